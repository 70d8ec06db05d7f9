"""The estimator node, given parameter files as `ros2 run` gives them."""

import shutil

import pytest
import yaml
from support.live import ESTIMATOR, MAP, Graph

# isort: split
import rclpy
from rcl_interfaces.srv import GetParameters, ListParameters
from rclpy.parameter import parameter_value_to_python

from aladin_mhe.io.parameters import read_settings
from aladin_mhe.ros.common.parameters import declare_settings
from aladin_mhe.settings import Settings

pytestmark = pytest.mark.dds


@pytest.fixture
def graph(tmp_path):
    with Graph(tmp_path) as graph:
        yield graph


def parameters_of(graph, node):
    names = graph.call(ListParameters, f'{node}/list_parameters').result.names
    values = graph.call(GetParameters, f'{node}/get_parameters', names=names).values
    return dict(zip(names, map(parameter_value_to_python, values), strict=True))


def start(graph, name, *arguments, **options):
    node = graph.start(ESTIMATOR, name=name, arguments=arguments, **options)
    graph.wait_until(lambda: 'landmarks from' in node.output, 'the node to be configured')
    return node


def test_a_dump_of_the_parameters_starts_the_same_node(graph, tmp_path):
    start(graph, 'aladin_mhe', '-p', f'map:={MAP}', '-p', 'sensor.y:=0.2')
    dumped, file = parameters_of(graph, '/aladin_mhe'), tmp_path / 'dump.yaml'
    assert dumped['initial_pose'] == []
    file.write_text(yaml.dump({'/copy/aladin_mhe': {'ros__parameters': dumped}}))
    start(graph, 'aladin_mhe', '--params-file', file, namespace='copy')
    assert parameters_of(graph, '/copy/aladin_mhe') == dumped
    assert read_settings(file).flat() == Settings(map=str(MAP)).flat() | {'sensor.y': 0.2}


def test_only_what_was_given_enters_the_settings(graph, monkeypatch):
    changes, updated = {}, Settings.updated
    monkeypatch.setattr(Settings, 'updated', lambda s, new: changes.update(new) or updated(s, new))
    arguments = ['--ros-args', '-p', 'gate:=5.0', '-p', 'horizon:=9']  # the first is a default
    node = rclpy.create_node('given', context=graph.node.context, cli_args=arguments)
    declare_settings(node)
    assert changes == {'gate': 5.0, 'horizon': 9}
    assert node.get_parameter('period').value == Settings().period
    node.destroy_node()


def test_a_renamed_node_takes_its_section_and_the_map_beside_it(graph, tmp_path):
    shutil.copy(MAP, tmp_path / 'beside.csv')
    file = tmp_path / 'robot.yaml'
    file.write_text(
        '/**: {ros__parameters: {horizon: 8}}\n'
        'aladin_mhe: {ros__parameters: {map: beside.csv, horizon: 12, use_sim_time: true}}\n'
    )
    node = start(graph, 'localiser', '-p', 'robot_name:=r1', '--params-file', file, '-p', 'gate:=4')
    values = parameters_of(graph, '/localiser')
    assert values['map'] == str(tmp_path / 'beside.csv')
    assert (values['horizon'], values['gate'], values['use_sim_time']) == (12, 4.0, True)
    assert '/aladin_mhe is used' in node.output and 'robot_name' in node.output
