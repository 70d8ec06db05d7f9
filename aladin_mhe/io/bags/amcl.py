"""AMCL's poses in a bag, each with the scan that it was computed from."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from aladin_mhe.estimation.records import Mounting
from aladin_mhe.io.messages.poses import planar_pose
from aladin_mhe.io.messages.stamps import seconds
from aladin_mhe.io.scans.scan import Scan

PosedScan = tuple[tuple[float, ...], Any]
"""Time, x, y and yaw; and the ends of some beams in the robot's frame, as x + iy."""

_MOST_BEAMS = 120
_SAME_TIME = 1e-5  # s


def with_its_scan(message: Any, scans: Iterable[tuple[Scan, Mounting]]) -> list[PosedScan]:
    """AMCL stamps a pose as its scan is stamped. Empty if that is not among `scans`."""
    time, pose = seconds(message.header.stamp), planar_pose(message.pose.pose)
    for scan, (x, y, yaw, _) in scans:
        if abs(scan.time - time) < _SAME_TIME and np.isfinite(pose).all():
            ranges = np.asarray(scan.ranges)
            beams = np.flatnonzero((ranges > scan.range_min) & (ranges < scan.range_max))
            beams = beams[:: 1 + len(beams) // _MOST_BEAMS]
            angles = yaw + scan.angle_min + scan.angle_increment * beams
            ends = complex(x, y) + ranges[beams] * np.exp(1j * angles)
            return [((time, *pose), ends.astype(np.complex64))] if len(ends) else []
    return []
