"""What is known of the noise values that are being learnt, as a normal distribution.

Levels and times are kept as logarithms, and shares as log-odds.
"""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from aladin_mhe.estimation.horizon.belief import Array
from aladin_mhe.estimation.learning.noise import ODOMETRY_NOISES, NoiseValue

_MEMORY = 10.0, 1200.0  # s, at first and in the end: the first minutes are the least typical
_LONGEST_STEP = 0.4
_BLUR = 0.7
_CAUTION = 0.25  # deviations by which the window takes a level to be higher
_LEAST_SHARE, _SURE_OF_SHARE = 0.25, 0.35  # a smaller share counts only with a smaller deviation
_UNLEARNT = 0.2  # the deviation of a level that may still be far off

# The centre, width and bounds of each prior. Those of a level are relative to its default.
_LEVEL = 0.0, 1.0, -3.0, 4.5
_ODOMETRY = -0.5, 1.5, -3.0, 4.5  # from a gyro to mere commands; with caution, near the default
_SHARE = 0.0, 1.5, -7.0, 5.0
_TIME = math.log(2.0), 1.0, math.log(0.05), math.log(60.0)
_TIME_OF_FIXES = math.log(5.0), 1.5, math.log(0.05), math.log(600.0)
_DRIFT = 1.5, -4.0, 1.0  # a receiver that smooths its fixes would seem to drift without bound
_FACTOR = 0.0, 1.0, 0.0, math.log(1e8)  # a sensor may be worse than it states, but is no better


def lasts(share: float, deviation: float) -> bool:
    """Whether a learnt share of lasting error is more than chance."""
    return share > _LEAST_SHARE or deviation < _SURE_OF_SHARE


class NoisePosterior:
    def __init__(self, values: Sequence[NoiseValue]) -> None:
        self.names = [value.name for value in values]
        self._is_share = np.array([name.endswith('_lasting_share') for name in self.names])
        self._is_level = np.array(['_noise' in name.rpartition('.')[2] for name in self.names])
        self._is_level &= [not name.endswith('_factor') for name in self.names]
        priors = np.array([_prior(value) for value in values])
        self._centre, self._width, self._lowest, self._highest = priors.T.copy()
        self._point, self._deviation = self._centre.copy(), self._width.copy()
        self._memory = _MEMORY[0]
        self._gradient, self._information = np.zeros(len(values)), np.zeros((len(values),) * 2)
        """Of minus the log-likelihood of all so far, at `_point`."""

    def absorb(self, gradient: Array, information: Array, seconds: float) -> None:
        """One step of Fisher scoring, on a quadratic model of the likelihood of all so far."""
        gradient, information = self._gradient + gradient, self._information + information
        covariance = np.linalg.inv(information + np.diag(self._width**-2))
        step = covariance @ ((self._centre - self._point) / self._width**2 - gradient)
        step *= _LONGEST_STEP / max(np.abs(step).max(), _LONGEST_STEP)
        step = (self._point + step).clip(self._lowest, self._highest) - self._point
        self._point += step
        self._deviation = np.sqrt(covariance.diagonal())
        # The model was taken at the old point, so it is blurred by a share of the step.
        blur = np.eye(len(step)) + information * (_BLUR * step) ** 2
        kept = math.exp(-seconds / self._memory) * np.linalg.inv(blur)
        self._memory = min(self._memory + seconds / 2, _MEMORY[1])
        self._gradient = kept @ (gradient + information @ step)
        self._information = kept @ information

    def around(self, differences: Array) -> Array:
        """The most probable values, moved by each row of `differences`."""
        return self._natural(self._point + differences)

    def cautious(self, trust: float) -> Array:
        """The values to weight readings by. A level falls below its prior as `trust` nears 1."""
        rise = self._point + _CAUTION * self._deviation - self._centre
        levels = self._centre + np.maximum(rise, min(trust, 1.0) * rise)
        values = self._natural(np.where(self._is_level, levels, self._point))
        for k in np.flatnonzero(self._is_share).tolist():
            values[k] *= lasts(values[k], self._deviation[k])
        return values

    def recentre(self, factors: Mapping[str, float]) -> bool:
        """Multiply the priors of levels that are not known yet. Returns whether there were any."""
        places = [k for k, name in enumerate(self.names) if name in factors]
        if not places or self._deviation[places].min() < _UNLEARNT:
            return False
        for k in places:
            self._centre[k] += math.log(factors[self.names[k]])
            self._set(k, self._centre[k], self._width[k])
        return True

    def raise_to(self, name: str, level: float) -> None:
        """Start anew from this level, whatever has been learnt of it."""
        k = self.names.index(name)
        self._centre[k] = min(math.log(level), self._highest[k])
        self._set(k, self._centre[k], self._width[k])

    def values(self) -> dict[str, tuple[float, float]]:
        """Those that the evidence has narrowed down at all, with their deviations."""
        values = self._natural(self._point).tolist()
        rows = zip(self.names, values, self._deviation.tolist(), self._width, strict=True)
        return {name: (value, d) for name, value, d, width in rows if d < 0.999 * width}

    def resume(self, values: Mapping[str, tuple[float, float]]) -> None:
        self._memory = _MEMORY[1] / 4
        for k, name in enumerate(self.names):
            if name in values:
                value, deviation = values[name]
                odds = value / (1 - value + 1e-9) if self._is_share[k] else value
                self._set(k, math.log(odds + 1e-300), deviation)

    def _set(self, k: int, point: float, deviation: float) -> None:
        self._point[k] = min(max(point, self._lowest[k]), self._highest[k])
        self._deviation[k] = min(deviation, self._width[k])
        self._information[k] = self._information[:, k] = 0.0
        self._information[k, k] = self._deviation[k] ** -2 - self._width[k] ** -2
        self._gradient[k] = (self._centre[k] - self._point[k]) / self._width[k] ** 2

    def _natural(self, point: Array) -> Array:
        values = np.exp(point)
        return np.where(self._is_share, values / (1 + values), values)


def _prior(value: NoiseValue) -> Sequence[float]:
    if value.name.endswith('_lasting_share'):
        return _SHARE
    if value.name.endswith('_correlation_time'):
        return _TIME_OF_FIXES if value.follows else _TIME
    if value.name.endswith('_drift_factor'):
        return math.log(value.usual or 1.0), *_DRIFT
    if value.name.endswith('_noise_factor'):
        return _FACTOR
    centre, width, lowest, highest = _ODOMETRY if value.name in ODOMETRY_NOISES else _LEVEL
    default = math.log(value.usual or value.value)
    return default + centre, width, default + lowest, default + highest
