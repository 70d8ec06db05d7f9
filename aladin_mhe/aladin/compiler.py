"""Builds C into shared libraries: once for a machine, however many processes ask together."""

import contextlib
import functools
import hashlib
import logging
import os
import platform
import shlex
import shutil
import subprocess
import tempfile
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

from aladin_mhe.aladin.binding import ffi
from aladin_mhe.cache import cache_dir, locked
from aladin_mhe.errors import SetupError

logger = logging.getLogger('aladin_mhe')

KERNEL = Path(__file__).with_name('kernel')

# Sums may be reordered, so that they vectorise. Not -ffast-math: NaN must stay detectable.
_FLAGS = (
    '-std=gnu11 -O3 -shared -fPIC -fno-semantic-interposition -fno-math-errno '
    '-fassociative-math -fno-signed-zeros -fno-trapping-math'
)


def load(name: str, inputs: Iterable[Path], source: Callable[[], str]) -> Any:
    """The library built from `source()`, which is called only if `inputs` have changed.

    Its attributes are the functions that have been declared to `ffi`.
    """
    key = hashlib.sha256(f'{digest(inputs)} {_flags()} {platform.libc_ver()}'.encode())
    library = cache_dir() / 'compiled' / f'{name}-{platform.machine()}-{key.hexdigest()[:16]}.so'
    with contextlib.suppress(OSError):
        return ffi.dlopen(str(library))
    try:
        with locked(library):
            with contextlib.suppress(OSError):  # another process may have built it meanwhile
                return ffi.dlopen(str(library))
            _build(name, source, library)
    except OSError as error:
        raise SetupError(f'cannot store compiled code ({error}); set XDG_CACHE_HOME') from None
    return ffi.dlopen(str(library))


def digest(files: Iterable[Path]) -> str:
    """A hash of the contents of `files`."""
    return hashlib.sha256(b''.join(path.read_bytes() for path in sorted(files))).hexdigest()


def _build(name: str, source: Callable[[], str], library: Path) -> None:
    compiler = _compiler()
    logger.info('compiling %s, once for this machine', name)
    with tempfile.TemporaryDirectory(dir=library.parent) as folder:
        code, built = Path(folder, 'unit.c'), Path(folder, library.name)
        code.write_text(source(), encoding='utf-8')
        command = [*compiler, *_flags(), f'-I{KERNEL}', str(code), '-o', str(built), '-lm']
        result = subprocess.run(command, capture_output=True, text=True, check=False)
        if result.returncode or not built.exists():
            lines = result.stderr.splitlines() or ['no message']
            reason = next((line for line in lines if 'error' in line), lines[-1])
            raise SetupError(f'the C compiler {compiler[0]} failed on {name}: {reason}')
        built.replace(library)  # atomic, so that nobody loads half a file


def _compiler() -> list[str]:
    chosen = shlex.split(os.environ.get('CC', ''))
    for command in [chosen] if chosen else [['cc'], ['gcc'], ['clang']]:
        if shutil.which(command[0]):
            return command
    missing = f'the C compiler {chosen[0]} named by CC was not' if chosen else 'no C compiler was'
    raise SetupError(f'{missing} found; install one (apt install build-essential) or set CC')


def _flags() -> list[str]:
    """Those of ALADIN_MHE_CFLAGS come last, and so prevail. CI adds warnings and sanitizers."""
    added = shlex.split(os.environ.get('ALADIN_MHE_CFLAGS', ''))
    return [*_FLAGS.split(), *_extensions(), *added]


@functools.cache
def _extensions() -> list[str]:
    # Named extensions, not -march=native: they enter the key, so a shared cache stays safe.
    if platform.machine() != 'x86_64':  # under QEMU, /proc/cpuinfo is that of the host
        return []
    try:
        with open('/proc/cpuinfo', encoding='ascii', errors='replace') as lines:
            features = next((line for line in lines if line.startswith('flags')), '').split()
    except OSError:
        features = []
    return [f'-m{name}' for name in ('avx2', 'fma') if name in features]
