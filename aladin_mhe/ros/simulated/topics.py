"""The topics of a simulated robot, whichever simulator moves it."""

import math
from collections.abc import Callable

from geometry_msgs.msg import Pose as PoseMessage
from geometry_msgs.msg import Twist
from nav_msgs.msg import Odometry
from rclpy.node import Node
from std_msgs.msg import Header

from aladin_mhe.counters import Counters
from aladin_mhe.geometry import Pose
from aladin_mhe.io.commands import DRIVE_TOPIC
from aladin_mhe.io.messages.poses import planar_pose
from aladin_mhe.ros.common import conversions
from aladin_mhe.ros.common.tf_message import tf_message_type
from aladin_mhe.ros.simulated.base import BASE_FRAME, MAP_FRAME, ODOM_FRAME, QUEUE_DEPTH
from aladin_mhe.simulation.robot import RobotState

MAX_SPEED = 2.0  # m/s
MAX_TURN_RATE = 3.0  # rad/s; Gazebo Classic takes it as an angle, so it has to stay below pi


class RobotTopics:
    """Publishes `odom`, its transform and `ground_truth`; takes commands and `teleport`."""

    def __init__(
        self, node: Node, drive: Callable[[float, float], None], teleport: Callable[[Pose], None]
    ) -> None:
        self._drive, self._teleport = drive, teleport
        self._counters = Counters()
        self._tf_message = tf_message_type()
        self._truth = node.create_publisher(Odometry, 'ground_truth', QUEUE_DEPTH)
        self._odometry = node.create_publisher(Odometry, 'odom', QUEUE_DEPTH)
        self._tf = node.create_publisher(self._tf_message, 'tf', QUEUE_DEPTH)
        for topic in ('cmd_vel', DRIVE_TOPIC):
            node.create_subscription(Twist, topic, self._on_command, 1)
        node.create_subscription(PoseMessage, 'teleport', self._on_teleport, 1)

    def publish(self, state: RobotState) -> None:
        stamp = conversions.stamp(state.time)
        truth = _odometry(Header(stamp=stamp, frame_id=MAP_FRAME), state.robot_in_map)
        odometry = _odometry(Header(stamp=stamp, frame_id=ODOM_FRAME), state.robot_in_odom)
        odometry.twist.twist.linear.x, odometry.twist.twist.angular.z = state.velocity
        transform = conversions.transform(ODOM_FRAME, BASE_FRAME, state.robot_in_odom, stamp)
        self._truth.publish(truth)
        self._tf.publish(self._tf_message(transforms=[transform]))
        self._odometry.publish(odometry)

    def _on_command(self, message: Twist) -> None:
        v, omega = message.linear.x, message.angular.z
        if math.isfinite(v) and math.isfinite(omega):
            self._drive(_limited(v, MAX_SPEED), _limited(omega, MAX_TURN_RATE))
        else:
            self._counters.add('bad_command', 'cmd_vel is not finite: stopping')
            self._drive(0.0, 0.0)

    def _on_teleport(self, message: PoseMessage) -> None:
        pose = planar_pose(message)
        if all(map(math.isfinite, pose)):
            self._teleport(pose)
        else:
            self._counters.add('bad_teleport', 'the pose on teleport is not finite: ignored')


def _odometry(header: Header, pose: Pose) -> Odometry:
    message = Odometry(header=header, child_frame_id=BASE_FRAME)
    conversions.set_pose(message.pose.pose, pose)
    return message


def _limited(value: float, limit: float) -> float:
    return min(max(value, -limit), limit)
