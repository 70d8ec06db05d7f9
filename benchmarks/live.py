"""What the live benchmarks share: the nodes as processes, and a robot that times their answers."""

import contextlib
import math
import re
import signal
import subprocess
import tempfile
import time
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import IO, Any, NamedTuple

import aladin_mhe.ros  # noqa: F401  (first, as it limits BLAS to one thread)

# isort: split
import rclpy
from diagnostic_msgs.msg import DiagnosticArray
from nav_msgs.msg import Odometry
from rclpy.qos import QoSProfile
from rclpy.serialization import deserialize_message, serialize_message
from sensor_msgs.msg import PointCloud2, PointField
from std_msgs.msg import Header

from aladin_mhe.applications.estimator import estimator_processes
from aladin_mhe.bringup.ros_environment import private_domain
from aladin_mhe.geometry import arc, compose
from aladin_mhe.io.messages.clouds import encode_cloud
from aladin_mhe.io.messages.poses import planar_pose
from aladin_mhe.io.messages.stamps import seconds
from aladin_mhe.ros.common.conversions import set_pose, stamp, transform
from aladin_mhe.ros.common.inbox import Inbox, Input
from aladin_mhe.ros.common.tf_message import tf_message_type
from aladin_mhe.shipped import EXAMPLE_MAP, shipped
from aladin_mhe.simulation.robot import RobotSettings
from aladin_mhe.simulation.scenario import simulate
from aladin_mhe.simulation.sensor import LandmarkSensorSettings

_LEAST_ODOMETRY_RATE = 50.0  # Hz


class Step(NamedTuple):
    time: float
    latency: float
    """From before the odometry is published until the estimate has been received, in seconds."""
    error: float


def megabytes(pid: int | str = 'self', kind: str = 'VmRSS') -> float:
    """Resident memory, or with VmHWM its peak."""
    lines = Path(f'/proc/{pid}/status').read_text().splitlines()
    return next(int(line.split()[1]) for line in lines if line.startswith(kind)) * 1024 / 1e6


def cpu_seconds(pid: int) -> float:
    """Of all the threads of a process, those of DDS included."""
    threads = Path(f'/proc/{pid}/task').glob('*/schedstat')
    return 1e-9 * sum(int(thread.read_text().split()[0]) for thread in threads)


class Nodes:
    """The estimator and its workers, by name. With a `checkout`, they are that one's."""

    def __init__(
        self, parameters: Mapping[str, Any], log: IO[bytes], checkout: Path | None = None
    ) -> None:
        self._log, self._launched, self._checkout = log, time.time(), checkout
        described = estimator_processes({'map': str(shipped(EXAMPLE_MAP)), **parameters})
        self._commands = {node.name: node.command for node in described}
        self.processes: dict[str, subprocess.Popen[bytes]] = {}

    def start(self, *names: str) -> None:
        for name in names or self._commands:
            command = self._commands[name]  # `python -m`, which looks in its folder first
            self.processes[name] = subprocess.Popen(command, stderr=self._log, cwd=self._checkout)

    def log(self) -> str:
        return Path(self._log.name).read_text()

    def seconds_to_ready(self) -> float:
        """From the launch until the estimator is configured, by the stamp of its log line."""
        return float(re.findall(r'\[([\d.]+)\].* landmarks from', self.log())[0]) - self._launched

    def stop(self) -> None:
        for process in self.processes.values():
            process.send_signal(signal.SIGCONT)
            process.terminate()
        for process in self.processes.values():
            process.wait()


