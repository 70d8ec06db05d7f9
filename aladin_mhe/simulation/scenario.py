"""A whole simulated run, offline and repeatable."""

from __future__ import annotations

import csv
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from aladin_mhe.estimation.records import Estimate
from aladin_mhe.geometry import Pose, wrap
from aladin_mhe.io.maps import read_map
from aladin_mhe.landmarks import LandmarkMap
from aladin_mhe.shipped import EXAMPLE_MAP, shipped
from aladin_mhe.simulation.robot import Robot, RobotSettings
from aladin_mhe.simulation.route import Driver, Route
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

    @property
    def initial_pose(self) -> Pose:
        return self.route.start

    def __iter__(self) -> Iterator[Tick]:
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
            yield Tick(time, *robot.drive(*command, 1.0 / self.robot.rate), pose, frames)

    def odometry(self) -> NDArray[np.float64]:
        """Rows of time, v and omega. A row holds until the next."""
        return np.array([tick[:3] for tick in self])

    def frames(self) -> list[Frame]:
        return [frame for tick in self for frame in tick.frames]

    def truth(self) -> NDArray[np.float64]:
        """Rows of time, x, y and yaw."""
        return np.array([(tick.time, *tick.pose[:2], wrap(tick.pose[2])) for tick in self])

    def track(self, estimator: Estimator) -> Iterator[tuple[Estimate, Pose]]:
        """Feed the run to `estimator`, and yield each estimate with the true pose at its time."""
        before = self.initial_pose
        for time, v, omega, pose, frames in self:
            estimator.add_odometry(time, v, omega)
            for stamp, sightings in frames:
                estimator.add_sightings(stamp, sightings)
            for estimate in estimator.advance(time):
                back = (time - estimate.time) * self.robot.rate
                x, y, yaw = (
                    new + back * (old - new) for old, new in zip(before, pose, strict=True)
                )
                yield estimate, (x, y, wrap(yaw))
            before = pose

    def write(self, folder: Path) -> Path:
        """Write the run as a CSV folder for `replay`, and return the folder."""
        folder.mkdir(parents=True, exist_ok=True)
        sightings = (
            (stamp, name, *('' if math.isnan(value) else value for value in (distance, bearing)))
            for tick in self
            for stamp, frame in tick.frames
            for name, distance, bearing, *_ in frame
        )
        places = [(name, *position) for name, position in self.landmarks.items()]
        columns = ('id', 'x', 'y', 'z')[: max(map(len, places))]
        _write(folder / 'landmarks.csv', columns, places)
        _write(folder / 'odometry.csv', ('time', 'v', 'omega'), (tick[:3] for tick in self))
        _write(folder / 'observations.csv', ('time', 'id', 'range', 'bearing'), sightings)
        _write(folder / 'ground_truth.csv', ('time', 'x', 'y', 'yaw'), self.truth().tolist())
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
) -> SimulatedLog:
    """Drive the route for `duration` seconds, by default on the example map.

    The robot stands during `parked` and sees nothing during `blackout`, each (start, end). With
    `kidnap`, (time, pose), it is carried to that pose without its odometry noticing.
    """
    places = read_map(shipped(EXAMPLE_MAP)) if landmarks is None else LandmarkMap(landmarks)
    return SimulatedLog(
        duration,
        seed,
        places,
        Route(places),
        robot or RobotSettings(),
        sensor or LandmarkSensorSettings(),
        parked,
        blackout,
        kidnap,
    )


def _within(time: float, interval: Interval) -> bool:
    return interval[0] <= time < interval[1]


def _write(path: Path, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    with path.open('w', newline='', encoding='utf-8') as file:
        writer = csv.writer(file)
        writer.writerow(header)
        writer.writerows(rows)
