"""Planar poses as rows of x, y and yaw, and points as complex numbers."""

from typing import Any, NamedTuple

import numpy as np

from aladin_mhe.mapping.drive import Array


def as_complex(rows: Array) -> Any:
    return rows[..., 0] + 1j * rows[..., 1]


def as_rows(points: Any, *more: Any) -> Array:
    return np.stack([points.real, points.imag, *more], axis=-1)


def compose(b_in_a: Array, c_in_b: Array) -> Array:
    points = as_complex(b_in_a) + np.exp(1j * b_in_a[..., 2]) * as_complex(c_in_b)
    return as_rows(points, b_in_a[..., 2] + c_in_b[..., 2])


def between(b_in_a: Array, c_in_a: Array) -> Array:
    points = np.exp(-1j * b_in_a[..., 2]) * as_complex(c_in_a - b_in_a)
    return as_rows(points, c_in_a[..., 2] - b_in_a[..., 2])


def interpolate(times: Array, known_times: Array, rows: Array) -> Array:
    first, last = known_times.searchsorted([times.min(), times.max()])
    near = slice(max(first - 1, 0), last + 1)  # or NumPy would copy each column whole
    return np.column_stack([np.interp(times, known_times[near], column) for column in rows[near].T])


class Similarity(NamedTuple):
    """p -> turn * p + shift. It is rigid if `turn` has length 1."""

    turn: complex = 1.0
    shift: complex = 0.0

    def __call__(self, points: Any) -> Any:
        return self.turn * points + self.shift

    def move(self, rows: Array, yaw: int = 2) -> None:
        """In place, for rows that start with x and y and have a yaw in that column."""
        rows[:, :2] = as_rows(self(as_complex(rows)))
        rows[:, yaw] += np.angle(self.turn)

    def after(self, first: 'Similarity') -> 'Similarity':
        return Similarity(self.turn * first.turn, self(first.shift))

    @classmethod
    def between(cls, pose: Array, target: Array) -> 'Similarity':
        turn = np.exp(1j * (target[2] - pose[2]))
        return cls(turn, as_complex(target) - turn * as_complex(pose))

    @classmethod
    def fit(cls, points: Any, targets: Any, rigid: bool = True) -> 'Similarity':
        """By least squares."""
        own, theirs = points - points.mean(), targets - targets.mean()
        turn = np.vdot(own, theirs)
        turn = turn / (abs(turn) if rigid else np.vdot(own, own).real) if turn else 1.0
        return cls(turn, targets.mean() - turn * points.mean())
