"""Finds the pose with no prior: sightings tied together by odometry, fitted from many starts."""

import math
from collections import deque
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from aladin_mhe.estimation.sightings import Frame
from aladin_mhe.estimation.window import Array, Window
from aladin_mhe.geometry import Pose, between, compose
from aladin_mhe.models.rows import Measurement, Motion

_MEMORY = 30.0  # s
_RECENT = 2.0  # s
_RETRY = 0.45  # s
_MOST_HELD, _MOST_FITTED, _NEWEST_FITTED = 2000, 80, 20
_STARTS, _FINALISTS = 96, 12
_INLIER = 3.5  # sigmas
_LEAST_AGREEMENT = 0.6
_LEAD = 12.0  # in squared sigmas, over any other pose
_LARGEST_YAW_NOISE = 0.15  # rad; also position noise over the distance to the landmarks

_FIELD = Measurement(*range(len(Measurement._fields)))


class Fix(NamedTuple):
    pose: Pose
    covariance: Array
    agreement: float
    """The share of the sightings that the pose explains."""


class _Held(NamedTuple):
    time: float
    name: str
    frame: Frame
    sensor_in_track: Pose
    measurement: Array
    travelled: tuple[float, float, float, float]
    """Sums since the start: distance, turn, position variance and yaw variance."""


class Locator:
    def __init__(self, window: Window, least_landmarks: int) -> None:
        self._window, self._least_landmarks = window, least_landmarks
        self._held: deque[_Held] = deque(maxlen=_MOST_HELD)
        self._robot_in_track: Pose = (0.0, 0.0, 0.0)
        self._travelled = (0.0, 0.0, 0.0, 0.0)
        self._random = np.random.default_rng(0)
        self._attempts = 0
        self._last_attempt = -math.inf
        self._tried: set[str] = set()
        self.waiting_for = 'sightings of mapped landmarks'

    def move(self, motion: Motion) -> None:
        self._robot_in_track = self._window.reckon(self._robot_in_track, motion)
        distance, turn, position, yaw = self._travelled
        self._travelled = (
            distance + abs(motion.forward + motion.scalable_forward),
            turn + motion.turn + motion.scalable_turn,
            position + motion.forward_noise**2 + motion.lateral_noise**2,
            yaw + motion.turn_noise**2,
        )

    def add(self, frame: Frame, sensor_in_robot: Pose) -> None:
        place = compose(self._robot_in_track, sensor_in_robot)
        measurements = np.frombuffer(frame.measurements).reshape(len(frame.ids), -1)
        for name, measurement in zip(frame.ids, measurements, strict=True):
            self._held.append(_Held(frame.time, name, frame, place, measurement, self._travelled))

    def locate(self, time: float) -> Fix | None:
        """The pose now, if the sightings held leave no doubt of it."""
        while self._held and self._held[0].time < time - _MEMORY:
            self._held.popleft()
        if not self._held or self._held[-1].time <= self._last_attempt - _RETRY:
            return None
        names = {held.name for held in self._held}
        if len(names) < self._least_landmarks:
            self.waiting_for = 'a second landmark: one alone leaves a circle of poses'
            return None
        if names <= self._tried and time < self._last_attempt + _RETRY:
            return None
        self._last_attempt, self._tried = time, names
        self._attempts += 1
        fix = self._fit(time, list(self._held))
        if fix is None and self._attempts % 2 == 0 and self._held[0].time < time - 2 * _RECENT:
            # The robot may have been carried since the older sightings.
            recent = [held for held in self._held if held.time >= time - _RECENT]
            if len({held.name for held in recent}) > self._least_landmarks:
                return self._fit(time, recent)
        return fix

    def _fit(self, time: float, held: list[_Held]) -> Fix | None:
        if len(held) > _MOST_FITTED:
            older = self._random.permutation(len(held) - _NEWEST_FITTED)
            held = [held[k] for k in older[: _MOST_FITTED - _NEWEST_FITTED]] + held[
                -_NEWEST_FITTED:
            ]
        fit = _Registration(self._window, held, *self._rows(time, held))
        poses, costs, agreements, informations = fit.search(self._random)
        best = int(np.argmin(costs))
        if not agreements[best] >= _LEAST_AGREEMENT:
            self.waiting_for = 'sightings that agree with the map: check ids, units and mounting'
            return None
        self.waiting_for = 'more landmarks, or motion: several poses fit the sightings so far'
        covariance = np.linalg.inv(informations[best] + 1e-9 * np.eye(3))
        reach = np.hypot(*(fit.landmarks - poses[best, :2]).T).mean()
        spread = math.sqrt(covariance[0, 0] + covariance[1, 1]) / max(reach, 1.0)
        if not max(spread, math.sqrt(covariance[2, 2])) < _LARGEST_YAW_NOISE:
            return None
        offsets = poses - poses[best]
        offsets[:, 2] = (offsets[:, 2] + math.pi) % math.tau - math.pi
        elsewhere = np.einsum('ki,ij,kj->k', offsets, informations[best], offsets) > 2 * _LEAD
        if (elsewhere & (costs < costs[best] + _LEAD)).any():
            return None
        x, y, yaw = poses[best].tolist()
        # Wider than the fit says, since errors of odometry and calibration are shared.
        return Fix((x, y, math.remainder(yaw, math.tau)), 4 * covariance, float(agreements[best]))

    def _rows(self, time: float, held: list[_Held]) -> tuple[Array, Array]:
        """Viewpoints from the present pose, and measurements as noisy as the way since is long."""
        x, y, yaw = np.array([between(self._robot_in_track, h.sensor_in_track) for h in held]).T
        views = np.column_stack([x, y, np.cos(yaw), np.sin(yaw), [h.frame.is_depth for h in held]])
        distance, turn, position, heading = (
            self._travelled - np.array([h.travelled for h in held])
        ).T
        age = time - np.array([h.time for h in held])
        window = self._window
        known = window.named(window.mean, window.covariance)
        deviation = np.array([known.get(value.name, (0.0, 0.0))[1] for value in window.values])
        speed_scale, speed_bias, turn_scale, turn_bias, curvature, travel = deviation[:6]
        scale, offset = deviation[6:].reshape(-1, 2)[[h.frame.sensor for h in held]].T
        heading += (turn_scale * turn) ** 2 + (turn_bias * age) ** 2 + (curvature * distance) ** 2
        position += (speed_scale**2 + travel**2 + heading / 3) * distance**2 + (
            speed_bias * age
        ) ** 2

        seen = np.array([h.measurement for h in held])
        ranges = seen[:, _FIELD.range]
        for column, variance in (
            (_FIELD.range_precision, position + (scale * ranges) ** 2 + offset**2),
            (_FIELD.bearing_precision, heading + position / np.maximum(ranges, 1.0) ** 2),
        ):
            seen[:, column] /= np.sqrt(1 + seen[:, column] ** 2 * variance)
        return views, seen


