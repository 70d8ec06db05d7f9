"""What the estimator publishes at each step."""

import math
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from geometry_msgs.msg import PoseStamped, PoseWithCovarianceStamped
from nav_msgs.msg import Odometry
from rclpy.node import Node
from std_msgs.msg import String

from aladin_mhe.errors import SettingsError
from aladin_mhe.estimation.estimator import Estimator
from aladin_mhe.estimation.records import Estimate, Timing
from aladin_mhe.geometry import Pose, compose, invert
from aladin_mhe.io.messages.names import frame_name
from aladin_mhe.io.messages.poses import spatial_covariance
from aladin_mhe.ros.common.conversions import set_pose, stamp, transform
from aladin_mhe.ros.common.tf_message import tf_message_type
from aladin_mhe.ros.estimator import estimate_json

_DEPTH = 400  # so that a listener loses none of the steps that catch up after a gap
_CLOCK_JUMP = 1.0  # s back, which is also what resets the estimator
_RESOLUTION = 2e-6  # s; stamps are rounded to microseconds
_OUT_OF_PLANE = [14, 21, 28]
_OUT_OF_PLANE_VARIANCE = 1e-6  # not zero, so that a consumer can invert the matrix


class _IncreasingTimes:
    """Lets through times that strictly increase, and starts anew when the clock jumps back."""

    def __init__(self) -> None:
        self._last = -math.inf

    def accepts(self, time: float) -> bool:
        if self._last - _CLOCK_JUMP <= time < self._last + _RESOLUTION:
            return False
        self._last = time
        return True


class Outputs:
    """Messages are built once and refilled, since building one costs more than sending it."""

    def __init__(self, node: Node, estimator: Estimator) -> None:
        settings = self._settings = estimator.settings
        self._counts = estimator.counters.counts
        frames = settings.map_frame, settings.odom_frame, settings.base_frame
        self.map_frame, self.odom_frame, self._base_frame = map(frame_name, frames)
        if len({'', *map(frame_name, frames)}) < 4:
            raise SettingsError(f'map_frame, odom_frame and base_frame must differ, not {frames}')
        self._steps, self._filtered = _IncreasingTimes(), _IncreasingTimes()

        self._odometry = Odometry(child_frame_id=self._base_frame)
        self._pose = PoseWithCovarianceStamped()
        self._smoothed = PoseStamped()
        for message in (self._odometry, self._pose, self._smoothed):
            message.header.frame_id = self.map_frame
        name = f'{node.get_fully_qualified_name()}: timing'
        self._timing = DiagnosticArray(status=[DiagnosticStatus(name=name)])

        self._odometry_out = node.create_publisher(Odometry, 'odometry/filtered', _DEPTH)
        self._pose_out = node.create_publisher(PoseWithCovarianceStamped, 'pose', _DEPTH)
        self._smoothed_out = node.create_publisher(PoseStamped, '~/smoothed_pose', _DEPTH)
        self._timing_out = node.create_publisher(DiagnosticArray, '~/timing', _DEPTH)
        self._json_out = node.create_publisher(String, f'~/{estimate_json.TOPIC}', _DEPTH)
        self._tf_out = None
        if settings.publish_tf:
            self._tf = tf_message_type()()
            self._tf_out = node.create_publisher(type(self._tf), 'tf', 100)

    def publish_pose(self, estimate: Estimate) -> bool:
        """The urgent part of a step. False if its stamp would not increase, so nothing is sent."""
        if not self._steps.accepts(estimate.time):
            return False
        time = stamp(estimate.time)
        if not self._settings.predict:
            self.publish_odometry(estimate, time)
        self._pose_out.publish(_filled(self._pose, estimate, time))
        return True

    def publish_odometry(self, estimate: Estimate, time: Any) -> None:
        if self._filtered.accepts(estimate.time):
            twist = self._odometry.twist.twist
            twist.linear.x, twist.angular.z = float(estimate.v), float(estimate.omega)
            self._odometry_out.publish(_filled(self._odometry, estimate, time))

    def publish_transform(self, estimate: Estimate, odom_in_map: Pose, with_base: bool) -> None:
        """map -> odom (REP 105); `with_base` adds odom -> base, for a robot with no odometry."""
        if self._tf_out is None:
            return
        ahead = stamp(estimate.time + self._settings.transform_tolerance)
        transforms = [transform(self.map_frame, self.odom_frame, odom_in_map, ahead)]
        if with_base:
            robot_in_odom, now = compose(invert(odom_in_map), estimate.pose), stamp(estimate.time)
            transforms.append(transform(self.odom_frame, self._base_frame, robot_in_odom, now))
        self._tf.transforms = transforms
        self._tf_out.publish(self._tf)

    def publish_details(self, estimate: Estimate, solved_locally: int) -> None:
        """The rest of a step, for whoever listens."""
        if estimate.smoothed and self._smoothed_out.get_subscription_count():
            time, x, y, yaw = estimate.smoothed
            self._smoothed.header.stamp = stamp(time)
            set_pose(self._smoothed.pose, (x, y, yaw))
            self._smoothed_out.publish(self._smoothed)
        if self._timing_out.get_subscription_count():
            values = _timing_values(estimate.timing) | {'solved_locally': solved_locally}
            self._timing.header.stamp = stamp(estimate.time)
            self._timing.status[0].message = estimate.status
            self._timing.status[0].values = key_values(values)
            self._timing_out.publish(self._timing)
        if self._json_out.get_subscription_count():
            self._json_out.publish(String(data=estimate_json.encode(estimate, self._counts)))


def key_values(values: dict[str, Any]) -> list[KeyValue]:
    return [
        KeyValue(key=key, value=f'{value:.6g}' if isinstance(value, float) else str(value))
        for key, value in values.items()
    ]


def _filled(message: Any, estimate: Estimate, time: Any) -> Any:
    message.header.stamp = time
    set_pose(message.pose.pose, estimate.pose)
    covariance = spatial_covariance(estimate.covariance)
    covariance[_OUT_OF_PLANE] = _OUT_OF_PLANE_VARIANCE
    message.pose.covariance = covariance
    return message


def _timing_values(timing: Timing) -> dict[str, Any]:
    return {
        'total_ms': 1e3 * timing.total,
        **{f'local_{index}_ms': 1e3 * time for index, time in enumerate(timing.local)},
        'communication_ms': 1e3 * timing.communication,
        'coordination_ms': 1e3 * timing.coordination,
        'rounds': timing.rounds,
        'sensitivity_updates': timing.sensitivity_updates,
        'bytes_up': timing.bytes_up,
        'bytes_down': timing.bytes_down,
        'residual': timing.residual,
    }
