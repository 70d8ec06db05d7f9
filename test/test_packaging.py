"""The package as pip installs it, away from the checkout, and the script `run`."""

import importlib.util
import json
import os
import platform
import shutil
import signal
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import pytest

import aladin_mhe
from aladin_mhe.simulation.scenario import simulate

CHECKOUT = Path(__file__).resolve().parents[1]
DATA = ('config', 'launch', 'worlds')

OUTSIDE = """
import sys
sys.modules['rclpy'] = None  # as if there were no ROS
from aladin_mhe.shipped import EXAMPLE_MAP, shipped
from aladin_mhe.cli.main import main
print(shipped(EXAMPLE_MAP))
sys.exit(main(['replay', 'log', '--output', 'result']))
"""

needs_setuptools = pytest.mark.skipif(
    not all(map(importlib.util.find_spec, ('pip', 'setuptools', 'wheel'))),
    reason='needs pip, setuptools and wheel',
)


def run(*command, **options):
    return subprocess.run(command, capture_output=True, text=True, **options)


def files_in(root, folder):
    paths = (root / folder).rglob('*')
    return {p.relative_to(root) for p in paths if p.is_file() and '__pycache__' not in p.parts}


def test_the_manifest_and_the_code_give_one_version():
    assert ElementTree.parse(CHECKOUT / 'package.xml').findtext('version') == aladin_mhe.__version__


@needs_setuptools
def test_an_installed_wheel_has_every_file_and_replays_without_ros(tmp_path):
    source, site = tmp_path / 'source', tmp_path / 'site'
    for folder in ('aladin_mhe', 'resource', *DATA):
        shutil.copytree(CHECKOUT / folder, source / folder)
    for name in ('setup.py', 'setup.cfg', 'MANIFEST.in', 'package.xml', 'LICENSE'):
        shutil.copy(CHECKOUT / name, source)
    options = ['--no-deps', '--no-index', '--no-build-isolation', '--use-pep517', '--no-compile']
    done = run(sys.executable, '-m', 'pip', 'install', *options, '--target', site, source)
    assert done.returncode == 0, done.stderr

    share = site / 'share' / 'aladin_mhe'
    assert files_in(site, 'aladin_mhe') == files_in(source, 'aladin_mhe')
    assert all(files_in(share, folder) == files_in(source, folder) for folder in DATA)
    assert (site / 'share/ament_index/resource_index/packages/aladin_mhe').exists()
    (hook,) = json.loads((CHECKOUT / 'colcon.pkg').read_text())['hooks']
    assert (site / hook).read_text() == 'prepend-non-duplicate;PATH;lib/aladin_mhe\n'

    simulate(10.0, seed=1).write(tmp_path / 'log')
    environment = os.environ | {'PYTHONPATH': str(site)}
    done = run(sys.executable, '-c', OUTSIDE, cwd=tmp_path, env=environment)
    assert done.returncode == 0, done.stderr
    assert done.stdout.startswith(str(share.resolve()))
    assert json.loads((tmp_path / 'result/summary.json').read_text())['position_rmse'] < 0.1


@needs_setuptools
@pytest.mark.skipif(platform.machine() != 'x86_64', reason='the ROS wheels are for x86-64')
def test_run_sets_up_once_and_asks_for_the_ros_wheels_only_where_no_ros_is_sourced(tmp_path):
    project = tmp_path / 'a project'
    (project / 'requirements').mkdir(parents=True)
    (project / 'requirements/base.txt').touch()
    (project / 'requirements/ros.txt').write_text('the-ros-wheels==1\n')
    (project / 'setup.py').write_text('import setuptools; setuptools.setup(name="a", packages=[])')
    script = shutil.copy(CHECKOUT / 'run', project)
    bare = {'PATH': os.environ['PATH'], 'PYTHON': sys.executable, 'PIP_NO_INDEX': '1'}
    # With no index, setuptools has to come from this environment.
    sourced = bare | {'ROS_DISTRO': 'jazzy', 'PYTHONPATH': os.pathsep.join(sys.path[1:])}
    show = 'import os, sys; print(sys.prefix, os.getcwd(), sys.argv[1], sep="|"); sys.exit(7)'

    first, second = (
        run(script, 'exec', 'python', '-c', show, 'a b', cwd=tmp_path, env=sourced) for _ in '12'
    )
    assert 'Setting up' in first.stderr
    assert second.stderr == ''
    assert first.stdout == second.stdout == f'{project}/.venv|{tmp_path}|a b\n'
    assert first.returncode == 7

    options = {'env': bare, 'stderr': subprocess.PIPE, 'text': True, 'start_new_session': True}
    with subprocess.Popen([script, 'exec', 'true'], **options) as unsourced:
        first_line = unsourced.stderr.readline()
        os.killpg(unsourced.pid, signal.SIGKILL)
    assert 'Setting up .venv with ROS 2 from wheels' in first_line
