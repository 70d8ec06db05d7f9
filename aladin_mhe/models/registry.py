"""Models by the names that settings give them."""

import functools
import importlib
import re
from typing import NamedTuple

from aladin_mhe.errors import SettingsError
from aladin_mhe.models.base import (
    MAX_CALIBRATION,
    MAX_CHANNELS,
    MAX_FIELDS,
    PLACEMENT,
    FrameModel,
    SensorModel,
)
from aladin_mhe.models.fixes import Fix
from aladin_mhe.models.gyro import Gyro
from aladin_mhe.models.landmarks import RangeBearing, TagPose
from aladin_mhe.models.motion import DifferentialDrive
from aladin_mhe.models.paper import Beacon, ExactEuler
from aladin_mhe.models.walls import Walls


class Formulation(NamedTuple):
    """What the setting `model` chooses."""

    motion: DifferentialDrive
    sensor: str
    """The model of a sensor that names none."""
    tag_sensor: str
    """The same, if the map says which way its tags face."""
    adapts: bool
    """Whether there is calibration, learning, and an arrival cost that follows the data."""


FORMULATIONS = {
    'landmarks': Formulation(DifferentialDrive(), 'range_bearing', 'tag_pose', adapts=True),
    'paper': Formulation(ExactEuler(), 'beacon', 'beacon', adapts=False),
}
BUILT_IN: dict[str, type[SensorModel]] = {
    'range_bearing': RangeBearing,
    'tag_pose': TagPose,
    'beacon': Beacon,
    'gyro': Gyro,
    'fix': Fix,
    'walls': Walls,
}


@functools.cache
def sensor_model(name: str) -> SensorModel:
    """A built-in model, or a user's by its import path. Only ever call it with a local setting."""
    if name in BUILT_IN:
        return BUILT_IN[name]()
    if not (path := re.fullmatch(r'(\w+(?:\.\w+)*)[.:](\w+)', name)):
        raise SettingsError(
            f'a model must be one of {", ".join(BUILT_IN)} or package.module:Class, not {name!r}'
        )
    try:
        kind = getattr(importlib.import_module(path[1]), path[2])
    except Exception as error:  # the user's module can raise anything
        raise SettingsError(f'the model {name} cannot be imported: {error}') from None
    if not (isinstance(kind, type) and issubclass(kind, SensorModel)):
        raise SettingsError(f'the model {name} is not a subclass of aladin_mhe.models.SensorModel')
    _check(name, model := kind())
    return model


def _check(name: str, model: SensorModel) -> None:
    if isinstance(model, FrameModel) and len(model.channels) > MAX_CHANNELS:
        raise SettingsError(
            f'the model {name} can have at most {MAX_CHANNELS - 3} calibration values'
        )
    if not 1 <= len(model.channels) <= MAX_CHANNELS:
        raise SettingsError(f'the model {name} must have 1 to {MAX_CHANNELS} channels')
    if len(model.fields) > MAX_FIELDS or len(model.calibration) > MAX_CALIBRATION:
        limits = f'{MAX_FIELDS} fields and {MAX_CALIBRATION} calibration values'
        raise SettingsError(f'the model {name} can have at most {limits}')
    data = ['time', 'id', 'sensor', *(channel.name for channel in model.channels), *model.fields]
    for names in (data, [value.name for value in (*PLACEMENT, *model.calibration)]):
        for word in names:
            if names.count(word) > 1 or not re.fullmatch(r'[a-z]\w*', word, re.ASCII):
                raise SettingsError(
                    f'the model {name} cannot use the name {word!r}: it is taken, or is not a '
                    'plain word in lower case'
                )
    widths = [channel.noise for channel in model.channels] + [c.prior for c in model.calibration]
    if not min(widths) > 0:
        raise SettingsError(f'the model {name} must give noises and priors above zero')
