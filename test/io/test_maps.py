import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from aladin_mhe.errors import InputError
from aladin_mhe.io.maps import read_map


def read(folder, name, text, encoding='utf-8'):
    (folder / name).write_text(text, encoding)
    return dict(read_map(folder / name))


YAML_FORMS = {
    'list': '- {id: 10, x: 1, y: 1e-3}\n- {id: no, x: -2.5, y: 3}',
    'list of rows': 'landmarks: [[10, 1, 0.001], [no, -2.5, 3]]',
    'by id': '010: [1, 0.001]\nno: {x: -2.5, y: 3}',
    'columns': 'frame: map\nLandmarks:\n  ID: [10.0, no]\n  X: [1, -2.5]\n  Y: [0.001, 3]',
    'positions': '- {name: 10, position: [1, 0.001]}\n- {name: no, position: {x: -2.5, y: 3}}',
    'in a node': 'a:\n ros__parameters:\n  landmarks: {id: [10, no], x: [1, -2.5], y: [.001, 3]}',
    'tabs, decimal commas': '10:\n\tx: 1\n\ty: 0,001\nno:\n\tx: -2,5\n\ty: 3',
    'merged': '- &a {id: 10, x: 1, y: 0.001, z: ~}\n- {<<: *a, id: no, x: -2.5, y: 3}',
}


@pytest.mark.parametrize('encoding', ['utf-8', 'utf-16'])
@pytest.mark.parametrize('form', YAML_FORMS)
def test_every_yaml_form_gives_the_same_map(tmp_path, form, encoding):
    landmarks = read(tmp_path, 'map.yaml', YAML_FORMS[form], encoding)
    assert landmarks == {'10': (1.0, 0.001), 'no': (-2.5, 3.0)}


@pytest.mark.parametrize('text', ['a: [1, 2]', 'a: {x: 1, y: 2}', '{id: [a], x: [1], y: [2]}'])
def test_a_map_of_one_landmark(tmp_path, text):
    assert read(tmp_path, 'map.yml', text) == {'a': (1.0, 2.0)}


def test_csv_heights_are_optional_row_by_row(tmp_path):
    landmarks = read(tmp_path, 'map.csv', 'id,x,y,z\n1.0,1,2,3\ntag36h11:4,4,5,\n')
    assert landmarks == {'1': (1.0, 2.0, 3.0), 'tag36h11:4': (4.0, 5.0)}


DETAILED = {
    'map.csv': 'x,y,yaw_deg,class,var_x,cov_xy,var_y,std\n1,2,90,cone,4,1,9,\n3,4,,7,,,,0.5\n',
    'list.yaml': '- {x: 1, y: 2, yaw_deg: 90, class: cone, var_x: 4, cov_xy: 1, var_y: 9}\n'
    '- {position: [3, 4], class: 7, position_noise: 0.5, sightings: 12}',
    'columns.yaml': '{x: [1, 3], y: [2, 4], yaw (deg): [90, ~], class: [cone, 7], '
    'var_x: [4, 0.25], cov_xy: [1, 0], var_y: [9, 0.25]}',
}


@pytest.mark.parametrize('name', DETAILED)
def test_rows_without_ids_count_from_one_and_keep_their_details(tmp_path, name):
    assert read(tmp_path, name, DETAILED[name]) == {'1': (1, 2), '2': (3, 4)}
    landmarks = read_map(tmp_path / name)
    assert landmarks.yaws == {'1': pytest.approx(math.pi / 2)}
    assert landmarks.classes == {'1': 'cone', '2': 'class_7'}
    assert landmarks.covariances == {'1': (4, 1, 9), '2': (0.25, 0, 0.25)}


@pytest.mark.parametrize(
    ('text', 'words'),
    [('number,x,y\n8,0,0', "'number' holds ids"), ('id,x,y,yaw\n1,0,0,90', 'looks like degrees')],
)
def test_a_column_that_may_be_misread_is_named(tmp_path, caplog, text, words):
    assert list(read(tmp_path, 'map.csv', text)) == ['1']
    assert words in caplog.text and not read_map(tmp_path / 'map.csv').yaws


def test_a_published_map(data_dir):
    landmarks = read_map(data_dir / 'bags' / 'turtlebot3_gazebo_map.yaml')
    assert (len(landmarks), landmarks['22']) == (9, (0.0, 0.0, 0.75))


def test_the_maps_of_wpilib_and_fiducial_slam(data_dir):
    field = read_map(data_dir / 'tag_maps' / 'wpilib_field.json')
    assert list(field) == ['1', '2']
    assert field['2'] == (16.185134, 0.883666, 1.355852)
    assert field.yaws['2'] == pytest.approx(math.radians(120))
    ceiling = read_map(data_dir / 'tag_maps' / 'fiducial_slam_map.txt')
    assert dict(ceiling) == {'103': (-1.673025, 0.391916, 2.895842)}
    assert not ceiling.yaws


