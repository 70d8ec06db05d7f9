"""Decides from the gate's verdicts whether the pose itself is wrong, rather than some readings."""

import math
from collections import Counter

from aladin_mhe.counters import Counters
from aladin_mhe.estimation.native import c
from aladin_mhe.estimation.odometry.track import SLACK

_PACE = 0.15  # by which the running share of rejections follows each reading; fitted
_ONSET, _OVER = 0.4, 0.1  # of that share, at which a doubt begins and ends; fitted
_LEAST_SHARE = 0.35  # rejected since the onset; less is taken for outliers; fitted
_MOST, _LOST_SHARE = 0.55, 0.7  # of the same, for an alarm and for `lost`; fitted
_LEAST_READINGS, _LEAST_SECONDS = 6, 0.45  # of a doubt, so that one bad frame starts no search
_REVIEW = 20  # readings, from which a share is not chance
_STREAK = 6  # rejections in a row of one landmark, which outliers hardly ever give
_SHORT_STREAK = 3  # the same, after which it no longer speaks for the pose
_LATELY = 2.0  # s for which a landmark counts as in view
_MOST_WHOLE, _MOST_PARTIAL = 100, 10  # readings by which either kind of acceptance can lead; fitted


class ConsistencyMonitor:
    """Readings are told apart by source: their landmark, or their sensor if they name none."""

    def __init__(self, counters: Counters) -> None:
        self.fitted: dict[str, float] = {}
        """When each source last passed the gate."""
        self._counters = counters
        self.forget()

    def forget(self) -> None:
        self.fitted.clear()
        self.since: float | None = None
        """When rejections became frequent, if they are."""
        self.is_serious = False
        """Whether a search for a better pose is called for."""
        self.is_lost = False
        self.is_unconfirmed = False
        """Whether it was lost, and too few landmarks have fitted since to pin the pose down."""
        self.streaks: dict[str, int] = {}
        """Rejections since each source last passed, where there are any."""
        self.rejected: dict[str, float] = {}
        """When each source was last rejected."""
        self._running = 0.0
        self._seen: Counter[str] = Counter()
        self._misses: Counter[str] = Counter()
        self._contradicting = ''
        self._whole = 0  # readings that were accepted whole, less those accepted in part
        self._counters.clear_alarm('sightings_rejected')

    @property
    def share(self) -> float:
        """Of the readings since the onset, those that were rejected."""
        return self._misses.total() / max(self._seen.total(), 1)

    def observe(self, time: float, sources: list[str], verdicts: list[float], needed: int) -> bool:
        """Take in a frame. Returns whether one of its sources has not fitted of late.

        `needed` is how many landmarks its sensor must see to find the pose.
        """
        fitted, since, is_new = self.fitted, time - _LATELY, False
        is_calm = self.since is None and not (self.streaks or self.is_unconfirmed)
        if is_calm and verdicts.count(c.ACCEPTED) == len(verdicts):
            # What the rest would do, in a sixth of the time. Most frames come this way.
            if self._whole < _MOST_WHOLE:
                self._whole = min(self._whole + len(sources), _MOST_WHOLE)
            self._running *= (1 - _PACE) ** len(sources)
            for source in sources:
                if fitted.get(source, since) <= since:
                    is_new = True
                fitted[source] = time
            return is_new
        is_new = any(fitted.get(source, since) <= since for source in sources)
        for source, verdict in zip(sources, verdicts, strict=True):
            passed = self._passes(time, source, verdict)
            self._running += _PACE * ((not passed) - self._running)
            if self.since is None and self._running >= _ONSET:
                self.since = time
                self._seen.clear()
                self._misses.clear()
            self._seen[source] += 1
            if passed:
                self.fitted[source] = time
                self.streaks.pop(source, None)
            else:
                self._misses[source] += 1
                self.rejected[source] = time
                self.streaks[source] = streak = self.streaks.get(source, 0) + 1
                if streak >= _STREAK:
                    self._contradicting = source
        self._assess(time)
        if self.is_lost or self.is_unconfirmed:
            self.is_unconfirmed = self.is_lost or self.support(time, '') < needed
        self._report(time)
        return is_new

    def support(self, time: float, suspect: str, within: float = _LATELY) -> int:
        """How many other sources have fitted of late, and still do."""
        return sum(
            when >= time - within and name != suspect and self.streaks.get(name, 0) < _SHORT_STREAK
            for name, when in self.fitted.items()
        )

    def _passes(self, time: float, source: str, verdict: float) -> bool:
        """A tag's yaw may flip now and then. If most fail, the pose rests on a flipped one."""
        if verdict != c.PARTLY_ACCEPTED:
            self._whole = min(self._whole + bool(verdict), _MOST_WHOLE)
            return bool(verdict)
        self._whole = max(self._whole - 1, -_MOST_PARTIAL)
        if self._whole > -_MOST_PARTIAL / 2:
            return True
        self._counters.add('yaw_rejected', f'the yaw of {source!r} keeps being rejected')
        return self.support(time, source) > 0

    def _assess(self, time: float) -> None:
        if self.since is None:
            return
        seen, share = self._seen.total(), self.share
        if self._running < _OVER or (seen >= _REVIEW and share < _LEAST_SHARE):
            self.since, self.is_serious, self.is_lost = None, False, False
            return
        # One misplaced landmark is not enough, unless nothing else speaks for the pose.
        disputed = sum(n > 1 and 2 * n > self._seen[name] for name, n in self._misses.items())
        self.is_serious = (
            time - self.since >= _LEAST_SECONDS
            and seen >= _LEAST_READINGS
            and share >= _LEAST_SHARE
            and (disputed >= 2 or not self.support(time, '', time - self.since))
        )
        mostly = min(share, self._running) >= _LOST_SHARE
        self.is_lost = self.is_serious and (self.is_lost or mostly)

    def _report(self, time: float) -> None:
        suspect = self._contradicting
        since = time - self.fitted.get(suspect, -math.inf) - SLACK
        if self.streaks.get(suspect, 0) < _STREAK or (
            self.support(time, suspect) >= 2 and self.support(time, suspect, since)
        ):
            self._contradicting = ''
        if self.is_lost:
            detail = 'nearly all sightings contradict the pose'
        elif self.is_serious and self.share > _MOST and self._seen.total() >= 2 * _REVIEW:
            detail = 'most sightings contradict the pose'
        elif self._contradicting:
            detail = f'{suspect!r} contradicts the pose, and too little else confirms it'
        elif self.is_unconfirmed:
            detail = 'the pose was lost, and one landmark alone cannot confirm it'
        else:
            self._counters.clear_alarm('sightings_rejected')
            return
        self._counters.raise_alarm('sightings_rejected', detail)
