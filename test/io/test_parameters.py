import pytest
import yaml

from aladin_mhe.errors import SettingsError
from aladin_mhe.io.parameters import read_parameters, read_settings, write_parameters
from aladin_mhe.settings import Settings


@pytest.fixture
def config(tmp_path):
    def write(text):
        (tmp_path / 'robot.yaml').write_text(text)
        return tmp_path / 'robot.yaml'

    return write


def section(node, body):
    return f'{node}:\n  ros__parameters:\n    {body}\n'


@pytest.mark.parametrize('node', ['/**', 'aladin_mhe', '/aladin_mhe', '/**/aladin_mhe', '/r1/*'])
def test_the_node_can_be_named_in_any_ros_way(config, node):
    assert read_settings(config(section(node, 'horizon: 10'))).horizon == 10


def test_other_nodes_are_ignored_and_the_exact_name_wins(config):
    path = config(
        'r1: {aladin_mhe: {ros__parameters: {horizon: 10, use_sim_time: true}}}\n'
        + section('amcl', 'max_particles: 2000')
        + section('/**', '{horizon: 20, gate: 4}')
    )
    assert read_parameters(path) == {'horizon': 10, 'gate': 4.0, 'use_sim_time': True}
    assert read_settings(path) == Settings(horizon=10, gate=4.0)


def test_two_robots_need_a_namespace(config):
    path = config(section('/a/aladin_mhe', 'horizon: 10') + section('/b/aladin_mhe', 'horizon: 20'))
    assert read_parameters(path, namespace='b') == {'horizon': 20}
    with pytest.raises(SettingsError, match='/a and /b'):
        read_settings(path)


def test_values_take_their_declared_types(config):
    body = '{Tolerance: 1e-3, gate: 4, base_frame: 007, relocalise: No, variant: Gauss_Newton}'
    assert read_parameters(config(section('/**', body))) == {
        'tolerance': 0.001,
        'gate': 4.0,
        'base_frame': '007',
        'relocalise': False,
        'variant': 'gauss_newton',
    }


def test_words_override_the_file_and_can_name_sensors(config):
    path = config(section('/**', '{horizon: 10, camera: {x: 0.5}}'))
    settings = read_settings(path, ['horizon=12', 'sensors=[camera, uwb]', 'initial_pose=1 -2 3'])
    assert (settings.horizon, settings.initial_pose) == (12, (1.0, -2.0, 3.0))
    assert {name: sensor.x for name, sensor in settings.by_sensor.items()} == {
        'camera': 0.5,
        'uwb': 0.0,
    }


@pytest.mark.parametrize(
    ('text', 'message'),
    [
        (section('/**', 'horizen: 10'), "line 3: unknown setting 'horizen'; did you mean horizon"),
        (section('/**', 'period: -1'), 'line 3: period must be between'),
        (section('/**', 'period: 0,1'), "line 3: period must be a finite number, not '0,1'"),
        (section('/**', 'gate: 3\n    gate: 4'), "line 4: duplicate key 'gate'"),
        (section('alladin_mhe', 'horizon: 10'), 'no settings for aladin_mhe'),
        ('horizon: 10', 'ros__parameters'),
        ('/**:\n  ros__parameters:\n\tgate: 3\n    rho: 1', 'indent with spaces, not tabs'),
        ('', 'is empty'),
    ],
)
def test_a_wrong_file_is_named_with_the_cause(config, text, message):
    with pytest.raises(SettingsError, match=rf'robot\.yaml.*{message}'):
        read_settings(config(text))


def test_a_word_without_a_value_is_refused():
    with pytest.raises(SettingsError, match="KEY=VALUE, not 'horizon'"):
        read_settings(None, ['horizon'])


def test_written_parameters_read_back_here_and_as_plain_yaml(tmp_path):
    changes = {'tolerance': 1e-5, 'base_frame': 'y', 'map': 'a: "b" #ü.csv', 'sensor.x': 0.1}
    settings = Settings().updated(changes)
    write_parameters(tmp_path / 'all.yaml', settings.flat())
    assert read_settings(tmp_path / 'all.yaml') == settings
    plain = yaml.safe_load((tmp_path / 'all.yaml').read_bytes())['/**']['ros__parameters']
    assert changes.items() <= plain.items()
    assert [] not in plain.values()


def test_a_relative_map_is_beside_the_file_unless_the_working_directory_has_it(
    config, tmp_path, monkeypatch, caplog
):
    path = config(section('/**', 'map: tags.csv'))
    (tmp_path / 'work').mkdir()
    monkeypatch.chdir(tmp_path / 'work')
    (tmp_path / 'tags.csv').touch()
    assert read_settings(path).map == str(tmp_path / 'tags.csv')
    assert read_settings(path, ['map=tags.csv']).map == 'tags.csv' and not caplog.text
    (tmp_path / 'work/tags.csv').touch()
    assert read_settings(path).map == 'tags.csv' and 'give a full path' in caplog.text
    (tmp_path / 'tags.csv').unlink()
    assert read_settings(path).map == 'tags.csv'


def test_a_section_without_a_namespace_serves_a_robot_that_has_none_of_its_own(config):
    path = config(section('aladin_mhe', 'horizon: 10') + section('/b/aladin_mhe', 'gate: 3'))
    assert read_parameters(path, namespace='a') == {'horizon': 10}
    assert read_parameters(path, namespace='b') == {'gate': 3.0}


def test_our_settings_under_another_name_are_never_skipped_in_silence(config, caplog):
    with pytest.raises(SettingsError, match='only for /localiser'):
        read_settings(config(section('localiser', 'horizon: 10')))
    path = config(section('/**', 'gate: 3') + section('localiser', 'horizon: 10'))
    assert read_parameters(path) == {'gate': 3.0}
    assert 'the section /localiser is ignored' in caplog.text


def test_a_file_shared_with_other_nodes_may_set_their_keys_for_all_but_not_misspell_ours(config):
    amcl = section('amcl', 'max_particles: 9')
    assert read_parameters(config(amcl + section('/**', '{robot_name: a, gate: 3}'))) == {'gate': 3}
    for text in (amcl + section('/**', 'horizn: 9'), section('/**', 'robot_name: a')):
        with pytest.raises(SettingsError, match='unknown setting'):
            read_parameters(config(text))
