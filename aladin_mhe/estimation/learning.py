"""Learns the noise model from the run itself, by recursive maximum likelihood.

Kalman filters follow the window some way behind its newest state, where readings have their final
place and a kidnapping or a slip has already been noticed. Their innovations give the gradient of
the likelihood and Fisher's information (kernel/bank.c), and each second a step of Fisher scoring
moves the values. They are kept as logarithms, or for a share as log-odds, under a normal prior.
"""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from aladin_mhe.aladin.binding import Struct
from aladin_mhe.estimation.belief import Array, Belief
from aladin_mhe.estimation.native import c, kernel
from aladin_mhe.estimation.noise import NoiseValue
from aladin_mhe.estimation.odometry.motion import SCALABLE_FORWARD, SCALABLE_TURN
from aladin_mhe.estimation.window import Window

_LAG = 2.0  # s behind the newest state
_INTERVAL = 1.0  # s between steps
_PARKED = 10.0  # s; standing for longer shows the same view again, and teaches nothing true
_MEMORY = 1200.0  # s
_SLOTS = 12
_DIFFERENCE = 0.02
_LONGEST_STEP = 0.3
_STALE = (
    1.0  # evidence fades by e for each such distance that a value moves from where it was taken
)
_CAUTION = 0.7  # deviations by which the estimator takes the noise to be larger

# Centre, width and bounds of the priors; a level is centred on its default.
_LEVEL_WIDTH, _LEVEL_SPAN = 1.0, 6.0
_SHARE = 0.0, 1.5, (-7.0, 5.0)
_TIME = math.log(2.0), 1.0, (math.log(0.05), math.log(60.0))


class NoiseLearner:
    def __init__(self, window: Window, values: Sequence[NoiseValue], period: float) -> None:
        self._window, self._period = window, period
        self._open = np.array([k for k, value in enumerate(values) if value.is_open], dtype=int)
        self.names = [values[k].name for k in self._open]
        self._fixed = np.array([value.value for value in values])
        self._is_share = np.array([name.endswith('_share') for name in self.names], dtype=bool)
        is_level = ['_noise' in name.rpartition('.')[2] for name in self.names]
        self._caution = _CAUTION * np.array(is_level)
        priors = [_prior(values[k]) for k in self._open]
        self._centre, self._width = (np.array([prior[i] for prior in priors]) for i in range(2))
        self._lowest, self._highest = np.reshape([prior[2] for prior in priors], (-1, 2)).T
        self._point, self._deviation = self._centre.copy(), self._width.copy()
        count = len(self.names)
        self._gradient, self._information = np.zeros(count), np.zeros((count, count))
        """Of minus the log-likelihood of all so far, at `_point`."""
        self._beliefs = [Belief(len(window.newest.mean) + _SLOTS) for _ in range(count + 1)]
        self._bank = Struct(
            'FilterBank',
            filters=count + 1,
            beliefs=self._beliefs,
            noises=np.zeros((count + 1, len(values))),
            noise_size=len(values),
            slots=_SLOTS,
            slot_channel=np.zeros(_SLOTS),
            slot_landmark=np.zeros(_SLOTS),
            slot_time=np.zeros(_SLOTS),
            gradient=np.zeros(count),
            information=np.zeros((count, count)),
        )
        self._lag = min(round(_LAG / period), window.horizon - 1)
        self._interval = max(round(_INTERVAL / period), 1)
        self._steps = self._standing = 0
        self._filter_stage = kernel().bank_filter_stage
        self._apply()
        self.restart()

    def restart(self) -> None:
        """Start the filters where the window starts anew."""
        for belief in self._beliefs:
            belief.take(self._window.arrival)
        self._bank.held['slot_channel'][:] = -1
        self._bank.held['slot_time'][:] = -math.inf
        self._discard()

    def step(self, is_trusted: bool) -> None:
        """Call after each solve. What is not trusted is filtered, but not learnt from."""
        window = self._window
        stage = window.horizon - 1 - self._lag
        self._filter_stage(self._bank.c, window.c, stage)
        row = window.c.stages + c.STAGE_WIDTH * stage
        self._standing = 0 if row[SCALABLE_FORWARD] or row[SCALABLE_TURN] else self._standing + 1
        self._steps += 1
        if not is_trusted or self._standing * self._period > _PARKED:
            self._discard()
        elif self._steps % self._interval == 0 and self._bank.held['information'].any():
            self._score()

    def values(self) -> dict[str, tuple[float, float]]:
        """What the run has shown, by its setting's name, with the deviation of its logarithm."""
        rows = zip(
            self.names, self._natural(self._point), self._deviation, self._width, strict=True
        )
        return {name: (float(v), float(d)) for name, v, d, width in rows if d < 0.999 * width}

    def resume(self, values: Mapping[str, tuple[float, float]]) -> None:
        """Go on from what `values` gave."""
        for k, name in enumerate(self.names):
            if name in values:
                value, deviation = values[name]
                value = value / (1 - value + 1e-9) if self._is_share[k] else value
                self._point[k] = np.clip(
                    math.log(value + 1e-300), self._lowest[k], self._highest[k]
                )
                self._deviation[k] = min(deviation, self._width[k])
                self._information[k], self._information[:, k] = 0.0, 0.0
                self._information[k, k] = self._deviation[k] ** -2 - self._width[k] ** -2
                self._gradient[k] = (self._centre[k] - self._point[k]) / self._width[k] ** 2
        self._apply()

    def _score(self) -> None:
        """One step of Fisher scoring, on a quadratic model of the likelihood of all so far."""
        held = self._bank.held
        gradient = self._gradient + held['gradient'] / _DIFFERENCE
        information = self._information + held['information'] / _DIFFERENCE**2
        self._discard()
        if not math.isfinite(gradient.sum() + information.sum()):
            self.restart()
            return
        covariance = np.linalg.inv(information + np.diag(self._width**-2))
        step = covariance @ ((self._centre - self._point) / self._width**2 - gradient)
        step *= _LONGEST_STEP / max(np.abs(step).max(), _LONGEST_STEP)
        step = np.clip(self._point + step, self._lowest, self._highest) - self._point
        self._point += step
        self._deviation = np.sqrt(covariance.diagonal())
        kept = np.exp(-0.5 * (np.abs(step) / _STALE + self._interval * self._period / _MEMORY))
        self._gradient = kept**2 * (gradient + information @ step)
        self._information = information * np.outer(kept, kept)
        self._apply()

    def _apply(self) -> None:
        noises = self._bank.held['noises']
        noises[:] = self._fixed
        differences = _DIFFERENCE * np.eye(len(noises), len(self.names), -1)
        noises[:, self._open] = self._natural(self._point + differences)
        self._window.noise[self._open] = self._natural(
            self._point + self._caution * self._deviation
        )

    def _natural(self, point: Array) -> Array:
        values = np.exp(point)
        return np.where(self._is_share, values / (1 + values), values)

    def _discard(self) -> None:
        self._bank.held['gradient'][:] = 0.0
        self._bank.held['information'][:] = 0.0


def _prior(value: NoiseValue) -> tuple[float, float, tuple[float, float]]:
    if value.name.endswith('_lasting_share'):
        return _SHARE
    if value.name.endswith('_correlation_time'):
        return _TIME
    centre = math.log(value.value)
    return centre, _LEVEL_WIDTH, (centre - _LEVEL_SPAN, centre + _LEVEL_SPAN)
