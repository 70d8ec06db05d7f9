import logging
import sys

import pytest

from aladin_mhe.bringup import launch_arguments
from aladin_mhe.errors import AladinMheError
from aladin_mhe.shipped import EXAMPLE_MAP, shipped

MAP = str(shipped(EXAMPLE_MAP))


def with_defaults(arguments, given):
    assert given.keys() <= arguments.keys()
    return {name: default for name, (default, _) in arguments.items()} | given


def live(**given):
    return launch_arguments.describe_live(with_defaults(launch_arguments.LIVE_ARGUMENTS, given))


def replay(**given):
    return launch_arguments.describe_replay(with_defaults(launch_arguments.REPLAY_ARGUMENTS, given))


def test_no_arguments_give_the_example_map_and_say_so(caplog):
    with caplog.at_level(logging.INFO, 'aladin_mhe'):
        estimator, *workers = live()
    assert estimator.parameters == {'map': MAP}
    assert len(workers) == 4
    assert 'example map' in caplog.text


def test_arguments_override_the_section_of_their_namespace(tmp_path, caplog):
    file = tmp_path / 'fleet.yaml'
    file.write_text(
        f'/one/aladin_mhe: {{ros__parameters: {{horizon: 10, subwindows: 5, map: "{MAP}"}}}}\n'
        '/two/aladin_mhe: {ros__parameters: {horizon: 20}}\n'
    )
    with caplog.at_level(logging.INFO, 'aladin_mhe'):
        estimator, *workers = live(params_file=str(file), namespace='one', subwindows='2')
    assert estimator.parameters == {'horizon': 10, 'subwindows': 2, 'map': MAP}
    assert len(workers) == 2
    assert 'example map' not in caplog.text


def test_sim_adds_a_robot_on_the_same_map_in_the_same_namespace():
    _, *robot = live(sim='True', workers='inline', namespace='one')
    assert len(robot) == 3
    assert all((p.parameters['map'], p.namespace) == (MAP, 'one') for p in robot)


@pytest.mark.parametrize(
    ('given', 'words'),
    [
        ({'map': 'absent.csv'}, 'absent.csv'),
        ({'params_file': 'absent.yaml'}, 'absent.yaml'),
        ({'subwindows': '0'}, '^subwindows must be between'),
        ({'workers': '4'}, '^workers must be one of'),
        ({'sim': 'maybe'}, '^sim must be true or false'),
        ({'sim': 'true', 'use_sim_time': 'true'}, 'wall time'),
    ],
)
def test_a_wrong_argument_is_named(given, words):
    with pytest.raises(AladinMheError, match=words):
        live(**given)


def test_workers_alone_match_the_estimators_by_default():
    values = with_defaults(launch_arguments.WORKER_ARGUMENTS, {})
    assert launch_arguments.describe_workers(values) == live()[1:]


def test_replay_prefers_ros2_bag_where_it_is_installed(tmp_path, monkeypatch):
    (tmp_path / 'ros2bag.py').touch()
    monkeypatch.syspath_prepend(tmp_path)
    estimator, *_, player = replay(bag=str(tmp_path), map=MAP, rate='2')
    assert estimator.parameters['use_sim_time'] is True
    assert player.command[:5] == ('ros2', 'bag', 'play', str(tmp_path), '--clock')
    assert player.command[-2:] == ('--rate', '2')


def test_replay_falls_back_on_its_own_player(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, 'ros2bag', None)
    player = replay(bag=str(tmp_path), map=MAP, msg_path='a:b')[-1]
    assert player.command[2:5] == ('aladin_mhe', 'play', str(tmp_path))
    assert {f'--map={MAP}', '--msg-path=a', '--msg-path=b'} <= set(player.command)


@pytest.mark.parametrize(
    ('given', 'words'),
    [
        ({'map': ''}, 'no map'),
        ({'bag': 'absent'}, 'absent'),
        ({'rate': '0'}, 'rate'),
        ({'player': 'vlc'}, 'vlc'),
    ],
)
def test_a_wrong_replay_argument_is_named(given, words):
    with pytest.raises(AladinMheError, match=words):
        replay(**{'bag': '.', 'map': MAP} | given)
