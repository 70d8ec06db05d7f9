"""Finds the pose with no prior: sightings tied together by odometry, fitted from many starts."""

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from aladin_mhe.counters import Counters
from aladin_mhe.estimation.records import Residual
from aladin_mhe.estimation.registration import FIELD, INLIER, Registration
from aladin_mhe.estimation.sightings import Frame
from aladin_mhe.estimation.window import Array, Window
from aladin_mhe.geometry import Pose, between, compose, wrap
from aladin_mhe.models.rows import ODOMETRY, SENSOR, Motion
from aladin_mhe.settings import Settings

_MEMORY = 30.0  # s
_RECENT = 2.0  # s
_RETRY = 0.45  # s
_MOST_HELD, _MOST_FITTED, _NEWEST_FITTED = 2000, 80, 20
_LEAST_AGREEMENT = 0.6
_LEAD = 12.0  # in squared sigmas, over any other pose
_LARGEST_YAW_NOISE = 0.15  # rad; also position noise over the distance to the landmarks


class Fix(NamedTuple):
    pose: Pose
    covariance: Array
    agreement: float
    """The share of the sightings that the pose explains."""
    residuals: list[Residual]


class _Held(NamedTuple):
    time: float
    name: str
    frame: Frame
    sensor_in_track: Pose
    measurement: Array
    travelled: tuple[float, float, float, float]
    """Sums since the start: distance, turn, position variance and yaw variance."""


class Locator:
    def __init__(self, window: Window, settings: Settings, counters: Counters | None) -> None:
        """With `counters`, sightings that expire unused are counted there."""
        self._window, self._sensors, self._counters = window, settings.sensors, counters
        # The paper's bearing is in the map frame, so there one beacon is enough.
        self._least_landmarks = 1 if settings.model == 'paper' else 2
        self._held: deque[_Held] = deque()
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
        while len(self._held) > _MOST_HELD or self._held[0].time < frame.time - _MEMORY:
            self._held.popleft()
            if self._counters:
                self._counters.add('unused_while_waiting')

    def locate(self, time: float) -> Fix | None:
        """The pose now, if the sightings held leave no doubt of it."""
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
        fit = self._registration(time, held)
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
        residuals = self._residuals(time, poses[best])
        return Fix((x, y, wrap(yaw)), 4 * covariance, float(agreements[best]), residuals)

    def _residuals(self, time: float, pose: Array) -> list[Residual]:
        fit = self._registration(time, list(self._held))
        errors = fit.errors(pose)
        spreads = 1 / np.where(fit.precisions > 0, fit.precisions, np.nan)
        rows = np.hstack([-errors * spreads, spreads]).tolist()
        inliers = ((errors**2).sum(axis=1) < INLIER**2).tolist()
        return [
            Residual._make([h.time, self._sensors[h.frame.sensor], h.name, *row, inlier])
            for h, row, inlier in zip(self._held, rows, inliers, strict=True)
        ]

    def _registration(self, time: float, held: list[_Held]) -> Registration:
        """Viewpoints from the present pose, and measurements as noisy as the way since is long."""
        x, y, yaw = np.array([between(self._robot_in_track, h.sensor_in_track) for h in held]).T
        views = np.column_stack([x, y, np.cos(yaw), np.sin(yaw), [h.frame.is_depth for h in held]])
        distance, turn, position, heading = (
            self._travelled - np.array([h.travelled for h in held])
        ).T
        age = time - np.array([h.time for h in held])
        window = self._window
        known = window.newest_calibration()
        deviation = np.array([known.get(value.name, (0.0, 0.0))[1] for value in window.values])
        speed_scale, speed_bias, turn_scale, turn_bias, curvature, travel = deviation[:6]
        scale, offset = deviation[ODOMETRY:].reshape(-1, SENSOR)[[h.frame.sensor for h in held]].T
        heading += (turn_scale * turn) ** 2 + (turn_bias * age) ** 2 + (curvature * distance) ** 2
        position += (speed_scale**2 + travel**2 + heading / 3) * distance**2 + (
            speed_bias * age
        ) ** 2

        seen = np.array([h.measurement for h in held])
        ranges = seen[:, FIELD.range]
        for column, variance in (
            (FIELD.range_precision, position + (scale * ranges) ** 2 + offset**2),
            (FIELD.bearing_precision, heading + position / np.maximum(ranges, 1.0) ** 2),
        ):
            seen[:, column] /= np.sqrt(1 + seen[:, column] ** 2 * variance)
        names, sensors = [h.name for h in held], [h.frame.sensor for h in held]
        return Registration(window, names, sensors, views, seen)
