import logging

import pytest
from support.bags import (
    cloud,
    heading,
    landmark_array,
    make,
    odometry,
    tf,
    write_bag,
    write_package,
)

from aladin_mhe.errors import InputError, SettingsError
from aladin_mhe.io.bags.bag import Bag
from aladin_mhe.io.bags.choice import TopicChooser
from aladin_mhe.io.bags.definitions import Definitions
from aladin_mhe.io.messages.layouts import KNOWN
from aladin_mhe.io.messages.names import TAG_PIXELS, sensor_source
from aladin_mhe.settings import Settings

ODOMETRY = odometry(1.0)
SIGHTINGS = cloud(1.0, [(7, 1.0, 0.0)])
LIDAR = cloud(1.0, [(1.0, 2.0, 3.0)], names='xyz')
TAGS = tf(('camera', 'tag36h11:7', (0, 0, 1), heading(0)))
TWIST = make('geometry_msgs/Twist')


@pytest.fixture
def choose(tmp_path):
    def choose(topics, changes=None, msg_paths=(), defined=True):
        path = tmp_path / f'bag{len(list(tmp_path.iterdir()))}'
        write_bag(path, [(1.0, *entry) for entry in topics.items()], 'sqlite3', defined)
        chooser = TopicChooser(Bag(path), Definitions(msg_paths), Settings().updated(changes or {}))
        odometry, sensors, *_ = inputs = chooser.inputs()
        truth = chooser.truth(inputs)
        return [odometry.name, *(topic.name for topic in sensors.values()), truth and truth.name]

    return choose


def test_topics_are_found_by_type_whatever_their_names_and_printed(choose, caplog):
    caplog.set_level(logging.INFO, 'aladin_mhe')
    topics = {'/a': ODOMETRY, '/points': LIDAR, '/b': SIGHTINGS, '/tf': TAGS, '/cmd_vel': TWIST}
    topics['/vicon/robot'] = make('geometry_msgs/PoseStamped')
    assert choose(topics) == ['/a', '/b', '/vicon/robot']
    assert 'odometry: /a (nav_msgs/msg/Odometry, 1 messages)' in caplog.text


@pytest.mark.parametrize('defined', [True, False])
def test_the_poses_of_apriltag_ros_are_taken_from_tf_or_the_error_says_so(choose, defined):
    pixels = {'/odom': ODOMETRY, '/detections': make('apriltag_msgs/AprilTagDetectionArray')}
    assert choose(pixels | {'/tf': TAGS}, defined=defined) == ['/odom', '/tf', None]
    with pytest.raises(InputError, match=r'/detections: .* poses on /tf'):
        choose(pixels | {'/tf': TAGS}, {'sensor.topic': 'detections'}, defined=defined)
    with pytest.raises(SettingsError, match=r'sensor.type: .* poses on /tf'):
        sensor_source(Settings().updated({'sensor.type': TAG_PIXELS}), 'sensor')


def test_customary_names_decide_between_topics_of_one_type(choose):
    topics = dict.fromkeys(['/ekf', '/odom', '/camera/odom', '/ground_truth/odom'], ODOMETRY)
    topics |= dict.fromkeys(['/debug', '/landmarks'], SIGHTINGS)
    assert choose(topics) == ['/odom', '/landmarks', '/ground_truth/odom']


def test_commands_and_tag_frames_are_the_last_resort(choose):
    topics = {'/cmd_vel': TWIST, '/cmd_vel_raw': TWIST, '/ground_truth': ODOMETRY, '/tf': TAGS}
    assert choose(topics) == ['/cmd_vel', '/tf', '/ground_truth']


def test_two_robots_are_ambiguous_until_one_topic_is_given(choose):
    kinds = {'odom': ODOMETRY, 'landmarks': SIGHTINGS, 'ground_truth': ODOMETRY}
    topics = {f'/{robot}/{name}': kinds[name] for robot in 'ab' for name in kinds}
    with pytest.raises(InputError, match=r'/a/odom .*/b/odom .*--set odometry_topic='):
        choose(topics)
    assert choose(topics, {'odometry_topic': 'b/odom'}) == [f'/b/{name}' for name in kinds]


