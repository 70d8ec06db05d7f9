"""Writes rosbag2 folders, with MCAP storage and the definitions inside."""

from pathlib import Path
from typing import Any

from rosbags import interfaces as ros
from rosbags.rosbag2 import StoragePlugin, Writer

from aladin_mhe.errors import InputError
from aladin_mhe.io.bags.definitions import standard_types

_NEVER = ros.QosTime(0, 0)
_LATCHED = ros.Qos(
    ros.QosHistory.KEEP_LAST,
    1,
    ros.QosReliability.RELIABLE,
    ros.QosDurability.TRANSIENT_LOCAL,
    _NEVER,
    _NEVER,
    ros.QosLiveliness.AUTOMATIC,
    _NEVER,
    False,
)


class BagWriter:
    """Takes messages of the standard types. The bag is complete once it is closed."""

    def __init__(self, path: Path) -> None:
        if path.exists():
            raise InputError(f'{path} exists already, and a bag is never overwritten')
        self._writer = Writer(path, version=8, storage_plugin=StoragePlugin.MCAP)
        self._writer.open()
        self._connections: dict[str, ros.Connection] = {}

    def write_cdr(
        self, topic: str, kind: str, received: int, data: bytes, latched: bool = False
    ) -> None:
        """Add serialised bytes; `received` is in nanoseconds."""
        if topic not in self._connections:
            self._connections[topic] = self._writer.add_connection(
                topic, kind, typestore=standard_types(), offered_qos_profiles=[_LATCHED] * latched
            )
        self._writer.write(self._connections[topic], received, data)

    def write(self, topic: str, received: int, message: Any, latched: bool = False) -> None:
        """Add a message of rosbags."""
        data = standard_types().serialize_cdr(message, message.__msgtype__)
        self.write_cdr(topic, message.__msgtype__, received, bytes(data), latched)

    def close(self) -> None:
        self._writer.close()
