"""What the settings say that each sensor measures, as far as reading its data depends on it."""

from aladin_mhe.landmarks import landmark_id
from aladin_mhe.models.registry import BUILT_IN, sensor_model
from aladin_mhe.settings import SensorSettings, Settings
from aladin_mhe.settings.sensors import WALLS

NONE = 'none'
"""As a topic: this input is not used, even if a log has it."""

SIGHTED = ('range', 'bearing', 'range_noise', 'bearing_noise', 'yaw', 'yaw_noise')
"""What is read of a sighting, whatever the sensor's model."""


def all_sensors(settings: Settings) -> dict[str, SensorSettings]:
    """Those that `sensors` lists, and then the built-in ones."""
    return {**settings.by_sensor, **settings.built_in}


def fix_sensors(settings: Settings) -> list[str]:
    return [name for name, own in all_sensors(settings).items() if own.model == 'fix']


def wall_sensors(settings: Settings) -> list[str]:
    """The lidars that are matched against a grid. The built-in one stands in for any other."""
    if not (settings.grid or settings.map_topic):
        return []
    named = [name for name, own in settings.by_sensor.items() if own.model == WALLS]
    own = settings.built_in.get(WALLS)
    return named + [WALLS] * bool(own and own.topic != NONE and (own.topic or not named))


def sees_landmarks(own: SensorSettings) -> bool:
    return not own.model or sensor_model(own.model).least_landmarks > 0


def model_columns(own: SensorSettings) -> list[str]:
    """What a user's model reads besides SIGHTED: its channels, their noises and its fields."""
    if not own.model or own.model in BUILT_IN:
        return []
    model = sensor_model(own.model)
    channels = [channel.name for channel in model.channels]
    names = *channels, *(f'{name}_noise' for name in channels), *model.fields
    return [name for name in names if name not in SIGHTED]


def class_name(value: object) -> str:
    """A class as text. A sighting carries it in place of an id, so 7 must not be landmark 7."""
    name = landmark_id(value)
    if name.lower() == 'nan':
        return ''
    return f'class_{name}' if name.lstrip('-').isdecimal() else name
