"""Where a sensor sits on the robot."""

import logging
import math
from typing import Any, NamedTuple

from aladin_mhe.counters import Counters
from aladin_mhe.estimation.records import Mounting
from aladin_mhe.geometry import wrap
from aladin_mhe.io.messages.frames import (
    IDENTITY,
    MAX_FRAMES,
    OPTICAL_IN_BODY,
    StaticTree,
    Transform,
)
from aladin_mhe.io.messages.names import frame_name
from aladin_mhe.settings import SensorSettings

logger = logging.getLogger('aladin_mhe')


class Placement(NamedTuple):
    """How to take a sensor's readings into the ground plane."""

    mounting: Mounting | None
    """None leaves it to the sensor's settings."""
    axes: Transform
    """The sensor's axes in a level frame whose x is the mounting's yaw."""
    handedness: float
    """-1 for a sensor that hangs upside down, and so counts bearings clockwise."""


def place(sensor_in_robot: Transform, optical: bool = False) -> Placement:
    """Split a sensor's pose into a planar mounting and what remains of its rotation."""
    x_axis, y_axis, z_axis, (x, y, z) = sensor_in_robot
    if optical or y_axis[2] < -0.7:  # y points down
        forward, upright = z_axis, -y_axis[2]
        if math.hypot(forward[0], forward[1]) < 1e-6:  # facing the ceiling or the floor
            forward = y_axis
    else:
        forward, upright = x_axis, z_axis[2]
    yaw = wrap(math.atan2(forward[1], forward[0]))
    cos, sin = math.cos(yaw), math.sin(yaw)
    unturn = Transform((cos, -sin, 0.0), (sin, cos, 0.0))
    axes = unturn.compose(sensor_in_robot._replace(origin=IDENTITY.origin))
    return Placement(Mounting(x, y, yaw, z), axes, -1.0 if upright < -1e-6 else 1.0)


class Mountings:
    """Finds each sensor on /tf_static, and else falls back on its settings with one warning."""

    def __init__(self, base_frame: str, counters: Counters) -> None:
        self._counters = counters
        self._tree = StaticTree()
        self._bases = [frame_name(base_frame)]
        self._known: dict[tuple[str, str, bool], Placement] = {}
        self._warned: set[str] = set()

    def add_static(self, message: Any) -> None:
        """Take a message of /tf_static."""
        self._known.clear()
        for stamped in message.transforms:
            try:
                self._tree.add(stamped)
            except ValueError as error:
                detail = f'unusable static transform to {stamped.child_frame_id!r}: {error}'
                self._counters.add('malformed_transform', detail)

    def add_odometry(self, message: Any) -> None:
        """Note the frame that odometry moves: it stands in where `base_frame` is not connected."""
        frame = frame_name(getattr(message, 'child_frame_id', ''))
        if frame and frame not in self._bases:
            self._bases[1:] = [frame]
            self._known.clear()

    def find(self, sensor: str, settings: SensorSettings, frame: str, camera: bool) -> Placement:
        """The placement for a message in `frame`; `camera` if its type is that of a camera."""
        key = (sensor, frame, camera)
        if key not in self._known:
            if len(self._known) >= MAX_FRAMES:
                self._known.clear()
            self._known[key] = self._resolve(sensor, settings, frame_name(frame), camera)
        return self._known[key]

    def _resolve(self, sensor: str, settings: SensorSettings, said: str, camera: bool) -> Placement:
        frame = frame_name(settings.frame) or said
        for base in self._bases:
            if frame in ('', base):
                break
            if (found := self._tree.lookup(frame, base)) is not None:
                return place(found, 'optical' in frame)
        else:
            self._warn(sensor, settings, frame)
        optical = 'optical' in said or (camera and said not in self._bases)
        if settings.axes != 'auto':
            optical = settings.axes == 'optical'
        return Placement(None, OPTICAL_IN_BODY if optical else IDENTITY, 1.0)

    def _warn(self, sensor: str, settings: SensorSettings, frame: str) -> None:
        if sensor not in self._warned:
            self._warned.add(sensor)
            logger.warning(
                f'/tf_static does not lead from {self._bases[0]!r} to {frame!r}: using the '
                f'mounting in the settings ({sensor}.x = {settings.x:g}, '
                f'{sensor}.y = {settings.y:g}, {sensor}.yaw = {settings.yaw:g})'
            )
