"""Planar poses and times in seconds, as ROS messages."""

from typing import Any

from builtin_interfaces.msg import Time
from geometry_msgs.msg import TransformStamped

from aladin_mhe.geometry import Pose
from aladin_mhe.io.messages.poses import set_planar
from aladin_mhe.io.messages.stamps import stamp_fields


def stamp(seconds: float) -> Time:
    sec, nanosec = stamp_fields(seconds)
    return Time(sec=sec, nanosec=nanosec)


def set_pose(message: Any, pose: Pose) -> None:
    """Fill a geometry_msgs/Pose."""
    set_planar(message.position, message.orientation, pose)


def transform(parent: str, child: str, child_in_parent: Pose, time: Time) -> TransformStamped:
    message = TransformStamped(child_frame_id=child)
    message.header.stamp, message.header.frame_id = time, parent
    set_planar(message.transform.translation, message.transform.rotation, child_in_parent)
    return message
