"""The one way from messages into an estimator, live and from a bag."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from aladin_mhe.estimation.records import Estimate, Mounting
from aladin_mhe.geometry import ORIGIN, Pose, between, compose, wrap
from aladin_mhe.io.messages.axes import AxesCheck
from aladin_mhe.io.messages.mounting import Mountings
from aladin_mhe.io.messages.names import MALFORMED, TF, sensor_source
from aladin_mhe.io.messages.odometry import OdometryReader
from aladin_mhe.io.messages.relay import Batches
from aladin_mhe.io.messages.sensor import SensorReader
from aladin_mhe.io.messages.tf_tree import TfQueue

if TYPE_CHECKING:
    from aladin_mhe.estimation.estimator import Estimator

_NEGLIGIBLE = 0.01  # m and rad


class Feed:
    """Takes messages as they arrive. A bad one is counted by cause, and never raises.

    `received` is the time of arrival in seconds, on the clock of the stamps. It dates those
    messages that have no stamp, and times the wait for a transform.
    """

    def __init__(self, estimator: 'Estimator', tf_queue: TfQueue | None = None) -> None:
        settings, landmarks, counters = estimator.settings, estimator.landmarks, estimator.counters
        self._estimator = estimator
        self._odometry = OdometryReader(estimator)
        world_frames = settings.map_frame, settings.odom_frame
        self._mountings = Mountings(settings.base_frame, counters, world_frames, tf_queue)
        self._sensors = {}
        for name, own in settings.by_sensor.items():
            axes = AxesCheck(name, own, landmarks, lambda: self._odometry.pose, counters)
            reader = SensorReader(name, settings, landmarks, self._mountings, counters, axes)
            self._sensors[name] = reader
        self._tag_sensors = [
            name for name in settings.sensors if sensor_source(settings, name).type == TF
        ]
        self._mounted_by_tf: dict[str, bool] = {}
        """For each sensor that has given sightings, whether any came with a mounting."""

    def odometry(self, message: Any, received: float) -> list[Estimate]:
        """Add an `Odometry`, `TwistStamped` or `Twist`, and take the steps that it completes."""
        try:
            self._mountings.add_odometry(message)
            if self._mountings.child_in_base != self._odometry.child.child_in_base:
                self._change_child_frame()
            time = self._odometry.add(message, received)
        except MALFORMED as error:
            self._estimator.counters.add('malformed_odometry', f'unusable odometry: {error}')
            return []
        self._release_sightings(received)
        return [] if time is None else self._estimator.advance(time)

    def idle(self, now: float) -> list[Estimate]:
        """Take the steps due by `now` if odometry is commands, whose last one still holds."""
        if not self._odometry.commands:
            return []
        self._release_sightings(now)
        return self._estimator.advance(now)

    def sightings(self, message: Any, sensor: str, received: float) -> None:
        """Add a message of one sensor."""
        self._add_sightings(sensor, self._sensors[sensor].read(message, received))

    def transforms(self, message: Any, static: bool, received: float = 0.0) -> None:
        """Add a message of /tf_static, or one of /tf with any tag frames that it holds."""
        if static:
            self._mountings.add_static(message)
            return
        self._mountings.add_moving(message)
        for sensor in self._tag_sensors:
            self.sightings(message, sensor, received)

    def odom_in_map(self, estimate: Estimate) -> Pose:
        """The transform map -> odom (REP 105), for an estimate that was just returned."""
        return self._odometry.odom_in_map(estimate)

    def _release_sightings(self, now: float) -> None:
        self._mountings.frames.read_tf()
        for sensor, reader in self._sensors.items():
            self._add_sightings(sensor, reader.release(now))

    def _add_sightings(self, sensor: str, batches: Batches) -> None:
        for (time, mounting, planar), sightings in batches.items():
            if not self._mounted_by_tf.setdefault(sensor, bool(mounting)) and mounting:
                self._mounted_by_tf[sensor] = True
                self._change_mounting(sensor, mounting)
            self._estimator.add_sightings(time, sightings, sensor, mounting=mounting, planar=planar)

    def _change_mounting(self, sensor: str, mounting: Mounting) -> None:
        if estimate := self._next_estimate():
            own = self._estimator.settings.by_sensor[sensor]
            error = between((own.x, own.y, own.yaw), mounting[:3])
            self._restart(estimate.pose, estimate, error, f'the mounting of {sensor}')

    def _change_child_frame(self) -> None:
        offset = self._odometry.change_child(self._mountings.child_in_base)
        if not (estimate := self._next_estimate()):
            return
        # So far the motion of the old base has been taken for that of the new one.
        motion = between(self._odometry.first_pose or ORIGIN, estimate.robot_in_odom)
        error = between(motion, between(offset, compose(motion, offset)))
        pose = compose(estimate.pose, error)
        if self._mounted_by_tf:  # sightings have corrected an unknown part of that error
            pose, error = estimate.pose, (math.hypot(*offset[:2]), math.hypot(*error), offset[2])
        self._restart(pose, estimate, error, "the offset of the odometry's child frame")

    def _next_estimate(self) -> Estimate | None:
        latest, period = self._estimator.latest, self._estimator.settings.period
        return self._estimator.predict(latest.time + period) if latest else None

    def _restart(self, pose: Pose, estimate: Estimate, error: Pose, what: str) -> None:
        """After a late transform, go on from `pose` with a covariance that covers `error`."""
        distance, angle = math.hypot(*error[:2]), abs(wrap(error[2]))
        if max(distance, angle) > _NEGLIGIBLE:
            detail = f'{what} came on tf after estimates had begun'
            self._estimator.counters.add('late_transform', detail)
            widening = np.diag([distance, distance, angle]) ** 2
            self._estimator.set_pose(pose, estimate.covariance + widening)
