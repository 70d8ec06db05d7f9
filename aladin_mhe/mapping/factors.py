"""Terms of the cost that share a model, as rows for the kernel."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from aladin_mhe.aladin.binding import Struct
from aladin_mhe.mapping.drive import Array, Indices
from aladin_mhe.mapping.native import c, kernel, pointers
from aladin_mhe.models.base import SensorModel
from aladin_mhe.models.compiled import Model, compiled_for_mapping
from aladin_mhe.models.layout import layout


@dataclass
class Factors:
    """As mapping.h has them. Odometry ties each state to the one before."""

    model: Model
    calibration: Indices
    state: Indices
    landmark: Indices
    rows: Array

    @property
    def channels(self) -> int:
        return len(self.model.channels) if isinstance(self.model, SensorModel) else 3

    @property
    def sees_landmarks(self) -> bool:
        return bool(getattr(self.model, 'least_landmarks', 0))

    def noise(self, entry: int) -> Array:
        """A view of one of layout.h's numbers, with a column for each channel."""
        return self.rows[:, entry - layout.PER_CHANNEL * self.channels :: layout.PER_CHANNEL]

    def between(self, first: int, end: int) -> slice:
        """The rows of the states from `first` up to `end`."""
        return slice(*self.state.searchsorted([first, end]))

    def select(self, rows: Any) -> 'Factors':
        return replace(
            self, state=self.state[rows], landmark=self.landmark[rows], rows=self.rows[rows]
        )

    def struct(self, **changes: Any) -> Struct:
        names = [channel.name for channel in getattr(self.model, 'channels', ())]
        fields = {
            'linearise': compiled_for_mapping(self.model),
            'count': len(self.rows),
            'width': self.rows.shape[1],
            'channels': self.channels,
            'calibrations': len(self.calibration),
            'sees_landmarks': self.sees_landmarks,
            'is_polar': names[:2] == ['range', 'bearing'],
            'calibration': self.calibration,
            'state': self.state,
            'landmark': self.landmark,
            'rows': self.rows,
        }
        return Struct('Factors', **fields | changes)

    def evaluate(self, poses: Array, landmarks: Array, calibration: Array) -> tuple[Array, Array]:
        """Residuals by row and channel, or NaN; and their derivatives by the landmark."""
        residuals = np.empty((len(self.rows), self.channels))
        slopes, own = np.empty((*residuals.shape, c.POINT_WIDTH)), self.struct()
        kernel().factors_evaluate(
            own.c, *pointers(poses, landmarks, calibration, residuals, slopes)
        )
        return residuals, slopes

    def locate(self, poses: Array, calibration: Array) -> Array:
        """Where each reading alone puts its landmark, and how many metres off that may be."""
        points, own = np.empty((len(self.rows), 3)), self.struct()
        kernel().factors_locate(own.c, *pointers(poses, calibration, points))
        return points
