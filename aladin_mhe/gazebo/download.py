"""A copy of Gazebo Classic 11 in a cache folder, for machines that have none installed."""

import logging
import os
import shutil
import subprocess
from pathlib import Path

from aladin_mhe.cache import cache_dir, locked
from aladin_mhe.errors import SetupError

logger = logging.getLogger(__name__)

_RELEASE = 'bullseye'  # the last Debian that packages Gazebo Classic
_PACKAGES = 'gazebo,gazebo-plugin-base'
_KEYRING = Path('/usr/share/keyrings/debian-archive-keyring.gpg')


def cached_root() -> Path:
    """Where the copy is, or would be. It appears only once it is whole."""
    return cache_dir() / 'gazebo-classic-11' / 'root'


def set_up() -> Path:
    """Download the copy unless it is there, and return its root."""
    root = cached_root()
    if root.is_dir():
        return root
    if lack := _lack():
        raise SetupError(f'gzserver is not installed, and setting it up needs {lack}')
    mirror = debian_mirror()
    with locked(root):
        if not root.is_dir():
            _download(mirror, root)
    return root


def debian_mirror() -> str:
    """The Debian archive that this machine's apt uses."""
    query = ['apt-get', 'indextargets', '--format', '$(REPO_URI)', 'Label: Debian']
    found = subprocess.run(query, capture_output=True, text=True, check=False).stdout.split()
    if not found:
        raise SetupError(
            'gzserver is not installed, and apt knows no Debian mirror to set it up from: run '
            '`apt-get update` on Debian, or install Gazebo Classic 11 (`apt install gazebo`)'
        )
    return found[0]


def _lack() -> str:
    if os.geteuid() != 0:
        return 'root; or install Gazebo Classic 11 (`apt install gazebo`)'
    if not shutil.which('mmdebstrap') or not _KEYRING.exists():
        return '`apt install mmdebstrap debian-archive-keyring`'
    if subprocess.run(['unshare', '--mount', 'true'], capture_output=True, check=False).returncode:
        return 'the right to make namespaces (CAP_SYS_ADMIN)'
    return ''


def _download(mirror: str, root: Path) -> None:
    logger.warning(
        'gzserver is not installed. Downloading Debian 11 with %s from the mirror that apt uses: '
        'about 900 MB once unpacked, into %s. Deleting that folder undoes it.',
        _PACKAGES.replace(',', ' and '),
        root.parent,
    )
    partial, log = root.with_suffix('.partial'), root.with_name('mmdebstrap.log')
    shutil.rmtree(partial, ignore_errors=True)
    command = [
        # Tied to this process and in namespaces of its own: no mount or process outlives us.
        *('setpriv', '--pdeathsig', 'KILL'),
        *('unshare', '--mount', '--pid', '--fork', '--kill-child', '--mount-proc'),
        *('mmdebstrap', '--variant=apt', f'--include={_PACKAGES}', f'--keyring={_KEYRING}'),
        *(_RELEASE, str(partial), f'deb {mirror} {_RELEASE} main'),
    ]
    try:
        with log.open('w') as output:
            result = subprocess.run(
                command, stdin=subprocess.DEVNULL, stdout=output, stderr=output, check=False
            )
        if result.returncode:
            raise SetupError(f'Gazebo could not be set up; mmdebstrap says why in {log}')
        partial.rename(root)
    finally:
        shutil.rmtree(partial, ignore_errors=True)
