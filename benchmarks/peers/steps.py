"""A log cut into periods before any clock starts, so that no peer is charged for it."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from aladin_mhe.geometry import Pose, compose
from aladin_mhe.landmarks import landmark_id
from benchmarks.datasets import Dataset
from benchmarks.peers import Array
from benchmarks.peers.model import PERIOD, Model

_SLACK = 1e-5


class Sightings(NamedTuple):
    """Columns, in time order. NaN is not measured."""

    landmark_x: Array
    landmark_y: Array
    range: Array
    bearing: Array
    view_x: Array
    view_y: Array
    view_yaw: Array
    """The sensor when it looked, by odometry, in the frame of the step that uses the sighting."""


class Steps(NamedTuple):
    """As measured, in the robot's frame."""

    times: Array
    distances: Array
    turns: Array
    """Since the step before."""
    sightings: Sightings
    bounds: NDArray[np.intp]
    """Step k has the sightings from bounds[k] up to bounds[k + 1]."""


class SensorSteps(NamedTuple):
    """Calibrated, and in the sensor's frame, which GTSAM's bearing-range factor requires."""

    times: Array
    start: Pose
    motions: Array
    """Rows of x, y and yaw in the frame of the step before."""
    whiteners: Array
    """Square roots of the information of `motions`."""
    sightings: Sightings
    """Those with a bearing are as if seen at the step, and their view no longer applies."""
    range_noises: Array
    bounds: NDArray[np.intp]


def cut(dataset: Dataset, model: Model) -> Steps:
    stamps = dataset.odometry[:, 0]
    times = stamps[0] + PERIOD * np.arange(int((stamps[-1] - stamps[0] + _SLACK) / PERIOD) + 1)
    totals = np.cumsum(dataset.odometry[:-1, 1:] * np.diff(stamps)[:, None], axis=0)
    totals = np.vstack([[0.0, 0.0], totals])

    def reckon(at: Array) -> Array:
        return np.array([np.interp(at - model.odometry_delay, stamps, total) for total in totals.T])

    seen_at = dataset.observations[:, 0]
    seen = dataset.observations[(seen_at >= times[0] - _SLACK) & (seen_at <= times[-1] + _SLACK)]
    step = times.searchsorted(seen[:, 0] - _SLACK)
    back, yaw = reckon(seen[:, 0] - model.sensor_delay) - reckon(times[step])
    names, which = np.unique(seen[:, 1], return_inverse=True)
    places = np.array([dataset.landmarks[landmark_id(name)][:2] for name in names.tolist()])
    sightings = Sightings(
        *places.reshape(-1, 2)[which].T,
        *seen[:, 2:].T,
        back * np.cos(yaw / 2) + model.sensor_x * np.cos(yaw),
        back * np.sin(yaw / 2) + model.sensor_x * np.sin(yaw),
        yaw,
    )
    distances, turns = np.diff(reckon(times), prepend=0.0)
    return Steps(times, distances, turns, sightings, step.searchsorted(np.arange(len(times) + 1)))


def cut_for_smoothers(dataset: Dataset, model: Model) -> SensorSteps:
    steps, arm = cut(dataset, model), model.sensor_x
    distance, turn, direction = model.calibration.motion(steps.distances, steps.turns)
    cos, sin, zero = np.cos(direction), np.sin(direction), np.zeros_like(turn)
    motions = np.column_stack(
        [distance * cos + arm * (np.cos(turn) - 1), distance * sin + arm * np.sin(turn), turn]
    )
    motions[0] = 0.0
    # How errors along the path, across it and of yaw move the sensor, in its new frame.
    cos, sin = np.cos(direction - turn), np.sin(direction - turn)
    effect = np.array([[cos, -sin, zero], [sin, cos, zero + arm], [zero, zero, zero + 1]])
    variances = model.noise.motion_variances(abs(steps.distances), abs(steps.turns))
    covariances = np.einsum('ijk,jk,ljk->kil', effect, variances, effect)
    whiteners = np.linalg.cholesky(np.linalg.inv(covariances)).transpose(0, 2, 1)
    return SensorSteps(
        steps.times,
        compose(dataset.initial_pose, (arm, 0.0, 0.0)),
        motions,
        whiteners,
        _corrected(steps.sightings, model),
        np.sqrt(model.noise.range_variance(steps.sightings.range)),
        steps.bounds,
    )


def _corrected(seen: Sightings, model: Model) -> Sightings:
    distance = (seen.range - model.calibration.range_offset) / model.calibration.range_scale
    if model.ranges_are_depths:
        distance = distance / np.cos(seen.bearing)
    view_x = seen.view_x - model.sensor_x
    x = view_x + distance * np.cos(seen.bearing + seen.view_yaw)
    y = seen.view_y + distance * np.sin(seen.bearing + seen.view_yaw)
    distance = np.where(np.isnan(seen.bearing), distance, np.hypot(x, y))
    return seen._replace(range=distance, bearing=np.arctan2(y, x), view_x=view_x)
