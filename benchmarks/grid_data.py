"""The public logs of a lidar among walls, as arrays. Only their form is changed."""

import functools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from aladin_mhe import Estimate, Estimator, Mounting, OccupancyGrid, Settings, read_grid
from aladin_mhe.counters import Counters
from aladin_mhe.geometry import Pose, between, compose
from aladin_mhe.io.bags.bag import Bag
from aladin_mhe.io.bags.definitions import Definitions
from aladin_mhe.io.messages.mounting import Mountings, SensorFrame
from aladin_mhe.io.messages.names import SCAN
from aladin_mhe.io.messages.placement import Placement
from aladin_mhe.io.messages.poses import planar_pose
from aladin_mhe.io.messages.stamps import NANOSECONDS, seconds
from aladin_mhe.io.scans.scan import Scan

CREDITS = {
    'intel': 'Intel Research Lab: Dirk Haehnel',
    'fr079': 'Freiburg, building 079: Cyrill Stachniss',
    'maebot': 'University of Michigan course data',
    'olin': 'Olin College: Paul Ruvolo, GitHub comprobo22/robot_localization',
    'wean': 'Wean Hall: Carnegie Mellon University, course 16-831',
}
LOGS = {
    'intel': 'intel/map.yaml',
    'fr079': 'fr079/map.yaml',
    'maebot': 'maebot/map.yaml',
    'olin': 'olin/mac_1st_floor_9_23.yaml',
    'wean1': 'wean1/map.yaml',
    'wean4': 'wean4/map.yaml',
    'fr079_unmapped': 'fr079_unmapped/map.yaml',
    'intel_with_hole': 'intel/map_with_hole.yaml',
}
"""The grid of each. Its bag and its reference lie beside it."""


@dataclass(frozen=True)
class GridLog:
    name: str
    grid_file: Path
    odometry: NDArray[np.float64]
    """Rows of time, x, y, yaw, v and omega, in the odometry's frame."""
    scans: list[Scan]
    arrivals: NDArray[np.intp]
    """For each scan, how many rows of odometry had come before it."""
    mounting: Mounting
    reference: NDArray[np.float64]
    """Rows of time, x, y and yaw. It is another estimator's path, not independent truth."""

    @functools.cached_property
    def grid(self) -> OccupancyGrid:
        return read_grid(self.grid_file)

    @property
    def bag(self) -> Path:
        return self.grid_file.with_name('bag')

    @property
    def credit(self) -> str:
        return next(text for family, text in CREDITS.items() if self.name.startswith(family))

    @property
    def initial_pose(self) -> Pose:
        """The first pose of the reference, taken back by odometry to the log's start."""
        time, x, y, yaw = self.reference[0].tolist()
        then = self.odometry[np.abs(self.odometry[:, 0] - time).argmin()]
        start_in_then = between(tuple(then[1:4].tolist()), tuple(self.odometry[0, 1:4].tolist()))
        return compose((x, y, yaw), start_in_then)

    def run(
        self, estimator: Estimator, start: float = -math.inf, end: float = math.inf
    ) -> Iterator[Estimate]:
        """Feed what is stamped from `start` to `end`, in the order of its arrival."""
        due = np.searchsorted(self.arrivals, np.arange(len(self.odometry) + 1), 'right').tolist()
        for (time, x, y, yaw, *_), first, last in zip(
            self.odometry.tolist(), [0, *due], due, strict=False
        ):
            if start <= time <= end:
                for scan in self.scans[first:last]:
                    scan.add_to(estimator, mounting=self.mounting)
                estimator.add_odometry_pose(time, x, y, yaw)
                yield from estimator.advance(time)


def grid_log(data: Path, name: str) -> GridLog:
    """The log `name` of LOGS, from the folder of public data."""
    grid_file = data / 'grid' / LOGS[name]
    bag, definitions, settings = Bag(grid_file.with_name('bag')), Definitions(()), Settings()
    mountings = Mountings(settings.base_frame, Counters())
    topics = ('/odom', '/scan', '/tf_static')
    codecs = {topic: definitions.codec(bag.topics[topic]) for topic in topics}
    odometry: list[tuple[float, ...]] = []
    scans, arrivals, frame = [], [], ''
    for record in bag.records(topics):
        message = codecs[record.topic].decode(record.data)
        if record.topic == '/tf_static':
            mountings.add_static(message)
            continue
        time = seconds(message.header.stamp) or record.received / NANOSECONDS
        if record.topic == '/odom':
            mountings.add_odometry(message)
            twist = message.twist.twist
            odometry.append(
                (time, *planar_pose(message.pose.pose), twist.linear.x, twist.angular.z)
            )
        else:
            scans.append(Scan.of(time, message))
            arrivals.append(len(odometry))
            frame = message.header.frame_id
    source = SensorFrame('sensor', frame, SCAN)
    place = mountings.find(source, settings.by_sensor['sensor'], 0.0, waited=True)
    assert isinstance(place, Placement)
    return GridLog(
        name,
        grid_file,
        np.array(odometry),
        [scan.mirrored() for scan in scans] if place.handedness < 0 else scans,
        np.array(arrivals),
        place.mounting or Mounting(),
        np.loadtxt(grid_file.with_name('ground_truth.csv'), delimiter=',', skiprows=1),
    )
