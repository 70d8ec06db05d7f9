"""Where things that are built at first use are kept, and how they are built only once."""

import contextlib
import fcntl
import os
from collections.abc import Iterator
from pathlib import Path


def cache_dir() -> Path:
    """This package's folder in the user's cache. Deleting it is always safe between runs."""
    return (
        Path(os.environ.get('XDG_CACHE_HOME') or Path.home() / '.cache').absolute() / 'aladin_mhe'
    )


@contextlib.contextmanager
def locked(path: Path) -> Iterator[None]:
    """Make the folder of `path`, and keep out others that lock `path`. Death releases the lock."""
    path.parent.mkdir(parents=True, exist_ok=True)
    with open(path.with_name(f'.{path.name}.lock'), 'w') as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        yield
