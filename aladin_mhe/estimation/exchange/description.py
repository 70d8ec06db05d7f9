"""What a worker is told of a sub-window before its data: its length and its models."""

import numpy as np

from aladin_mhe.errors import ProtocolError
from aladin_mhe.estimation.exchange.messages import KnownModels, Reader, name_of
from aladin_mhe.estimation.horizon.subwindow import Models, calibration_counts
from aladin_mhe.models.base import SensorModel
from aladin_mhe.models.motion import DifferentialDrive
from aladin_mhe.settings import MAX_SENSORS
from aladin_mhe.settings.estimator import MAX_HORIZON
from aladin_mhe.settings.sensors import BUILT_IN_SENSORS


def describe(stages: int, models: Models) -> bytes:
    names = name_of(models.motion), *map(name_of, models.sensors)
    estimated = np.flatnonzero(models.estimated)
    return (
        np.hstack([stages, len(models.sensors), *names, len(estimated), estimated])
        .astype(float)
        .tobytes()
    )


def read_description(description: bytes, known: KnownModels) -> tuple[int, Models]:
    reader = Reader(description)
    stages = reader.count(1, MAX_HORIZON)
    count = reader.count(1, MAX_SENSORS + len(BUILT_IN_SENSORS))
    motion, *others = (reader.model(known) for _ in range(1 + count))
    sensors = tuple(model for model in others if isinstance(model, SensorModel))
    if len(sensors) < count or not isinstance(motion, DifferentialDrive):
        raise ProtocolError('malformed', 'a request describes no possible sub-window')
    values = sum(calibration_counts(sensors))
    estimated = reader.indices(reader.count(), 0, values)
    return stages, Models(motion, sensors, tuple(k in estimated for k in range(values)))
