"""Where Gazebo Classic runs: in namespaces of its own.

It listens on every interface whatever it is told, so it gets a network that has only loopback.
The kernel ends its processes and drops its mounts when the first process in there ends.
"""

import contextlib
import fcntl
import os
import shutil
import socket
import struct
import subprocess
import tempfile
from collections.abc import Iterator
from pathlib import Path

from aladin_mhe.errors import SetupError
from aladin_mhe.gazebo.download import cached_root
from aladin_mhe.gazebo.transport import LOOPBACK

_SIOCSIFFLAGS, _IFF_UP = 0x8914, 1


def installed() -> bool:
    return shutil.which('gzserver') is not None


def available() -> bool:
    """Whether there is a Gazebo Classic that this user can run."""
    return installed() or (cached_root().is_dir() and os.geteuid() == 0)


def isolation() -> list[str]:
    """What precedes a command to run it in the namespaces; nothing where they are not allowed."""
    words = ['unshare', '--net', '--mount', '--pid', '--fork', '--kill-child', '--mount-proc']
    if os.geteuid() != 0:
        words.append('--map-root-user')
    with contextlib.suppress(FileNotFoundError):
        if subprocess.run([*words, 'true'], capture_output=True, check=False).returncode == 0:
            return words
    return []


@contextlib.contextmanager
def gazebo(world: str, gui: bool) -> Iterator[tuple[subprocess.Popen[bytes], int]]:
    """Run gzserver on the SDF text `world`; yield its process and the port of its master."""
    isolated = os.getpid() == 1  # which only `isolation` makes of a child
    if isolated:
        with socket.socket() as handle:
            fcntl.ioctl(handle, _SIOCSIFFLAGS, struct.pack('16sH22x', b'lo', _IFF_UP))
    enter: list[str] = []
    with contextlib.ExitStack() as stack:
        if installed():
            root, environment = Path('/'), dict(os.environ)
            folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        elif isolated:
            root = cached_root()
            enter, environment = _mount(root, gui)
            folder = root / 'tmp'
        else:
            raise SetupError('the cached Gazebo needs root, with the right to make namespaces')
        (folder / 'world.sdf').write_text(world, encoding='utf-8')
        port = _free_port()
        environment |= {
            'GAZEBO_MASTER_URI': f'http://{LOOPBACK}:{port}',
            'GAZEBO_IP': LOOPBACK,
            'IGN_IP': LOOPBACK,
            'GAZEBO_MODEL_DATABASE_URI': '',
            'ALSOFT_DRIVERS': 'null',  # or it complains at length of having no sound card
        }
        path = '/' / folder.relative_to(root) / 'world.sdf'
        server = stack.enter_context(_running([*enter, 'gzserver', str(path)], environment))
        if gui:
            stack.enter_context(_running([*enter, 'gzclient'], environment))
        yield server, port


def _mount(root: Path, gui: bool) -> tuple[list[str], dict[str, str]]:
    """Mount what the cached copy needs. Returns the command and environment that enter it."""
    mounts = [('--rbind', '/dev'), ('--rbind', '/proc'), ('--types=tmpfs', '/tmp')]
    if gui and os.path.isdir('/tmp/.X11-unix'):
        mounts.append(('--rbind', '/tmp/.X11-unix'))
    for how, name in mounts:
        (root / name[1:]).mkdir(exist_ok=True)
        subprocess.run(['mount', how, name, str(root / name[1:])], check=True)
    environment = {'PATH': '/usr/bin:/bin', 'HOME': '/tmp', 'DISPLAY': os.getenv('DISPLAY', '')}
    return [shutil.which('chroot') or '/usr/sbin/chroot', str(root)], environment


def _free_port() -> int:
    with socket.create_server((LOOPBACK, 0)) as probe:
        return int(probe.getsockname()[1])


@contextlib.contextmanager
def _running(command: list[str], environment: dict[str, str]) -> Iterator[subprocess.Popen[bytes]]:
    # Our standard output carries data, so Gazebo's goes to standard error.
    with subprocess.Popen(command, env=environment, stdin=subprocess.DEVNULL, stdout=2) as process:
        try:
            yield process
        finally:
            process.kill()  # it has nothing to save, and can take minutes to end on SIGTERM
