"""Another localiser's map -> odom in a bag, as rough fixes that lay the map on its grid."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from aladin_mhe.estimation.inputs.sensors import sensor_named
from aladin_mhe.estimation.odometry.motion import DISTANCE
from aladin_mhe.io.bags.bag import Bag
from aladin_mhe.io.bags.definitions import Definitions
from aladin_mhe.io.messages.names import TF
from aladin_mhe.io.messages.poses import yaw_of
from aladin_mhe.io.messages.stamps import seconds
from aladin_mhe.landmarks import LandmarkMap
from aladin_mhe.mapping.drive import ANONYMOUS, Array, Drive, Readings
from aladin_mhe.mapping.poses import compose
from aladin_mhe.settings import Settings
from aladin_mhe.settings.sensors import FIX

# Wide, so that the landmarks give the map its shape, and the grid only its place.
_NOISE = 0.25, 0.25, 0.1  # m, m and rad
_SPACING = 0.5  # m between fixes, as a localiser's errors last about so far
_STALE = 5.0  # s after which a localiser is taken to have stopped


def odom_in_map(path: Path, settings: Settings, msg_paths: Sequence[Path]) -> Array:
    """Rows of time, x, y and yaw. None if the transform never changes: that is no localiser's."""
    bag, definitions = Bag(path), Definitions(msg_paths)
    topics = [t for t in bag.topics.values() if t.type == TF and t.name.split('/')[-1] == 'tf']
    codecs = {topic.name: definitions.codec(topic) for topic in topics}
    parent, child = (name.split('/')[-1] for name in (settings.map_frame, settings.odom_frame))
    found: dict[tuple[str, str], list[tuple[float, ...]]] = {}
    for record in bag.records(codecs):
        if parent.encode() not in bytes(record.data):
            continue
        try:
            transforms = codecs[record.topic].decode(record.data).transforms
        except ValueError:
            continue
        for one in transforms:
            frames = one.header.frame_id, one.child_frame_id
            if [name.split('/')[-1] for name in frames] == [parent, child]:
                shift, yaw = one.transform.translation, yaw_of(one.transform.rotation)
                source = record.topic, one.child_frame_id.lstrip('/')
                found.setdefault(source, []).append(
                    (seconds(one.header.stamp), shift.x, shift.y, yaw)
                )
    ours = [
        rows for (_, name), rows in found.items() if len(found) == 1 or name == settings.odom_frame
    ]
    rows = np.array(ours[0] if len(ours) == 1 else []).reshape(-1, 4)
    rows = rows[np.isfinite(rows).all(axis=1)]
    return rows[np.argsort(rows[:, 0])] if (rows[:, 1:] != rows[:1, 1:]).any() else rows[:0]


def add_as_fixes(drive: Drive, transforms: Array, settings: Settings) -> bool:
    """Returns whether there were any during this drive."""
    periods = np.flatnonzero(np.diff(np.cumsum(drive.stages[:, DISTANCE]) // _SPACING))
    latest = transforms[:, 0].searchsorted(drive.times[periods], 'right') - 1
    periods, latest = periods[latest >= 0], latest[latest >= 0]
    fresh = drive.times[periods] - transforms[latest, 0] < _STALE
    periods, latest = periods[fresh], latest[fresh]
    if not len(periods) or FIX not in settings.built_in:
        return False
    poses = compose(transforms[latest, 1:], drive.robot_in_odom[periods])
    none, zeros = np.full(len(poses), ANONYMOUS), np.zeros((len(poses), 4))
    sensor, stated = sensor_named(FIX, settings, LandmarkMap({})), np.tile(_NOISE, (len(poses), 1))
    times, offsets, extras = drive.times[periods], zeros[:, 0], zeros[:, : len(sensor.model.fields)]
    drive.readings.append(
        Readings(sensor, times, offsets, none, none, poses, stated, extras, zeros)
    )
    return True
