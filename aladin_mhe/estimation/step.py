"""A step as the tracker's parts see it, and what they may ask the tracker to do."""

import enum
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, NamedTuple

from aladin_mhe.estimation.horizon.belief import Array, Belief
from aladin_mhe.estimation.horizon.window import Window
from aladin_mhe.estimation.monitors.mirrored_pose import MirroredPose
from aladin_mhe.estimation.odometry.motion import Stage
from aladin_mhe.estimation.odometry.source import State
from aladin_mhe.estimation.records import Innovations, ScanFit
from aladin_mhe.geometry import Pose
from aladin_mhe.settings import Settings

if TYPE_CHECKING:
    from aladin_mhe.estimation.inputs.timeline import Timeline


@dataclass(slots=True)
class Step:
    time: float
    state: State
    stage: Stage
    window: Window
    timeline: 'Timeline'
    settings: Settings
    status: str
    innovations: list[Innovations]
    scans: list[ScanFit] = field(default_factory=list)
    is_new_view: bool = False
    """Whether a landmark came into view, or earlier readings were matched otherwise."""
    is_slipping: bool = False
    is_review: bool = False
    """True once a second, for the checks that are not urgent."""


class Stale(enum.Flag):
    """What no longer holds, beside the readings in the window."""

    NOTHING = 0
    PATH = enum.auto()
    """The way that ties earlier readings to the robot as it is now."""
    POSE = enum.auto()
    """The pose, and all that was concluded from it."""
    ODOMETRY = enum.auto()
    """The odometry's track and clock."""
    LEARNT = enum.auto()
    """What has been learnt of noise levels and delays."""


class Restart(NamedTuple):
    """Empty the window, and go on from `belief`, or else from its newest."""

    belief: Belief | None = None
    stale: Stale = Stale.NOTHING


class Relocate(NamedTuple):
    """Go on from another pose."""

    pose: Pose
    covariance: Array
    rival: MirroredPose | None = None
    joint: Belief | None = None
    """The pose together with a calibration that was fitted to the same readings."""
    calibration: Mapping[str, tuple[float, float]] | None = None
    """Values and deviations to go back to."""


class DistrustWheels(NamedTuple):
    """The motion that they report need not happen in the next step, nor have in some before."""

    seconds_back: float = 0.0


Action = Restart | Relocate | DistrustWheels


class Monitor:
    """Observes each solved step, and says what should happen. It raises its own alarms."""

    is_urgent = True
    """If not, it sees only the steps that are reviews."""

    def observe(self, step: Step) -> Action | None:
        raise NotImplementedError

    def forget(self, stale: Stale) -> None:
        """The window has been emptied."""
