"""Monitors the clock and the input topics, and says in words what is wrong with them."""

import time
from typing import Any

from rclpy.node import Node
from rosgraph_msgs.msg import Clock

from aladin_mhe.io.messages.names import TAG_PIXELS, TAGS_ARE_ON_TF
from aladin_mhe.io.messages.stamps import seconds

_PAUSE = 1.0  # s of wall time
_OTHER_CLOCK = 3.0  # s between a stamp and its arrival


class ClockMonitor:
    """The node's time in seconds, which may be simulated, and may be paused."""

    def __init__(self, node: Node) -> None:
        self._node = node
        self._clock = node.get_clock()
        self._last = 0.0
        self._moved = time.monotonic()
        self._paused = 0.0

    def now(self) -> float:
        simulated = self._clock.ros_time_is_active
        now, wall = self._simulated_time() if simulated else time.time(), time.monotonic()
        if now != self._last:
            if simulated and wall - self._moved > _PAUSE:
                self._paused += wall - self._moved
            self._last, self._moved = now, wall
        return now

    def running_time(self) -> float:
        """Steady seconds that leave out the pauses, during which silence is no fault."""
        return self._moved - self._paused

    def trouble(self) -> str:
        if not self.now():
            return 'use_sim_time is set: waiting for /clock'
        return 'the clock is paused' if time.monotonic() - self._moved > _PAUSE else ''

    def _simulated_time(self) -> float:
        # The executor gets too few turns to date a message that has no stamp of its own.
        for subscription in self._node.subscriptions:
            if subscription.msg_type is Clock and (
                taken := subscription.handle.take_message(Clock, False)
            ):
                subscription.callback(taken[0])
        return float(1e-9 * self._clock.now().nanoseconds)


class TopicMonitor:
    """When a topic was last heard, and how its stamps stood to the clock."""

    def __init__(
        self, node: Node, topic: str, clock: ClockMonitor, may_be_silent: bool = False
    ) -> None:
        """Silence is no fault in a topic that `may_be_silent`, such as commands."""
        self.topic: str = node.resolve_topic_name(topic)
        self.count = 0
        self._node = node
        self._clock = clock
        self._may_be_silent = may_be_silent
        self._heard = 0.0
        self._received = 0.0
        self._stamp: Any = None

    def note(self, message: Any) -> float:
        """Return the time of arrival."""
        self.count += 1
        self._received = self._clock.now()
        self._heard = self._clock.running_time()
        self._stamp = message.header.stamp if hasattr(message, 'header') else None
        return self._received

    def trouble(self, silence_timeout: float) -> str:
        if not self.count:
            return f'waiting for {self.topic}: {self._why_nothing()}'
        silence = self._clock.running_time() - self._heard
        if silence > silence_timeout and not self._may_be_silent:
            return f'{self.topic} has been silent for {silence:.0f} s'
        if self._stamp is None or not self._received:
            return ''
        stamp = seconds(self._stamp)
        if abs(ahead := stamp - self._received) <= _OTHER_CLOCK:
            return ''
        if not stamp:
            return f'stamps on {self.topic} are zero'
        return (
            f'stamps on {self.topic} are from another clock, {abs(ahead):.0f} s '
            f'{"ahead" if ahead > 0 else "behind"}: check use_sim_time and time synchronisation'
        )

    def _why_nothing(self) -> str:
        offered = {info.topic_type for info in self._node.get_publishers_info_by_topic(self.topic)}
        wanted = {
            info.topic_type
            for info in self._node.get_subscriptions_info_by_topic(self.topic)
            if info.node_name == self._node.get_name()
        }
        if not offered:
            return 'nobody publishes it'
        if TAG_PIXELS in offered:
            return TAGS_ARE_ON_TF
        if wanted and not offered & wanted:
            return f'it carries {min(offered)}, not {min(wanted)}'
        return 'its publisher has sent nothing'
