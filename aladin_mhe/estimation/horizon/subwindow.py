"""A sub-window as a part of the paper's form (1).

Its unknowns are numbered: poses, process noises, a copy of the estimated calibration, then the
multipliers of the dynamics. Its first and last pose, each with the calibration, are coupled.
"""

import functools
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from aladin_mhe.aladin.shape import Shape, Term
from aladin_mhe.aladin.sparsity import Indices
from aladin_mhe.estimation.horizon.calibration import ODOMETRY_VALUES
from aladin_mhe.estimation.native import kernel
from aladin_mhe.models.base import PLACEMENT, SensorModel
from aladin_mhe.models.compiled import compiled
from aladin_mhe.models.motion import DifferentialDrive


class Models(NamedTuple):
    motion: DifferentialDrive
    sensors: tuple[SensorModel, ...]
    estimated: tuple[bool, ...]
    """For each calibration value: the odometry's, then each sensor's."""


class Layout(NamedTuple):
    """All that a sub-window's structure depends on."""

    stages: int
    is_first: bool
    models: Models


def calibration_count(model: SensorModel) -> int:
    return len(PLACEMENT) + len(model.calibration)


def calibration_counts(sensors: Iterable[SensorModel]) -> list[int]:
    """How many values the odometry has, and then each sensor."""
    return [ODOMETRY_VALUES, *map(calibration_count, sensors)]


def split(horizon: int, parts: int) -> list[int]:
    """The first stage of each part, and the horizon last. Lengths differ by one at most."""
    return [horizon * k // parts for k in range(parts + 1)]


@functools.lru_cache(maxsize=32)
def build_shape(layout: Layout) -> Shape:
    stages, is_first, models = layout
    free = sum(models.estimated)
    poses, noises, copies, costates, constants = _number(
        3 * (stages + 1), 3 * stages, free, 3 * stages, len(models.estimated)
    )
    poses, noises, costates = (group.reshape(-1, 3) for group in (poses, noises, costates))
    calibration = constants.copy()
    calibration[list(models.estimated)] = copies
    counts = calibration_counts(models.sensors)
    of_odometry, *of_sensors = np.split(calibration, np.cumsum(counts)[:-1])
    start, end = np.append(poses[0], copies), np.append(poses[-1], copies)

    slots: list[tuple[Term, Indices]] = [(_arrival(len(start)), start)] if is_first else []
    motion = compiled(models.motion).term
    slots += [
        (motion, np.hstack([poses[k], noises[k], of_odometry, poses[k + 1], costates[k]]))
        for k in range(stages)
    ]
    for model, own in zip(models.sensors, of_sensors, strict=True):
        term = compiled(model).term
        slots += [
            (term, np.hstack([poses[k + 1], own, poses[k]])[: term.size]) for k in range(stages)
        ]

    variables = poses.size + noises.size + free
    coupled = end if is_first else np.append(start, end)
    coupling = np.zeros((len(coupled), variables))
    coupling[np.arange(len(coupled)), coupled] = 1.0
    coupling[: -len(end)] *= -1.0

    # Stage by stage keeps the band narrow; the calibration, which touches every stage, goes last.
    order = np.hstack([poses[0], np.hstack([noises, poses[1:], costates]).ravel(), copies])
    return Shape(variables, slots, coupling, order, len(constants))


def _number(*sizes: int) -> list[Indices]:
    return np.split(np.arange(sum(sizes)), np.cumsum(sizes)[:-1])


def _arrival(size: int) -> Term:
    functions = [None, kernel().arrival_gradient, kernel().arrival_matrices, None, None]
    return Term(size, size + size * size, np.array(np.tril_indices(size)), functions)
