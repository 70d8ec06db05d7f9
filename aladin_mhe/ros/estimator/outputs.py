"""What the estimator publishes at each step."""

import math
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from geometry_msgs.msg import PoseStamped, PoseWithCovarianceStamped
from nav_msgs.msg import Odometry
from rclpy.node import Node
from std_msgs.msg import Header, String

from aladin_mhe.errors import SettingsError
from aladin_mhe.estimation.estimator import Estimator
from aladin_mhe.estimation.records import Estimate
from aladin_mhe.geometry import Pose, compose, invert
from aladin_mhe.io.messages.cdr import writing
from aladin_mhe.io.messages.names import AMCL_POSE, frame_name
from aladin_mhe.io.messages.stamps import stamp_fields
from aladin_mhe.ros.common.conversions import set_pose, stamp
from aladin_mhe.ros.common.inbox import latched
from aladin_mhe.ros.common.tf_message import tf_message_type
from aladin_mhe.ros.estimator import estimate_json

_DEPTH = 400  # so that a listener loses none of the steps that catch up after a gap
_CLOCK_JUMP = 1.0  # s back, which is also what resets the estimator
_RESOLUTION = 2e-6  # s; stamps are rounded to microseconds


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
    """The messages of every step are written as bytes, which costs less than building them."""

    def __init__(self, node: Node, estimator: Estimator) -> None:
        settings = self._settings = estimator.settings
        self._counts = estimator.counters.counts
        frames = settings.map_frame, settings.odom_frame, settings.base_frame
        self.map_frame, self.odom_frame, self._base_frame = map(frame_name, frames)
        if len({'', *map(frame_name, frames)}) < 4:
            raise SettingsError(f'map_frame, odom_frame and base_frame must differ, not {frames}')
        self._steps, self._filtered = _IncreasingTimes(), _IncreasingTimes()
        self._timing_name = f'{node.get_fully_qualified_name()}: timing'

        # Beside AMCL, the plain name is often robot_localization's, and Nav2 steers by it.
        filtered = '~/odometry/filtered' if settings.replace_amcl else 'odometry/filtered'
        self._odometry_out = node.create_publisher(Odometry, filtered, _DEPTH)
        poses = {'pose': _DEPTH} | ({AMCL_POSE: latched(1)} if settings.replace_amcl else {})
        self._poses_out = [
            node.create_publisher(PoseWithCovarianceStamped, *each) for each in poses.items()
        ]
        self._smoothed_out = node.create_publisher(PoseStamped, '~/smoothed_pose', _DEPTH)
        self._timing_out = node.create_publisher(DiagnosticArray, '~/timing', _DEPTH)
        self._json_out = node.create_publisher(String, f'~/{estimate_json.TOPIC}', _DEPTH)
        self._tf_out = None
        if settings.publish_tf:
            self._tf_out = node.create_publisher(tf_message_type(), 'tf', 100)

    def publish_pose(self, estimate: Estimate) -> bool:
        """The urgent part of a step. False if its stamp would not increase, so nothing is sent."""
        if not self._steps.accepts(estimate.time):
            return False
        time = stamp_fields(estimate.time)
        if not self._settings.predict:
            self.publish_odometry(estimate, time)
        belief = estimate.pose, estimate.covariance.tolist()
        message = writing.pose_with_covariance(time, self.map_frame, *belief)
        for publisher in self._poses_out:
            publisher.publish(message)
        return True

    def publish_odometry(self, estimate: Estimate, time: writing.Stamp) -> None:
        if self._filtered.accepts(estimate.time):
            link = time, self.map_frame, self._base_frame, estimate.pose
            self._odometry_out.publish(
                writing.odometry(link, estimate.covariance.tolist(), estimate.v, estimate.omega)
            )

    def publish_transform(self, estimate: Estimate, odom_in_map: Pose, with_base: bool) -> None:
        """map -> odom (REP 105); `with_base` adds odom -> base, for a robot with no odometry."""
        if self._tf_out is None:
            return
        ahead = stamp_fields(estimate.time + self._settings.transform_tolerance)
        links = [(ahead, self.map_frame, self.odom_frame, odom_in_map)]
        if with_base:
            now = stamp_fields(estimate.time)
            robot_in_odom = compose(invert(odom_in_map), estimate.pose)
            links.append((now, self.odom_frame, self._base_frame, robot_in_odom))
        self._tf_out.publish(writing.tf_message(links))

    def publish_details(self, estimate: Estimate, solved_locally: int) -> None:
        """The rest of a step, for whoever listens."""
        if self._smoothed_out.get_subscription_count() and estimate.smoothed:
            time, x, y, yaw = estimate.smoothed
            smoothed = PoseStamped(header=Header(stamp=stamp(time), frame_id=self.map_frame))
            set_pose(smoothed.pose, (x, y, yaw))
            self._smoothed_out.publish(smoothed)
        if self._timing_out.get_subscription_count():
            values = key_values(_timing_values(estimate) | {'solved_locally': solved_locally})
            status = DiagnosticStatus(
                name=self._timing_name, message=estimate.status, values=values
            )
            header = Header(stamp=stamp(estimate.time))
            self._timing_out.publish(DiagnosticArray(header=header, status=[status]))
        if self._json_out.get_subscription_count():
            self._json_out.publish(String(data=estimate_json.encode(estimate, self._counts)))


def key_values(values: dict[str, Any]) -> list[KeyValue]:
    return [
        KeyValue(key=key, value=f'{value:.6g}' if isinstance(value, float) else str(value))
        for key, value in values.items()
    ]


def _timing_values(estimate: Estimate) -> dict[str, Any]:
    timing, events = estimate.timing, estimate.events
    return {
        'total_ms': 1e3 * timing.total,
        **{f'local_{index}_ms': 1e3 * time for index, time in enumerate(timing.local)},
        'communication_ms': 1e3 * timing.communication,
        'coordination_ms': 1e3 * timing.coordination,
        'rounds': timing.rounds,
        'sensitivity_updates': timing.sensitivity_updates,
        'bfgs_updates': events.bfgs_updates,
        'adjoint_updates': events.adjoint_updates,
        'skipped_updates': events.skipped_updates,
        'matrices_sent': events.matrices_sent,
        **{f'local_{index}_solves': count for index, count in enumerate(events.local_solves)},
        'bytes_up': timing.bytes_up,
        'bytes_down': timing.bytes_down,
        'residual': timing.residual,
    }
