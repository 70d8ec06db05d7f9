"""The frames on /tf_static and /tf, and their transforms at a given time."""

import math
from bisect import bisect_left
from collections.abc import Callable
from typing import Any, NamedTuple

from aladin_mhe.io.messages.frames import IDENTITY, Transform
from aladin_mhe.io.messages.names import frame_name
from aladin_mhe.io.messages.stamps import seconds

MAX_FRAMES = 10_000
TF_QUEUE_DEPTH = 1000

_KEPT = 10.0  # s of each moving transform, as tf2 keeps
_MOST_SAMPLES = 5000
_LONGEST_GAP = 1.0  # s between two different samples, over which to interpolate
_CLOCK_JUMP = 1.0  # s
_SAME_TIME = 1e-6  # s


class TfQueue(NamedTuple):
    """The recent messages of /tf. They stay serialised, as most are of no use to us."""

    take: Callable[[], list[bytes]]
    """Removes and returns those that are waiting, oldest first."""
    decode: Callable[[bytes], Any]


class _MovingLink:
    """Recent samples of one transform, each as a translation followed by a quaternion."""

    def __init__(self, parent: str) -> None:
        self.parent = parent
        self._times: list[float] = []
        self._samples: list[tuple[float, ...]] = []

    def add(self, time: float, sample: tuple[float, ...]) -> None:
        times, samples = self._times, self._samples
        if times and time < times[-1] - _CLOCK_JUMP:
            del times[:], samples[:]
        at = bisect_left(times, time)
        replaced = slice(at, at + (times[at : at + 1] == [time]))
        times[replaced], samples[replaced] = [time], [sample]
        old = max(bisect_left(times, time - _KEPT) - 1, len(times) - _MOST_SAMPLES, 0)
        del times[:old], samples[:old]

    def at(self, time: float) -> Transform | None:
        times, samples = self._times, self._samples
        after = bisect_left(times, time - _SAME_TIME)
        if after == len(times):
            return _transform(samples[-1]) if times[-1] == 0.0 else None  # never stamped
        if times[after] <= time + _SAME_TIME:
            return _transform(samples[after])
        if not after:
            return None
        start, end, gap = samples[after - 1], samples[after], times[after] - times[after - 1]
        if gap > _LONGEST_GAP and start != end:
            return None
        return _interpolate(start, end, (time - times[after - 1]) / gap)

    def at_rest(self, time: float) -> Transform | None:
        """The last sample, if it repeats the one before and the next is not yet overdue."""
        times, samples = self._times, self._samples
        if len(times) > 1 and samples[-1] == samples[-2]:
            period = min(times[-1] - times[-2], _KEPT)
            if 0.0 <= time - times[-1] <= period:
                return _transform(samples[-1])
        return None


class TransformTree:
    """Each frame has one parent. A static link wins over a moving one to the same child."""

    def __init__(self) -> None:
        self._static: dict[str, tuple[str, Transform]] = {}
        self._moving: dict[str, _MovingLink] = {}

    def add(self, stamped: Any, static: bool) -> None:
        """Take a `TransformStamped`. Raises ValueError for one that cannot be used."""
        parent, child = frame_name(stamped.header.frame_id), frame_name(stamped.child_frame_id)
        links = self._static if static else self._moving
        if len(links) >= MAX_FRAMES and child not in links:
            raise ValueError(f'there are over {MAX_FRAMES} frames')
        shift, turn = stamped.transform.translation, stamped.transform.rotation
        sample = (shift.x, shift.y, shift.z, turn.x, turn.y, turn.z, turn.w)
        if not math.hypot(*sample) < 1e12:
            raise ValueError('a transform is not finite')
        if static:
            self._static[child] = parent, _transform(sample)
            return
        if child not in self._moving or self._moving[child].parent != parent:
            self._moving[child] = _MovingLink(parent)
        self._moving[child].add(seconds(stamped.header.stamp), sample)

    def is_static(self, child: str) -> bool:
        return child in self._static

    def static_frames(self) -> set[str]:
        return {*self._static, *(parent for parent, _ in self._static.values())}

    def ancestors(self, frame: str, static: bool = False) -> list[str]:
        """`frame`, its parent, and so on up to the root; if `static`, up to a moving link."""
        found: dict[str, None] = {}
        while frame not in found:  # which also ends a loop
            found[frame] = None
            if frame in self._static:
                frame = self._static[frame][0]
            elif frame in self._moving and not static:
                frame = self._moving[frame].parent
        return list(found)

    def between(self, reference: str, frame: str) -> Transform | None:
        """`frame` in `reference`, if static links join them."""
        above = self.ancestors(reference, static=True)
        for shared in self.ancestors(frame, static=True):
            if shared in above:
                one, other = self.lookup(reference, shared), self.lookup(frame, shared)
                return one and other and one.inverse().compose(other)
        return None

    def lookup(
        self, frame: str, ancestor: str, time: float = 0.0, extrapolate: bool = False
    ) -> Transform | None:
        """`frame` in one of its ancestors, or None if a link is not known at `time`."""
        chain, frame_in_child = self.ancestors(frame), IDENTITY
        for child in chain[: chain.index(ancestor)]:
            if child in self._static:
                link: Transform | None = self._static[child][1]
            else:
                moving = self._moving[child]
                link = moving.at(time) or (moving.at_rest(time) if extrapolate else None)
            if link is None:
                return None
            frame_in_child = link.compose(frame_in_child)
        return frame_in_child


def _transform(sample: tuple[float, ...]) -> Transform:
    return Transform.from_quaternion(sample[3:], (sample[0], sample[1], sample[2]))


def _interpolate(start: tuple[float, ...], end: tuple[float, ...], share: float) -> Transform:
    """Along a line, and along the shorter arc (slerp)."""
    cos = sum(a * b for a, b in zip(start[3:], end[3:], strict=True))
    angle = math.acos(min(abs(cos), 1.0))
    of_start, of_end = 1.0 - share, share
    shift = [of_start * a + of_end * b for a, b in zip(start[:3], end[:3], strict=True)]
    if angle > 1e-6:
        of_start, of_end = math.sin(of_start * angle), math.sin(of_end * angle)
    of_end = math.copysign(of_end, cos)
    turn = [of_start * a + of_end * b for a, b in zip(start[3:], end[3:], strict=True)]
    return _transform((*shift, *turn))
