"""`FrontEnd`: messages in, and out one stream of checked, timed inputs."""

import itertools
import math
import weakref
from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from operator import itemgetter
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from aladin_mhe.counters import Counters
from aladin_mhe.errors import InputError
from aladin_mhe.estimation.inputs.body import Body
from aladin_mhe.estimation.inputs.frames import FramePacker
from aladin_mhe.estimation.inputs.packer import (
    Packer,
    Reading,
    as_number,
    fix_reading,
    landmark_numbers,
)
from aladin_mhe.estimation.inputs.readings import Frame
from aladin_mhe.estimation.inputs.scheduler import Scheduler
from aladin_mhe.estimation.inputs.sensors import Sensor, sensor_named
from aladin_mhe.estimation.inputs.stream import Event, Joined
from aladin_mhe.estimation.odometry.plausibility import Message
from aladin_mhe.estimation.records import Estimate, Mounting, Sighting
from aladin_mhe.geometry import Pose, Twist
from aladin_mhe.landmarks import LandmarkMap
from aladin_mhe.settings import Settings
from aladin_mhe.settings.sensors import FIX, GYRO, WALLS

LARGEST = 1e12  # of a stamp in seconds or a coordinate in metres

_LARGEST_NOISE = 10.0  # m/s or rad/s; drivers say "unknown" with more
_LARGEST_ODOMETRY = 1e9  # m; beyond it, rounding alone moves the robot