def test_two_cameras_are_ambiguous_until_each_is_a_sensor(choose):
    topics = {'/odom': ODOMETRY, '/front/landmarks': SIGHTINGS, '/rear/landmarks': SIGHTINGS}
    with pytest.raises(InputError, match=r'/front/landmarks .*/rear/landmarks .*sensor\.topic='):
        choose(topics)
    chosen = choose(topics, {'sensors': ['rear', 'front']})
    assert chosen == ['/odom', '/rear/landmarks', '/front/landmarks', None]


def test_an_undefined_type_asks_for_msg_path(choose, tmp_path):
    topics = {'/odom': ODOMETRY, '/tags': landmark_array(1.0, []), '/x': make('own_msgs/Ping')}
    with pytest.raises(InputError, match=r'landmark_msgs/msg/LandmarkArray.*--msg-path'):
        choose(topics, defined=False)
    package = write_package(tmp_path, 'landmark_msgs').rename(tmp_path / 'any name')
    assert choose(topics, msg_paths=[package], defined=False) == ['/odom', '/tags', None]
    (package / 'msg/Landmark.msg').write_text('int32 [id')
    with pytest.raises(InputError, match=r'Landmark\.msg is not a valid'):
        choose(topics, msg_paths=[package], defined=False)
    with pytest.raises(InputError, match='is not a folder with msg'):
        choose(topics, msg_paths=[tmp_path / 'missing'])


@pytest.mark.parametrize('kind', sorted(KNOWN))
def test_each_known_type_is_found_even_while_it_is_empty(choose, kind):
    topics = {'/odom': ODOMETRY, '/x': make(kind.replace('/msg', '')), '/y': make('own_msgs/Ping')}
    assert choose(topics) == ['/odom', '/x', None]


def test_field_paths_find_the_topic_that_has_them(choose):
    topics = {'/odom': ODOMETRY, '/uwb': make('own_msgs/Ping'), '/text': make('std_msgs/String')}
    paths = {'sensor.id_field': 'anchor', 'sensor.range_field': 'distance'}
    assert choose(topics, paths) == ['/odom', '/uwb', None]


@pytest.mark.parametrize(
    ('changes', 'cause'),
    [
        (
            {'odometry_topic': 'odon'},
            'odometry_topic: the bag has no messages on odon, only on /odom',
        ),
        ({'odometry_topic': 'seen'}, '/seen is landmark_msgs/msg/LandmarkArray, not nav_msgs'),
        ({'odometry_type': 'Twist'}, 'has no odometry'),
        ({'sensor.topic': 'odom'}, 'has no list with id and range'),
        ({'sensor.topic': 'seen', 'sensor.id_field': 'landmarks.tag'}, "no field 'tag', only id"),
        ({'sensor.id_field': 'landmarks.tag'}, "no field 'tag', only id"),
        ({'truth_topic': 'gt'}, 'truth_topic: the bag has no messages on gt'),
    ],
)
def test_a_wrong_setting_is_named(choose, changes, cause):
    with pytest.raises(InputError, match=cause):
        choose({'/odom': ODOMETRY, '/seen': landmark_array(1.0, [])}, changes)


def test_definitions_in_idl_and_an_encoding_that_is_not_cdr(data_dir):
    folder = data_dir / 'bags/rosbag2/rolling/rosbag2_tests/mcap'
    topic = next(iter(Bag(folder / 'wrong_rmw_test').topics.values()))
    with pytest.raises(InputError, match="'wrong_format', not as CDR"):
        Definitions().codec(topic)
    idl = '=' * 80 + '\nIDL: a/msg/B\nmodule a {\n module msg {\n struct B { int32 id; }; }; };'
    codec = Definitions().codec(topic._replace(type='a/msg/B', definition=idl, encoding='cdr'))
    assert codec.decode(b'\0\1\0\0\7\0\0\0').id == 7
