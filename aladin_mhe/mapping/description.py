"""What a worker is told of a submap, and the checks on that."""

from typing import Any

import numpy as np

from aladin_mhe.errors import ProtocolError
from aladin_mhe.estimation.exchange.messages import KnownModels, Reader, name_of
from aladin_mhe.estimation.horizon.calibration import ODOMETRY_VALUES
from aladin_mhe.estimation.horizon.subwindow import calibration_count
from aladin_mhe.mapping.factors import Factors
from aladin_mhe.mapping.native import c
from aladin_mhe.mapping.submap import SubmapData
from aladin_mhe.models.base import SensorModel
from aladin_mhe.models.layout import layout, row_width

_MOST_SHARED, _MOST_CROSS = 4000, 10**8  # so that no message can ask for all the memory


def describe(data: SubmapData) -> bytes:
    sizes: Any = data.calibration, data.poses, data.landmarks, data.factors
    arrays: list[Any] = [
        [data.tolerance, *map(len, sizes)],
        data.calibration,
        data.estimated,
        data.poses,
    ]
    arrays += [data.landmarks, data.is_free, data.priors]
    for f in data.factors:
        arrays += [[len(f.rows), *name_of(f.model)], f.calibration, f.state, f.landmark, f.rows]
    return np.concatenate([np.ravel(array) for array in arrays], dtype=float).tobytes()


def read_description(description: bytes, known: KnownModels) -> SubmapData:
    reader = Reader(description)
    tolerance = float(reader.take(1)[0])
    values, states, landmarks, kinds = (reader.count() for _ in range(4))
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
        count, model = reader.count(), reader.model(known)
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
