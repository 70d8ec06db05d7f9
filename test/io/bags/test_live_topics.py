import pytest
from support.bags import cloud, landmark_array, make, odometry, simulated_messages, write_bag

from aladin_mhe import Settings, read_settings
from aladin_mhe.cli.main import main
from aladin_mhe.io.log import topics_of
from aladin_mhe.io.messages import names
from aladin_mhe.mapping import make_map
from aladin_mhe.simulation.scenario import simulate

ODOMETRY, SIGHTINGS = odometry(1.0), cloud(1.0, [(7, 1.0, 0.0)])
LIDAR = {'/odom': ODOMETRY, '/scan': make('sensor_msgs/LaserScan', 1.0)}
SCAN = {'sensor.topic': 'scan', 'sensor.type': names.SCAN}


@pytest.mark.parametrize(
    ('topics', 'given', 'needed'),
    [
        ({'/odom': ODOMETRY, '/landmarks': SIGHTINGS}, {}, {}),
        (LIDAR | {'/imu/data': make('sensor_msgs/Imu', 1.0)}, {}, SCAN | {'imu_topic': 'imu/data'}),
        (LIDAR | {'/imu': make('sensor_msgs/Imu', 1.0)}, {'imu_topic': 'none'}, SCAN),
        (LIDAR, {'initial_pose': [0, 0, 0], 'sensor.landmark_radius': 0.05}, SCAN),
        (LIDAR, {'initial_pose': [0, 0, 0]}, {}),
        (
            {'/r1/odom': ODOMETRY, '/r1/seen': SIGHTINGS},
            {'sensor.topic': 'seen'},
            {
                'odometry_topic': '/r1/odom',
                'odometry_type': names.ODOMETRY,
                'sensor.type': names.POINT_CLOUD,
            },
        ),
        (
            {'/odom': ODOMETRY, '/fix': make('sensor_msgs/NavSatFix', 1.0)},
            {},
            {'fix.topic': 'fix', 'fix.type': names.NAV_SAT_FIX},
        ),
    ],
)
def test_only_what_a_node_would_not_find_is_added(tmp_path, topics, given, needed):
    bag = write_bag(tmp_path / 'bag', [(1.0, *entry) for entry in topics.items()])
    assert topics_of(bag, Settings().updated(given)) == needed


def test_the_files_of_map_and_tune_make_a_node_listen_to_the_topics_of_the_drive(tmp_path):
    messages = simulated_messages(simulate(15.0, seed=1), landmark_array)
    renamed = [(at, topic.replace('landmarks', 'seen'), sent) for at, topic, sent in messages]
    bag, site, tuned = str(write_bag(tmp_path / 'bag', renamed)), tmp_path / 'site', tmp_path / 't'
    assert main(['map', bag, '--output', str(site)]) == 0
    assert main(['tune', bag, '--map', str(site / 'landmarks.csv'), '--output', str(tuned)]) == 0
    for file in site / 'parameters.yaml', tuned:
        source = names.sensor_source(read_settings(file), 'sensor')
        assert source == ('seen', 'landmark_msgs/msg/LandmarkArray')


def test_the_type_in_one_bag_is_not_asked_of_the_next(tmp_path):
    bags = [
        write_bag(tmp_path / kind.__name__, simulated_messages(simulate(15.0, seed=1), kind))
        for kind in (landmark_array, cloud)
    ]
    assert len(make_map(bags, Settings(learn=False)).trajectories) == 2
