"""A whole simulated run, offline and repeatable."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from aladin_mhe.estimation.records import Estimate
from aladin_mhe.geometry import Pose, wrap
from aladin_mhe.io.maps import read_map
from aladin_mhe.io.scans.scan import Scan
from aladin_mhe.landmarks import LandmarkMap
from aladin_mhe.settings.sensors import FIX, GYRO
from aladin_mhe.shipped import EXAMPLE_MAP, shipped
from aladin_mhe.simulation.csv_folder import write_folder
from aladin_mhe.simulation.fixes import Fix, FixSensor, FixSettings
from aladin_mhe.simulation.gyro import Gyro, GyroSettings
from aladin_mhe.simulation.lidar import Lidar, LidarSettings
from aladin_mhe.simulation.robot import Robot, RobotSettings
from aladin_mhe.simulation.route import Driver, Route
from aladin_mhe.simulation.scenery import Site, room
from aladin_mhe.simulation.sensor import Frame, LandmarkSensor, LandmarkSensorSettings

if TYPE_CHECKING:
    from aladin_mhe.estimation.estimator import Estimator

Interval = tuple[float, float]
_NEVER = (0.0, 0.0)


class Tick(NamedTuple):
    """One odometry row, the true pose at its time, and the frames that have arrived by then."""

    time: float
    v: float
    omega: float
    pose: Pose
    frames: list[Frame]


@dataclass(frozen=True)
class SimulatedLog:
    """A run that is generated anew, and the same, each time that it is read. It holds nothing."""

    duration: float
    seed: int
    landmarks: LandmarkMap
    route: Route
    robot: RobotSettings
    sensor: LandmarkSensorSettings
    parked: Interval
    blackout: Interval
    kidnap: tuple[float, Pose] | None
    gyro: GyroSettings | None = None
    fixes: FixSettings | None = None
    lidar: LidarSettings | None = None
    site: Site | None = None
    """What the lidar sees. Its `grid` is the map for it."""

    @property
    def initial_pose(self) -> Pose:
        return self.route.start

    def __iter__(self) -> Iterator[Tick]:
        return (tick for tick, _, _ in self.readings())

    def readings(self) -> Iterator[tuple[Tick, float | None, Fix | None]]:
        """Each tick, with the gyro's reading and the fix of its time where there are such."""
        gyro = self.gyro and Gyro(self.gyro, self.seed)
        fixes = self.fixes and FixSensor(self.fixes, self.seed)
        period = 1.0 / self.robot.rate
        robot = Robot(self.initial_pose, self.robot, self.seed)
        sensor = LandmarkSensor(self.landmarks, self.sensor, self.seed)
        driver = Driver(self.route)
        kidnap = self.kidnap
        for count in range(math.floor(self.duration * self.robot.rate + 1e-6) + 1):
            time = count / self.robot.rate
            if kidnap and time >= kidnap[0]:
                robot.pose, kidnap = kidnap[1], None
            pose = robot.pose
            frames = [f for f in sensor.update(time, pose) if not _within(f[0], self.blackout)]
            command = (0.0, 0.0) if _within(time, self.parked) else driver.command(pose)
            yield (
                Tick(time, *robot.drive(*command, period), pose, frames),
                gyro.measure(command[1], period) if gyro else None,
                fixes.update(time, pose) if fixes and not _within(time, self.blackout) else None,
            )

    def odometry(self) -> NDArray[np.float64]:
        """Rows of time, v and omega. A row holds until the next."""
        return np.array([tick[:3] for tick in self])

    def frames(self) -> list[Frame]:
        return [frame for tick in self for frame in tick.frames]

    def scans(self) -> Iterator[list[Scan]]:
        """For each tick, the scans that have arrived since the one before."""
        lidar = self.lidar and self.site and Lidar(self.site, self.lidar, self.seed)
        for tick in self:
            scans = lidar.update(tick.time, tick.pose) if lidar else []
            yield [scan for scan in scans if not _within(scan.time, self.blackout)]

    def truth(self) -> NDArray[np.float64]:
        """Rows of time, x, y and yaw."""
        return np.array([(tick.time, *tick.pose[:2], wrap(tick.pose[2])) for tick in self])

    def track(self, estimator: Estimator) -> Iterator[tuple[Estimate, Pose]]:
        """Feed the run to `estimator`, and yield each estimate with the true pose at its time.

        Sightings are those of its first sensor, and scans those of its last.
        """
        before = self.initial_pose
        scans = self.scans() if self.lidar else iter(())
        for name, settings in ((GYRO, self.gyro), (FIX, self.fixes)):
            if settings:
                estimator.expect(name)
        for (time, v, omega, pose, frames), turn_rate, fix in self.readings():
            if turn_rate is not None:
                estimator.add_gyro(time, turn_rate)
            if fix:
                estimator.add_fix(*fix)
            estimator.add_odometry(time, v, omega)
            for stamp, sightings in frames if estimator.landmarks or not self.lidar else ():
                estimator.add_sightings(stamp, sightings)
            for scan in next(scans, ()):
                scan.add_to(estimator, estimator.settings.sensors[-1])
            for estimate in estimator.advance(time):
                back = (time - estimate.time) * self.robot.rate
                x, y, yaw = (
                    new + back * (old - new) for old, new in zip(before, pose, strict=True)
                )
                yield estimate, (x, y, wrap(yaw))
            before = pose

    def write(self, folder: Path) -> Path:
        """Write the run as a CSV folder for `replay`, and return the folder."""
        write_folder(self, folder)
        return folder


def simulate(
    duration: float,
    seed: int = 0,
    landmarks: Mapping[Any, Sequence[float]] | None = None,
    robot: RobotSettings | None = None,
    sensor: LandmarkSensorSettings | None = None,
    *,
    parked: Interval = _NEVER,
    blackout: Interval = _NEVER,
    kidnap: tuple[float, Pose] | None = None,
    gyro: GyroSettings | None = None,
    fixes: FixSettings | None = None,
    lidar: LidarSettings | None = None,
    site: Site | None = None,
) -> SimulatedLog:
    """Drive the route for `duration` seconds, by default on the example map.

    The robot stands during `parked` and sees nothing during `blackout`, each (start, end). With
    `kidnap`, (time, pose), it is carried to that pose without its odometry noticing. It has a
    gyro, fixes and a lidar only if their settings are given. The lidar sees `site`, by default a
    room round the landmarks.
    """
    places = read_map(shipped(EXAMPLE_MAP)) if landmarks is None else LandmarkMap.of(landmarks)
    site = site or (room(places) if lidar else None)
    return SimulatedLog(
        duration,
        seed,
        places,
        site.route if site else Route(places),
        robot or RobotSettings(),
        sensor or LandmarkSensorSettings(),
        parked,
        blackout,
        kidnap,
        gyro,
        fixes,
        lidar,
        site,
    )


def _within(time: float, interval: Interval) -> bool:
    return interval[0] <= time < interval[1]
