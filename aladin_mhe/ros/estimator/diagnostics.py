"""/diagnostics: what is wrong, in words."""

import math
import socket
from collections import Counter, deque
from collections.abc import Sequence
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from rclpy.node import Node

from aladin_mhe.estimation.estimator import Estimator
from aladin_mhe.ros.estimator.outputs import key_values
from aladin_mhe.ros.estimator.status_log import StatusLog

DIAGNOSTICS_PERIOD = 1.0  # s

OK, WARN, ERROR = DiagnosticStatus.OK, DiagnosticStatus.WARN, DiagnosticStatus.ERROR

_RECENT_REPORTS = 5
_LOGGED = ('localisation', 'inputs')  # workers and events log their own changes
# Sound sensors have these, and too many of the first two are `lost`.
_ROUTINE = {'outlier', 'unmatched', 'part_of_robot'}
_STATUSES = {
    'tracking': (OK, 'tracking'),
    'coasting': (WARN, 'coasting on odometry: the last solve failed'),
    'ambiguous': (WARN, 'ambiguous: the sightings fit more than one pose'),
    'lost': (ERROR, 'lost: the sightings contradict the pose'),
}


class Diagnostics:
    """Builds and publishes statuses, named after the node so that robots can share the topic."""

    def __init__(self, node: Node) -> None:
        self._node = node
        self._publisher = node.create_publisher(DiagnosticArray, '/diagnostics', 10)
        self._host = socket.gethostname()
        self._history: deque[Counter[str]] = deque([Counter()], maxlen=_RECENT_REPORTS)
        self._counts: Counter[str] | None = None
        self._log = StatusLog()

    def publish(self, statuses: Sequence[DiagnosticStatus]) -> None:
        message = DiagnosticArray(status=list(statuses))
        message.header.stamp = self._node.get_clock().now().to_msg()
        self._publisher.publish(message)
        for status in statuses:
            if (part := status.name.rpartition(': ')[2]) in _LOGGED:
                self._log.note(part, status)

    def not_active(self, state: str) -> DiagnosticStatus:
        return self._status('localisation', WARN, f'{state}: waiting for the lifecycle manager', {})

    def localisation(self, estimator: Estimator, steps: int) -> DiagnosticStatus:
        """OK only while the estimator is tracking on a sound map, and no alarm is raised."""
        status, alarms = estimator.status, estimator.counters.alarms
        values: dict[str, Any] = {'status': status, 'steps': steps}
        level, words = _STATUSES.get(status, (WARN, status))
        if status == 'waiting':
            words = f'waiting for {estimator.waiting_for}'
        elif latest := estimator.latest:
            var_x, var_y, var_yaw = latest.covariance.diagonal()
            values |= {'position_std': math.sqrt(var_x + var_y), 'yaw_std': math.sqrt(var_yaw)}
        if alarms:
            level, values['alarms'] = max(level, WARN), ', '.join(alarms)
            words = '; '.join([words, *(f'{cause}: {detail}' for cause, detail in alarms.items())])
        if doubt := estimator.landmarks.doubt:
            level, words = max(level, WARN), f'{words}; the map is doubtful: {doubt}'
        return self._status('localisation', level, words, values)

    def inputs(self, troubles: Sequence[str], counts: dict[str, int]) -> DiagnosticStatus:
        words = '; '.join(filter(None, troubles))
        return self._status('inputs', WARN if words else OK, words or 'all are arriving', counts)

    def workers(self, troubles: dict[str, str] | None) -> DiagnosticStatus:
        if troubles is None:
            return self._status('workers', OK, 'inline', {})
        down = [f'{name} {trouble}' for name, trouble in troubles.items() if trouble]
        words = '; '.join([f'{len(troubles) - len(down)} of {len(troubles)} are up', *down[:8]])
        values = {name: 'down' if trouble else 'up' for name, trouble in troubles.items()}
        return self._status('workers', WARN if down else OK, words, values)

    def events(self, counts: Counter[str]) -> DiagnosticStatus:
        """Everything that was counted: the totals as values, and the last few seconds in words."""
        if counts is not self._counts:  # the node was configured again, and counts from zero
            self._counts = counts
            self._history.extend([Counter()] * _RECENT_REPORTS)
        recent = counts - self._history[0]
        self._history.append(counts.copy())
        words = ', '.join(f'{cause.replace("_", " ")} ({n})' for cause, n in recent.most_common())
        level = WARN if recent.keys() - _ROUTINE else OK
        totals = dict(sorted(counts.items()))
        return self._status('events', level, f'lately: {words or "none"}', totals)

    def calibration(self, estimator: Estimator) -> DiagnosticStatus:
        """The calibration with its deviations, and the noise settings that have been learnt."""
        calibration, learnt = estimator.calibration, estimator.learnt
        values: dict[str, float] = {}
        for name, (value, spread) in calibration.items():
            values |= {name: value, f'{name}_std': spread}
        values |= {name: value for name, (value, _) in learnt.items()}
        words = f'estimating {len(calibration)} values'
        words += f', and has learnt {len(learnt)} of noise' if learnt else ''
        return self._status('calibration', OK, words, values)

    def _status(self, part: str, level: bytes, words: str, values: dict[str, Any]) -> Any:
        return DiagnosticStatus(
            name=f'{self._node.get_fully_qualified_name()}: {part}',
            hardware_id=self._host,
            level=level,
            message=words,
            values=key_values(values),
        )
