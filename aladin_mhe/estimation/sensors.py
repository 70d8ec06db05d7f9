"""A sensor: its name, its model and its settings."""

from typing import NamedTuple

from aladin_mhe.landmarks import LandmarkMap
from aladin_mhe.models.base import SensorModel
from aladin_mhe.models.registry import FORMULATIONS, sensor_model
from aladin_mhe.settings import SensorSettings, Settings


class Sensor(NamedTuple):
    name: str
    model: SensorModel
    settings: SensorSettings

    @property
    def channels(self) -> tuple[str, ...]:
        return tuple(channel.name for channel in self.model.channels)


def sensor_named(name: str, settings: Settings, landmarks: LandmarkMap) -> Sensor:
    own = settings.by_sensor.get(name) or settings.built_in[name]
    formulation = FORMULATIONS[settings.model]
    default = formulation.tag_sensor if landmarks.yaws else formulation.sensor
    return Sensor(name, sensor_model(own.model or default), own)
