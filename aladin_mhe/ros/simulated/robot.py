"""The built-in robot: starts on the route, and holds each command until the next."""

from dataclasses import dataclass

from sensor_msgs.msg import Imu

from aladin_mhe.geometry import Pose
from aladin_mhe.ros.common.conversions import stamp
from aladin_mhe.ros.simulated.base import BASE_FRAME, QUEUE_DEPTH, MapSettings, SimulationNode
from aladin_mhe.ros.simulated.topics import RobotTopics
from aladin_mhe.settings.declare import setting
from aladin_mhe.simulation.gyro import Gyro, GyroSettings
from aladin_mhe.simulation.robot import Robot, RobotSettings, RobotState


@dataclass(frozen=True, kw_only=True)
class RobotNodeSettings(GyroSettings, RobotSettings, MapSettings):
    gyro: bool = setting(False, 'Publish a gyro on `imu`.')
    seed: int = setting(0, 'Of the noise.')


class RobotNode(SimulationNode):
    def __init__(self) -> None:
        super().__init__('simulated_robot')
        settings = self.configure(RobotNodeSettings)
        self._robot = Robot(self.route().start, settings, settings.seed)
        self._command = (0.0, 0.0)
        self._period = 1.0 / settings.rate
        self._time: float | None = None
        self._topics = RobotTopics(self, self._drive, self._teleport)
        self._gyro = Gyro(settings, settings.seed)
        self._imu = self.create_publisher(Imu, 'imu', QUEUE_DEPTH) if settings.gyro else None
        self.create_timer(self._period, self._tick)

    def _drive(self, v: float, omega: float) -> None:
        self._command = v, omega

    def _teleport(self, pose: Pose) -> None:
        self._robot.pose = pose

    def _tick(self) -> None:
        now = 1e-9 * self.get_clock().now().nanoseconds
        then, self._time = self._time, now
        velocity = (0.0, 0.0)
        if then is not None and now > then:
            # After a stall of the machine the robot has stood, rather than driven on blindly.
            driven = min(now - then, 5.0 * self._period)
            v, omega = self._robot.drive(*self._command, driven)
            velocity = v * driven / (now - then), omega * driven / (now - then)
            self._publish_gyro(then, self._command[1] * driven / (now - then), now - then)
        self._topics.publish(RobotState(now, self._robot.pose, self._robot.robot_in_odom, velocity))

    def _publish_gyro(self, start: float, omega: float, duration: float) -> None:
        """Stamped at the start of its interval, since a reading holds until the next."""
        if self._imu:
            message = Imu()
            message.header.stamp, message.header.frame_id = stamp(start), BASE_FRAME
            message.angular_velocity.z = self._gyro.measure(omega, duration)
            message.orientation_covariance[0] = message.linear_acceleration_covariance[0] = -1.0
            self._imu.publish(message)
