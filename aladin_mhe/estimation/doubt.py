"""Decides from the gate's verdicts whether the pose itself is wrong, rather than some sightings."""

from collections import Counter

from aladin_mhe.estimation.records import Residual

_PACE = 0.15  # how fast the running share of rejections follows each sighting
_ONSET = 0.4
_LEAST_SHARE = 0.35  # rejected since the onset; less is taken for outliers
_LOST_SHARE = 0.7
_LEAST_SIGHTINGS = 6
_LEAST_SECONDS = 0.45
_REVIEW = 20  # sightings


class Doubt:
    def __init__(self) -> None:
        self._running = 0.0
        self.since: float | None = None
        """When rejections became frequent, if they are."""
        self.reported = False
        """Whether this doubt has been reported as being lost."""
        self._seen: Counter[str] = Counter()
        self._rejected: Counter[str] = Counter()

    def observe(self, time: float, residuals: list[Residual]) -> None:
        running = self._running
        for residual in residuals:
            running += _PACE * ((not residual.accepted) - running)
        self._running = running
        if self.since is None:
            if running < _ONSET:
                return
            self.since, self.reported = time, False
            self._seen.clear()
            self._rejected.clear()
        self._seen.update(residual.id for residual in residuals)
        self._rejected.update(residual.id for residual in residuals if not residual.accepted)
        if running < 0.1 or (self._seen.total() >= _REVIEW and self.share < _LEAST_SHARE):
            self.since = None

    @property
    def share(self) -> float:
        """Of the sightings since the onset, those that were rejected."""
        return self._rejected.total() / max(self._seen.total(), 1)

    def is_serious(self, time: float) -> bool:
        """Whether a search for a better pose is called for. One misplaced landmark is not enough."""
        return (
            self.since is not None
            and time - self.since >= _LEAST_SECONDS
            and self._seen.total() >= _LEAST_SIGHTINGS
            and self.share >= _LEAST_SHARE
            and sum(n > 1 and 2 * n > self._seen[name] for name, n in self._rejected.items()) >= 2
        )

    def is_lost(self) -> bool:
        return min(self.share, self._running) >= _LOST_SHARE
