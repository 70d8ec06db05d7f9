import pytest

from aladin_mhe.applications.estimator import estimator_processes, worker_indices
from aladin_mhe.bringup.processes import Node
from aladin_mhe.errors import SettingsError
from aladin_mhe.io.parameters import read_parameters
from aladin_mhe.settings import Settings
from aladin_mhe.shipped import EXAMPLE_MAP, shipped

MAP = {'map': str(shipped(EXAMPLE_MAP))}


def test_each_subwindow_gets_a_worker_that_has_no_map_and_no_simulation_time():
    estimator, *workers = estimator_processes(MAP | {'subwindows': 3, 'use_sim_time': True})
    assert 'use_sim_time:=true' in estimator.command
    assert not estimator.respawn
    assert [worker.parameters for worker in workers] == [{'index': i} for i in range(3)]
    for index, worker in enumerate(workers):
        assert worker.respawn
        assert f'__node:=aladin_worker_{index}' in worker.command


def test_workers_are_given_the_users_own_models():
    own = 'aladin_mhe.models.landmarks:TagPose'
    sensors = {'sensors': ['a', 'b'], 'a.model': own, 'b.model': 'range_bearing'}
    _, worker = estimator_processes(MAP | sensors | {'subwindows': 1})
    assert worker.parameters == {'index': 0, 'models': [own]}


def test_no_worker_starts_inline_or_when_they_run_elsewhere():
    assert len(estimator_processes(MAP | {'workers': 'inline'})) == 1
    assert len(estimator_processes(MAP, start_workers=False)) == 1


@pytest.mark.parametrize('namespace', ['fleet/one', '/fleet/one', '/fleet/one/'])
def test_every_node_is_in_the_namespace(namespace):
    assert all('__ns:=/fleet/one' in p.command for p in estimator_processes(MAP, namespace))


@pytest.mark.parametrize('namespace', ['1st', 'a b', 'a//b', 'robot-1'])
def test_a_namespace_that_ros_would_refuse_is_named(namespace):
    with pytest.raises(SettingsError, match=namespace):
        estimator_processes(MAP, namespace)


def test_ros_reads_back_every_parameter_in_its_type():
    rclpy = pytest.importorskip('rclpy', reason='needs ROS 2')
    from aladin_mhe.bringup.ros_environment import private_domain

    texts = ['y', '007', '1e3', 'a: b #c', 'it\'s "ü" \\ := $(x)', '[1]', '']
    given = {f'text_{i}': text for i, text in enumerate(texts)}
    given |= {'a.small': 1e-5, 'big': 1e16, 'whole': 3, 'on': True, 'pose': [1.0, -2.5, 0.0]}
    context = rclpy.Context()
    with private_domain():
        words = Node('reader', 'any', given | {'empty': ()}).command
        rclpy.init(args=list(words), context=context)
        node = rclpy.create_node(
            'unnamed', context=context, automatically_declare_parameters_from_overrides=True
        )
    read = {key: node.get_parameter(key).value for key in given}
    node.destroy_node()
    context.shutdown()
    assert repr(read) == repr(given)


def test_whole_numbers_reach_a_list_of_floats_as_floats():
    estimator = estimator_processes(MAP | {'initial_pose': (1, 2.5, 0)})[0]
    assert 'initial_pose:=[1.0, 2.5, 0.0]' in estimator.command


def test_workers_are_named_singly_in_lists_and_in_spans():
    assert worker_indices(['5', '0,2', '2-3']) == [0, 2, 3, 5]


@pytest.mark.parametrize('word', ['', 'two', '3-1', '-1', '0-99999999'])
def test_a_word_that_names_no_worker_is_refused(word):
    with pytest.raises(SettingsError, match=repr(word)):
        worker_indices([word])


def test_the_default_parameter_file_holds_the_defaults():
    values = read_parameters(shipped('config/default.yaml'))
    assert values
    assert values.items() <= Settings().flat().items()
