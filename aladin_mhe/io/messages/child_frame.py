"""An `Odometry` message describes its child frame. This gives the same for the base frame."""

import math
from typing import Any

from aladin_mhe.geometry import Pose, Twist
from aladin_mhe.io.messages.frames import IDENTITY, Transform, dot
from aladin_mhe.io.messages.poses import deviation, planar_pose


class ChildFrame:
    def __init__(self, child_in_base: Transform | None = None) -> None:
        self.child_in_base = child_in_base
        self._child = child = child_in_base or IDENTITY
        self.base_in_child = child.inverse()
        self.coincides = child[:3] == IDENTITY[:3] and not any(child.origin[:2])

    def pose(self, pose: Any) -> Pose:
        """The base in the odometry frame, from the child's `geometry_msgs/Pose`."""
        planar = planar_pose(pose)
        if self.coincides or not math.isfinite(sum(planar)):
            return planar
        child_in_odom = Transform.from_message(pose.position, pose.orientation)
        return child_in_odom.compose(self.base_in_child).planar()

    def velocity(self, twist: Any) -> Twist:
        """Of the base, from the child's `Twist`: v_base = R v_child - omega x origin."""
        linear, angular = twist.linear, twist.angular
        if self.coincides:
            return linear.x, linear.y, angular.z
        v, lateral, _ = self._child.rotate((linear.x, linear.y, linear.z))
        _, _, omega = self._child.rotate((angular.x, angular.y, angular.z))
        x, y, _ = self._child.origin
        return v + omega * y, lateral - omega * x, omega

    def noise(self, covariance: Any) -> tuple[float, float]:
        """Standard deviations of the base's speed and turn rate; 0 is unknown."""
        if self.coincides:
            return deviation(covariance[0], 0.0), deviation(covariance[35], 0.0)
        (a, b, c), _, (d, e, f), _ = self.base_in_child
        of_v = dot((a * a, b * b, c * c), (covariance[0], covariance[7], covariance[14]))
        of_omega = dot((d * d, e * e, f * f), (covariance[21], covariance[28], covariance[35]))
        return deviation(of_v, 0.0), deviation(of_omega, 0.0)
