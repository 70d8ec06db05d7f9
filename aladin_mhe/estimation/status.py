"""The estimator's status, as a state machine."""

import enum

WAITING = 'waiting'
"""There is no pose, and so no estimate."""
TRACKING, AMBIGUOUS, LOST, COASTING = 'tracking', 'ambiguous', 'lost', 'coasting'


class Finding(enum.IntEnum):
    """What moves the status. Of the first three, a step takes the worst that a localiser gives."""

    FITS = enum.auto()
    HAS_RIVALS = enum.auto()
    CONTRADICTED = enum.auto()
    SOLVE_FAILED = enum.auto()
    PLACED = enum.auto()
    """A pose has been given or found."""
    FORGOTTEN = enum.auto()


_WITHOUT_POSE = {Finding.PLACED: TRACKING, Finding.FORGOTTEN: WAITING}
_WITH_POSE = _WITHOUT_POSE | {
    Finding.FITS: TRACKING,
    Finding.HAS_RIVALS: AMBIGUOUS,
    Finding.CONTRADICTED: LOST,
    Finding.SOLVE_FAILED: COASTING,
}


def status_after(status: str, finding: Finding) -> str:
    """Nothing can be found out about a pose that there is not: that raises a KeyError."""
    return (_WITHOUT_POSE if status == WAITING else _WITH_POSE)[finding]
