"""What a lidar on walls needs of messages: its scans with their mounting, and the grid."""

import math
from typing import Any

import numpy as np

from aladin_mhe.errors import InputError
from aladin_mhe.grid import OccupancyGrid
from aladin_mhe.io.messages.mounted import Group, MountedReader
from aladin_mhe.io.messages.names import MALFORMED, SCAN
from aladin_mhe.io.messages.placement import Placement
from aladin_mhe.io.messages.poses import planar_pose
from aladin_mhe.io.messages.relay import Batches
from aladin_mhe.io.scans.scan import Scan

_MOST_TILT = math.radians(20.0)  # beyond this, beams end on the floor and the ceiling


class ScanReader(MountedReader):
    """Its readings are whole scans, as seen from above."""

    def read(self, message: Any, received: float) -> Batches:
        try:
            if (time := self._stamps.time(message.header.stamp, received)) is not None:
                scans = [Scan.of(time, message)]
                self.waiting.append(Group(time, message.header.frame_id, SCAN, received, scans))
        except MALFORMED as error:
            self._count_malformed(error)
        return self.release(received)

    def _convert(self, group: Group, placement: Placement, batches: Batches) -> None:
        if (tilt := math.acos(min(abs(placement.axes.z_axis[2]), 1.0))) > _MOST_TILT:
            raise ValueError(f'its frame {group.frame!r} is {math.degrees(tilt):.0f} deg off level')
        (scan,) = group.detections
        level = scan.mirrored() if placement.handedness < 0 else scan
        batches.setdefault((group.time, placement.mounting, True), []).append(level)


def grid_of(message: Any) -> OccupancyGrid:
    """From a `nav_msgs/OccupancyGrid`."""
    info, cells = message.info, np.asarray(message.data, np.int8)
    if cells.size != info.width * info.height:
        raise InputError(f'it has {cells.size} cells for {info.width} x {info.height}')
    cells = cells.reshape(info.height, info.width)
    return OccupancyGrid(cells, info.resolution, planar_pose(info.origin))
