"""A submap as bytes, and the checks on one that has come from another process."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from aladin_mhe.errors import ProtocolError
from aladin_mhe.estimation.horizon.calibration import ODOMETRY_VALUES
from aladin_mhe.estimation.horizon.subwindow import calibration_count
from aladin_mhe.mapping.drive import Array, Indices
from aladin_mhe.mapping.factors import Factors
from aladin_mhe.mapping.native import c
from aladin_mhe.mapping.submap import SubmapData
from aladin_mhe.models.base import SensorModel
from aladin_mhe.models.compiled import Model, model_key
from aladin_mhe.models.layout import layout, row_width

_MOST_SHARED, _MOST_CROSS = 4000, 10**8  # so that no message can ask for all the memory


def encode(data: SubmapData) -> Array:
    """Only numbers. A model goes as its key, which a worker must already know."""
    sizes: Any = data.calibration, data.poses, data.landmarks, data.factors
    arrays: list[Any] = [
        [data.tolerance, *map(len, sizes)],
        data.calibration,
        data.estimated,
        data.poses,
    ]
    arrays += [data.landmarks, data.is_free, data.priors]
    for f in data.factors:
        arrays += [[len(f.rows), *model_key(f.model)], f.calibration, f.state, f.landmark, f.rows]
    return np.concatenate([np.ravel(array) for array in arrays], dtype=float)


def decode(numbers: Array, models: Mapping[bytes, Model]) -> SubmapData:
    """Raises ProtocolError unless every index is in range: the kernel trusts them."""
    reader = Reader(numbers)
    tolerance = float(reader.take(1)[0])
    values, states, landmarks, kinds = reader.indices(4, 0, len(numbers)).tolist()
    data = SubmapData(
        reader.take(values),
        reader.take(values) != 0,
        reader.take(states, 3),
        reader.take(landmarks, c.POINT_WIDTH),
        reader.take(landmarks, c.POINT_WIDTH) != 0,
        [],
        np.zeros(0),
        tolerance,
    )
    if states < 2 or data.size > _MOST_SHARED or 3 * states * data.size > _MOST_CROSS:
        raise ProtocolError('malformed', 'a submap has an impossible size')
    data.priors = reader.take(data.size, c.PRIOR_WIDTH)
    for _ in range(kinds):
        count = int(reader.indices(1, 0, len(numbers))[0])
        if (model := models.get(bytes(reader.indices(8, 0, 256).tolist()))) is None:
            detail = 'it lacks a sensor model of the map: give its import path in `models`'
            raise ProtocolError('unknown_model', detail)
        own, width = ODOMETRY_VALUES + 1, layout.MOTION_WIDTH + 1 + 3 * layout.PER_CHANNEL
        if isinstance(model, SensorModel):
            own, width = calibration_count(model), row_width(model)
        span = (0, landmarks) if getattr(model, 'least_landmarks', 0) else (-1, 0)
        indices = (
            reader.indices(own, 0, values),
            reader.indices(count, 0, states),
            reader.indices(count, *span),
        )
        data.factors.append(Factors(model, *indices, reader.take(count, width)))
    return data


class Reader:
    def __init__(self, numbers: Array) -> None:
        self.rest = numbers

    def take(self, *shape: int) -> Array:
        if (count := math.prod(shape)) > len(self.rest):
            raise ProtocolError('malformed', 'a message ends too soon')
        taken, self.rest = self.rest[:count], self.rest[count:]
        return taken.reshape(shape)

    def indices(self, count: int, least: int, end: int) -> Indices:
        taken = self.take(count)
        if not ((taken >= least) & (taken < end)).all():
            raise ProtocolError('malformed', 'a message holds an index that is out of range')
        return taken.astype(np.intp)
