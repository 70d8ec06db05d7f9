"""A bag's messages as a robot met them: in the order of arrival, and on its own clock."""

import itertools
from collections import Counter
from collections.abc import Collection, Iterator
from typing import Any, NamedTuple

from aladin_mhe.counters import Counters
from aladin_mhe.errors import InputError
from aladin_mhe.io.bags.bag import Bag
from aladin_mhe.io.bags.definitions import Definitions
from aladin_mhe.io.bags.records import Record
from aladin_mhe.io.messages.names import CLOCK, TF
from aladin_mhe.io.messages.stamps import NANOSECONDS, seconds

_OTHER_CLOCK = 5.0  # s; a stamp this far from its arrival was not made on the recorder's clock
_PREVIEW = 200  # messages


class Arrival(NamedTuple):
    record: Record
    message: Any
    """Decoded, for the topics asked for; else None."""
    now: float
    """The time of arrival in seconds, on the clock of the header stamps."""


class Timeline:
    """The recorder's clock is often not the robot's: a simulation is recorded in wall time."""

    def __init__(
        self,
        bag: Bag,
        definitions: Definitions,
        inputs: Collection[str],
        aids: Collection[str] = (),
    ) -> None:
        """`aids` are decoded as `inputs` are, but their stamps do not tell the time."""
        self._bag = bag
        topics = [topic for topic in bag.topics.values() if topic.messages]
        self.static = [t.name for t in topics if t.type == TF and t.name.endswith('tf_static')]
        self.moving = [t.name for t in topics if t.type == TF and t.name.split('/')[-1] == 'tf']
        self.clocks = [t.name for t in topics if t.type == CLOCK and t.name.strip('/') == 'clock']
        self._inputs = set(inputs)
        self._codecs = {
            name: definitions.codec(bag.topics[name])
            for name in (*inputs, *aids, *self.static, *self.clocks)
        }

    @property
    def topics(self) -> Collection[str]:
        """Those that are decoded: the inputs, /tf_static and /clock."""
        return self._codecs.keys()

    def latched(self) -> list[Arrival]:
        """Static transforms to apply before the start, as they hold from before they arrive."""
        return [Arrival(*pair, 0.0) for pair in self._preview(self.static)][::-1]

    def arrivals(self, counters: Counters, others: Collection[str] = ()) -> Iterator[Arrival]:
        """Stream `topics` decoded, and `others` as they are."""
        now, offset = self._start()
        failures: Counter[str] = Counter()
        for record in self._bag.records({*self._codecs, *others}):
            message: Any = None
            if codec := self._codecs.get(record.topic):
                try:
                    message = codec.decode(record.data)
                except ValueError as error:
                    failures[record.topic] += 1
                    self._count(record.topic, error, failures[record.topic], counters)
                    continue
            received = record.received / NANOSECONDS
            if record.topic in self.clocks:
                now = seconds(message.clock)
            elif not self.clocks and offset is None:
                now = received
            elif offset is not None:
                stamp = _stamp(message) if record.topic in self._inputs else 0.0
                if stamp and abs(stamp - received - offset) < _OTHER_CLOCK:
                    offset = stamp - received  # a simulation runs at its own pace
                now = max(now, received + offset)
            yield Arrival(record, message, now)

    def _start(self) -> tuple[float, float | None]:
        """The time at the start, and how far stamps lead arrivals if only they tell the time."""
        if self.clocks:
            return next((seconds(m.clock) for _, m in self._preview(self.clocks)), 0.0), None
        leads = sorted(
            stamp - record.received / NANOSECONDS
            for record, message in itertools.islice(self._preview(self._inputs), 15)
            if (stamp := _stamp(message))
        )
        lead = leads[len(leads) // 2] if leads else 0.0
        return 0.0, lead if abs(lead) > _OTHER_CLOCK else None

    def _preview(self, names: Collection[str]) -> Iterator[tuple[Record, Any]]:
        for record in itertools.islice(self._bag.records(names), _PREVIEW):
            try:
                yield record, self._codecs[record.topic].decode(record.data)
            except ValueError:
                continue

    def _count(self, name: str, error: ValueError, failures: int, counters: Counters) -> None:
        topic = self._bag.topics[name]
        problem = f'does not fit the definition of {topic.type} ({error})'
        if failures == topic.messages > 1 and name in self._inputs:
            raise InputError(f'every message on {name} {problem}')
        counters.add('undecodable_message', f'a message on {name} {problem}')


def _stamp(message: Any) -> float:
    transforms = () if hasattr(message, 'header') else getattr(message, 'transforms', ())
    stamped = next(iter(transforms), message)
    stamp = getattr(getattr(stamped, 'header', None), 'stamp', None)
    return seconds(stamp) if hasattr(stamp, 'nanosec') else 0.0
