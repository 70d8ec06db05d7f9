"""A step may end at its budget. Step after step far from the optimum is a fault."""

from aladin_mhe.counters import Counters
from aladin_mhe.estimation.step import Monitor, Step

_LASTING = 1.0  # s; a hard solve or two is no fault


class ConvergenceMonitor(Monitor):
    def __init__(self, counters: Counters) -> None:
        self._counters, self._steps = counters, 0

    def observe(self, step: Step) -> None:
        if step.window.solver.is_far:
            self._steps += 1
            if self._steps * step.settings.period >= _LASTING:
                detail = 'solves end far from the optimum: raise max_rounds or time_budget'
                self._counters.raise_alarm('not_converged', detail)
        elif self._steps:
            self._steps = 0
            self._counters.clear_alarm('not_converged')
