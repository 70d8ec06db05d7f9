"""What a node in AMCL's place owes to programs that were written for AMCL."""

import logging
import math
from collections.abc import Callable
from typing import Any

from lifecycle_msgs.srv import GetState
from rclpy.node import Node
from rclpy.serialization import deserialize_message
from std_srvs.srv import Empty

from aladin_mhe.geometry import wrap
from aladin_mhe.io.messages.names import frame_name
from aladin_mhe.io.messages.poses import planar_pose, yaw_of
from aladin_mhe.io.messages.stamps import seconds
from aladin_mhe.ros.common.inbox import Input, best_effort
from aladin_mhe.ros.common.tf_message import tf_message_type

logger = logging.getLogger('aladin_mhe')

_TF_DEPTH = 20  # messages, among which odometry's transform is looked for
_SAME_POSE = 0.05  # m and rad
_FASTEST = 2.0  # m/s and rad/s, at which a pose may change between two stamps
_DIFFERS = (
    'tf and the odometry topic give different poses, so map -> odom is wrong: set odometry_topic '
    'to the output of the node that publishes odom -> base'
)


def offer_services(node: Node, set_pose: Callable[[Any], None]) -> None:
    """Those that the estimator has no counterpart of. `set_pose` takes an `initialpose`."""
    get_state = next(each.callback for each in node.services if each.srv_type is GetState)
    node.create_service(GetState, 'amcl/get_state', get_state)  # for waitUntilNav2Active()
    # AMCL skips scans while the robot stands. The estimator never does, so nothing is to be done.
    node.create_service(Empty, 'request_nomotion_update', lambda request, response: response)
    try:
        from nav2_msgs.srv import SetInitialPose
    except ImportError:
        logger.info('set_initial_pose is not offered, as nav2_msgs is not installed')
        return

    def serve(request: Any, response: Any) -> Any:
        set_pose(request.pose)
        return response

    node.create_service(SetInitialPose, 'set_initial_pose', serve)


class OdometryCheck:
    """AMCL takes odometry from tf, and we from a topic. If the two differ, map -> odom is wrong."""

    def __init__(self, node: Node) -> None:
        qos = best_effort(_TF_DEPTH)
        self._tf = Input(node, tf_message_type(), 'tf', lambda data: None, qos, raw=True)
        self._trouble = ''

    def trouble(self, odometry: Any) -> str:
        """In words, given the latest `Odometry`. It stands until tf has the link again."""
        frames = frame_name(odometry.header.frame_id), frame_name(odometry.child_frame_id)
        x, y, yaw = planar_pose(odometry.pose.pose)
        for _, _, data in reversed(self._tf.take()):
            for link in deserialize_message(data, tf_message_type()).transforms:
                if (frame_name(link.header.frame_id), frame_name(link.child_frame_id)) == frames:
                    shift, turn = link.transform.translation, yaw_of(link.transform.rotation)
                    apart = math.hypot(shift.x - x, shift.y - y, wrap(turn - yaw))
                    lag = abs(seconds(link.header.stamp) - seconds(odometry.header.stamp))
                    self._trouble = _DIFFERS if apart > _SAME_POSE + _FASTEST * lag else ''
                    return self._trouble
        return self._trouble
