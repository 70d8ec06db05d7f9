"""`Estimator`: odometry and sightings in, poses out."""

import dataclasses
import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from aladin_mhe.counters import Counters
from aladin_mhe.errors import InputError, SettingsError
from aladin_mhe.estimation.calibration import warn_if_implausible
from aladin_mhe.estimation.odometry.clock import Clock
from aladin_mhe.estimation.odometry.integrator import Integrator
from aladin_mhe.estimation.odometry.plausibility import Message
from aladin_mhe.estimation.odometry.track import SLACK
from aladin_mhe.estimation.records import Estimate, Mounting, Sighting, SmoothedPose
from aladin_mhe.estimation.remote import RemoteParts, Transport
from aladin_mhe.estimation.sightings import SightingQueue
from aladin_mhe.estimation.tracker import Tracker
from aladin_mhe.estimation.window import Window
from aladin_mhe.geometry import Pose, Twist, wrap
from aladin_mhe.landmarks import LandmarkMap
from aladin_mhe.models.compiled import load_model
from aladin_mhe.settings import Settings, declarations

_LARGEST = 1e12  # of a stamp in seconds or a coordinate in metres
_LARGEST_NOISE = 10.0  # m/s or rad/s; drivers say "unknown" with more


class Estimator:
    """Localises a differential-drive robot among mapped landmarks.

    Add odometry and sightings as they come, at any rates, and call `advance`. Bad values never
    raise: they are left out, counted by cause in `counters`, and logged. Not thread-safe.

    `landmarks` maps each id to (x, y) or (x, y, z). Without `initial_pose`, here or in the
    settings, the estimator waits until the sightings determine the pose. With a `transport`,
    sub-windows are solved by workers, and else in this process.
    """

    latest: Estimate | None
    """The newest estimate, unless the estimator is waiting."""
    _tracker: Tracker
    _ready: list[Estimate]

    def __init__(
        self,
        landmarks: Mapping[Any, Sequence[float]],
        settings: Settings | None = None,
        *,
        initial_pose: Pose | None = None,
        transport: Transport | None = None,
    ) -> None:
        self.landmarks = landmarks if isinstance(landmarks, LandmarkMap) else LandmarkMap(landmarks)
        self.settings = settings = settings or Settings()
        if initial_pose is not None:
            self.settings = settings.updated({'initial_pose': initial_pose})
        self.counters = Counters()
        self._window = window = Window(load_model(settings.model), settings)
        self._sightings = SightingQueue(self.landmarks, settings, self.counters)
        self._remote = None
        if transport is not None:
            self._remote = RemoteParts(
                transport, settings.model, window.engine.parts, window.layouts, self.counters
            )
            window.engine.hook('exchange', self._remote.exchange)
        self.reset()

    @property
    def status(self) -> str:
        """`waiting`, or the status of the latest estimate."""
        return self._tracker.status

    @property
    def waiting_for(self) -> str:
        """What is missing, in words, while the status is `waiting`."""
        if self.status != 'waiting':
            return ''
        locator = self._tracker.locator
        return locator.waiting_for if locator and self._odometry.stamps else 'odometry'

    @property
    def calibration(self) -> dict[str, tuple[float, float]]:
        """Value and standard deviation of what is being estimated, by the name of its setting."""
        return self._window.newest_calibration()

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
        """A velocity that holds until the next. Noises are standard deviations; 0 is unknown."""
        self._add_odometry(Message(time, None, (v, lateral, omega), v_noise, omega_noise))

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
        """The robot's pose in its odometry frame, of which only the changes are used."""
        self._add_odometry(Message(time, (x, y, yaw), twist, v_noise, omega_noise, pose_noise))

    def add_sightings(
        self,
        time: float,
        sightings: Iterable[Sighting],
        sensor: str | None = None,
        *,
        mounting: Mounting | None = None,
        planar: bool = False,
    ) -> None:
        """What a sensor, by default the first, saw at `time`, which may lie in the past.

        `mounting` replaces that of the settings. `planar` says that ranges ignore heights.
        """
        clock, names = self._clock, self.settings.sensors
        if sensor is not None and sensor not in names:
            problem = (
                'unknown_sensor',
                f'sensor {sensor!r} is not among the sensors {list(names)}',
            )
        elif not abs(time) < _LARGEST:
            problem = (
                'invalid_stamp',
                f'sightings are stamped {time}, which is no time in seconds',
            )
        elif mounting and not math.hypot(*mounting) < _LARGEST:
            problem = 'invalid_mounting', f'{mounting} is not finite'
        elif self._odometry.stamps and time > clock.newest + self.settings.max_gap:
            ahead = f'{time - clock.newest:.0f} s ahead of odometry'
            problem = ('sighting_from_future', f'sightings are stamped {ahead}: another clock?')
        else:
            index = 0 if sensor is None else names.index(sensor)
            self._sightings.add(time, sightings, index, mounting, planar)
            self._sightings.limit(clock.odometry)
            if self._odometry.stamps and time > clock.newest:
                clock.newest = time
            return
        if count := len(list(sightings)):
            self.counters.add(*problem, count)

    def advance(self, time: float) -> list[Estimate]:
        """Take every step that is due by `time`, and return an estimate for each.

        Steps lie one period apart, from the first stamp of odometry. Each uses only what is
        stamped up to its own time, however much more has been added.
        """
        clock, max_gap = self._clock, self.settings.max_gap
        if clock.held and clock.odometry < (doubted := clock.held[-1][0]) <= time:
            if time == doubted or doubted > clock.newest + max_gap:
                time = min(clock.newest, math.nextafter(doubted, -math.inf))
            else:
                self._confirm_doubted()
        if time <= clock.newest + max_gap:
            self._take_steps(time)
        estimates, self._ready = self._ready, []
        return estimates

    def predict(self, time: float) -> Estimate | None:
        """The latest estimate, carried to `time` on odometry alone."""
        latest = self.latest
        if latest is None or not abs(time - latest.time) <= self.settings.max_gap:
            return None
        track, knot = self._odometry.at(time - self.settings.odometry_delay, math.inf)
        motion = self._tracker.motion.since_last_step(track, knot, abs(time - latest.time))
        x, y, yaw = self._window.reckon(latest.pose, motion)
        slope = np.array([[1, 0, latest.y - y], [0, 1, x - latest.x], [0, 0, 1]])
        position_noise = max(motion.forward_noise, motion.lateral_noise)
        growth = np.diag([position_noise, position_noise, motion.turn_noise]) ** 2
        return dataclasses.replace(
            latest,
            time=time,
            x=x,
            y=y,
            yaw=wrap(yaw),
            covariance=slope @ latest.covariance @ slope.T + growth,
            robot_in_odom=knot.in_odom(track),
            residuals=[],
            smoothed=None,
        )

    def window(self) -> list[SmoothedPose]:
        """The states that no estimate has given as `smoothed` yet, oldest first."""
        return self._tracker.timeline.smoothed()

    def set_pose(self, pose: Sequence[float], covariance: ArrayLike | None = None) -> None:
        """Start the next step from `pose`. Without a usable covariance, the settings give one."""
        if len(pose) != 3 or not math.hypot(*pose) < _LARGEST:
            raise InputError(f'a pose must be a finite x, y and yaw, not {tuple(pose)}')
        matrix = np.array(np.nan if covariance is None else covariance, dtype=float)
        usable = matrix.shape == (3, 3) and bool((np.abs(matrix) < 1e6).all())
        if not (usable and np.linalg.eigvalsh(matrix := (matrix + matrix.T) / 2)[0] > 1e-12):
            position, yaw = self.settings.initial_position_noise, self.settings.initial_yaw_noise
            matrix = np.diag([position, position, yaw]) ** 2
        self._tracker.given = (pose[0], pose[1], pose[2]), matrix

    def set_calibration(self, values: Mapping[str, tuple[float, float]]) -> None:
        """Restore what `calibration` gave. Names that are not being estimated are ignored."""
        known = self.calibration
        for name in known.keys() & values.keys():
            value, deviation = values[name]
            try:
                value = declarations(self.settings.sensors)[name].check(name, value)
            except SettingsError as error:
                raise InputError(f'calibration: {error}') from None
            if not 1e-9 < deviation < 1e3:
                raise InputError(f'calibration: {name} has the deviation {deviation}')
            known[name] = value, deviation
        self._window.reset_calibration(known)
        self._tracker.restart()

    def reconfigure(self, changes: Mapping[str, Any]) -> None:
        """Change settings while running, which those of noise, outliers and budgets allow."""
        settings = self.settings.updated(changes)
        before, known = self.settings.flat(), declarations(settings.sensors)
        for key, value in settings.flat().items():
            if value != before.get(key) and not known[key].live:
                raise SettingsError(f'{key} cannot change while the estimator runs')
        self.settings = self._tracker.settings = self._tracker.motion.settings = settings
        self._window.configure(settings)
        self._sightings.configure(settings)

    def relocalise(self) -> None:
        """Forget the pose but not the calibration, and wait for sightings to give a new one."""
        self._tracker.forget_pose()
        self.latest = None

    def reset(self) -> None:
        """Return to the state at construction. Only the counters are kept."""
        self._clock = Clock(self.settings.max_gap, self.counters)
        self._ready = []
        self._start_over()

    def _start_over(self) -> None:
        self.latest = None
        self._window.reset_calibration()
        self._tracker = Tracker(
            self._window, self._sightings, self._remote, self.settings, self.counters
        )
        self._drop_inputs()
        if self.settings.initial_pose:
            self.set_pose(self.settings.initial_pose)

    def _drop_inputs(self) -> None:
        self._integrator = Integrator(self.settings, self.counters)
        self._odometry = self._integrator.track
        self._sightings.clear()
        self._steps = 0

    def _add_odometry(self, message: Message) -> None:
        time, pose, twist, v_noise, omega_noise, pose_noise = message
        if not abs(time) < _LARGEST:
            detail = f'odometry is stamped {time}, which is no time in seconds'
            self.counters.add('invalid_stamp', detail)
            return
        if not (size := math.hypot(*(pose or twist or ()))) < 1e9:
            cause = 'nan_odometry' if math.isnan(size) else 'infinite_odometry'
            self.counters.add(cause, f'odometry at {time:.3f} holds {pose or twist}')
            return
        message = Message(
            time,
            pose,
            twist if twist and math.hypot(*twist) < 1e9 else None,
            v_noise if 0 < v_noise < _LARGEST_NOISE else 0.0,
            omega_noise if 0 < omega_noise < _LARGEST_NOISE else 0.0,
            pose_noise if pose_noise > 0 else 0.0,
        )
        if self._clock.is_ordinary(time):
            self._integrator.add(message)
        elif self._clock.hold(message):
            self._confirm_doubted()

    def _confirm_doubted(self) -> None:
        clock = self._clock
        jump = clock.held[0][0] - clock.odometry
        if jump < 0 or clock.held[0][0] > clock.newest + self.settings.max_gap:
            self._take_steps(clock.odometry)
            if jump < 0:
                self.counters.add('clock_jumped_back', f'time went back {-jump:.1f} s: resetting')
                self._start_over()
            else:
                self.counters.add('clock_jumped_forward', f'time went forward {jump:.0f} s')
                self._tracker.lose_odometry()
                self._drop_inputs()
        for message in clock.confirm():
            self._integrator.add(message)

    def _take_steps(self, until: float) -> None:
        period, odometry = self.settings.period, self._odometry
        while (time := odometry.start + self._steps * period) <= until + SLACK:
            self._steps += 1
            if estimate := self._tracker.step(time, odometry):
                self.latest = estimate
                self._ready.append(estimate)
            if self._steps % 64 == 0:
                odometry.forget(time - (self.settings.horizon + 1) * period - 2.0)
                if self.latest:
                    warn_if_implausible(self._window.values, self.latest.calibration, self.counters)
