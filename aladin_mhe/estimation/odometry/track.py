"""Dead reckoning: the pose that raw odometry gives at any time, from velocities or from poses."""

import dataclasses
import math
from bisect import bisect_right

from aladin_mhe.geometry import Pose, Twist, between, driven, wrap

SLACK = 1e-6  # s: stamps that differ by less are the same

_REGULAR = 10  # messages that show the usual interval
_LEAST_PATIENCE = 0.2  # s, by which a loaded machine can hold up a message
_COMMANDS = 2  # gaps across which a velocity stayed the same, and which show it to be a command
_PATIENCE = 3.0  # usual intervals, so that two messages may be lost
_LONGEST_EXTRAPOLATION = 1.0  # s past that: a base that stays silent has probably stopped


@dataclasses.dataclass(slots=True)
class Sample:
    """One message. `pose` lies on a track that is continuous even where the odom frame jumps."""

    time: float
    pose: Pose
    twist: Twist
    position_variance: float
    """What the message's own noise adds in a second; 0 if it is not known."""
    yaw_variance: float
    odom_in_track: Pose | None
    """None if the message was a velocity."""

    def in_odom(self, track: Pose) -> Pose:
        """A pose on the track, in the odom frame as it was at this message."""
        x, y, yaw = between(self.odom_in_track, track) if self.odom_in_track else track
        return x, y, wrap(yaw)


class Track:
    """The recent samples. A velocity holds until the next, or for `timeout` if that is not 0."""

    def __init__(self, timeout: float) -> None:
        self.start = math.nan
        """The first stamp."""
        self.stamps: list[float] = []
        self.samples: list[Sample] = []
        self.interval = 0.0
        """The usual time between samples."""
        self.patience = math.inf
        """After this long without a sample, odometry is missing."""
        self._timeout = timeout or math.inf
        self._count = 0
        self._harmless_gaps = 0  # across which a velocity stayed exactly the same

    def append(self, sample: Sample) -> None:
        if self._count:
            elapsed = sample.time - self.stamps[-1]
            if elapsed > self.patience:
                elapsed = self.patience  # one gap must not pass for the usual rate
                self._harmless_gaps += any(sample.twist) and sample.twist == self.samples[-1].twist
            if self._count < _REGULAR:
                self.interval += (elapsed - self.interval) / self._count
            else:
                self.interval += (elapsed - self.interval) / _REGULAR
                patience = _PATIENCE * self.interval
                self.patience = patience if patience > _LEAST_PATIENCE else _LEAST_PATIENCE
        else:
            self.start = sample.time
        self._count += 1
        self.stamps.append(sample.time)
        self.samples.append(sample)

    def pop(self) -> Sample:
        self.stamps.pop()
        return self.samples.pop()

    def at(self, time: float, known: float) -> tuple[Pose, Sample]:
        """The pose at `time`, from messages stamped up to `known`, and the message in force."""
        stamps, known = self.stamps, known + SLACK
        k = bisect_right(stamps, time if time < known else known) - 1
        if k < 0:
            return self.samples[0].pose, self.samples[0]
        sample, elapsed = self.samples[k], time - stamps[k]
        if not elapsed:
            return sample.pose, sample
        if sample.odom_in_track is None or k + 1 == len(stamps) or stamps[k + 1] > known:
            return self.extrapolate(sample, elapsed), sample
        share = elapsed / (stamps[k + 1] - stamps[k])
        (x, y, yaw), end = sample.pose, self.samples[k + 1].pose
        pose = (x + share * (end[0] - x), y + share * (end[1] - y), yaw + share * (end[2] - yaw))
        return pose, sample

    def extrapolate(self, sample: Sample, elapsed: float) -> Pose:
        if elapsed > self._timeout:
            elapsed = self._timeout
        if elapsed > self.patience and sample.odom_in_track:
            elapsed = min(elapsed, self.patience + _LONGEST_EXTRAPOLATION)
        return driven(sample.pose, sample.twist, elapsed)

    def is_missing(self, sample: Sample, time: float) -> bool:
        """Whether `sample` is too old to tell how the robot moves at `time`."""
        if time - sample.time <= self.patience:
            return False
        if sample.odom_in_track:
            return True
        # Commands need not come again while they hold.
        return any(sample.twist) and self._timeout == math.inf and self._harmless_gaps < _COMMANDS

    def forget(self, before: float) -> None:
        old = min(bisect_right(self.stamps, before) - 1, len(self.stamps) - 2)
        if old > 0:
            del self.stamps[:old], self.samples[:old]
