"""Listens to a live run for `demo`: whole estimates, ground truth and diagnostics."""

import contextlib
from collections.abc import Callable, Iterator
from typing import Any

import rclpy
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from nav_msgs.msg import Odometry
from rclpy.executors import SingleThreadedExecutor
from rclpy.qos import QoSProfile, ReliabilityPolicy
from rclpy.signals import SignalHandlerOptions
from std_msgs.msg import String

from aladin_mhe.estimation.learning.noise import is_noise
from aladin_mhe.estimation.records import Estimate, Timing
from aladin_mhe.io.messages.poses import planar_pose
from aladin_mhe.io.messages.stamps import seconds
from aladin_mhe.io.parameter_files import NODE_NAME
from aladin_mhe.ros.estimator import estimate_json

_DEPTH = 1000


class Monitor:
    """Receives only inside `listen`. Each estimate goes to `on_estimate`."""

    def __init__(self, node: Any, on_estimate: Callable[[Estimate], None]) -> None:
        self.truth: list[tuple[float, ...]] = []
        """Rows of time, x, y and yaw."""
        self.timings: list[Timing] = []
        self.counts: dict[str, int] = {}
        self.elapsed = 0.0
        """Seconds of the run that have both estimates and ground truth."""
        self._first_time = self._last_time = 0.0
        self._on_estimate = on_estimate
        self._statuses: dict[str, Any] = {}
        self._executor = SingleThreadedExecutor()
        self._executor.add_node(node)
        whole = f'{NODE_NAME}/{estimate_json.TOPIC}'
        either = QoSProfile(depth=_DEPTH, reliability=ReliabilityPolicy.BEST_EFFORT)
        node.create_subscription(String, whole, self._take_estimate, _DEPTH)
        node.create_subscription(Odometry, 'ground_truth', self._take_truth, either)
        node.create_subscription(DiagnosticArray, '/diagnostics', self._take_diagnostics, 10)

    def listen(self, timeout: float) -> None:
        self._executor.spin_once(timeout_sec=timeout)
        if self.timings and self.truth:
            self.elapsed = max(0.0, min(self._last_time, self.truth[-1][0]) - self._first_time)

    @property
    def ready(self) -> bool:
        """Whether ground truth is arriving, and the estimator has heard from all its workers."""
        workers = self._statuses.get(f'/{NODE_NAME}: workers')
        return bool(self.truth) and workers is not None and workers.level == DiagnosticStatus.OK

    @property
    def troubles(self) -> str:
        """What the estimator says is wrong."""
        words = [s.message for s in self._statuses.values() if s.level != DiagnosticStatus.OK]
        return '; '.join(words) or 'the estimator reports no trouble'

    @property
    def learnt(self) -> dict[str, float]:
        """The noise settings that the estimator last reported."""
        status = self._statuses.get(f'/{NODE_NAME}: calibration')
        pairs = status.values if status else ()
        return {pair.key: float(pair.value) for pair in pairs if is_noise(pair.key)}

    def _take_estimate(self, message: String) -> None:
        estimate, self.counts = estimate_json.decode(message.data)
        if not self.timings:
            self._first_time = estimate.time
        self._last_time = estimate.time
        self.timings.append(estimate.timing)
        self._on_estimate(estimate)

    def _take_truth(self, message: Odometry) -> None:
        self.truth.append((seconds(message.header.stamp), *planar_pose(message.pose.pose)))

    def _take_diagnostics(self, message: DiagnosticArray) -> None:
        self._statuses.update((status.name, status) for status in message.status)


@contextlib.contextmanager
def monitoring(on_estimate: Callable[[Estimate], None]) -> Iterator[Monitor]:
    """A Monitor on a node of its own. Signals stay with the caller."""
    rclpy.init(args=[], signal_handler_options=SignalHandlerOptions.NO)
    try:
        yield Monitor(rclpy.create_node('demo', start_parameter_services=False), on_estimate)
    finally:
        rclpy.try_shutdown()
