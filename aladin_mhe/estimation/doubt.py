"""Decides from the gate's verdicts whether the pose itself is wrong, rather than some sightings."""

from collections import Counter

from aladin_mhe.estimation.records import Residual

_PACE = 0.15  # how fast the running share of rejections follows each sighting
_ONSET, _OVER = 0.4, 0.1
_LEAST_SHARE = 0.35  # rejected since the onset; less is taken for outliers
_LOST_SHARE = 0.7
_LEAST_SIGHTINGS = 6
_LEAST_SECONDS = 0.45
_REVIEW = 20  # sightings


class Doubt:
    def __init__(self) -> None:
        self.since: float | None = None
        """When rejections became frequent, if they are."""
        self.is_serious = False
        """Whether a search for a better pose is called for."""
        self.is_lost = False
        self._running = 0.0
        self._seen: Counter[str] = Counter()
        self._rejected: Counter[str] = Counter()

    @property
    def share(self) -> float:
        """Of the sightings since the onset, those that were rejected."""
        return self._rejected.total() / max(self._seen.total(), 1)

    def observe(self, time: float, residuals: list[Residual]) -> None:
        running = self._running
        for residual in residuals:
            running += _PACE * ((not residual.accepted) - running)
        self._running = running
        if self.since is None:
            if running < _ONSET:
                return
            self.since = time
            self._seen.clear()
            self._rejected.clear()
        self._seen.update(residual.id for residual in residuals)
        self._rejected.update(residual.id for residual in residuals if not residual.accepted)
        seen, share = self._seen.total(), self.share
        if running < _OVER or (seen >= _REVIEW and share < _LEAST_SHARE):
            self.since, self.is_serious, self.is_lost = None, False, False
            return
        # One misplaced landmark is not enough.
        disputed = sum(n > 1 and 2 * n > self._seen[name] for name, n in self._rejected.items())
        self.is_serious = (
            time - self.since >= _LEAST_SECONDS
            and seen >= _LEAST_SIGHTINGS
            and share >= _LEAST_SHARE
            and disputed >= 2
        )
        self.is_lost = self.is_serious and (self.is_lost or min(share, running) >= _LOST_SHARE)