class FrontEnd(ABC):
    """What a log or a node feeds. The estimator, `map` and `tune` each `consume` its stream.

    Bad values never raise: they are left out, counted by cause in `counters`, and logged.
    """

    keeps_tracks = False
    """Whether ticks stay usable after they have been consumed."""

    def __init__(
        self, landmarks: LandmarkMap, settings: Settings, numbers: Mapping[str, int] | None = None
    ) -> None:
        """`numbers` has a number for each id that may be sighted; by default, those of the map."""
        self.landmarks, self.settings, self.counters = landmarks, settings, Counters()
        self._numbers = numbers or landmark_numbers(landmarks)
        self._ready: list[Estimate] = []
        self._packers: dict[str, Packer] = {}
        for name in settings.sensors:
            self._add_sensor(name)
        self._begin()

    @property
    def sensors(self) -> list[Sensor]:
        """In the order in which frames number them: those of the settings, then as they joined."""
        return [packer.sensor for packer in self._packers.values()]

    @abstractmethod
    def consume(self, event: Event) -> Estimate | None:
        """Take the next event of the stream. `advance` hands on what this returns."""

    def expect(self, sensor: str) -> None:
        """Set up the built-in sensor `imu`, `fix` or `walls` now, and not at its first reading."""
        if sensor not in self._packers and sensor in self.settings.built_in:
            self._add_sensor(sensor)
            self._emit(Joined(sensor))

    def add_odometry(
        self,
        time: float,
        v: float,
        omega: float,
        v_noise: float = 0.0,
        omega_noise: float = 0.0,
        *,
        lateral: float = 0.0,
    ) -> None:
        """A velocity that holds until the next. Noises are standard deviations; 0 is unknown.

        Once a gyro has been heard, `omega` may be NaN.
        """
        omega = as_number(omega, 0.0 if self._scheduler.has_gyro else math.nan)
        twist = as_number(v), as_number(lateral), omega
        self._add_odometry(time, None, twist, v_noise, omega_noise, 0.0)

    def add_odometry_pose(
        self,
        time: float,
        x: float,
        y: float,
        yaw: float,
        v_noise: float = 0.0,
        omega_noise: float = 0.0,
        *,
        twist: Twist | None = None,
        pose_noise: float = 0.0,
    ) -> None:
        """The robot's pose in its odometry frame, of which only the changes are used.

        The message's own `twist` and stated `pose_noise` help to tell a fault from motion.
        """
        if twist is not None:
            twist = as_number(twist[0]), as_number(twist[1]), as_number(twist[2])
            twist = twist if math.hypot(*twist) < _LARGEST_ODOMETRY else None
        pose, pose_noise = (as_number(x), as_number(y), as_number(yaw)), as_number(pose_noise, 0.0)
        self._add_odometry(time, pose, twist, v_noise, omega_noise, max(pose_noise, 0.0))

    def add_gyro(self, time: float, omega: float, noise: float = 0.0) -> None:
        """A turn rate about the vertical, which holds until the next. A noise of 0 is unknown."""
        if GYRO not in self.settings.built_in:
            self.counters.add('unknown_sensor', f'`sensors` has taken the name {GYRO} of the gyro')
        elif not abs(stamp := as_number(time)) < LARGEST:
            self.counters.add('invalid_stamp', f'the gyro is stamped {time}, which is no time')
        else:
            self.expect(GYRO)
            self._scheduler.add_gyro(stamp, as_number(omega), _stated(noise))

    def add_sightings(
        self,
        time: float,
        sightings: Iterable[Reading],
        sensor: str | None = None,
        *,
        mounting: Mounting | None = None,
        planar: bool = False,
        offsets: Sequence[float] | None = None,
    ) -> None:
        """What a sensor, by default the first, saw at `time`, which may lie in the past.

        Each is a `Sighting`, or a mapping with `id` and the channels of the sensor's model.
        `mounting` replaces that of the settings. `planar` says that ranges ignore heights.
        `offsets` gives the seconds after `time` at which a sweep passed each.
        """
        name = self.settings.sensors[0] if sensor is None else sensor
        readings = [] if sightings is None else list(sightings)
        if packer := self._packer_for(name, time, mounting, len(readings), gives_frames=False):
            stamp, scheduler = as_number(time), self._scheduler
            time = stamp + scheduler.clock_offset
            frame = packer.pack(time, readings, mounting, planar, offsets)
            if frame and frame.is_anonymous and packer.sensor.is_polar:
                frame = self._without_robot(frame, packer.sensor)
            scheduler.add_frame(packer.index, stamp, frame)

    def add_scan(
        self,
        time: float,
        ranges: ArrayLike,
        angle_min: float,
        angle_increment: float,
        time_increment: float = 0.0,
        *,
        range_min: float = 0.0,
        range_max: float = math.inf,
        sensor: str | None = None,
        mounting: Mounting | None = None,
    ) -> None:
        """A sweep of a lidar among the grid's walls, as a `sensor_msgs/LaserScan` has it.

        `sensor` is by default the first whose model is `walls`. If there is none, or the one named
        has another model, the built-in sensor `walls` takes the scan.
        """
        geometry = angle_min, angle_increment, time_increment, range_min, range_max
        self._add_frame(sensor, time, mounting, FramePacker.pack_scan, ranges, geometry)

    def add_frame(
        self, time: float, readings: ArrayLike, sensor: str, *, mounting: Mounting | None = None
    ) -> None:
        """What a sensor with a `FrameModel` saw: a row of its columns for each reading."""
        self._add_frame(sensor, time, mounting, FramePacker.pack, readings)

    def add_sighting_rows(
        self, rows: NDArray[np.float64], ids: list[Any], sensor: str | None = None
    ) -> None:
        """`add_sightings` for each stamp.

        `rows` has the time, range, bearing and their two noises, in time order, for each of `ids`.
        """
        if not len(ids):
            return
        times, *values = rows.T.tolist()
        timed = zip(times, map(Sighting, ids, *values), strict=True)
        for time, group in itertools.groupby(timed, itemgetter(0)):
            self.add_sightings(time, [sighting for _, sighting in group], sensor)

    def add_fix(
        self,
        time: float,
        x: float,
        y: float,
        position_noise: float = math.nan,
        yaw: float = math.nan,
        yaw_noise: float = math.nan,
        *,
        covariance: Sequence[float] | None = None,
        sensor: str = FIX,
        mounting: Mounting | None = None,
    ) -> None:
        """Where a sensor says that it is, in the map frame. NaN is not measured, or not known.

        `covariance` is (var_x, cov_xy, var_y), in place of `position_noise`.
        """
        reading = fix_reading(x, y, position_noise, yaw, yaw_noise, covariance)
        self.add_sightings(time, [reading], sensor, mounting=mounting)

    def advance(self, time: float) -> list[Estimate]:
        """Take every step that is due by `time`, and return an estimate for each.

        Steps lie one period apart, from the first stamp of odometry. Each uses only what is
        stamped up to its own time, however much more has been added.
        """
        self._scheduler.advance(as_number(time))
        estimates, self._ready = self._ready, []
        return estimates

    def _begin(self) -> None:
        owner = weakref.proxy(self)  # no cycle, so that dropping an estimator frees its memory
        self._scheduler = Scheduler(
            self.settings, self.counters, lambda event: owner._emit(event), self.keeps_tracks
        )
        self._ready = []
        self._bodies: defaultdict[str, Body] = defaultdict(Body)
        self._frame_packers: dict[str, FramePacker] = {}

    def _without_robot(self, frame: Frame, sensor: Sensor) -> Frame | None:
        if not self._scheduler.has_begun:
            return frame
        mounting, robot = frame.mounting or sensor.mounting, self._scheduler.robot_at(frame.time)
        rest = self._bodies[sensor.name].without(frame, mounting, robot)
        if own := len(frame.ids) - len(rest.ids):
            self.counters.add('part_of_robot', count=own)
        return rest if rest.ids else None

    def _sensor(self, name: str) -> Sensor:
        return sensor_named(name, self.settings, self.landmarks)

    def _add_sensor(self, name: str) -> None:
        index = len(self._packers)
        self._packers[name] = Packer(self._sensor(name), index, self._numbers, self.counters)

    def _packer_for(
        self, name: str, time: float, mounting: Mounting | None, count: int, gives_frames: bool
    ) -> Packer | None:
        """That of the sensor, unless its message is of no use. Its readings are counted then."""
        stamp, scheduler, packer = as_number(time), self._scheduler, self._packers.get(name)
        built_in = WALLS if gives_frames else FIX
        if not (name in self.settings.sensors or name == built_in):
            names = list(self.settings.sensors)
            problem = 'unknown_sensor', f'sensor {name!r} is not among the sensors {names}'
        elif packer and packer.sensor.gives_frames != gives_frames:
            kind = 'scans or frames' if gives_frames else 'sightings'
            problem = 'unknown_sensor', f'the model of sensor {name!r} takes no {kind}'
        elif not abs(stamp) < LARGEST:
            problem = 'invalid_stamp', f'sightings are stamped {time}, which is no time in seconds'
        elif mounting and not math.hypot(*map(as_number, mounting)) < LARGEST:
            problem = 'invalid_mounting', f'{mounting} is not finite'
        elif not scheduler.is_timely(stamp):
            ahead = f'{stamp - scheduler.clock.newest:.0f} s ahead of odometry'
            problem = 'sighting_from_future', f'sightings are stamped {ahead}: another clock?'
        else:
            self.expect(name)
            return self._packers[name]
        if count:
            self.counters.add(*problem, count)
        return None

    def _add_frame(
        self,
        sensor: str | None,
        time: float,
        mounting: Mounting | None,
        pack: Callable[..., Frame | None],
        *data: Any,
    ) -> None:
        name = sensor or next((own.name for own in self.sensors if own.gives_frames), WALLS)
        named = self._packers.get(name)
        taker = WALLS if named and not named.sensor.gives_frames else name
        if not (packer := self._packer_for(taker, time, mounting, 1, gives_frames=True)):
            return
        if name not in self._frame_packers:
            place = (named or packer).sensor.mounting
            self._frame_packers[name] = FramePacker(packer, place, self.counters)
        stamp, scheduler = as_number(time), self._scheduler
        try:
            frame = pack(self._frame_packers[name], stamp + scheduler.clock_offset, mounting, *data)
        except InputError as error:
            self.counters.add('invalid_frame', f'{name}: {error}')
        else:
            scheduler.add_frame(packer.index, stamp, frame)

    def _emit(self, event: Event) -> None:
        if estimate := self.consume(event):
            self._ready.append(estimate)

    def _add_odometry(
        self,
        time: float,
        pose: Pose | None,
        twist: Twist | None,
        v_noise: float,
        omega_noise: float,
        pose_noise: float,
    ) -> None:
        if not abs(stamp := as_number(time)) < LARGEST:
            detail = f'odometry is stamped {time}, which is no time in seconds'
            self.counters.add('invalid_stamp', detail)
        elif not (size := math.hypot(*(pose or twist or ()))) < _LARGEST_ODOMETRY:
            cause = 'nan_odometry' if math.isnan(size) else 'infinite_odometry'
            self.counters.add(cause, f'odometry at {stamp:.3f} holds {pose or twist}')
        else:
            noises = _stated(v_noise), _stated(omega_noise), pose_noise
            self._scheduler.add_odometry(Message(stamp, pose, twist, *noises))


def _stated(noise: float) -> float:
    """The noise of a rate, or 0 if its message does not know it."""
    noise = as_number(noise)
    return noise if 0 < noise < _LARGEST_NOISE else 0.0
