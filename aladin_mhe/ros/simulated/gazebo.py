"""Runs Gazebo Classic and bridges its robot to ROS, with no need of gazebo_ros."""

import contextlib
import json
import subprocess
import sys
import threading
from dataclasses import dataclass

from geometry_msgs.msg import Vector3
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import Imu, LaserScan

from aladin_mhe.errors import SetupError
from aladin_mhe.gazebo import sandbox
from aladin_mhe.gazebo.messages import ImuSample
from aladin_mhe.geometry import Pose
from aladin_mhe.io.scans.scan import Scan
from aladin_mhe.ros.common import conversions
from aladin_mhe.ros.simulated.base import BASE_FRAME, QUEUE_DEPTH, MapSettings, SimulationNode
from aladin_mhe.ros.simulated.lidar import scan_message
from aladin_mhe.ros.simulated.topics import RobotTopics
from aladin_mhe.settings.declare import setting
from aladin_mhe.simulation.robot import RobotState


@dataclass(frozen=True, kw_only=True)
class GazeboSettings(MapSettings):
    headless: bool = setting(True, "Leave out Gazebo's window.")
    lidar: bool = setting(False, 'Add a lidar and a gyro, and walls and obstacles.')


class GazeboNode(SimulationNode):
    _reader: threading.Thread | None = None  # Kilted also destroys a node that failed to start

    def __init__(self) -> None:
        super().__init__('gazebo')
        settings = self.configure(GazeboSettings)
        if not sandbox.available():
            raise SetupError('gzserver is not installed: `apt install gazebo`')
        self._topics = RobotTopics(self, self._drive, self._teleport)
        self._time = self.create_publisher(Clock, '/clock', 1)
        if settings.lidar:
            self._scans = self.create_publisher(LaserScan, 'scan', QUEUE_DEPTH)
            self._imu = self.create_publisher(Imu, 'imu', QUEUE_DEPTH)
        if not (isolation := sandbox.isolation()):
            self.get_logger().warning(
                'namespaces are not allowed here, so gzserver listens on every network interface'
            )
        relay = [sys.executable, '-m', 'aladin_mhe.gazebo.relay', settings.map]
        relay += ['gui'] * (not settings.headless) + ['lidar'] * settings.lidar
        self._relay = subprocess.Popen(
            [*isolation, *relay],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            bufsize=0,
            start_new_session=True,  # no signal is meant for it: it ends when this process does
        )
        self._reader = threading.Thread(target=self._publish_records, daemon=True)
        self._reader.start()
        self.create_timer(0.2, self._check_relay)

    def destroy_node(self) -> None:
        if self._reader:
            assert self._relay.stdin
            with self._relay:  # which closes its output and waits for it
                self._relay.stdin.close()
                self._reader.join()
            self._reader = None
        super().destroy_node()

    def _publish_records(self) -> None:
        assert self._relay.stdout
        with open(self._relay.stdout.fileno(), closefd=False) as lines:
            for kind, values in map(json.loads, lines):
                if kind == 'scan':
                    self._scans.publish(scan_message(Scan(*values)))
                elif kind == 'imu':
                    self._imu.publish(_imu_message(ImuSample(*values)))
                else:
                    state = RobotState(*values)
                    self._time.publish(Clock(clock=conversions.stamp(state.time)))
                    self._topics.publish(state)

    def _check_relay(self) -> None:
        if self._reader and not self._reader.is_alive():
            raise SetupError('Gazebo has ended')

    def _drive(self, v: float, omega: float) -> None:
        self._send('drive', v, omega)

    def _teleport(self, pose: Pose) -> None:
        self._send('teleport', *pose)

    def _send(self, *command: object) -> None:
        assert self._relay.stdin
        with contextlib.suppress(BrokenPipeError):  # which _check_relay reports
            self._relay.stdin.write(json.dumps(command).encode() + b'\n')


def _imu_message(sample: ImuSample) -> Imu:
    vectors = sample.angular_velocity, sample.linear_acceleration
    turning, acceleration = (Vector3(x=x, y=y, z=z) for x, y, z in vectors)
    message = Imu(angular_velocity=turning, linear_acceleration=acceleration)
    message.header.stamp, message.header.frame_id = conversions.stamp(sample.time), BASE_FRAME
    message.orientation_covariance[0] = -1.0  # there is no orientation
    return message
