"""Plays a bag into the live nodes, on simulation time."""

import logging
import math
import time
from collections.abc import Callable, Sequence
from pathlib import Path

from geometry_msgs.msg import PoseWithCovarianceStamped
from rclpy.node import Node
from rosgraph_msgs.msg import Clock

from aladin_mhe.counters import Counters
from aladin_mhe.errors import InputError
from aladin_mhe.io.bags.log import tf_of_robot
from aladin_mhe.io.bags.timeline import Timeline
from aladin_mhe.io.messages.stamps import NANOSECONDS, seconds
from aladin_mhe.io.playback import Playback
from aladin_mhe.ros.common.conversions import stamp
from aladin_mhe.ros.common.inbox import Input, best_effort
from aladin_mhe.ros.tools.routes import Routes
from aladin_mhe.settings import Settings

logger = logging.getLogger('aladin_mhe')

Running = Callable[[], bool]

_TICK = 0.02  # s of wall time between /clock messages while nothing else is due
_SETTLE = 1.0  # s for the other side of a new connection to match too, or to take the last message
_LONGEST_LAG = 10.0  # s that the end of a bag waits for the estimator


class Player(Node):
    """/clock follows the header stamps, whichever clock the recorder had."""

    def __init__(self, path: Path, settings: Settings, msg_paths: Sequence[Path] = ()) -> None:
        playback = Playback(path, settings, msg_paths)
        bag, definitions, chooser = playback.bag, playback.definitions, playback.chooser
        inputs = playback.inputs() if playback.has_odometry else None
        if inputs and not inputs.sensors:
            logger.warning('%s', chooser.why_no_sightings())
        chosen = [inputs.odometry, *inputs.sensors.values()] if inputs else []
        self._inputs = {topic.name for topic in chosen}
        self._timeline = Timeline(bag, definitions, self._inputs)

        super().__init__('player', start_parameter_services=False)
        self._counters = Counters()
        self._routes = Routes(self, definitions, settings, self._counters)
        if inputs:
            static, moving = (
                [bag.topics[name] for name in tf_of_robot(names, inputs.odometry.name)]
                for names in (self._timeline.static, self._timeline.moving)
            )
            self._routes.add_inputs(inputs, static, moving)
        self._routes.add_others(playback.topics)
        if not self._routes.publishers:
            raise InputError(f'no topic of {path} can be played here')
        self._clock_out = self.create_publisher(Clock, '/clock', 10)
        self._clock_time = math.nan
        self._odometry = inputs.odometry.name if inputs else None
        self._period = settings.period
        self._last_step = -math.inf  # the estimator should get at least this far
        self._poses = Input(self, PoseWithCovarianceStamped, 'pose', lambda _: None, best_effort(1))

    def play(self, rate: float, loop: bool, wait: float, running: Running) -> None:
        """Play at `rate` times real time, having waited up to `wait` seconds for listeners."""
        for arrival in self._timeline.latched():
            for send in self._routes.senders.get(arrival.record.topic, ()):
                send(arrival)
        self._await_listeners(wait, running)
        while running():
            self._play_once(rate, running)
            if not loop:
                break
            time.sleep(_TICK)
        self._await_estimator(running)
        time.sleep(_SETTLE)

    def _await_estimator(self, running: Running) -> None:
        """A launch ends with its player, and would cut short an estimator that lags."""
        deadline, reached = time.monotonic() + _LONGEST_LAG, math.inf  # no pose, no wait
        while running():
            for *_, pose in self._poses.take():
                reached = seconds(pose.header.stamp)
            if reached >= self._last_step:
                return
            if time.monotonic() >= deadline:
                logger.warning('estimates stop %.1f s before the end', self._last_step - reached)
                return
            time.sleep(_TICK)

    def _await_listeners(self, wait: float, running: Running) -> None:
        publishers = self._routes.to_estimator or self._routes.publishers
        enough = all if self._routes.to_estimator else any
        deadline = time.monotonic() + wait
        while running() and not enough(p.get_subscription_count() for p in publishers):
            if time.monotonic() >= deadline:
                unheard = [p.topic_name for p in publishers if not p.get_subscription_count()]
                logger.warning('playing although nobody listens to %s', ', '.join(unheard))
                return
            time.sleep(_TICK)
        time.sleep(_SETTLE)

    def _play_once(self, rate: float, running: Running) -> None:
        senders = self._routes.senders
        first: tuple[int, float] | None = None
        before = math.inf
        for arrival in self._timeline.arrivals(self._counters, senders):
            record, _, now = arrival
            first = first or (record.received, time.monotonic())
            due = first[1] + (record.received - first[0]) / NANOSECONDS / rate
            while running() and (left := due - time.monotonic()) > 0.0:
                if left > _TICK and not self._timeline.clocks and before < now - left * rate:
                    self._publish_clock(now - left * rate)
                time.sleep(min(left, _TICK))
            if not running():
                return
            if record.topic in self._inputs or not 0.0 <= now - self._clock_time < 0.5 * _TICK:
                self._publish_clock(now)
            if record.topic == self._odometry:
                self._last_step = now - 2 * self._period  # one is under way, and stamps lag
            before = now
            for send in senders.get(record.topic, ()):
                send(arrival)

    def _publish_clock(self, now: float) -> None:
        if now != self._clock_time:
            self._clock_time = now
            self._clock_out.publish(Clock(clock=stamp(now)))
