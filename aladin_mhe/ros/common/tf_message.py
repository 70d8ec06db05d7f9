"""The message type of /tf, which a ROS install has and the ROS wheels lack."""

import functools
import hashlib
import importlib
import importlib.metadata
import importlib.util
import logging
import subprocess
import sys
import sysconfig
from pathlib import Path
from typing import Any

from aladin_mhe.cache import cache_dir, locked
from aladin_mhe.errors import SetupError

logger = logging.getLogger('aladin_mhe')

_BUILDER = Path(__file__).with_name('tf_build.py')


@functools.cache
def tf_message_type() -> Any:
    """`tf2_msgs.msg.TFMessage`. Over the ROS wheels it is built at first use, and then cached."""
    if importlib.util.find_spec('tf2_msgs') is None:
        sys.path.append(str(_built_folder()))
    return importlib.import_module('tf2_msgs.msg').TFMessage


def _built_folder() -> Path:
    try:
        release = importlib.metadata.version('ros-rclpy')
    except importlib.metadata.PackageNotFoundError:
        raise SetupError('/tf needs the ROS package tf2_msgs, which is not installed') from None
    recipe = hashlib.sha256(_BUILDER.read_bytes()).hexdigest()[:12]
    folder = cache_dir() / f'tf2_msgs-{release}-{sysconfig.get_config_var("SOABI")}-{recipe}'
    if not (folder / 'tf2_msgs').is_dir():
        with locked(folder / 'tf2_msgs'):
            if not (folder / 'tf2_msgs').is_dir():
                _build(folder)
    return folder


def _build(folder: Path) -> None:
    logger.info('building the message type of /tf, once')
    log = folder / 'build.log'
    with log.open('w') as output:
        command = [sys.executable, '-m', 'aladin_mhe.ros.common.tf_build', str(folder)]
        if subprocess.call(command, stdout=output, stderr=output):
            raise SetupError(
                '/tf needs a C and C++ compiler and the Python headers (on Debian and Ubuntu: '
                f'build-essential, python3-dev); the failed build is in {log}'
            )
