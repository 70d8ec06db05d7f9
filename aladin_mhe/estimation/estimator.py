"""`Estimator`: odometry and readings in, poses out."""

import dataclasses
import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from aladin_mhe.errors import InputError, SettingsError
from aladin_mhe.estimation.inputs.front_end import LARGEST, FrontEnd
from aladin_mhe.estimation.inputs.stream import ClockJump, Event, Joined, Tick
from aladin_mhe.estimation.records import Estimate, SmoothedPose
from aladin_mhe.estimation.remote import Transport
from aladin_mhe.estimation.status import WAITING
from aladin_mhe.estimation.step import Relocate
from aladin_mhe.estimation.tracker import Tracker
from aladin_mhe.estimation.walls.field import GridField
from aladin_mhe.geometry import Pose, wrap
from aladin_mhe.grid import WALL, OccupancyGrid
from aladin_mhe.landmarks import LandmarkMap
from aladin_mhe.settings import Settings

Values = Mapping[str, tuple[float, float]]
"""A value and its standard deviation, by the name of its setting."""

_VARIANCES = 1e-12, 1e6  # m^2 or rad^2, of a given pose; beyond lie placeholders for "unknown"
_DEVIATIONS = 1e-9, 1e3  # of a restored value, beyond which its weight would swamp the numerics


