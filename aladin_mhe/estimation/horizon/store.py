"""The motions and readings of consecutive stages, with the models that they are read by."""

from collections.abc import Sequence

import numpy as np

from aladin_mhe.aladin.binding import Struct, ffi
from aladin_mhe.estimation.horizon.calibration import ODOMETRY_VALUES
from aladin_mhe.estimation.horizon.subwindow import Models, calibration_count
from aladin_mhe.estimation.native import c
from aladin_mhe.models.base import FrameModel, SensorModel
from aladin_mhe.models.compiled import compiled
from aladin_mhe.models.layout import field_count, row_width


class Store(Struct):
    """As much of window.h's `Window` as a worker needs too. Its arrays have room to slide."""

    def __init__(self, models: Models, stages: int) -> None:
        self.models, estimated = models, models.estimated
        dimension = 3 + sum(estimated)
        belief_index = np.where(estimated, 2 + np.cumsum(estimated), -1)
        self.sensors = _sensor_structs(models.sensors, belief_index.tolist(), dimension, stages)
        self.capacity = 0
        """The readings of each sensor that there is room for."""
        super().__init__(
            'Window',
            propagate=compiled(models.motion).propagate,
            horizon=stages,
            dimension=dimension,
            keeps_previous=any(s.c.size > 3 + s.c.calibrations for s in self.sensors),
            odometry_values=ODOMETRY_VALUES,
            calibrations=len(estimated),
            calibration=np.zeros(len(estimated)),
            belief_index=belief_index,
            sensor_count=len(self.sensors),
            sensors=self.sensors,
            motions=np.zeros((2 * stages, c.MOTION_WIDTH)),
        )

    def reserve(self, count: int) -> None:
        """Make room for at least `count` readings of each sensor."""
        if count <= self.capacity:
            return
        self.capacity = 2 * count
        for sensor in self.sensors:
            rows = np.zeros(2 * self.capacity * sensor.c.width)
            ffi.memmove(rows, sensor.c.rows, 8 * sensor.c.stored * sensor.c.width)
            sensor.assign(rows=rows, spent=0)


def _sensor_structs(
    models: Sequence[SensorModel], belief_index: list[int], dimension: int, stages: int
) -> list[Struct]:
    structs, first_calibration, first_noise = [], ODOMETRY_VALUES, c.ODOMETRY_NOISES
    for model in models:
        count = calibration_count(model)
        own = belief_index[first_calibration : first_calibration + count]
        structs.append(
            Struct(
                'Sensor',
                linearise=compiled(model).linearise,
                size=compiled(model).z_size,
                channels=len(model.channels),
                fields=field_count(model),
                width=row_width(model),
                first_calibration=first_calibration,
                calibrations=count,
                first_noise=first_noise,
                has_outliers=model.has_outliers,
                lasting=model.lasting_states * (own[-1] >= 0),
                fails_alone=np.array([channel.fails_alone for channel in model.channels]),
                belief_index=[0, 1, 2, *own, *range(dimension, dimension + 3)],
                counts=np.zeros(2 * stages),
                rows=np.zeros(1),
            )
        )
        if isinstance(model, FrameModel):
            structs[-1].assign(locate=compiled(model).locate, compare=compiled(model).compare)
        first_calibration += count
        first_noise += c.CHANNEL_NOISES * len(model.channels)
    return structs
