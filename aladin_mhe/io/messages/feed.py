"""The one way from messages into an estimator, live and from a bag."""

import math
from collections import deque
from typing import Any

import numpy as np

from aladin_mhe.estimation.estimator import Estimator, Values
from aladin_mhe.estimation.inputs.front_end import FrontEnd
from aladin_mhe.estimation.records import Estimate, Mounting, Sighting
from aladin_mhe.geometry import ORIGIN, Pose, between, compose, wrap
from aladin_mhe.io.geodesy import Datum
from aladin_mhe.io.messages.axes import AxesCheck
from aladin_mhe.io.messages.detections import TIME_OFFSET
from aladin_mhe.io.messages.fixes import FixReader
from aladin_mhe.io.messages.gyro import GyroReader
from aladin_mhe.io.messages.lidar import ScanReader, grid_of
from aladin_mhe.io.messages.mounted import MountedReader
from aladin_mhe.io.messages.mounting import Mountings
from aladin_mhe.io.messages.names import (
    MALFORMED,
    NAV_SAT_FIX,
    TF,
    frame_name,
    sensor_source,
    sighting_sensors,
)
from aladin_mhe.io.messages.odometry import OdometryReader
from aladin_mhe.io.messages.relay import Batches
from aladin_mhe.io.messages.sensor import SensorReader
from aladin_mhe.io.messages.tf_tree import TfQueue
from aladin_mhe.io.scans.scan import Scan
from aladin_mhe.io.sensors import all_sensors, fix_sensors, wall_sensors
from aladin_mhe.settings.sensors import GYRO

_NEGLIGIBLE = 0.01  # m and rad
_RECENT_SCANS = 40  # a second of a fast lidar, within which AMCL has answered


