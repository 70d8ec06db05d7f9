"""One landmark as a map file gives it, before it is checked."""

from typing import NamedTuple

from aladin_mhe.io.text import MEGABYTE

MAX_MAP_BYTES = 20 * MEGABYTE
AXES = ('x', 'y', 'z')


class Entry(NamedTuple):
    line: int
    id: str
    position: list[float]
    yaw: float | None = None
    """The direction in which a tag faces, where the file gives one."""