class Robot:
    """Publishes a simulated run in real time, with a frame of sightings for each period.

    Odometry and its transform come at 50 Hz, or once a period if that is more often.
    """

    def __init__(self, node: Any, period: float) -> None:
        self.context, self.is_on_time = node.context, True
        self.steps: list[Step] = []
        self.timings: list[dict[str, float]] = []
        self._clouds = node.create_publisher(PointCloud2, 'landmarks', 10)
        self._wheels = node.create_publisher(Odometry, 'odom', 10)
        self._tf = node.create_publisher(tf_message_type(), 'tf', 10)
        self._rate = max(_LEAST_ODOMETRY_RATE, 1 / period)
        self.tick = 1 / self._rate
        """The seconds in whole numbers of which it drives."""
        qos = QoSProfile(depth=400)
        estimates = Input(node, Odometry, 'odometry/filtered', self._on_estimate, qos, raw=True)
        self._inbox = Inbox(node, [estimates])
        self._timings = Input(node, DiagnosticArray, 'aladin_mhe/timing', self._on_timing, qos)
        robot, sensor = RobotSettings(rate=self._rate), LandmarkSensorSettings(rate=1 / period)
        self._ticks = iter(simulate(1e7, robot=robot, sensor=sensor))
        self._robot_in_odom = (0.0, 0.0, 0.0)
        self._sent: dict[int, tuple[float, Any]] = {}
        self._epoch, self._start = round(time.time()), time.monotonic()

    def drive(self, duration: float, until: Callable[[], object] = lambda: False) -> None:
        end = time.monotonic() + duration
        while time.monotonic() < end and not until():
            tick = next(self._ticks)
            now = stamp(self._epoch + tick.time)
            base = transform('odom', 'base_link', self._robot_in_odom, now)
            odometry = Odometry(header=base.header, child_frame_id=base.child_frame_id)
            set_pose(odometry.pose.pose, self._robot_in_odom)
            moved = arc(tick.v / self._rate, tick.omega / self._rate)
            self._robot_in_odom = compose(self._robot_in_odom, moved)
            rows = [[(float(s.id), s.range, s.bearing) for s in seen] for _, seen in tick.frames]
            header = Header(stamp=now, frame_id=base.child_frame_id)
            clouds = [PointCloud2(header=header, **encode_cloud(r, PointField)) for r in rows]
            tf = tf_message_type()(transforms=[base])
            *frames, link, wheels = map(serialize_message, [*clouds, tf, odometry])
            self.is_on_time = time.monotonic() < self._start + tick.time
            self._listen_until(self._start + tick.time)
            self._tf.publish(link)
            for frame in frames:
                self._clouds.publish(frame)
            self._sent[round(tick.time * self._rate)] = time.monotonic(), tick.pose
            self._wheels.publish(wheels)
            # Leave the cores to the nodes, and only then prepare the next messages.
            self._listen_until(self._start + tick.time + 0.7 / self._rate)
            for _, handle, message in self._timings.take():
                handle(message)

    def drive_a_step(self, longest: float) -> None:
        before = len(self.steps)
        self.drive(longest, until=lambda: len(self.steps) > before)

    def _listen_until(self, end: float) -> None:
        self._inbox.serve(0.0)
        while (left := end - time.monotonic()) > 0.0:
            self._inbox.serve(left)

    def _on_estimate(self, serialised: bytes) -> None:
        now, message = time.monotonic(), deserialize_message(serialised, Odometry)
        elapsed = seconds(message.header.stamp) - self._epoch
        sent, truth = self._sent.pop(round(elapsed * self._rate))
        error = math.dist(planar_pose(message.pose.pose)[:2], truth[:2])
        finite = math.isfinite(message.pose.covariance.sum())
        self.steps.append(Step(elapsed, now - sent, error if finite else math.nan))

    def _on_timing(self, message: Any) -> None:
        self.timings.append({pair.key: float(pair.value) for pair in message.status[0].values})


@contextlib.contextmanager
def live_run(
    period: float, workers: str, checkout: Path | None = None
) -> Iterator[tuple[Nodes, Robot, float]]:
    """Running nodes, their robot, and the seconds from their launch to the first estimate."""
    with private_domain(), tempfile.NamedTemporaryFile('ab') as log:
        context = rclpy.Context()
        rclpy.init(args=[], context=context)
        node = rclpy.create_node('benchmark', context=context)
        nodes = Nodes({'period': period, 'workers': workers}, log, checkout)
        try:
            robot, launched = Robot(node, period), time.monotonic()
            nodes.start()
            robot.drive(300.0, until=lambda: robot.steps)
            if not robot.steps:
                raise SystemExit(f'no estimate came\n{nodes.log()}')
            yield nodes, robot, time.monotonic() - launched
        finally:
            nodes.stop()
            node.destroy_node()
            context.shutdown()


def lost_steps(times: list[float], period: float) -> int:
    return round((times[-1] - times[0]) / period) + 1 - len(times)
