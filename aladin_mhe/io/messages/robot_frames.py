"""Which frames belong to this robot, and where they are in its base frame."""

import itertools
import re
from collections.abc import Iterable
from typing import Any, NamedTuple

from aladin_mhe.counters import Counters
from aladin_mhe.io.messages.frames import Transform
from aladin_mhe.io.messages.names import frame_name
from aladin_mhe.io.messages.tf_tree import TfQueue, TransformTree

WORLD_FRAMES = ('map', 'odom', 'world', 'earth')  # REP 105, under any prefix
_BASE_WORDS = re.compile(r'base|chassis|footprint', re.IGNORECASE)
_CAMERA_WORDS = re.compile(r'cam|optical', re.IGNORECASE)
_MOST_FOLLOWED = 100


class Chain(NamedTuple):
    """The links from a frame up to an ancestor that is fixed to the base."""

    frame: str
    ancestor: str
    base: str
    static: bool


class RobotFrames:
    """A frame is this robot's if a chain joins it to the base without passing a world frame.

    Where `base_frame` is not connected, the odometry's child frame stands in for it.
    """

    def __init__(
        self, base: str, counters: Counters, world: Iterable[str], tf_queue: TfQueue | None
    ) -> None:
        self.bases = [frame_name(base)]
        self.world = set(map(frame_name, world))
        self.tf_queue = tf_queue
        self.tree = TransformTree()
        self._counters = counters
        self._followed: set[str] = set()

    def add(self, message: Any, static: bool) -> None:
        """Take a message of /tf_static or of /tf."""
        for stamped in message.transforms:
            try:
                self.tree.add(stamped, static)
            except ValueError as error:
                detail = f'unusable transform to {stamped.child_frame_id!r}: {error}'
                self._counters.add('malformed_transform', detail)

    def is_world(self, frame: str) -> bool:
        named = frame in self.world or frame.rpartition('/')[2] in WORLD_FRAMES
        return named and frame not in self.bases

    def chain(self, frame: str) -> Chain | None:
        """How `frame` is joined to the base. Unless static links do it, /tf is read first."""
        if (chain := self._chain(frame)) and chain.static:
            self._followed.discard(frame)
            return chain
        if len(self._followed) >= _MOST_FOLLOWED:
            self._followed.clear()
        self._followed.add(frame)
        self.read_tf()
        return self._chain(frame)

    def in_base(self, chain: Chain, time: float, extrapolate: bool = False) -> Transform | None:
        """The chain's frame in the base frame, or None if a link is not known at `time`."""
        base = self.tree.lookup(chain.base, chain.ancestor)
        frame = self.tree.lookup(chain.frame, chain.ancestor, time, extrapolate)
        return base.inverse().compose(frame) if base and frame else None

    def fixed_in_base(self, frame: str) -> Transform | None:
        """`frame` in `base_frame` itself, if static links join them."""
        chain = self._chain(frame)
        fixed = chain and chain.static and chain.base == self.bases[0]
        return self.in_base(chain, 0.0) if chain and fixed else None

    def read_tf(self) -> None:
        """Decode the waiting messages that name a moving or missing link of a sensor's chain."""
        if not (self._followed and self.tf_queue):
            return
        waiting, searched = self.tf_queue.take(), set[str]()
        while waiting and (children := self._needed_links() - searched):
            searched |= children
            names = re.compile(b'|'.join(re.escape(child.encode()) for child in children))
            others = []
            for data in waiting:
                if not names.search(data):
                    others.append(data)
                    continue
                try:
                    self.add(self.tf_queue.decode(data), static=False)
                except (RuntimeError, ValueError) as error:
                    self._counters.add('undecodable_message', f'a message on /tf: {error}')
            waiting = others

    def is_of_another_robot(self, frame: str, shared_topic: bool) -> bool:
        """For a frame with no chain: whether its ancestors or its prefix show another owner."""
        ancestors = self.tree.ancestors(frame)
        below_base = any(self.is_world(a) or _BASE_WORDS.search(a) for a in ancestors[1:])
        own_prefixes = set(map(_prefix, self.bases)) - {''}
        other_prefix = _prefix(frame) not in {'', *own_prefixes}
        if shared_topic:
            return below_base or other_prefix
        if below_base:
            return other_prefix or bool(self.static_frames())
        return other_prefix and bool(own_prefixes)

    def static_frames(self) -> list[str]:
        """This robot's frames on /tf_static."""
        return [frame for frame in self.tree.static_frames() if self._chain(frame)]

    def has_camera(self) -> bool:
        return any(map(_CAMERA_WORDS.search, self.static_frames()))

    def _chain(self, frame: str) -> Chain | None:
        ancestors = self._below_world(self.tree.ancestors(frame))
        for base in self.bases:
            fixed = self._below_world(self.tree.ancestors(base, static=True))
            for index, ancestor in enumerate(ancestors):
                if ancestor in fixed:
                    static = all(map(self.tree.is_static, ancestors[:index]))
                    return Chain(frame, ancestor, base, static)
        return None

    def _needed_links(self) -> set[str]:
        needed: set[str] = set()
        for frame in self._followed:
            children = self._below_world(self.tree.ancestors(frame))
            if chain := self._chain(frame):
                children = children[: children.index(chain.ancestor)]
            needed.update(itertools.filterfalse(self.tree.is_static, children))
        return needed

    def _below_world(self, ancestors: list[str]) -> list[str]:
        return list(itertools.takewhile(lambda frame: not self.is_world(frame), ancestors))


def _prefix(frame: str) -> str:
    return frame.partition('/')[0] if '/' in frame else ''
