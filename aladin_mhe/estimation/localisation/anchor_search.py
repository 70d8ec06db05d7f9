"""Finds the pose from readings of known places, tied together by odometry."""

import itertools
import math
from collections import deque
from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from aladin_mhe.estimation.horizon.belief import Array
from aladin_mhe.estimation.horizon.window import Window
from aladin_mhe.estimation.inputs.readings import Frame
from aladin_mhe.estimation.localisation.localiser import Located
from aladin_mhe.estimation.localisation.registration import INLIER, Registration
from aladin_mhe.estimation.localisation.trail import Trail
from aladin_mhe.estimation.native import c
from aladin_mhe.estimation.records import Innovations
from aladin_mhe.geometry import Pose, between, compose, wrap, wrap_each

_MEMORY = 30.0  # s, over which odometry can tie readings together
_RECENT = 2.0  # s of readings that are tried by themselves when all of them fit no pose
_RETRY = 0.45  # s between fits, unless another landmark has been seen
_MOST_HELD, _MOST_FITTED, _NEWEST_FITTED = 2000, 80, 20  # readings; they bound the cost of a fit
_LEAST_AGREEMENT = 0.6  # of the readings; a clear majority, with room for outliers
_LEAST_OF_ONE = 8  # readings, if they are all of one tag: most must show the same of its two poses
_LEAD = 12.0  # in squared sigmas, over any other pose; fitted
_INFLATION = 4.0  # of a fit's covariance, since its readings share errors; fitted
_LARGEST_YAW_NOISE = 0.2  # rad; also position noise over the distance to the landmarks


class _Held(NamedTuple):
    time: float
    name: str
    frame: Frame
    sensor_in_trail: Pose
    row: Array
    travelled: Array


