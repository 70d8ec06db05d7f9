"""A recorded run, whether it is a CSV folder or a bag."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np
from numpy.typing import NDArray

from aladin_mhe.errors import InputError
from aladin_mhe.estimation.records import Estimate
from aladin_mhe.io.bags.amcl import PosedScan
from aladin_mhe.io.csv_log import is_csv_folder, read_csv_folder
from aladin_mhe.settings import Settings

if TYPE_CHECKING:
    from aladin_mhe.estimation.inputs.front_end import FrontEnd


class Log(Protocol):
    @property
    def progress(self) -> float:
        """How much of the log the current run has fed, from 0 to 1."""

    @property
    def map_path(self) -> Path | None:
        """The map that comes with the log."""

    @property
    def has_sightings(self) -> bool:
        """False for a log without landmarks, which needs no map."""

    @property
    def amcl(self) -> Sequence[PosedScan]:
        """AMCL's poses that the last run came across."""

    def run(self, estimator: 'FrontEnd') -> Iterator[Estimate]:
        """Feed the whole log to `estimator`. May be called again with another."""

    def truth(self) -> NDArray[np.float64] | None:
        """Rows of time, x, y and yaw, once a run has ended."""

    def findings(self) -> dict[str, Any]:
        """For the summary, what the last run took from the log: `datum` and `mountings`."""


def open_log(path: Path, settings: Settings, msg_paths: Sequence[Path] = ()) -> Log:
    """Open a CSV folder or a bag. `msg_paths` define message types that a bag does not."""
    path = Path(path)
    if not path.exists():
        raise InputError(f'log {path} does not exist')
    if path.suffix.lower() == '.csv' and path.is_file():
        raise InputError(f'{path} is one file of a log; give its folder, {path.parent}')
    if is_csv_folder(path):
        if settings.grid:
            raise InputError(f'a grid needs scans, which only a bag holds; {path} is a CSV folder')
        return read_csv_folder(path, settings)
    from aladin_mhe.io.bags.log import BagLog  # rosbags takes long to import

    return BagLog(path, settings, msg_paths)


def topics_of(path: Path, settings: Settings, msg_paths: Sequence[Path] = ()) -> dict[str, str]:
    """What a live node needs beside `settings` to listen to the inputs of the log at `path`."""
    if is_csv_folder(path):
        return {}
    from aladin_mhe.io.bags.live_topics import live_topics

    return live_topics(path, settings, msg_paths)


def with_types(path: Path, settings: Settings, msg_paths: Sequence[Path] = ()) -> Settings:
    """With the types of the sensors' messages in a bag, which tell what kind each sensor is."""
    types = {f'{name}.type' for name in settings.sensors}
    found = topics_of(path, settings, msg_paths)
    return settings.updated({key: found[key] for key in types & found.keys()})


def map_of(log: Log, path: Path, settings: Settings) -> Path:
    """The map of the settings, or else the one that comes with the log at `path`."""
    if not (map_path := settings.map or log.map_path):
        raise InputError(f'{path} comes without a map; give a grid or landmarks with --map FILE')
    return Path(map_path)
