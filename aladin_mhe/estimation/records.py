"""What goes into the estimator and what comes out. SI units, angles in radians."""

import math
import struct
from dataclasses import dataclass, field
from typing import ClassVar, NamedTuple

import numpy as np
from numpy.typing import NDArray

from aladin_mhe.geometry import Pose


class Sighting(NamedTuple):
    """One landmark, as one sensor saw it. NaN is not measured, or for a noise, not known."""

    id: str | int
    """Or the landmark's class, or empty text, for the estimator to work out which it is."""
    range: float = math.nan
    bearing: float = math.nan
    range_noise: float = math.nan
    bearing_noise: float = math.nan


class Mounting(NamedTuple):
    """A sensor's place in the robot's frame."""

    x: float = 0.0
    y: float = 0.0
    yaw: float = 0.0
    z: float = 0.0


class Residual(NamedTuple):
    """A sighting minus its prediction, before the sighting was used. NaN is not measured."""

    time: float
    sensor: str
    id: str
    range: float
    bearing: float
    range_spread: float
    """The standard deviation expected of `range`, from the sensor and the pose together."""
    bearing_spread: float
    accepted: bool


class Innovations(NamedTuple):
    """The readings of one message minus their predictions, for a sensor of any model."""

    time: float
    sensor: str
    ids: list[str]
    """The landmark of each reading. Empty text where there is none, or none was matched."""
    channels: tuple[str, ...]
    numbers: bytes

    def table(self) -> NDArray[np.float64]:
        """A row for each reading: the innovation of each channel, then their expected spreads.

        Last comes 0 if the reading was rejected, 1 if accepted, and 2 if accepted in part. A
        sighting that matched no landmark has its own values, and spreads of NaN.
        """
        return np.frombuffer(self.numbers).reshape(len(self.ids), -1)

    def verdicts(self) -> list[float]:
        width = 2 * len(self.channels) + 1
        return list(memoryview(self.numbers).cast('d')[width - 1 :: width])

    def residuals(self) -> list[Residual]:
        if self.channels[:2] != ('range', 'bearing'):
            return []
        time, sensor, n = self.time, self.sensor, len(self.channels)
        rows = struct.iter_unpack(f'{2 * n + 1}d', self.numbers)
        return [
            Residual(time, sensor, name, row[0], row[1], row[n], row[n + 1], row[-1] > 0)
            for name, row in zip(self.ids, rows, strict=True)
        ]


@dataclass(slots=True)
class ScanFit:
    """How a scan fits the walls, from the pose at which it fits best."""

    ON_MAP: ClassVar[int] = 0
    ON_RECENT: ClassVar[int] = 1
    """On a wall that only recent scans have shown."""
    UNEXPLAINED: ClassVar[int] = 2
    """In free space, as on a person."""
    THROUGH_WALL: ClassVar[int] = 3
    OFF_MAP: ClassVar[int] = 4
    """In space that the grid does not know."""

    time: float
    sensor: str
    origin: tuple[float, float]
    """The lidar's place in the map frame."""
    ends: NDArray[np.float64]
    """Rows of x and y in the map frame, of the beams that were used."""
    distances: NDArray[np.float64]
    """From each end to the nearest wall; infinite if that is over a metre."""
    kinds: NDArray[np.uint8]
    fit: float
    """The share of the ends that are `ON_MAP`."""
    accepted: bool


class Timing(NamedTuple):
    """What one step cost. Times are in seconds."""

    total: float
    local: tuple[float, ...]
    """Time in local solves, for each worker."""
    communication: float
    coordination: float
    rounds: int
    sensitivity_updates: int
    """How often the trigger fired for a sub-window that had kept its H and C."""
    bytes_up: int
    bytes_down: int
    residual: float
    """How far the solution is from where it was linearised: what `tolerance` limits."""


class Events(NamedTuple):
    """What ALADIN did in one step."""

    bfgs_updates: int = 0
    adjoint_updates: int = 0
    skipped_updates: int = 0
    """Of either kind, which the trigger asked for and a guard refused."""
    matrices_sent: int = 0
    """Replies that had H and C."""
    local_solves: tuple[int, ...] = ()
    """For each worker, the rounds in which it had work."""


class SmoothedPose(NamedTuple):
    """A state as it leaves the window, having seen a horizon of later data."""

    time: float
    x: float
    y: float
    yaw: float


class _FromInnovations:
    """A dataclass field that, if it is given None, is worked out when it is first read.

    Few callers read `residuals`, and building them takes a tenth of a step.
    """

    def __get__(self, estimate: 'Estimate | None', kind: type) -> list[Residual]:
        if estimate is None:
            raise AttributeError('residuals')  # which tells `dataclass` that there is no default
        if (residuals := vars(estimate)['residuals']) is None:
            residuals = [r for frame in estimate.innovations for r in frame.residuals()]
            estimate.residuals = residuals
        return residuals

    def __set__(self, estimate: 'Estimate', value: list[Residual] | None) -> None:
        vars(estimate)['residuals'] = value


@dataclass
class Estimate:
    """The pose in the map frame at `time`, from data stamped up to `time` only."""

    time: float
    x: float
    y: float
    yaw: float
    covariance: NDArray[np.float64]
    """3 x 3, of (x, y, yaw)."""
    status: str
    """`tracking`; `coasting` after a failed solve; `lost` while sightings contradict the pose;
    `ambiguous` while sightings without ids fit several poses."""
    v: float
    omega: float
    """Calibrated speed and turn rate over the last period."""
    robot_in_odom: Pose
    """Uncalibrated odometry at `time`; in the `odom` frame if odometry came as poses."""
    calibration: dict[str, float]
    """The values that are being estimated, by the name of their setting."""
    residuals: _FromInnovations = _FromInnovations()
    """The sightings that were new in this step."""
    smoothed: SmoothedPose | None  # type: ignore[misc]
    timing: Timing  # type: ignore[misc]
    innovations: list[Innovations] = field(default_factory=list)
    """The same as `residuals`, for every sensor and channel."""
    alarms: tuple[str, ...] = ()
    """The causes of the faults that are going on."""
    events: Events = field(default_factory=Events)
    scans: list[ScanFit] = field(default_factory=list)
    """The scans that were new in this step."""

    @property
    def pose(self) -> Pose:
        return self.x, self.y, self.yaw
