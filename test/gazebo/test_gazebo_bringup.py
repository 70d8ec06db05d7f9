"""Which Gazebo is chosen and how it is set up, on machines made of stand-in programs."""

import os
from pathlib import Path

import pytest

from aladin_mhe import read_grid, read_map
from aladin_mhe.applications.gazebo import GAZEBO_ARGUMENTS, describe_gazebo, gazebo_processes
from aladin_mhe.applications.simulation import set_scene
from aladin_mhe.bringup.arguments import Parent
from aladin_mhe.errors import SettingsError, SetupError
from aladin_mhe.gazebo import download
from aladin_mhe.simulation.scenery import room


@pytest.fixture
def install(tmp_path, monkeypatch):
    """On a machine with nothing, a function that installs a shell script as a program."""
    monkeypatch.setenv('PATH', str(tmp_path / 'bin'))
    monkeypatch.setenv('AMENT_PREFIX_PATH', str(tmp_path))
    monkeypatch.setenv('XDG_CACHE_HOME', str(tmp_path / 'my cache'))

    def install(name, script='', folder='bin'):
        path = tmp_path / folder / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(f'#!/bin/sh\n{script}\n')
        path.chmod(0o755)

    return install


@pytest.fixture
def debian(install, monkeypatch, tmp_path):
    """Root on a machine that can set Gazebo up. `setpriv` stands in for the download."""
    monkeypatch.setattr(os, 'geteuid', lambda: 0)
    monkeypatch.setattr(download, '_KEYRING', tmp_path)
    install('mmdebstrap')
    install('unshare')
    install('apt-get', 'echo file:/own/mirror/')
    record = 'for word; do root=$last; last=$word; done; /bin/mkdir "$root"; echo "$@" >"$root/how"'
    return lambda status: install('setpriv', f'{record}; exit {status}')


def describe(**arguments):
    defaults = {name: default for name, (default, _) in GAZEBO_ARGUMENTS.items()}
    return {process.name: process for process in describe_gazebo(defaults | arguments, Parent())}


def test_without_a_gazebo_it_says_what_to_install(install):
    with pytest.raises(SetupError, match=r'ros-gz.*or Gazebo Classic 11 .*apt install gazebo'):
        describe()
    with pytest.raises(SettingsError, match="not 'fortress'"):
        describe(gazebo='fortress')


def test_classic_runs_with_the_estimator_on_simulation_time(install):
    install('gzserver')
    install('gz', 'echo "Usage: gz <command>"')
    install('parameter_bridge', folder='lib/ros_gz_bridge')
    processes = describe(headless='true')
    workers = {f'aladin_worker_{index}' for index in range(4)}
    assert (
        set(processes) == {'gazebo', 'simulated_sensor', 'simulated_driver', 'aladin_mhe'} | workers
    )
    assert processes['gazebo'].parameters['headless'] is True
    assert processes['aladin_mhe'].parameters['use_sim_time'] is True
    assert describe(route='false')['simulated_driver'].parameters['route'] is False


def test_harmonic_is_preferred_and_gets_the_world_of_the_users_map(install, tmp_path):
    install('gzserver')
    install('gz', 'echo 8.9.0')
    install('parameter_bridge', folder='lib/ros_gz_bridge')
    (tmp_path / 'map.csv').write_text('id,x,y\ndoor,3,4\n')
    processes = describe(map=str(tmp_path / 'map.csv'), headless='true')
    *command, world = processes['gazebo'].command
    assert command == ['gz', 'sim', '-r', '-s']
    assert 'id_door' in Path(world).read_text()
    assert 'worlds/ros_gz_bridge.yaml' in processes['ros_gz_bridge'].command[-1]
    assert processes['aladin_mhe'].parameters['sensor.topic'] == 'tf'
    assert '-s' not in describe()['gazebo'].command
    assert describe(gazebo='classic')['gazebo'].module == 'aladin_mhe.ros.gazebo_node'


def test_the_lidar_replaces_the_landmark_sensor_in_either_gazebo(install, tmp_path):
    install('gzserver')
    install('gz', 'echo 8.9.0')
    install('parameter_bridge', folder='lib/ros_gz_bridge')
    (tmp_path / 'own.yaml').write_text('/**: {ros__parameters: {sensor: {range_noise: 0.3}}}')
    classic = describe(sensor='lidar', gazebo='classic', params_file=str(tmp_path / 'own.yaml'))
    given = classic['aladin_mhe'].parameters
    assert 'simulated_sensor' not in classic
    assert classic['gazebo'].parameters['lidar'] is True
    assert (given['sensor.topic'], given['sensor.range_noise']) == ('scan', 0.3)
    assert given['map'] == classic['gazebo'].parameters['map']
    assert 'initial_pose' not in given
    *command, world = describe(sensor='lidar', headless='true')['gazebo'].command
    assert '--headless-rendering' in command
    assert 'gz-sim-sensors-system' in Path(world).read_text()
    with pytest.raises(SettingsError, match="landmarks, lidar, walls, not 'sonar'"):
        describe(sensor='sonar')


def test_the_world_comes_with_its_grid_but_is_not_built_from_one(install):
    install('gzserver')
    processes = describe(sensor='walls')
    grid = processes['aladin_mhe'].parameters['grid']
    assert 'map' not in processes['aladin_mhe'].parameters and 'simulated_sensor' not in processes
    assert read_grid(grid) == room(read_map(processes['gazebo'].parameters['map'])).grid
    with pytest.raises(SettingsError, match='builds no world from'):
        describe(map=grid)


def test_rviz_gets_the_shipped_layout(install):
    install('gzserver')
    with pytest.raises(SetupError, match='rviz2'):
        describe(rviz='true')
    install('rviz2')
    assert Path(describe(rviz='true')['rviz2'].command[2]).is_file()


def test_the_demo_downloads_once_from_the_machines_mirror_and_says_so(debian, caplog):
    debian(status=0)
    gazebo_processes(set_scene({}))
    assert 'deb file:/own/mirror/ bullseye main' in (download.cached_root() / 'how').read_text()
    assert '900 MB' in caplog.text
    debian(status=1)
    assert gazebo_processes(set_scene({}))[0].name == 'gazebo'


def test_a_failed_download_leaves_only_its_log(debian):
    debian(status=1)
    with pytest.raises(SetupError, match=r'mmdebstrap\.log'):
        gazebo_processes(set_scene({}))
    assert sorted(os.listdir(download.cached_root().parent)) == ['.root.lock', 'mmdebstrap.log']


def test_without_root_the_demo_needs_an_installed_gzserver(install, monkeypatch):
    monkeypatch.setattr(os, 'geteuid', lambda: 1000)
    with pytest.raises(SetupError, match='needs root'):
        gazebo_processes(set_scene({}))
    install('gzserver')
    assert len(gazebo_processes(set_scene({}))) == 3