class _Registration:
    """Gauss-Newton on many candidate poses at once."""

    def __init__(self, window: Window, held: list[_Held], views: Array, seen: Array) -> None:
        self._window = window
        self._rows = np.hstack([views, seen, np.zeros((len(held), 2))])
        self._sensors = np.array([h.frame.sensor for h in held])
        self.landmarks = seen[:, :2]
        self._ranges = seen[:, _FIELD.range]
        _, group, counts = np.unique(
            [h.name for h in held], return_inverse=True, return_counts=True
        )
        self._share = 1 / counts[group]
        self._weights = np.maximum(seen[:, _FIELD.range_weight :], self._share[:, None])

    def search(self, random: np.random.Generator) -> tuple[Array, Array, Array, Array]:
        """The best few poses, with the cost, share of inliers and information of each."""
        count = len(self._rows)
        # Small samples, which are likely to be free of outliers and to span several landmarks.
        keys = random.exponential(size=(_STARTS, count)) / np.sqrt(self._share)
        samples = np.argsort(keys, axis=1)[:, :4]
        direction, yaw = random.uniform(-math.pi, math.pi, (2, _STARTS))
        extent = np.ptp(self.landmarks, axis=0).max() + 1.0
        radius = self._ranges[samples[:, 0]]
        radius = np.where(radius > 0, radius, random.uniform(0.1, 1.5, _STARTS) * extent)
        x, y = self.landmarks[samples[:, 0]].T + radius * [np.cos(direction), np.sin(direction)]
        poses = np.column_stack([x, y, yaw])
        for _ in range(12):
            poses = self._improve(poses, samples, math.inf, extent)

        everything = np.tile(np.arange(count), (_STARTS, 1))
        poses = _distinct(poses[np.argsort(self._judge(poses, everything)[0])])
        everything = everything[: len(poses)]
        for width in (10.0, 5.0, 3.0, 3.0, 3.0):
            poses = self._improve(poses, everything, width, extent)
        return poses, *self._judge(poses, everything)

    def _improve(
        self, poses: Array, chosen: NDArray[np.intp], width: float, extent: float
    ) -> Array:
        errors, slopes = self._window.linearise(poses, chosen, self._sensors, self._rows)
        weights = self._weights[chosen] / (1 + (errors**2).sum(axis=2, keepdims=True) / width**2)
        information, gradient = _normal_equations(errors, slopes, weights)
        damping = 1e-9 * np.trace(information, axis1=1, axis2=2) + 1e-9
        information += damping[:, None, None] * np.eye(3)
        step = np.linalg.solve(information, -gradient)[..., 0]
        excess = (np.abs(step) / [extent, extent, 1.0]).max(axis=1, keepdims=True)
        return np.asarray(poses + step / np.maximum(excess, 1.0))

    def _judge(self, poses: Array, chosen: NDArray[np.intp]) -> tuple[Array, Array, Array]:
        errors, slopes = self._window.linearise(poses, chosen, self._sensors, self._rows)
        squares = (errors**2).sum(axis=2)
        inliers = squares < _INLIER**2
        costs = np.minimum(squares, _INLIER**2) @ self._weights.max(axis=1)
        information, _ = _normal_equations(errors, slopes, self._weights * inliers[..., None])
        return costs, inliers.mean(axis=1), information


def _normal_equations(errors: Array, slopes: Array, weights: Array) -> tuple[Array, Array]:
    count = len(errors)
    weighted = (slopes * weights[..., None]).reshape(count, -1, 3).transpose(0, 2, 1)
    return weighted @ slopes.reshape(count, -1, 3), weighted @ errors.reshape(count, -1, 1)


def _distinct(poses: Array) -> Array:
    """The first few poses that differ, so that copies of the best do not crowd out its rivals."""
    cells = np.round(np.column_stack([poses[:, :2], poses[:, 2] % math.tau]) / 0.3)
    first = np.unique(cells, axis=0, return_index=True)[1]
    return poses[np.sort(first)[:_FINALISTS]]
