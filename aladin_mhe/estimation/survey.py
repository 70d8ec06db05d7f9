"""Notices a landmark that does not stand where the map says, and uses it where it does stand."""

import math
import statistics
from collections import defaultdict, deque

from aladin_mhe.counters import Counters
from aladin_mhe.estimation.records import Residual
from aladin_mhe.estimation.sightings import SightingQueue
from aladin_mhe.geometry import Pose, compose, wrap
from aladin_mhe.models.rows import Measurement

_EVIDENCE = 8  # rejections in a row that agree on a place
_TOGETHER = 0.5  # s: another landmark must have fitted this recently
_LATELY = 10.0  # s: and a second one in this time
_FARTHEST = 1.0  # m: beyond that, a wrong id is likelier than a wrong survey
_SCATTER = 0.2  # of the distance moved


class Surveyor:
    def __init__(self, sightings: SightingQueue, counters: Counters) -> None:
        self._sightings, self._counters = sightings, counters
        self._fitted: dict[str, float] = {}  # when each landmark last passed the gate
        self._implied: dict[str, deque[tuple[float, float, float]]] = defaultdict(
            lambda: deque(maxlen=_EVIDENCE)
        )

    def note(self, time: float, accepted: list[str]) -> None:
        """Call with the landmarks of each frame that passed the gate."""
        self._fitted.update(dict.fromkeys(accepted, time))

    def rejected(self, time: float, name: str, seen: Measurement, sensor_in_map: Pose) -> None:
        """Take a rejected sighting as evidence of where its landmark is."""
        if not (seen.range_precision and seen.bearing_precision):
            return
        offset = seen.range * seen.bearing_cos, seen.range * seen.bearing_sin, 0.0
        implied = self._implied[name]
        implied.append((time, *compose(sensor_in_map, offset)[:2]))
        since = implied[0][0]
        if len(implied) < _EVIDENCE or self._fitted.get(name, -math.inf) >= since:
            return
        if self._sightings.moved.pop(name, None):  # the new place was no better
            implied.clear()
            return
        place = (statistics.median(p[1] for p in implied), statistics.median(p[2] for p in implied))
        distance = math.dist(place, (seen.landmark_x, seen.landmark_y))
        scatter = statistics.median(math.dist(place, p[1:]) for p in implied)
        if distance <= _FARTHEST and scatter < _SCATTER * distance and self._is_sure(time, name):
            self._sightings.moved[name] = place
            implied.clear()
            self._counters.add(
                'landmark_moved',
                f'landmark {name!r} stands near ({place[0]:.2f}, {place[1]:.2f}), {distance:.2f} m '
                'from where the map has it, and is used there with little weight',
            )

    def against_map(self, residual: Residual, sensor_in_map: Pose) -> Residual:
        """A moved landmark's residual as the map would have it, so that reports show the fault."""
        x, y, _ = sensor_in_map
        places = (self._sightings.moved[residual.id], self._sightings.positions[residual.id])
        used, mapped = ((place[0] - x, place[1] - y) for place in places)
        return residual._replace(
            range=residual.range + math.hypot(*used) - math.hypot(*mapped),
            bearing=wrap(residual.bearing + math.atan2(*used[::-1]) - math.atan2(*mapped[::-1])),
        )

    def forget(self) -> None:
        """The pose was wrong, and so may be all that was concluded from it."""
        self._fitted.clear()
        self._implied.clear()
        self._sightings.moved.clear()

    def _is_sure(self, time: float, suspect: str) -> bool:
        """Whether the pose is beyond doubt: other landmarks fit, and none of them fails to."""
        ages = sorted(
            time - when
            for name, when in self._fitted.items()
            if name != suspect and name not in self._sightings.moved
        )
        disputed = any(
            name != suspect
            and len(implied) > 2
            and implied[-3][0] > max(time - _LATELY, self._fitted.get(name, -math.inf))
            for name, implied in self._implied.items()
        )
        return len(ages) >= 2 and ages[0] <= _TOGETHER and ages[1] <= _LATELY and not disputed