class Estimator(FrontEnd):
    """Localises a differential-drive robot among mapped landmarks, the walls of a grid, or both.

    Add odometry and readings as they come, at any rates, and call `advance`. Bad values never
    raise: they are left out, counted by cause in `counters`, and logged. Not thread-safe.

    `landmarks` maps each id to (x, y) or (x, y, z). Without `initial_pose`, here or in the
    settings, the estimator waits until the readings determine the pose. With a `transport`,
    sub-windows are solved by workers, and else in this process. If `live`, no step waits for the
    search of a grid, and so a run may not repeat exactly.
    """

    _tracker: Tracker
    _latest: Estimate | None

    def __init__(
        self,
        landmarks: Mapping[Any, Sequence[float]],
        settings: Settings | None = None,
        *,
        initial_pose: Pose | None = None,
        transport: Transport | None = None,
        grid: OccupancyGrid | None = None,
        live: bool = False,
    ) -> None:
        settings = settings or Settings()
        if initial_pose is not None:
            settings = settings.updated({'initial_pose': initial_pose})
        super().__init__(LandmarkMap.of(landmarks), settings)
        self._transport, self._is_live = transport, live
        self._walls: GridField | None = None
        self._start_tracking()
        if grid is not None:
            self.set_grid(grid)

    @property
    def grid(self) -> OccupancyGrid | None:
        return self._walls.grid if self._walls else None

    @property
    def latest(self) -> Estimate | None:
        """The newest estimate, unless the estimator is waiting."""
        return self._latest

    @property
    def status(self) -> str:
        """`waiting`, or the status of the latest estimate."""
        return self._tracker.status

    @property
    def waiting_for(self) -> str:
        """What is missing, in words, while the status is `waiting`."""
        if self.status != WAITING:
            return ''
        return self._tracker.recovery.waiting_for if self._scheduler.has_begun else 'odometry'

    @property
    def calibration(self) -> dict[str, tuple[float, float]]:
        """Value and standard deviation of what is being estimated, by the name of its setting."""
        window = self._tracker.window
        return window.calibration_in(window.newest)

    @property
    def learnt(self) -> dict[str, tuple[float, float]]:
        """The noise settings that the run has shown, each with its relative uncertainty."""
        return self._tracker.learning.values()

    def consume(self, event: Event) -> Estimate | None:
        match event:
            case Tick():
                if estimate := self._tracker.step(event):
                    offset = event.clock_offset
                    self._latest = _restamped(estimate, offset) if offset else estimate
                    return self._latest
            case Joined(sensor):
                self._tracker.join(sensor)
            case ClockJump.SKIPPED:
                self._tracker.lose_odometry()
            case ClockJump.REWOUND:
                self._start_tracking()
        return None

    def predict(self, time: float) -> Estimate | None:
        """The latest estimate, carried to `time` on odometry alone."""
        latest = self.latest
        if latest is None or not abs(time - latest.time) <= self.settings.max_gap:
            return None
        if (predicted := self._tracker.predict(time + self._scheduler.clock_offset)) is None:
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
            scans=[],
            smoothed=None,
        )

    def window(self) -> list[SmoothedPose]:
        """The states that no estimate has given as `smoothed` yet, oldest first."""
        offset = self._scheduler.clock_offset
        return [pose._replace(time=pose.time - offset) for pose in self._tracker.smoothed()]

    def set_pose(self, pose: Sequence[float], covariance: ArrayLike | None = None) -> None:
        """Start the next step from `pose`. Without a usable covariance, the settings give one."""
        if len(pose) != 3 or not math.hypot(*pose) < LARGEST:
            raise InputError(f'a pose must be a finite x, y and yaw, not {tuple(pose)}')
        matrix = np.array(np.nan if covariance is None else covariance, dtype=float)
        least, most = _VARIANCES
        usable = matrix.shape == (3, 3) and bool((np.abs(matrix) < most).all())
        if not (usable and np.linalg.eigvalsh(matrix := (matrix + matrix.T) / 2)[0] > least):
            position, yaw = self.settings.initial_position_noise, self.settings.initial_yaw_noise
            matrix = np.diag([position, position, yaw]) ** 2
        self._tracker.given = Relocate((pose[0], pose[1], pose[2]), matrix)

    def set_grid(self, grid: OccupancyGrid) -> None:
        """Match scans to this grid from now on. The pose is kept, unless they contradict it."""
        if grid != self.grid:
            if grid.cells.max() < WALL:
                self.counters.add('grid_without_walls', 'no cell of the grid is occupied')
            self._walls = GridField(grid)
            self._tracker.walls.set_walls(self._walls, self._is_live)

    def set_calibration(self, values: Values) -> None:
        """Restore what `calibration` gave. Names that are not being estimated are ignored."""
        for name in self.settings.built_in:
            if any(key.startswith(f'{name}.') for key in values):
                self.expect(name)
        known = self.calibration
        self._tracker.set_calibration({**known, **self._checked('calibration', values, known)})

    def set_learnt(self, values: Values) -> None:
        """Restore what `learnt` gave. Names that are not being learnt are ignored."""
        learning = self._tracker.learning
        learning.resume(self._checked('learnt noise', values, learning.names))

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
        self._latest = None

    def reset(self) -> None:
        """Return to the state at construction. The counts, the sensors and the grid are kept."""
        self._begin()
        self._start_tracking()

    def _start_tracking(self) -> None:
        self.counters.alarms.clear()
        self._latest = None
        self._tracker = Tracker(self.landmarks, self.settings, self.counters, self._transport)
        for sensor in self.sensors[len(self.settings.sensors) :]:
            self._tracker.join(sensor.name)
        if self._walls:
            self._tracker.walls.set_walls(self._walls, self._is_live)
        if self.settings.initial_pose:
            self.set_pose(self.settings.initial_pose)

    def _checked(self, what: str, values: Values, names: Iterable[str]) -> Values:
        known, checked = self.settings.declarations(), {}
        for name in values.keys() & names:
            value, deviation = values[name]
            try:
                checked[name] = known[name].check(name, value), deviation
            except SettingsError as error:
                raise InputError(f'{what}: {error}') from None
            if not _DEVIATIONS[0] < deviation < _DEVIATIONS[1]:
                raise InputError(f'{what}: {name} has the deviation {deviation}')
        return checked


def _restamped(estimate: Estimate, clock_offset: float) -> Estimate:
    """With the times that the robot's clock shows, once that has been set back."""

    def stamped(record: Any) -> Any:
        return record and record._replace(time=record.time - clock_offset)

    return dataclasses.replace(
        estimate,
        time=estimate.time - clock_offset,
        residuals=None,
        innovations=list(map(stamped, estimate.innovations)),
        scans=[dataclasses.replace(fit, time=fit.time - clock_offset) for fit in estimate.scans],
        smoothed=stamped(estimate.smoothed),
    )
