"""What one way of knowing the pose must do: notice that it is wrong, and find it with no prior."""

import enum
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import NamedTuple

from aladin_mhe.estimation.horizon.belief import Array, Belief
from aladin_mhe.estimation.inputs.timeline import PlacedFrame
from aladin_mhe.estimation.localisation.trail import Trail
from aladin_mhe.estimation.monitors.mirrored_pose import MirroredPose
from aladin_mhe.estimation.records import Innovations
from aladin_mhe.estimation.status import Finding
from aladin_mhe.estimation.step import Stale, Step
from aladin_mhe.geometry import Pose


class Search(enum.IntEnum):
    """What a doubt calls for. The highest that any localiser asks for is done."""

    NONE = enum.auto()
    PREPARE = enum.auto()
    """Hold the readings, since a search may follow."""
    EVERYWHERE = enum.auto()
    NEARBY = enum.auto()
    """The pose is not wrong, but too uncertain for readings to be matched one by one."""


class Doubt(NamedTuple):
    finding: Finding
    """FITS, HAS_RIVALS or CONTRADICTED."""
    search: Search
    is_unconfirmed: bool = False
    """Whether the pose was lost, and too little has fitted since to pin it down."""


class Located(NamedTuple):
    pose: Pose
    covariance: Array
    agreement: float
    """The share of the readings that the pose explains."""
    innovations: Sequence[Innovations] = ()
    """Of the readings that gave it."""
    joint: Belief | None = None
    """The pose together with the calibration that was fitted to the same readings."""
    rival: MirroredPose | None = None


class Localiser(ABC):
    @property
    @abstractmethod
    def waiting_for(self) -> str:
        """What its search lacks, in words, if it has anything to go on."""

    @abstractmethod
    def observe(self, step: Step, placed: PlacedFrame, innovations: Innovations) -> None:
        """A frame, of any sensor, has been held against the pose."""

    @abstractmethod
    def doubt(self) -> Doubt | None:
        """Asked once a step, after its frames."""

    @abstractmethod
    def hold(self, step: Step, trail: Trail) -> None:
        """Called in each step of a search, to take the newest motion and frames from `trail`."""

    @abstractmethod
    def locate(self, step: Step, trail: Trail, prior: Belief | None) -> Located | None:
        """The pose now, if what is held leaves no doubt of it. It may take many steps to answer."""

    @abstractmethod
    def prefers(self, found: Located, step: Step) -> bool:
        """Whether a pose from a search that it called for is to replace the estimate."""

    @abstractmethod
    def forget(self, stale: Stale) -> None:
        """With PATH a search is over, and with POSE also every doubt."""

    @abstractmethod
    def widen(self, covariance: Array) -> None:
        """Add to the covariance of the pose what its readings leave open, or show it to be off."""
