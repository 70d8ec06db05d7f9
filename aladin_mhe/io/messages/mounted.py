"""What all sensors with a place on the robot share: readings wait until tf gives that place."""

import abc
from typing import Any, NamedTuple

from aladin_mhe.counters import Counters
from aladin_mhe.io.messages import relay
from aladin_mhe.io.messages.mounting import Mountings, SensorFrame, Unplaced
from aladin_mhe.io.messages.names import MALFORMED
from aladin_mhe.io.messages.placement import Placement
from aladin_mhe.io.messages.stamps import StampReader
from aladin_mhe.io.sensors import all_sensors
from aladin_mhe.settings import Settings

_MOST_WAITING = 500
_ALARM_AFTER = 1.0  # s without the transform


class Group(NamedTuple):
    """Detections that share a stamp and a frame."""

    time: float
    frame: str
    message_type: str
    received: float
    detections: list[Any]


class MountedReader(abc.ABC):
    """Reads a message whole or not at all; one that does not fit is counted.

    Readings whose transform has not come yet wait, and a later call returns them.
    """

    def __init__(
        self, name: str, settings: Settings, mountings: Mountings, counters: Counters
    ) -> None:
        self._name = name
        self._settings = all_sensors(settings)[name]
        self._timeout = settings.transform_timeout
        self._mountings = mountings
        self._counters = counters
        self._stamps = StampReader(name, counters)
        self.waiting: list[Group] = []
        self._missing_since: dict[str, float] = {}

    @abc.abstractmethod
    def read(self, message: Any, received: float) -> relay.Batches:
        """The readings of `message`, and earlier ones whose transform has come by now."""

    @abc.abstractmethod
    def _convert(self, group: Group, placement: Placement, batches: relay.Batches) -> None:
        """Add the group's readings to `batches`."""

    def release(self, now: float) -> relay.Batches:
        """The waiting sightings that can be placed by now. Those that cannot be are counted."""
        batches: relay.Batches = {}
        groups, self.waiting = self.waiting, []
        for index, group in enumerate(groups):
            overflowing = index < len(groups) - _MOST_WAITING
            waited = overflowing or abs(now - group.received) >= self._timeout
            source = SensorFrame(self._name, group.frame, group.message_type)
            seen_at = group.time - self._settings.delay
            placement = self._mountings.find(source, self._settings, seen_at, waited)
            if placement is Unplaced.OTHER_ROBOT:
                self._count_foreign(group)
            elif placement is not Unplaced.NOT_YET_KNOWN:
                if self._missing_since.pop(group.frame, None) is not None:
                    self._counters.clear_alarm('transform_missing')
                try:
                    self._convert(group, placement, batches)
                except MALFORMED as error:
                    self._count_malformed(error)
            elif waited:
                self._count_missing(group)
            else:
                self.waiting.append(group)
        return batches

    def _count_malformed(self, error: Exception) -> None:
        self._counters.add('malformed_sightings', f'unusable message of {self._name}: {error}')

    def _count_foreign(self, group: Group) -> None:
        detail = (
            f'sightings from the frame {group.frame!r} are left out, as tf does not join it to '
            f'this robot; if it is ours, publish its transform or set {self._name}.frame to it'
        )
        self._counters.add('foreign_frame', detail, len(group.detections))

    def _count_missing(self, group: Group) -> None:
        detail = (
            f'sightings of {self._name} are left out, as /tf does not give its frame at their '
            f'stamp within {self._timeout:g} s: check the publisher of its joint, and its clock'
        )
        self._counters.add('sighting_without_transform', detail, len(group.detections))
        since = self._missing_since.setdefault(group.frame, group.received)
        if abs(group.received - since) >= _ALARM_AFTER:
            self._counters.raise_alarm('transform_missing', detail)
