"""A step may end at its budget. Step after step far from the optimum is a fault."""

from aladin_mhe.counters import Counters

_LASTING = 1.0  # s


class ConvergenceMonitor:
    def __init__(self, period: float, counters: Counters) -> None:
        self._period, self._counters = period, counters
        self._steps = 0

    def observe(self, is_far: bool) -> None:
        if is_far:
            self._steps += 1
            if self._steps * self._period >= _LASTING:
                detail = 'solves end far from the optimum: raise max_rounds or time_budget'
                self._counters.raise_alarm('not_converged', detail)
        elif self._steps:
            self._steps = 0
            self._counters.clear_alarm('not_converged')
