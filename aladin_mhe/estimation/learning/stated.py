"""Doubts the covariance that fixes state, where they contradict it."""

import math
from collections import defaultdict, deque

import numpy as np

from aladin_mhe.counters import Counters
from aladin_mhe.estimation.horizon.window import Window
from aladin_mhe.estimation.inputs.timeline import PlacedFrame
from aladin_mhe.estimation.learning.schedule import Learning
from aladin_mhe.estimation.native import c
from aladin_mhe.estimation.step import Restart, Stale, Step
from aladin_mhe.geometry import compose

# A low quantile, since one outlier spoils three samples; and its size for a normal error.
_SAMPLES, _RANK, _SIGMAS = 9, 2, 0.84
_LONGEST_SPAN = 2.5  # s, of three fixes
_BENDS = 1.5  # times the wheels' own, which a lever arm or a wrong scale may give
_EXCESS, _UNDERSTATED = 2.0, 4.0  # times the deviation: beyond chance, and worth an alarm
_UNSEEN = 3.0  # scatter shows only the part of an error that does not last; fitted
_GROWTH = 1.3  # of the learnt deviation, after which the pose is surer than its fixes allow
_IMPLAUSIBLE = 3.5  # deviations of a lasting error
_LOOSEST_YAW = 0.5  # rad; a wider heading cannot be linearised


class StatedNoise:
    def __init__(self, learning: Learning, counters: Counters) -> None:
        self._learning, self._counters = learning, counters
        self._recent: dict[int, list[tuple[float, complex, complex]]] = defaultdict(list)
        self._samples: dict[int, deque[float]] = defaultdict(lambda: deque(maxlen=_SAMPLES))
        self._allowed: dict[int, float] = {}  # the factor that the pose's covariance allows for
        self._understated: dict[str, float] = {}

    def review(self, step: Step, placed: list[PlacedFrame]) -> Restart | None:
        """Take in a step's frames. If fixes have been believed too much, loosen the pose."""
        window, added = step.window, np.zeros(3)
        for entry in placed:
            index, name = entry.frame.sensor, window.sensors[entry.frame.sensor].name
            if not window.lasting or (key := f'{name}.x_noise_factor') not in self._learning.names:
                continue
            x, y, _, *stated = np.frombuffer(entry.frame.readings)[1:6].tolist()
            noise, model = math.hypot(*stated) / math.sqrt(2), window.noise_of(index)
            on_track = complex(*compose(step.state.track, step.timeline.in_newest(entry))[:2])
            scatter = self._scatter(index, (entry.frame.time, complex(x, y), on_track), noise)
            if scatter > _EXCESS * model[c.STATED_FACTOR]:
                self._learning.raise_to(key, _UNSEEN * scatter)
                added += np.minimum(_UNSEEN * scatter * noise, (np.inf, np.inf, _LOOSEST_YAW)) ** 2
                self._allowed.pop(index, None)
            factor = model[c.STATED_FACTOR] * math.hypot(1, model[c.DRIFT_FACTOR])
            if (growth := factor / self._allowed.setdefault(index, factor)) > _GROWTH:
                added[:2] += (growth**2 - 1) * window.newest.covariance.diagonal()[:2]
                self._allowed[index] = factor
            if _is_held_off(window, name) and noise > 0:
                added += np.array([factor * noise, factor * noise, _LOOSEST_YAW]) ** 2
            self._report(name, factor * (noise > 0))
        if not added.any():
            return None
        belief = window.newest.copy()
        belief.covariance[:3, :3] += np.diag(added)
        return Restart(belief, Stale.PATH | Stale.POSE if added[2] else Stale.NOTHING)

    def _scatter(self, index: int, newest: tuple[float, complex, complex], noise: float) -> float:
        """In stated deviations, how far fixes lie from the line through their neighbours.

        It needs no pose: what the wheels' track bends is allowed for.
        """
        self._recent[index], samples = [*self._recent[index][-2:], newest], self._samples[index]
        times, *paths = zip(*self._recent[index], strict=True)
        if len(times) == 3 and times[0] < times[1] < times[2] < times[0] + _LONGEST_SPAN:
            share = (times[1] - times[0]) / (times[2] - times[0])
            own, wheels = (abs(b - a - share * (end - a)) for a, b, end in paths)
            if math.isfinite(own) and noise > 0:
                samples.append((own - _BENDS * wheels) / noise / math.hypot(1, share, 1 - share))
        return sorted(samples)[_RANK] / _SIGMAS if len(samples) == _SAMPLES else 0.0

    def _report(self, name: str, factor: float) -> None:
        if factor > (_EXCESS if name in self._understated else _UNDERSTATED):
            self._understated[name] = factor
            detail = f'{name} errs {factor:.2g} times as much as its covariance states'
            self._counters.raise_alarm('covariance_understated', detail)
        elif self._understated.pop(name, None) and not self._understated:
            self._counters.clear_alarm('covariance_understated')


def _is_held_off(window: Window, name: str) -> bool:
    """Whether a sensor's lasting error makes up for a pose that nothing else speaks for."""
    error = (window.calibration[window.places[f'{name}.{axis}_lasting']] for axis in 'xy')
    return math.hypot(*error) > _IMPLAUSIBLE and not any(s.sees_places for s in window.sensors)
