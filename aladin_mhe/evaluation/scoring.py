"""Errors against ground truth: interpolated, and only where it lies near in time."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from aladin_mhe.geometry import Pose, compose, invert

Array = NDArray[np.float64]

MAX_TRUTH_DISTANCE = 0.1
"""Seconds from a pose to the nearest row of truth, for it to be scored."""
CHI_SQUARED_95 = -2.0 * math.log(0.05)
"""Bounds the squared Mahalanobis distance of 95 % of errors in the plane."""

_SLACK = 1e-6
_OTHER_FRAME = 0.2, 0.2  # m of RMSE, and the share of it that a turn and a shift leave at most


def truth_at(times: Array, truth: Array | None) -> Array:
    """Rows of true x, y and yaw from rows of time, x, y and yaw. NaN where none is known."""
    poses = np.full((len(times), 3), np.nan)
    if truth is None or not (finite := np.isfinite(truth[:, :3]).all(axis=1)).any():
        return poses
    truth = truth[finite][np.argsort(truth[finite, 0], kind='stable')]
    stamps = truth[:, 0]
    after = stamps.searchsorted(times).clip(max=len(stamps) - 1)
    nearest = np.minimum(abs(stamps[after] - times), abs(stamps[(after - 1).clip(0)] - times))
    known = nearest <= MAX_TRUTH_DISTANCE + _SLACK
    known &= (times >= stamps[0] - _SLACK) & (times <= stamps[-1] + _SLACK)
    x, y, cos, sin = (
        np.interp(times[known], stamps, values)
        for values in (truth[:, 1], truth[:, 2], np.cos(truth[:, 3]), np.sin(truth[:, 3]))
    )
    poses[known] = np.column_stack([x, y, np.arctan2(sin, cos)])
    return poses


def pose_errors(poses: Array, true_poses: Array) -> Array:
    """Rows of x, y and wrapped yaw, estimate minus truth."""
    errors = poses - true_poses
    errors[:, 2] -= math.tau * np.round(errors[:, 2] / math.tau)
    return errors


def position_rmse(trajectory: Array, truth: Array | None) -> float:
    """For rows that start with time, x and y. NaN if none can be scored."""
    return _distance_rms(trajectory[:, 1:3] - truth_at(trajectory[:, 0], truth)[:, :2])


@dataclass(frozen=True)
class Comparison:
    """A run beside its truth and its odometry, row for row. Poses are x, y and yaw in the map."""

    true_poses: Array
    errors: Array
    odometry: Array
    """Odometry alone, set off from the first true pose, or else from the first estimate."""
    scores: dict[str, float]
    """Empty without truth."""


def compare(
    times: Array, poses: Array, covariances: Array, robot_in_odom: Array, truth: Array | None
) -> Comparison:
    """Score estimates. `covariances` has rows of var_x, cov_xy and var_y."""
    true_poses = truth_at(times, truth)
    errors = pose_errors(poses, true_poses)
    scored = np.isfinite(errors[:, 0])
    first = int(scored.argmax())
    start = np.where(np.isfinite(true_poses[first]), true_poses[first], poses[first])
    odom_in_map = compose(tuple(start), invert(tuple(robot_in_odom[first])))
    odometry = _transformed(odom_in_map, robot_in_odom)
    if not scored.any():
        return Comparison(true_poses, errors, odometry, {})
    (dx, dy), (var_x, cov_xy, var_y) = errors[scored, :2].T, covariances[scored].T
    # The Mahalanobis test times the determinant, so that a singular covariance divides nothing.
    spread = var_y * dx**2 - 2.0 * cov_xy * dx * dy + var_x * dy**2
    scores = {
        'scored_steps': int(scored.sum()),
        'position_rmse': _distance_rms(errors[:, :2]),
        'position_max_error': float(np.hypot(dx, dy).max()),
        'yaw_rmse': _distance_rms(errors[:, 2:]),
        'inside_95_ellipse': float(np.mean(spread < CHI_SQUARED_95 * (var_x * var_y - cov_xy**2))),
        'odometry_rmse': _distance_rms(odometry[:, :2] - true_poses[:, :2]),
    }
    aligned = _aligned_rmse(poses[scored, :2] @ (1, 1j), true_poses[scored, :2] @ (1, 1j))
    if (rmse := scores['position_rmse']) > _OTHER_FRAME[0] and aligned < _OTHER_FRAME[1] * rmse:
        scores['aligned_position_rmse'] = aligned
    known = {name: value for name, value in scores.items() if math.isfinite(value)}
    return Comparison(true_poses, errors, odometry, known)


def frame_note(scores: Mapping[str, Any]) -> str:
    """Empty unless one turn and shift explain nearly all of the error."""
    if (aligned := scores.get('aligned_position_rmse')) is None:
        return ''
    return (
        f'{aligned:.4f} m after the best turn and shift, so the truth seems to be in another frame '
        'than the map. If it is not, the robot was placed wrongly throughout'
    )


def _aligned_rmse(points: Any, targets: Any) -> float:
    points, targets = points - points.mean(), targets - targets.mean()
    turn = np.exp(1j * np.angle(np.vdot(points, targets)))
    return math.sqrt(np.mean(abs(turn * points - targets) ** 2))


def _distance_rms(errors: Array) -> float:
    squares = np.square(errors).sum(axis=1)
    known = squares[np.isfinite(squares)]
    return math.sqrt(known.mean()) if len(known) else math.nan


def _transformed(b_in_a: Pose, poses_in_b: Array) -> Array:
    cos, sin = math.cos(b_in_a[2]), math.sin(b_in_a[2])
    return poses_in_b @ np.array([[cos, sin, 0.0], [-sin, cos, 0.0], [0.0, 0.0, 1.0]]) + b_in_a
