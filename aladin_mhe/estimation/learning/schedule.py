"""Runs the learning of noise levels beside the tracker, if any are left to it."""

from collections.abc import Iterable, Mapping

from aladin_mhe.estimation.horizon.window import Window
from aladin_mhe.estimation.inputs.timeline import PlacedFrame
from aladin_mhe.estimation.learning.learner import NoiseLearner
from aladin_mhe.estimation.learning.noise import NoiseValue, learns, noise_values
from aladin_mhe.estimation.status import TRACKING
from aladin_mhe.estimation.step import Monitor, Stale, Step
from aladin_mhe.settings import Settings


class Learning(Monitor):
    def __init__(self) -> None:
        self._learner: NoiseLearner | None = None
        self._followed: tuple[Window, Settings] | None = None
        self._declared: list[NoiseValue] = []

    @property
    def names(self) -> list[str]:
        return self._learner.names if self._learner else []

    def follow(self, window: Window, settings: Settings) -> None:
        """Take up another window or other settings, and go on from what has been learnt."""
        self._followed, declared = (window, settings), noise_values(settings, window.sensors)
        if declared != self._declared:
            changed = {value.name for value in {*self._declared} - {*declared}}
            learnt = {name: known for name, known in self.values().items() if name not in changed}
            self._declared = declared
            self._begin(window, settings)
            self.resume(learnt)

    def observe(self, step: Step) -> None:
        if self._learner:
            self._learner.step(is_trusted=step.status == TRACKING and not step.is_slipping)

    def forget(self, stale: Stale) -> None:
        if Stale.LEARNT in stale and self._followed:
            self._begin(*self._followed)
        elif self._learner:
            self._learner.restart()

    def widen_for(self, placed: Iterable[PlacedFrame]) -> bool:
        return bool(self._learner and self._learner.widen_for(placed))

    def raise_to(self, name: str, level: float) -> None:
        if self._learner:
            self._learner.raise_to(name, level)

    def assume_lasting_errors(self) -> None:
        if self._learner:
            self._learner.assume_lasting_errors()

    def values(self) -> dict[str, tuple[float, float]]:
        return self._learner.values() if self._learner else {}

    def resume(self, values: Mapping[str, tuple[float, float]]) -> None:
        if self._learner:
            self._learner.resume(values)

    def _begin(self, window: Window, settings: Settings) -> None:
        window.noise[:] = [value.value for value in self._declared]
        is_open = learns(settings) and any(value.is_open for value in self._declared)
        self._learner = NoiseLearner(window, self._declared, settings) if is_open else None
        given = (
            value for value in self._declared if value.is_open and value.name in settings.given
        )
        self.resume({value.name: (value.value, settings.noise_prior) for value in given})