class Feed:
    """Takes messages as they arrive. A bad one is counted by cause, and never raises.

    `received` is the time of arrival in seconds, on the clock of the stamps. It dates those
    messages that have no stamp, and times the wait for a transform.
    """

    def __init__(self, estimator: FrontEnd, tf_queue: TfQueue | None = None) -> None:
        settings, landmarks, counters = estimator.settings, estimator.landmarks, estimator.counters
        self._estimator = estimator
        self._tracking = estimator if isinstance(estimator, Estimator) else None
        self._odometry = OdometryReader(estimator)
        world_frames = settings.map_frame, settings.odom_frame
        self._mountings = Mountings(settings.base_frame, counters, world_frames, tf_queue)
        self._sensors: dict[str, MountedReader] = {}
        for name in sighting_sensors(settings):
            own = settings.by_sensor[name]
            axes = AxesCheck(name, own, landmarks, lambda: self._odometry.pose, counters)
            reader = SensorReader(name, settings, landmarks, self._mountings, counters, axes)
            self._sensors[name] = reader
        for name in fix_sensors(settings):
            self._sensors[name] = FixReader(name, settings, self._mountings, counters, self._datum)
        for name in wall_sensors(settings):
            self._sensors[name] = ScanReader(name, settings, self._mountings, counters)
        gyro_frame = all_sensors(settings)[GYRO].frame
        self._gyro = GyroReader(gyro_frame, self._mountings.frames, counters)
        self._now: float | None = None
        self._first_calibration: Values = {}
        self.datum: Datum | None = None
        self.mountings: dict[str, Mounting] = {}
        """The last that tf or a message gave for each sensor."""
        self.recent_scans: deque[tuple[Scan, Mounting]] = deque(maxlen=_RECENT_SCANS)
        self._tag_sensors = [
            name for name in settings.sensors if sensor_source(settings, name).type == TF
        ]
        self._mounted_by_tf: dict[str, bool] = {}
        """For each sensor that has given sightings, whether any came with a mounting."""

    def expect(self, sensor: str, message_type: str) -> None:
        """Load now what the messages of this sensor, or of the gyro, will need."""
        self._estimator.expect(sensor)
        if message_type == NAV_SAT_FIX:
            self._datum()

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
        if self._tracking and self._now is None:
            self._first_calibration = self._tracking.calibration
        self._release_sightings(received)
        self._now = self._now if time is None else time
        return [] if time is None else self._estimator.advance(time)

    def idle(self, now: float) -> list[Estimate]:
        """Take the steps due by `now` if odometry is commands, whose last one still holds."""
        if not self._odometry.commands:
            return []
        self._now = now
        self._release_sightings(now)
        return self._estimator.advance(now)

    def gyro(self, message: Any, received: float) -> None:
        """Add an `Imu`."""
        counters = self._estimator.counters
        try:
            reading = self._gyro.read(message, received)
        except MALFORMED as error:
            counters.add('malformed_imu', f'unusable message of the gyro: {error}')
            return
        if not reading:
            return
        if self._now and abs(ahead := reading[0] - self._now) > self._estimator.settings.max_gap:
            detail = f'the gyro is stamped {ahead:+.0f} s from odometry, and is not used'
            counters.add('gyro_on_other_clock', detail)
            return
        self._odometry.gyro_time = reading[0]
        self._estimator.add_gyro(*reading)

    def sightings(self, message: Any, sensor: str, received: float) -> None:
        """Add a message of one sensor, which may also be one of fixes or a lidar on walls."""
        self._add_sightings(sensor, self._sensors[sensor].read(message, received))

    def grid(self, message: Any) -> None:
        """Add an `OccupancyGrid`, which replaces any before it."""
        counters, ours = self._estimator.counters, frame_name(self._estimator.settings.map_frame)
        try:
            if self._tracking:
                self._tracking.set_grid(grid_of(message))
        except MALFORMED as error:
            counters.add('grid_refused', f'an occupancy grid is not used: {error}')
        if (frame := frame_name(message.header.frame_id)) not in ('', ours):
            detail = f'the grid is in the frame {frame!r}, which is taken for map_frame, {ours!r}'
            counters.add('grid_in_other_frame', detail)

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
        return self._odometry.odom_in_map(estimate, self._tracking)

    def _datum(self) -> Datum | None:
        """The first fix can be the origin only if no landmarks have fixed the frame already."""
        given = self._estimator.settings.datum
        if not self.datum and (given or not self._estimator.landmarks):
            self.datum = Datum(given)
        return self.datum

    def _release_sightings(self, now: float) -> None:
        self._mountings.frames.read_tf()
        for sensor, reader in self._sensors.items():
            if reader.waiting:
                self._add_sightings(sensor, reader.release(now))

    def _add_sightings(self, sensor: str, batches: Batches) -> None:
        for (time, mounting, planar), sightings in batches.items():
            if not self._mounted_by_tf.setdefault(sensor, bool(mounting)) and mounting:
                self._mounted_by_tf[sensor] = True
                self._change_mounting(sensor, mounting)
            if mounting:
                self.mountings[sensor] = mounting
            if isinstance(self._sensors[sensor], FixReader):
                for fix in sightings:
                    self._estimator.add_fix(time, **fix, sensor=sensor, mounting=mounting)
                continue
            if isinstance(self._sensors[sensor], ScanReader):
                own = all_sensors(self._estimator.settings)[sensor]
                for scan in sightings:
                    self.recent_scans.append((scan, mounting or Mounting(own.x, own.y, own.yaw)))
                    scan.add_to(self._estimator, sensor, mounting)
                continue
            keywords: dict[str, Any] = {'mounting': mounting, 'planar': planar}
            if any(isinstance(one, dict) and TIME_OFFSET in one for one in sightings):
                sightings, keywords['offsets'] = _without_offsets(sightings)
            self._estimator.add_sightings(time, sightings, sensor, **keywords)

    def _change_mounting(self, sensor: str, mounting: Mounting) -> None:
        if estimate := self._next_estimate():
            own = all_sensors(self._estimator.settings)[sensor]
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
        if not (self._tracking and (latest := self._tracking.latest)):
            return None
        return self._tracking.predict(latest.time + self._tracking.settings.period)

    def _restart(self, pose: Pose, estimate: Estimate, error: Pose, what: str) -> None:
        """After a late transform, go on from `pose` with a covariance that covers `error`.

        The calibration has been making up for that error, so it starts again.
        """
        distance, angle = math.hypot(*error[:2]), abs(wrap(error[2]))
        if self._tracking and max(distance, angle) > _NEGLIGIBLE:
            detail = f'{what} came on tf after estimates had begun'
            self._estimator.counters.add('late_transform', detail)
            widening = np.diag([distance, distance, angle]) ** 2
            self._tracking.set_calibration(self._first_calibration)
            self._tracking.set_pose(pose, estimate.covariance + widening)


def _without_offsets(readings: list[Any]) -> tuple[list[Sighting], list[float]]:
    """The plain sightings of a scan, and how long after its stamp each was seen."""
    offsets = [one.pop(TIME_OFFSET) if isinstance(one, dict) else 0.0 for one in readings]
    return [Sighting(**one) if isinstance(one, dict) else one for one in readings], offsets
