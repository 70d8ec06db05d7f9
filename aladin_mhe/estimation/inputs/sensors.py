"""A sensor: its name, its model and its settings."""

from dataclasses import dataclass
from functools import cached_property

from aladin_mhe.estimation.records import Mounting
from aladin_mhe.landmarks import LandmarkMap
from aladin_mhe.models.base import FrameModel, SensorModel
from aladin_mhe.models.registry import FORMULATIONS, sensor_model
from aladin_mhe.settings import SensorSettings, Settings


@dataclass(frozen=True)
class Sensor:
    name: str
    model: SensorModel
    settings: SensorSettings
    is_idle: bool = False
    """Whether it needs landmarks where there are none, so that nothing can be learnt of it."""

    @cached_property
    def channels(self) -> tuple[str, ...]:
        return tuple(channel.name for channel in self.model.channels)

    @cached_property
    def mounting(self) -> Mounting:
        return Mounting(self.settings.x, self.settings.y, self.settings.yaw, self.settings.z)

    @cached_property
    def gives_frames(self) -> bool:
        return isinstance(self.model, FrameModel)

    @cached_property
    def sees_places(self) -> bool:
        """Whether it sees landmarks or walls, unlike a gyro or a source of fixes."""
        return self.gives_frames or (self.model.least_landmarks > 0 and not self.is_idle)

    @cached_property
    def is_polar(self) -> bool:
        """Whether its first two channels are range and bearing, which tell where a landmark is."""
        return self.channels[:2] == ('range', 'bearing')


def sensor_named(name: str, settings: Settings, landmarks: LandmarkMap) -> Sensor:
    own = settings.by_sensor.get(name) or settings.built_in[name]
    formulation = FORMULATIONS[settings.model]
    default = formulation.tag_sensor if landmarks.yaws else formulation.sensor
    return Sensor(name, sensor_model(own.model or default), own)
