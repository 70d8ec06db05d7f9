"""What the front end gives out: checked inputs, a period at a time, on a clock that runs on."""

import enum
from typing import NamedTuple

from aladin_mhe.estimation.inputs.readings import Frame
from aladin_mhe.estimation.odometry.track import Track

Arrival = tuple[int, float, float]
"""A sensor, the time of a message of it, and the newest time of odometry when that came."""


class Tick(NamedTuple):
    """One period has passed. The tracks may reach beyond it, but no frame does."""

    time: float
    wheels: Track
    gyro: Track
    frames: list[Frame]
    arrivals: list[Arrival]
    clock_offset: float
    """A time less this is a stamp. It is 0 until the clock is set back under a running robot."""


class Joined(NamedTuple):
    """A built-in sensor now follows those that were there before."""

    sensor: str


class ClockJump(enum.Enum):
    SKIPPED = enum.auto()
    """Time has leapt ahead: the odometry that follows is not tied to that before."""
    REWOUND = enum.auto()
    """Time has gone back and odometry starts anew, as in a bag that is played again."""


Event = Tick | Joined | ClockJump
