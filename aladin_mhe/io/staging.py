"""Replaces a set of files in a folder all together, or not at all."""

import contextlib
import fcntl
import shutil
from collections.abc import Sequence
from pathlib import Path

from aladin_mhe.errors import InputError


class Staging:
    """Write into `path`, then `commit`. Other files in the folder are never touched.

    The last of `names` vouches for the rest: it leaves first and arrives last, so even a power
    cut between two renames cannot leave it beside a mixed set.
    """

    def __init__(self, folder: Path, names: Sequence[str]) -> None:
        if folder.exists() and not folder.is_dir():
            raise InputError(f'output {folder} is a file, not a folder')
        self._folder = folder
        self._names = names
        self._made_folder = not folder.exists()
        self._root = folder / '.partial'
        self._root.mkdir(parents=True, exist_ok=True)
        self._lock = (self._root / 'lock').open('w')
        try:
            fcntl.flock(self._lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            self._lock.close()
            raise InputError(f'another run is writing to {folder}') from None
        self.path = self._root / 'new'
        self._old = self._root / 'old'
        for scratch in (self.path, self._old):
            shutil.rmtree(scratch, ignore_errors=True)  # what a killed run left
            scratch.mkdir()

    def commit(self) -> None:
        """Move the new files in. Old ones that have no successor go too."""
        moves = [(self._folder / name, self._old / name) for name in reversed(self._names)]
        moves += [(self.path / name, self._folder / name) for name in self._names]
        begun = []
        try:
            for source, target in moves:
                if source.exists():
                    begun.append((source, target))
                    source.rename(target)
        except BaseException:
            for source, target in reversed(begun):
                if not source.exists():
                    target.rename(source)
            raise

    def close(self) -> None:
        shutil.rmtree(self._root, ignore_errors=True)
        self._lock.close()
        if self._made_folder:
            with contextlib.suppress(OSError):
                self._folder.rmdir()  # only if nothing was committed
