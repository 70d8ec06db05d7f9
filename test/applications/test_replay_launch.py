import pytest
from support.bags import landmark_array, make, simulated_messages, write_bag, write_package

from aladin_mhe.applications.replay import REPLAY_ARGUMENTS, describe_replay
from aladin_mhe.bringup.arguments import Parent
from aladin_mhe.errors import AladinMheError
from aladin_mhe.io.commands import is_observation
from aladin_mhe.io.parameters import read_parameters
from aladin_mhe.shipped import EXAMPLE_MAP, shipped
from aladin_mhe.simulation.scenario import simulate

MAP = str(shipped(EXAMPLE_MAP))
RUN = list(simulated_messages(simulate(0.3)))
COMMANDS = [
    (100.1, '/cmd_vel', make('geometry_msgs/Twist')),
    (100.1, '/go_there', make('geometry_msgs/PoseStamped', 100.1)),
]


@pytest.fixture
def replay(tmp_path, monkeypatch):
    (tmp_path / 'ros2bag.py').touch()
    monkeypatch.syspath_prepend(tmp_path)

    def describe(messages=RUN, pushed='', **given):
        if not (tmp_path / 'run').exists():
            write_bag(tmp_path / 'run', messages, 'sqlite3', defined=False)
        values = {name: default for name, (default, _) in REPLAY_ARGUMENTS.items()}
        values |= {'bag': str(tmp_path / 'run'), 'map': MAP, 'workers': 'inline'} | given
        return describe_replay(values, Parent(pushed))

    return describe


@pytest.mark.parametrize('given', [{}, {'player': 'auto'}])
def test_our_player_is_the_default_and_gets_the_estimators_settings(replay, given):
    estimator, player = replay(pushed='/one', initial_pose='1,-2,3', rate='2', **given)
    assert player.command[2:4] == ('aladin_mhe', 'play')
    assert '--namespace=/one' in player.command and player.command[-2:] == ('--rate', '2')
    words = [word.removeprefix('--set=') for word in player.command if word.startswith('--set=')]
    assert read_parameters(None, words) == estimator.parameters
    assert estimator.parameters['use_sim_time'] is True


def test_ros2_bag_plays_only_inputs_and_observations(replay):
    *_, player = replay([*RUN, *COMMANDS], player='ros2')
    topics = player.command[player.command.index('--topics') + 1 : -2]
    assert sorted(topics) == ['/ground_truth', '/landmarks', '/odom']


def test_ros2_bag_renames_commands_that_are_the_odometry(replay):
    sightings = [message for message in RUN if message[1] == '/landmarks']
    estimator, player = replay([*sightings, *COMMANDS], player='ros2')
    assert player.command[-4:-2] == ('--remap', '/cmd_vel:=/replayed/cmd_vel')
    assert '/go_there' not in player.command
    assert estimator.parameters['odometry_topic'] == '/cmd_vel'
    assert estimator.parameters['odometry_type'] == 'geometry_msgs/msg/Twist'


def test_a_goal_is_never_played_as_a_fix(replay, tmp_path):
    (tmp_path / 'p.yaml').write_text('/**: {ros__parameters: {fix.topic: goal_pose}}')
    goal = 100.1, '/goal_pose', make('geometry_msgs/PoseStamped', 100.1)
    with pytest.raises(AladinMheError, match='may be a command'):
        replay([*RUN, goal], params_file=str(tmp_path / 'p.yaml'))


def test_an_undefined_type_advises_the_launch_argument(replay, tmp_path):
    with pytest.raises(AladinMheError, match='msg_path:=DIR') as error:
        replay(simulated_messages(simulate(0.3), landmark_array))
    assert '--msg-path' not in str(error.value)
    package = write_package(tmp_path, 'landmark_msgs')
    assert f'--msg-path={package}' in replay(msg_path=str(package))[-1].command


def test_an_ambiguous_topic_advises_the_parameter_file(replay):
    twice = [(t, name, m) for t, topic, m in RUN if topic == '/odom' for name in ('/a', '/b')]
    with pytest.raises(AladinMheError, match='`odometry_topic: /a` in params_file'):
        replay(twice)


@pytest.mark.parametrize(
    ('given', 'words'),
    [
        ({'map': ''}, 'no map'),
        ({'bag': 'absent'}, 'absent'),
        ({'rate': '0'}, 'rate'),
        ({'player': 'vlc'}, 'vlc'),
    ],
)
def test_a_wrong_argument_is_named(replay, given, words):
    with pytest.raises(AladinMheError, match=words):
        replay(**given)


@pytest.mark.parametrize(
    ('topic', 'kind', 'harmless'),
    [
        ('/scan', 'sensor_msgs/msg/LaserScan', True),
        ('/joint_states', 'sensor_msgs/msg/JointState', True),
        ('/diff_drive_controller/odom', 'nav_msgs/msg/Odometry', True),
        ('/base/velocity', 'geometry_msgs/msg/TwistStamped', False),
        ('/joy', 'sensor_msgs/msg/Joy', False),
        ('/arm/joints', 'sensor_msgs/msg/JointState', False),
        ('/reference_odom', 'nav_msgs/msg/Odometry', False),
        ('/plan', 'nav_msgs/msg/Path', False),
        ('/left_wheel', 'std_msgs/msg/Float64', False),
        ('/drive', 'ackermann_msgs/msg/AckermannDriveStamped', False),
        ('/move_base/goal', 'move_base_msgs/msg/MoveBaseActionGoal', False),
        ('/dock/_action/status', 'action_msgs/msg/GoalStatusArray', False),
        ('/twist_server/feedback', 'visualization_msgs/msg/InteractiveMarkerFeedback', False),
    ],
)
def test_only_observations_keep_their_names(topic, kind, harmless):
    assert is_observation(topic, kind) == harmless