@pytest.mark.parametrize('angles', [(90, 0, 30), (-80, 10, 200), (20, 85, -70)])
def test_a_fiducial_faces_along_its_z_axis(tmp_path, angles):
    (tmp_path / 'map.txt').write_text('5 1 2 0.5 {} {} {} 0.01 10 6 7\n'.format(*angles))
    x, y, _ = Rotation.from_euler('xyz', angles, degrees=True).apply((0, 0, 1))
    assert read_map(tmp_path / 'map.txt').yaws['5'] == pytest.approx(math.atan2(y, x))


@pytest.mark.parametrize('row', ['Total,4,6', 'TOTAL:,,', 'Grand Total,4,6', 'Average,2,3'])
def test_a_summary_row_is_no_landmark(tmp_path, row, caplog):
    assert list(read(tmp_path, 'map.csv', f'id,x,y\n1,1,2\ntotem,3,4\n{row}\n')) == ['1', 'totem']
    assert 'line 4: skipped' in caplog.text


ALIASES = 'a0: &a0 [1, 1]\n' + ''.join(f'a{n + 1}: &a{n + 1} [*a{n}, *a{n}]\n' for n in range(40))


@pytest.mark.parametrize(
    ('suffix', 'text', 'message'),
    [
        ('csv', 'id,x,y\n1,0,0\n2,1,1\n1.0,2,2', "line 4: duplicate id '1', first given on line 2"),
        ('csv', 'id,x,y\n1,0,inf', "line 2: landmark '1' needs a finite y"),
        ('csv', 'id,x,y\n,0,0\n1,1,1', 'line 2: a landmark has no id'),
        ('csv', 'x,y\n#REF!,0\n1,1', "line 2: x '#REF!' is not a number"),
        ('csv', 'id,x,y\n', 'has no landmarks'),
        ('txt', '1 0 0 0 0 0 0 0 1\n2 0 0', 'line 2: a row of a fiducial_slam map needs'),
        ('json', '{tags: [{ID: 1, pose: {translation: {x: 1}}}]}', 'tag number 1 needs'),
        ('yaml', '1: [0, 0]\n1: [1, 1]', "line 2: duplicate key '1'"),
        ('yaml', '- {id: 1, x: 0, y: 0}\n- {id: 01, x: 1, y: 1}', "line 2: duplicate id '1'"),
        ('yaml', 'id: [1, 2]\nx: [0, 1]\ny: [0]', 'line 3: .* y has 1 values and id has 2'),
        ('yaml', '- {id: 1, x: 1,5, y: 2,3}', 'line 1: a stray 5 .* decimal points'),
        ('yaml', '- {id: 1, x: 0}', "line 1: landmark '1' needs x and y"),
        ('yaml', '- {x: 0, y: 0}\n- [1, 1, 1]', 'line 1: a landmark has no id'),
        ('yaml', '1: [0, far]', "line 1: y 'far' is not a number"),
        ('pgm', 'P2 1 1 255 0', 'is an image: give the YAML'),
        ('yaml', 'image: hall.pgm\nresolution: 0.05', 'occupancy grid'),
        ('yaml', 'landmarks:', 'has no landmarks'),
        ('yaml', '1: [0, 0\n2: [', r'line \d: not valid YAML'),
        ('yaml', '[' * 1000, 'nested deeper than the limit'),
        ('yaml', ALIASES, 'aliases exceed the limit'),
    ],
    ids=lambda value: value[:30],
)
def test_a_wrong_map_names_file_and_place(tmp_path, suffix, text, message):
    with pytest.raises(InputError, match=rf'map\.{suffix}.*{message}'):
        read(tmp_path, f'map.{suffix}', text)


def test_a_missing_map_is_named(tmp_path):
    with pytest.raises(InputError, match=r'absent\.csv does not exist'):
        read_map(tmp_path / 'absent.csv')


WORDS = st.sampled_from(['id', 'x', 'y', 'landmarks', 'position', '1', '2', ''])
TREES = st.recursive(
    WORDS,
    lambda node: st.lists(node, max_size=3) | st.dictionaries(WORDS, node, max_size=3),
    max_leaves=10,
)


@settings(derandomize=True, max_examples=100, deadline=None, database=None)
@given(TREES)
def test_any_structure_is_a_map_or_a_one_line_error(tmp_path_factory, tree):
    try:
        landmarks = read(tmp_path_factory.getbasetemp(), 'map.yaml', repr(tree))
    except InputError as error:
        assert 'map.yaml' in str(error) and '\n' not in str(error)
    else:
        assert {value for position in landmarks.values() for value in position} <= {1.0, 2.0}
