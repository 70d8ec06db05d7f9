"""Notices a landmark that does not stand where the map says, live and for the report."""

import math
from collections import defaultdict, deque
from typing import NamedTuple

import numpy as np

from aladin_mhe.counters import Counters
from aladin_mhe.estimation.horizon.belief import Array
from aladin_mhe.estimation.monitors.consistency import ConsistencyMonitor
from aladin_mhe.estimation.native import c
from aladin_mhe.estimation.records import Innovations
from aladin_mhe.geometry import Pose, wrap
from aladin_mhe.landmarks import LandmarkMap

_REWEIGHTINGS = 8  # of the fit, which has settled by then
_DAMPING = 1e-3  # of the trace; it keeps a direction that nothing measured at zero
_OVER_NOISE, _OVER_SCATTER = 2, 3  # factors by which a displacement must stand out; fitted
_DISPUTED = 2  # rejections in a row; more cast doubt on the pose
_EVIDENCE = 8  # rejections in a row that agree on a place
_TOGETHER = 0.5  # s: another landmark must have fitted this recently
_LATELY = 10.0  # s: and a second one in this time
_FARTHEST = 1.0  # m: beyond that, a wrong id is likelier than a wrong survey
_MOVED_WEIGHT = 0.02  # its place comes from the pose, which it must not then confirm; fitted


class Displacement(NamedTuple):
    """The move of a landmark, in the map frame, that best explains its innovations."""

    x: float
    y: float
    noise: float
    """A sighting's typical error in metres, in its more exact direction."""
    scatter: float
    """The median of what is left unexplained, in metres."""

    @property
    def distance(self) -> float:
        return math.hypot(self.x, self.y)

    def is_evident(self, usual: float = 0.0) -> bool:
        """Whether it stands out from the noise, and from the `usual` distance of others."""
        return self.distance > max(
            _OVER_NOISE * self.noise, _OVER_SCATTER * max(self.scatter, usual)
        )


def displacement(sight_lines: Array, innovations: Array) -> Displacement:
    """From rows of range, bearing and their spreads, and the way from the sensor to the landmark.

    The fit is by least absolute deviations, so that wrong ids do not drag it.
    """
    ranges, bearings, range_spreads, bearing_spreads = innovations.T
    distances = np.hypot(*sight_lines.T).clip(1e-6)
    seen = distances + np.nan_to_num(ranges)
    along = sight_lines / distances[:, None]
    directions = np.vstack([along, along[:, ::-1] * (-1.0, 1.0)])
    metres = np.append(seen * np.cos(np.nan_to_num(bearings)) - distances, seen * np.sin(bearings))
    spreads = np.append(range_spreads, bearing_spreads * distances)
    known = np.isfinite(metres) & (spreads > 0)
    if not known.any():
        return Displacement(0.0, 0.0, math.inf, math.inf)
    directions, metres, spreads = directions[known], metres[known], spreads[known]
    jacobian, targets, offset = directions / spreads[:, None], metres / spreads, np.zeros(2)
    for _ in range(_REWEIGHTINGS):
        weighted = jacobian.T / np.maximum(np.abs(targets - jacobian @ offset), 1.0)
        normal = weighted @ jacobian
        offset = np.linalg.solve(normal + _DAMPING * normal.trace() * np.eye(2), weighted @ targets)
    scatter = float(np.median(np.abs(metres - directions @ offset)))
    return Displacement(*map(float, (offset[0], offset[1], np.percentile(spreads, 25), scatter)))


class Surveyor:
    """Uses a misplaced landmark where it does stand, by moving it in the window's table."""

    def __init__(self, landmarks: LandmarkMap, table: Array, counters: Counters) -> None:
        self.moved: set[str] = set()
        self._landmarks, self._table, self._counters = landmarks, table, counters
        self.index = {name: k for k, name in enumerate(landmarks)}
        self._evidence: dict[str, deque[list[float]]] = defaultdict(lambda: deque(maxlen=_EVIDENCE))

    def review(self, frame: Innovations, sensor_in_map: Pose, monitor: ConsistencyMonitor) -> None:
        """Take the rejected sightings of a frame as evidence of where their landmarks are."""
        for time, _, name, *values, accepted in frame.residuals():
            if accepted or name not in self.index or not math.isfinite(sum(values)):
                continue
            x, y = self._table[self.index[name], :2].tolist()
            evidence = self._evidence[name]
            evidence.append([x - sensor_in_map[0], y - sensor_in_map[1], *values])
            if min(len(evidence), monitor.streaks.get(name, 0)) < _EVIDENCE:
                continue
            if name in self.moved:  # the new place was no better
                self._restore(name)
            elif self._is_pose_sure(time, name, monitor):
                rows = np.array(evidence)
                found = displacement(rows[:, :2], rows[:, 2:])
                if found.is_evident() and found.distance <= _FARTHEST:
                    self.found(name, complex(x + found.x, y + found.y), found.noise)

    def found(self, name: str, place: complex, noise: float) -> None:
        """A landmark stands at x + iy, which may be where the map has it after all."""
        if (distance := abs(place - complex(*self._landmarks[name][:2]))) < noise:
            self._restore(name)
            return
        self._place(name, place.real, place.imag, _MOVED_WEIGHT)
        self.moved.add(name)
        self._counters.add(
            'landmark_moved',
            f'landmark {name!r} stands near ({place.real:.2f}, {place.imag:.2f}), {distance:.2f} m '
            'from where the map has it, and is used there with little weight',
        )

    def against_map(self, frame: Innovations, sensor_in_map: Pose) -> Innovations:
        """The innovations as the map would have them, so that reports show the fault."""
        if self.moved.isdisjoint(frame.ids) or frame.channels[:2] != ('range', 'bearing'):
            return frame
        table = frame.table().copy()
        for row, name in zip(table, frame.ids, strict=True):
            if name in self.moved:
                places = self._table[self.index[name]], self._landmarks[name]
                used, mapped = (complex(*p[:2]) - complex(*sensor_in_map[:2]) for p in places)
                row[0] += abs(used) - abs(mapped)
                row[1] = wrap(row[1] + float(np.angle(used * mapped.conjugate())))
        return frame._replace(numbers=table.tobytes())

    def forget(self) -> None:
        """The pose was wrong, and so may be all that was concluded from it."""
        for name in list(self.moved):
            self._restore(name)
        self._evidence.clear()

    def _restore(self, name: str) -> None:
        x, y, *_ = self._landmarks[name]
        self._place(name, x, y, 1.0)
        self.moved.discard(name)

    def _place(self, name: str, x: float, y: float, weight: float) -> None:
        row = self._table[self.index[name]]
        row[c.LANDMARK_X], row[c.LANDMARK_Y], row[c.LANDMARK_WEIGHT] = x, y, weight
        self._evidence.pop(name, None)

    def _is_pose_sure(self, time: float, suspect: str, monitor: ConsistencyMonitor) -> bool:
        """Other landmarks fit, and none of them fails to."""
        others = monitor.fitted.keys() - self.moved - {suspect}
        ages = sorted(time - monitor.fitted[name] for name in others)
        disputed = any(
            streak > _DISPUTED and name != suspect and time - monitor.rejected[name] < _LATELY
            for name, streak in monitor.streaks.items()
        )
        return len(ages) >= 2 and ages[0] <= _TOGETHER and ages[1] <= _LATELY and not disputed
