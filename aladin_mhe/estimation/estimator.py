"""`Estimator`: odometry and readings in, poses out."""

import dataclasses
import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from aladin_mhe.counters import Counters
from aladin_mhe.errors import InputError, SettingsError
from aladin_mhe.estimation.inputs.packer import Reading, fix_reading
from aladin_mhe.estimation.inputs.readings import Frame
from aladin_mhe.estimation.inputs.scheduler import LARGEST, LARGEST_NOISE, Scheduler
from aladin_mhe.estimation.odometry.plausibility import Message
from aladin_mhe.estimation.records import Estimate, Mounting, Sighting, SmoothedPose, make
from aladin_mhe.estimation.remote import Transport
from aladin_mhe.estimation.tracker import Tracker
from aladin_mhe.geometry import Pose, Twist, wrap
from aladin_mhe.landmarks import LandmarkMap
from aladin_mhe.settings import Settings
from aladin_mhe.settings.sensors import FIX, GYRO

Values = Mapping[str, tuple[float, float]]
"""A value and its standard deviation, by the name of its setting."""


class Estimator:
    """Localises a differential-drive robot among mapped landmarks.

    Add odometry and readings as they come, at any rates, and call `advance`. Bad values never
    raise: they are left out, counted by cause in `counters`, and logged. Not thread-safe.

    `landmarks` maps each id to (x, y) or (x, y, z). Without `initial_pose`, here or in the
    settings, the estimator waits until the readings determine the pose. With a `transport`,
    sub-windows are solved by workers, and else in this process.
    """

    def __init__(
        self,
        landmarks: Mapping[Any, Sequence[float]],
        settings: Settings | None = None,
        *,
        initial_pose: Pose | None = None,
        transport: Transport | None = None,
    ) -> None:
        self.landmarks = LandmarkMap.of(landmarks)
        self.settings = settings = settings or Settings()
        if initial_pose is not None:
            self.settings = settings.updated({'initial_pose': initial_pose})
        self.counters = Counters()
        self._transport = transport
        self._expected: list[str] = []
        self.reset()

    @property
    def latest(self) -> Estimate | None:
        """The newest estimate, unless the estimator is waiting."""
        return self._scheduler.latest

    @property
    def status(self) -> str:
        """`waiting`, or the status of the latest estimate."""
        return self._tracker.status

    @property
    def waiting_for(self) -> str:
        """What is missing, in words, while the status is `waiting`."""
        if self.status != 'waiting':
            return ''
        localiser = self._tracker.recovery.localiser
        if not self._scheduler.has_begun:
            return 'odometry'
        return localiser.waiting_for if localiser else 'sightings of mapped landmarks'

    @property
    def calibration(self) -> dict[str, tuple[float, float]]:
        """Value and standard deviation of what is being estimated, by the name of its setting."""
        window = self._tracker.window
        return window.calibration_in(window.newest)

    @property
    def learnt(self) -> dict[str, tuple[float, float]]:
        """The noise settings that the run has shown, each with its relative uncertainty."""
        return self._tracker.learner.values() if self._tracker.learner else {}

    def expect(self, sensor: str) -> None:
        """Set up the built-in sensor `imu` or `fix` now, and not at its first reading."""
        if sensor in self.settings.built_in and sensor not in self._expected:
            self._expected.append(sensor)
            self._tracker.sensor_index(sensor)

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
        if omega != omega and (gyro := self._tracker.source.gyro) and gyro.track.samples:
            omega = 0.0
        self._scheduler.add(
            make(Message, (time, None, (v, lateral, omega), v_noise, omega_noise, 0.0))
        )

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
        self._scheduler.add(Message(time, (x, y, yaw), twist, v_noise, omega_noise, pose_noise))

    def add_gyro(self, time: float, omega: float, noise: float = 0.0) -> None:
        """A turn rate about the vertical, which holds until the next. A noise of 0 is unknown."""
        if GYRO not in self.settings.built_in:
            self.counters.add('unknown_sensor', f'`sensors` has taken the name {GYRO} of the gyro')
        elif not abs(time) < LARGEST:
            self.counters.add('invalid_stamp', f'the gyro is stamped {time}, which is no time')
        else:
            source = self._tracker.source
            if not source.gyro:
                self._tracker.sensor_index(GYRO)
            assert source.gyro is not None
            source.gyro.add(time, omega, noise if 0 < noise < LARGEST_NOISE else 0.0)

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
        settings, scheduler = self.settings, self._scheduler
        if not (sensor is None or sensor in settings.sensors or sensor == FIX):
            names = list(settings.sensors)
            problem = 'unknown_sensor', f'sensor {sensor!r} is not among the sensors {names}'
        elif not abs(time) < LARGEST:
            problem = 'invalid_stamp', f'sightings are stamped {time}, which is no time in seconds'
        elif mounting and not math.hypot(*mounting) < LARGEST:
            problem = 'invalid_mounting', f'{mounting} is not finite'
        elif not scheduler.is_timely(time):
            ahead = f'{time - scheduler.clock.newest:.0f} s ahead of odometry'
            problem = 'sighting_from_future', f'sightings are stamped {ahead}: another clock?'
        else:
            index = 0 if sensor is None else self._tracker.sensor_index(sensor)
            self._tracker.readings.add(time, sightings, index, mounting, planar, offsets)
            scheduler.note_reading(time, index)
            return
        if count := len(list(sightings)):
            self.counters.add(*problem, count)

    def add_sighting_rows(
        self, rows: NDArray[np.float64], ids: list[Any], sensor: str | None = None
    ) -> None:
        """The same as `add_sightings` for each stamp, but quicker for many.

        `rows` has the time, range, bearing and their two noises, in time order, for each of `ids`.
        """
        if not ids:
            return
        starts = [0, *(np.nonzero(rows[1:, 0] != rows[:-1, 0])[0] + 1).tolist()]
        frames: Sequence[Frame | None] = [None] * len(starts)
        # A subclass may want to see each sighting.
        is_plain = type(self).add_sightings is Estimator.add_sightings
        if is_plain and (sensor is None or sensor in self.settings.sensors):
            index = 0 if sensor is None else self._tracker.sensor_index(sensor)
            frames = self._tracker.readings.frames_of(index, rows, ids, starts)
        for frame, start, end in zip(frames, starts, [*starts[1:], len(ids)], strict=True):
            if frame and self._scheduler.is_timely(frame.time):
                self._tracker.readings.push(frame)
                self._scheduler.note_reading(frame.time, frame.sensor)
            else:
                times, *values = rows[start:end].T.tolist()
                self.add_sightings(times[0], list(map(Sighting, ids[start:end], *values)), sensor)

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
        return self._scheduler.advance(time)

    def predict(self, time: float) -> Estimate | None:
        """The latest estimate, carried to `time` on odometry alone."""
        latest = self.latest
        if latest is None or not abs(time - latest.time) <= self.settings.max_gap:
            return None
        if (predicted := self._tracker.predict(time)) is None:
            return None
        (x, y, yaw), covariance, robot_in_odom = predicted
        return dataclasses.replace(
            latest,
            time=time,
            x=x,
            y=y,
            yaw=wrap(yaw),
            covariance=covariance,
            robot_in_odom=robot_in_odom,
            residuals=[],
            innovations=[],
            smoothed=None,
        )

    def window(self) -> list[SmoothedPose]:
        """The states that no estimate has given as `smoothed` yet, oldest first."""
        return self._tracker.timeline.smoothed(self._tracker.window)

    def set_pose(self, pose: Sequence[float], covariance: ArrayLike | None = None) -> None:
        """Start the next step from `pose`. Without a usable covariance, the settings give one."""
        if len(pose) != 3 or not math.hypot(*pose) < LARGEST:
            raise InputError(f'a pose must be a finite x, y and yaw, not {tuple(pose)}')
        matrix = np.array(np.nan if covariance is None else covariance, dtype=float)
        usable = matrix.shape == (3, 3) and bool((np.abs(matrix) < 1e6).all())
        if not (usable and np.linalg.eigvalsh(matrix := (matrix + matrix.T) / 2)[0] > 1e-12):
            position, yaw = self.settings.initial_position_noise, self.settings.initial_yaw_noise
            matrix = np.diag([position, position, yaw]) ** 2
        self._tracker.given = (pose[0], pose[1], pose[2]), matrix

    def set_calibration(self, values: Values) -> None:
        """Restore what `calibration` gave. Names that are not being estimated are ignored."""
        for name in self.settings.built_in:
            if any(key.startswith(f'{name}.') for key in values):
                self._tracker.sensor_index(name)
        known = self.calibration
        known |= self._checked('calibration', values, known)
        self._tracker.window.reset_calibration(known)
        self._tracker.restart()

    def set_learnt(self, values: Values) -> None:
        """Restore what `learnt` gave. Names that are not being learnt are ignored."""
        if learner := self._tracker.learner:
            learner.resume(self._checked('learnt noise', values, learner.names))

    def reconfigure(self, changes: Mapping[str, Any]) -> None:
        """Change settings while running, which those of noise, outliers and budgets allow."""
        settings = self.settings.updated(changes)
        before, known = self.settings.flat(), settings.declarations()
        for key, value in settings.flat().items():
            if value != before.get(key) and not known[key].live:
                raise SettingsError(f'{key} cannot change while the estimator runs')
        self.settings = settings
        self._tracker.configure(settings)

    def relocalise(self) -> None:
        """Forget the pose but not the calibration, and wait for readings to give a new one."""
        self._tracker.forget_pose()
        self._scheduler.latest = None

    def reset(self) -> None:
        """Return to the state at construction. Only the counts are kept."""
        self._scheduler = Scheduler(self._new_tracker, self.settings, self.counters)

    def _new_tracker(self) -> Tracker:
        self.counters.alarms.clear()
        self._tracker = Tracker(self.landmarks, self.settings, self.counters, self._transport)
        for sensor in self._expected:
            self._tracker.sensor_index(sensor)
        if self.settings.initial_pose:
            self.set_pose(self.settings.initial_pose)
        return self._tracker

    def _checked(self, what: str, values: Values, names: Iterable[str]) -> Values:
        known, checked = self.settings.declarations(), {}
        for name in values.keys() & names:
            value, deviation = values[name]
            try:
                checked[name] = known[name].check(name, value), deviation
            except SettingsError as error:
                raise InputError(f'{what}: {error}') from None
            if not 1e-9 < deviation < 1e3:
                raise InputError(f'{what}: {name} has the deviation {deviation}')
        return checked
