"""Learns the noise model from the run itself, by recursive maximum likelihood.

Kalman filters follow the window some way behind its newest state, where readings have their final
place and a kidnapping or a slip has already been noticed. Their innovations give the gradient of
the likelihood and Fisher's information (kernel/bank.c), and each second a step of Fisher scoring
moves the values.
"""

import math
from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from aladin_mhe.aladin.binding import Struct
from aladin_mhe.estimation.horizon.belief import Belief
from aladin_mhe.estimation.horizon.window import Window
from aladin_mhe.estimation.inputs.timeline import PlacedFrame
from aladin_mhe.estimation.learning.noise import NoiseValue
from aladin_mhe.estimation.learning.posterior import NoisePosterior
from aladin_mhe.estimation.learning.scatter import Scatter
from aladin_mhe.estimation.native import c, kernel
from aladin_mhe.estimation.odometry.motion import PARKED, SCALABLE_FORWARD, SCALABLE_TURN
from aladin_mhe.settings import Settings

_LAG = 2.0  # s behind the newest state
_INTERVAL = 1.0  # s between steps of scoring
_VARIED = 3.0  # m and rad of travel, after which the readings have shown more than their jitter
_BURST = 60.0  # s of the budget, which the filters spend at one go
# The values settle, so each burst lowers the rate by this factor, to this share of the budget.
_SLOWING, _LEAST_RATE = 0.8, 0.2
_SLOTS = 12
_DIFFERENCE = 0.02  # between the filters, in the logarithm of a value


class NoiseLearner:
    def __init__(self, window: Window, values: Sequence[NoiseValue], settings: Settings) -> None:
        self._window, self._period = window, settings.period
        self._open = np.flatnonzero([value.is_open for value in values])
        learnt = {value.name: value for value in values if value.is_open}
        self._leaders = {
            name: value.follows if value.follows in learnt else name
            for name, value in learnt.items()
        }
        self._posterior = NoisePosterior([learnt[n] for n in dict.fromkeys(self._leaders.values())])
        self.names = list(learnt)
        self._columns = [self._posterior.names.index(name) for name in self._leaders.values()]
        count = len(self._posterior.names)
        self._beliefs = [Belief(len(window.newest.mean) + _SLOTS) for _ in range(count + 1)]
        self._bank = Struct(
            'FilterBank',
            filters=count + 1,
            beliefs=self._beliefs,
            noises=np.tile([value.value for value in values], (count + 1, 1)),
            noise_size=len(values),
            slots=_SLOTS,
            slot_channel=np.zeros(_SLOTS),
            slot_landmark=np.zeros(_SLOTS),
            slot_time=np.zeros(_SLOTS),
            gradient=np.zeros(count),
            information=np.zeros((count, count)),
        )
        self._differences = _DIFFERENCE * np.eye(count + 1, count, -1)
        self._scatters = [Scatter(sensor, settings) for sensor in window.sensors]
        self._stage = max(window.horizon - 1 - round(_LAG / self._period), 0)
        self._interval = max(round(_INTERVAL / self._period), 1)
        self._updates_per_step = settings.learning_budget * self._period
        self._updates_left = self._most_updates = settings.learning_budget * _BURST
        self._rate = 1.0
        self._steps = self._standing = 0
        self._travelled = 0.0
        self._is_running = False
        self._filter_stage = kernel().bank_filter_stage
        self._update_filters()

    def restart(self) -> None:
        """The window has started anew, so the filters must too."""
        self._is_running = False

    def assume_lasting_errors(self) -> None:
        """Be cautious from now on, rather than from the first evidence.

        A pose that was fitted to readings has no need of their full weight to settle quickly.
        """
        self._update_window()

    def step(self, is_trusted: bool) -> None:
        """Call after each solve. What is not trusted is not learnt from."""
        if self._updates_left < self._most_updates:
            self._updates_left += self._rate * self._updates_per_step
            if not self._is_running and self._updates_left < self._most_updates / 2:
                return
        row = self._window.c.stages + c.STAGE_WIDTH * self._stage
        if not row[c.STAGE_SECONDS]:  # the padding of a new window
            return
        way = abs(row[SCALABLE_FORWARD]) + abs(row[SCALABLE_TURN])
        self._standing = 0 if way else self._standing + 1
        self._travelled += way
        if not is_trusted or self._standing * self._period > PARKED:
            self._is_running = False
            return
        if not self._is_running:
            self._start_filters()
        self._updates_left -= self._filter_stage(self._bank.c, self._window.c, self._stage)
        self._steps += 1
        if self._steps % self._interval == 0:
            self._score()
            if self._updates_left <= 0:
                self._is_running, self._rate = False, max(_SLOWING * self._rate, _LEAST_RATE)

    def widen_for(self, placed: Iterable[PlacedFrame]) -> bool:
        """Raise levels that are so far too low that no pose fits. Returns whether it did."""
        factors: dict[str, float] = {}
        for frame, _, _ in placed:
            factors |= self._scatters[frame.sensor].excess(frame)
        if is_wider := self._posterior.recentre(factors):
            self._update_filters()
            self._update_window()
        return is_wider

    def raise_to(self, name: str, level: float) -> None:
        self._posterior.raise_to(name, level)
        self._is_running = False
        self._update_filters()
        self._update_window()

    def values(self) -> dict[str, tuple[float, float]]:
        """What the run has shown, by its setting's name, with the deviation of its logarithm."""
        found = self._posterior.values()
        return {name: found[leader] for name, leader in self._leaders.items() if leader in found}

    def resume(self, values: Mapping[str, tuple[float, float]]) -> None:
        """Go on from what `values` gave."""
        if values:
            self._posterior.resume(values)
            self._travelled = _VARIED
            self._update_filters()
            self._update_window()

    def _start_filters(self) -> None:
        """From the window's own estimate, taken as rough since it has seen what they will see."""
        window, held = self._window, self._bank.held
        first = self._beliefs[0]
        first.take(window.newest)
        first.set_pose(window.poses[self._stage], 4 * window.newest.covariance[:3, :3])
        for belief in self._beliefs[1:]:
            belief.mean[:], belief.covariance[:] = first.mean, first.covariance
        held['slot_channel'][:], held['slot_time'][:] = -1, -math.inf
        held['gradient'][:] = held['information'][:] = 0.0
        self._is_running = True

    def _score(self) -> None:
        gradient, information = self._bank.held['gradient'], self._bank.held['information']
        if not math.isfinite(total := information.trace() + gradient.sum()):
            self._is_running = False
        elif total:
            self._posterior.absorb(gradient / _DIFFERENCE, information / _DIFFERENCE**2, _INTERVAL)
            gradient[:] = information[:] = 0.0
            self._update_filters()
            self._update_window()

    def _update_filters(self) -> None:
        values = self._posterior.around(self._differences)
        self._bank.held['noises'][:, self._open] = values[:, self._columns]

    def _update_window(self) -> None:
        values = self._posterior.cautious(self._travelled / _VARIED)
        self._window.noise[self._open] = values[self._columns]
