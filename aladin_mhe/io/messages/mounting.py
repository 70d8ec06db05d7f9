"""Where a sensor sits on the robot: by /tf_static, by /tf, or by its settings."""

import enum
import logging
from collections.abc import Iterable
from typing import Any, NamedTuple

from aladin_mhe.counters import Counters
from aladin_mhe.io.messages.frames import Transform
from aladin_mhe.io.messages.layouts import CAMERA_TYPES
from aladin_mhe.io.messages.names import TF, frame_name
from aladin_mhe.io.messages.placement import Placement, by_settings, place
from aladin_mhe.io.messages.robot_frames import RobotFrames
from aladin_mhe.io.messages.tf_tree import MAX_FRAMES, TfQueue
from aladin_mhe.settings import SensorSettings

logger = logging.getLogger('aladin_mhe')


class Unplaced(enum.Enum):
    """Why a sighting has no placement."""

    NOT_YET_KNOWN = enum.auto()
    OTHER_ROBOT = enum.auto()


class SensorFrame(NamedTuple):
    """A frame, as a sensor's message of some type states it."""

    sensor: str
    frame: str
    message_type: str


class Mountings:
    """Without a `tf_queue`, only what is given to `add_static` and `add_moving` is known."""

    def __init__(
        self,
        base_frame: str,
        counters: Counters,
        world_frames: Iterable[str] = (),
        tf_queue: TfQueue | None = None,
    ) -> None:
        self.frames = RobotFrames(base_frame, counters, world_frames, tf_queue)
        self.child_in_base: Transform | None = None
        """The odometry's child frame in `base_frame`, where /tf_static joins the two."""
        self._counters = counters
        self._child = ''
        self._fixed: dict[SensorFrame, Placement] = {}
        self._connected: set[str] = set()
        self._warned: set[str] = set()
        self._guessed: set[str] = set()

    def add_static(self, message: Any) -> None:
        """Take a message of /tf_static."""
        self.frames.add(message, static=True)
        self._update()

    def add_moving(self, message: Any) -> None:
        """Take a message of /tf."""
        self.frames.add(message, static=False)

    def add_odometry(self, message: Any) -> None:
        """Note the frame that odometry moves."""
        child = frame_name(getattr(message, 'child_frame_id', ''))
        if child and child != self._child:
            self._child = child
            self.frames.bases[1:] = [child]
            self._update()

    def find(
        self, source: SensorFrame, settings: SensorSettings, time: float, waited: bool
    ) -> Placement | Unplaced:
        """The placement at `time`. `waited` says that tf has had long enough to give it."""
        if placement := self._fixed.get(source):
            return placement
        frames, stated = self.frames, frame_name(source.frame)
        frame, shared = frame_name(settings.frame) or stated, source.message_type == TF
        # `sensor.frame` renames our own sensor's frame, not those of others on the same topic.
        doubtful = shared and frame != stated and not frames.chain(stated)
        if doubtful and frames.is_of_another_robot(stated, shared):
            return Unplaced.OTHER_ROBOT
        fixed = True
        if frame in ('', *frames.bases[:1]) or (frame == self._child and not self.child_in_base):
            placement = self._by_settings(source, settings)
        elif frames.is_world(frame):  # some detectors give this name to what they see around them
            self._warn(source.sensor, settings, frame)
            placement = self._by_settings(source, settings)
        elif chain := frames.chain(frame):
            if not (sensor_in_robot := frames.in_base(chain, time, extrapolate=waited)):
                return Unplaced.NOT_YET_KNOWN
            placement, fixed = place(sensor_in_robot, 'optical' in frame), chain.static
        else:
            return self._unconnected(source, settings, frame, waited)
        if frame and not frames.is_world(frame):
            self._connected.add(source.sensor)
        if source.sensor in self._guessed:
            self._guessed.remove(source.sensor)
            self._counters.clear_alarm('mounting_unknown')
        if fixed and not doubtful and len(self._fixed) < MAX_FRAMES:
            self._fixed[source] = placement
        return placement

    def _update(self) -> None:
        self._fixed.clear()
        self.child_in_base = self.frames.fixed_in_base(self._child)

    def _unconnected(
        self, source: SensorFrame, settings: SensorSettings, frame: str, waited: bool
    ) -> Placement | Unplaced:
        frames, sensor, shared = self.frames, source.sensor, source.message_type == TF
        root = frames.tree.ancestors(frame)[-1]
        configured = any((settings.frame, settings.x, settings.y, settings.z, settings.yaw))
        if frames.tf_queue and not waited and sensor not in self._warned:
            return Unplaced.NOT_YET_KNOWN
        if not settings.frame:
            if sensor in self._connected or frames.is_of_another_robot(frame, shared):
                return Unplaced.OTHER_ROBOT
            ours_is_elsewhere = frames.static_frames if root != frame else frames.has_camera
            if shared and not configured and ours_is_elsewhere():
                return Unplaced.OTHER_ROBOT
        if not configured and root != frame:
            self._guessed.add(sensor)
            self._counters.raise_alarm(
                'mounting_unknown',
                f'tf has no link from {frames.bases[0]!r} to {root!r}, so {sensor} is taken to '
                f'sit at the base: publish that transform, or set {sensor}.x, y and yaw',
            )
        self._warn(sensor, settings, frame)
        return self._by_settings(source, settings)

    def _by_settings(self, source: SensorFrame, settings: SensorSettings) -> Placement:
        if settings.axes != 'auto':
            return by_settings(settings.axes == 'optical')
        frame, camera = frame_name(source.frame), source.message_type in CAMERA_TYPES
        return by_settings('optical' in frame or (camera and frame not in self.frames.bases))

    def _warn(self, sensor: str, settings: SensorSettings, frame: str) -> None:
        if sensor not in self._warned:
            self._warned.add(sensor)
            logger.warning(
                f'tf does not lead from {self.frames.bases[0]!r} to {frame!r}: using the '
                f'mounting in the settings ({sensor}.x = {settings.x:g}, '
                f'{sensor}.y = {settings.y:g}, {sensor}.yaw = {settings.yaw:g})'
            )
