"""Notices a sensor whose stamps are on another clock than those of the odometry."""

import math

from aladin_mhe.counters import Counters

_LARGE = 0.4  # s between the stamps of messages that come together; less is usual latency
_STEADY = 0.3  # s by which that may vary; fitted
_LEAST_SECONDS, _LEAST_MESSAGES = 0.45, 4  # for which it must last: one burst is no offset
_AT_START = 2.0  # s after the first message, within which an offset was there all along
_SETTLED = 0.1  # s: a delay that is known so well shows whether late stamps are right
_MERE_LATENCY = 1 / 3  # of the lead: if the learnt delay is less, the stamps are right
LONGEST_DELAY = 0.75  # s; a longer one is another clock, and only strong evidence leads to it


class ClockOffsetMonitor:
    """For one sensor. The evidence is when its messages come, and the delay that motion shows."""

    def __init__(self, sensor: str, counters: Counters) -> None:
        self.offset = 0.0
        """By how much its clock seems to be ahead, while the alarm is raised."""
        self._sensor, self._counters = sensor, counters
        self._lead = 0.0  # of its stamps over odometry's, if that is large and steady
        self._first = math.nan
        self._since = math.nan
        self._least = self._most = 0.0
        self._count = 0
        self._is_from_start = False
        self._delay, self._deviation = 0.0, math.inf

    def note_arrival(self, lead: float, now: float) -> None:
        """A message has come, stamped `lead` after `now`, the newest stamp of odometry."""
        if math.isnan(self._first):
            self._first = now
        if abs(lead) < _LARGE:
            self._since = math.nan
            if not self._lead:
                return
            self._lead = 0.0
        elif math.isnan(self._since) or max(self._most, lead) - min(self._least, lead) > _STEADY:
            self._since, self._least, self._most, self._count = now, lead, lead, 1
        else:
            self._least, self._most = min(self._least, lead), max(self._most, lead)
            self._count += 1
            if now - self._since >= _LEAST_SECONDS and self._count >= _LEAST_MESSAGES:
                if not self._lead:
                    self._is_from_start = self._since - self._first < _AT_START
                self._lead = (self._least + self._most) / 2
        self._report()

    def note_delay(self, delay: float, deviation: float) -> None:
        """What has been learnt of the sensor's delay, beyond the given one."""
        self._delay, self._deviation = delay, deviation
        self._report()

    def _report(self) -> None:
        is_settled = self._deviation < _SETTLED
        lead = self._lead
        if is_settled and self._is_from_start and abs(self._delay) < _MERE_LATENCY * abs(lead):
            lead = 0.0  # its messages, or the odometry's, only travel slowly
        if is_settled and abs(self._delay) > LONGEST_DELAY:
            # The stamps give the size more exactly than a delay that is still being learnt.
            offset = lead if lead * self._delay > 0 else self._delay
            evidence = 'as the motion shows'
        elif lead:
            offset, evidence = lead, 'unless the messages of one of them arrive that late'
        else:
            if self.offset:
                self._counters.clear_alarm('clock_offset')
            self.offset = 0.0
            return
        self.offset = offset
        self._counters.raise_alarm(
            'clock_offset',
            f'the clock of {self._sensor} is {abs(offset):.2f} s '
            f'{"ahead of" if offset > 0 else "behind"} that of the odometry, {evidence}',
        )