class AnchorSearch:
    def __init__(self, window: Window, trail: Trail) -> None:
        self.waiting_for = ''
        self._window, self._trail = window, trail
        self._held: deque[_Held] = deque()
        self._random = np.random.default_rng(0)
        self._attempts = 0
        self._last_attempt = -math.inf
        self._tried: set[str] = set()

    def hold(self) -> int:
        """Take the trail's newest frames. Returns how many older readings have expired."""
        held, trail, expired = self._held, self._trail, 0
        for seen in trail.seen:
            frame, place = seen.frame, compose(trail.robot_in_trail, seen.sensor_in_robot)
            for name, row, kind in zip(frame.ids, seen.rows, seen.kinds, strict=True):
                if kind >= 0:
                    held.append(_Held(frame.time, name, frame, place, row, trail.travelled))
            while held and (len(held) > _MOST_HELD or held[0].time < frame.time - _MEMORY):
                held.popleft()
                expired += 1
        return expired

    def locate(self, time: float) -> Located | None:
        if not self._held or self._held[-1].time <= self._last_attempt - _RETRY:
            return None
        names = {held.name for held in self._held}
        if not self._is_enough(self._held, 0):
            self.waiting_for = 'a second landmark: one alone leaves a circle of poses'
            return None
        if names <= self._tried and time < self._last_attempt + _RETRY:
            return None
        self._last_attempt, self._tried = time, names
        self._attempts += 1
        found = self._fit(list(self._held))
        if not found and self._attempts % 2 == 0 and self._held[0].time < time - 2 * _RECENT:
            # The robot may have been carried since the older readings.
            recent = [held for held in self._held if held.time >= time - _RECENT]
            if self._is_enough(recent, 1):
                return self._fit(recent)
        return found

    def _is_enough(self, held: Collection[_Held], spare: int) -> bool:
        if not held:
            return False
        models = [self._window.sensors[index].model for index in {h.frame.sensor for h in held}]
        needed, seen = min(model.least_landmarks for model in models), len({h.name for h in held})
        if needed == 1 and seen == 1:
            return len(held) >= _LEAST_OF_ONE or not any(m.has_outliers for m in models)
        return seen >= needed + spare * (needed > 1)

    def _fit(self, held: list[_Held]) -> Located | None:
        if len(held) > _MOST_FITTED:
            older = self._random.permutation(len(held) - _NEWEST_FITTED)
            newest = held[-_NEWEST_FITTED:]
            held = [held[k] for k in older[: _MOST_FITTED - _NEWEST_FITTED]] + newest
        fit = self._registration(held)
        unknowns, costs, agreements, covariances, informations = fit.search(self._random)
        poses = unknowns[:, :3]
        best = int(np.argmin(costs))
        if not agreements[best] >= _LEAST_AGREEMENT:
            self.waiting_for = 'sightings that agree with the map: check ids, units and mounting'
            return None
        self.waiting_for = 'more landmarks, or motion: several poses fit the readings so far'
        covariance = covariances[best]
        reach = np.hypot(*(fit.anchors - poses[best, :2]).T).mean()
        spread = math.sqrt(covariance[0, 0] + covariance[1, 1]) / max(reach, 1.0)
        if not all(h.name for h in held):  # a fix is linear in the position, however rough
            spread = 0.0
        if not max(spread, math.sqrt(covariance[2, 2])) < _LARGEST_YAW_NOISE:
            return None
        offsets = poses - poses[best]
        offsets[:, 2] = wrap_each(offsets[:, 2])
        information = np.linalg.inv(covariance)
        elsewhere = np.einsum('ki,ij,kj->k', offsets, information, offsets) > 2 * _LEAD
        if (elsewhere & (costs < costs[best] + _LEAD)).any():
            return None
        x, y, yaw = poses[best].tolist()
        innovations = self._innovations(unknowns[best])
        joint = fit.belief(unknowns[best], informations[best], 1 / _INFLATION)
        agreement = float(agreements[best])
        return Located((x, y, wrap(yaw)), _INFLATION * covariance, agreement, innovations, joint)

    def _innovations(self, unknowns: Array) -> list[Innovations]:
        errors, _, sigmas, _ = (a[0] for a in self._registration(list(self._held)).at(unknowns))
        inliers = (errors**2).sum(axis=1) < INLIER**2
        sigmas = np.where(sigmas > 0, sigmas, np.nan)
        frames = []
        for frame, group in itertools.groupby(enumerate(self._held), lambda pair: pair[1].frame):
            rows, ids = zip(*((k, held.name) for k, held in group), strict=True)
            sensor = self._window.sensors[frame.sensor]
            own = np.ix_(rows, range(len(sensor.channels)))
            table = np.column_stack([-errors[own] * sigmas[own], sigmas[own], inliers[list(rows)]])
            frames.append(
                Innovations(frame.time, sensor.name, [*ids], sensor.channels, table.tobytes())
            )
        return frames

    def _registration(self, held: list[_Held]) -> Registration:
        """Viewpoints from the present pose, each as uncertain as the way since is long."""
        rows = np.array([h.row for h in held])
        places = np.array([between(self._trail.robot_in_trail, h.sensor_in_trail) for h in held])
        velocities = (rows[:, c.ROW_VX] + 1j * rows[:, c.ROW_VY]) * np.exp(
            1j * (places - rows[:, :3])[:, 2]
        )
        rows[:, : c.ROW_OMEGA] = np.column_stack([places, velocities.real, velocities.imag])
        since = self._trail.travelled - np.array([h.travelled for h in held])
        age, distance, turn, position, heading = since.T
        known = self._window.calibration_in(self._window.newest)
        speed_scale, speed_bias, turn_scale, turn_bias, curvature, travel = (
            known.get(value.name, (0.0, 0.0))[1] for value in self._window.values[:6]
        )
        heading += (turn_scale * turn) ** 2 + (turn_bias * age) ** 2 + (curvature * distance) ** 2
        per_metre = speed_scale**2 + travel**2 + heading / 3
        position += per_metre * distance**2 + (speed_bias * age) ** 2
        drifts = np.column_stack([position, heading])
        return Registration(self._window, [h.frame.sensor for h in held], rows, drifts)
