import os
import subprocess
import sys

import pytest

from aladin_mhe.shipped import EXAMPLE_MAP, shipped

COMMAND = (sys.executable, '-m', 'aladin_mhe')

USE_EVERYTHING = """
import importlib.util
from aladin_mhe import Estimator, Settings
from aladin_mhe.aladin.native import kernel
from aladin_mhe.ros.common.tf_message import tf_message_type
kernel()
for model in ('landmarks', 'paper'):
    Estimator({1: (0.0, 0.0)}, Settings(model=model))
if importlib.util.find_spec('rclpy'):
    tf_message_type()
"""


def run(*command, **environment):
    return subprocess.run(command, env=os.environ | environment, capture_output=True, text=True)


def test_after_compile_nothing_needs_a_compiler(tmp_path):
    cache = {'XDG_CACHE_HOME': str(tmp_path), 'ALADIN_MHE_CFLAGS': '-O0'}  # which compiles soonest
    compiled = run(*COMMAND, 'compile', **cache)
    assert compiled.returncode == 0 and str(tmp_path) in compiled.stdout, compiled.stderr
    used = run(sys.executable, '-c', USE_EVERYTHING, CC='absent-cc', **cache)
    assert used.returncode == 0, used.stderr


@pytest.mark.parametrize(
    'command',
    [
        (*COMMAND, 'start', '--map', str(shipped(EXAMPLE_MAP))),
        (sys.executable, '-m', 'aladin_mhe.ros.estimator_node'),
    ],
    ids=['start', 'node'],
)
def test_a_home_that_cannot_be_written_names_ros_home(command, tmp_path, monkeypatch):
    pytest.importorskip('rclpy', reason='needs ROS 2')
    for name in ('ROS_HOME', 'ROS_LOG_DIR'):
        monkeypatch.delenv(name, raising=False)
    (tmp_path / 'home').touch()  # a file, since permissions do not bind root
    done = run(*command, HOME=str(tmp_path / 'home'), ROS_AUTOMATIC_DISCOVERY_RANGE='LOCALHOST')
    assert done.returncode == 2 and 'Traceback' not in done.stderr
    assert 'set ROS_HOME' in done.stderr.splitlines()[-1]
