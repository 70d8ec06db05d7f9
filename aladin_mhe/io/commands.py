"""Topic names for commands that we publish, chosen so that no real robot takes them."""

import re

DRIVE_TOPIC = 'simulation/drive'
"""The velocity that the simulated robot is told to drive at."""

OUTPUT_TOPICS = ('odometry/filtered', 'pose')
"""The estimator's. Recorded estimates would be taken for live ones."""

REPLAYED = '/replayed'

# A command can have any name and nearly any type, so it is the harmless types that are listed,
# each with the names under which it is harmless.
_OBSERVATIONS = {
    r'sensor_msgs/msg/(?!Joy|\w*JointState)\w+': '',
    r'sensor_msgs/msg/\w*JointState': r'joint_states$',
    r'nav_msgs/msg/(Odometry|OccupancyGrid|MapMetaData|GridCells)': '',
    r'geometry_msgs/msg/PoseWithCovarianceStamped': '',
    r'geometry_msgs/msg/(Pose|Transform)Stamped': r'truth|mocap|vicon|optitrack|qualisys',
    r'tf2_msgs/msg/TFMessage': '',
    r'visualization_msgs/msg/Marker(Array)?': '',
    r'diagnostic_msgs/msg/\w+': '',
    r'std_msgs/msg/String': r'robot_description$',
}
_COMMAND_WORDS = re.compile(
    r'cmd|command|goal|set_?point|target|reference|desired|teleop|/_action/', re.IGNORECASE
)


def is_command(topic: str) -> bool:
    """Whether its name says so."""
    return bool(_COMMAND_WORDS.search(topic))


def is_observation(topic: str, message_type: str) -> bool:
    """Whether a topic only reports on the world, so that it may be played under its own name."""
    return not is_command(topic) and any(
        re.fullmatch(kind, message_type) and re.search(name, topic)
        for kind, name in _OBSERVATIONS.items()
    )


def replayed(topic: str) -> str:
    """Where a recorded topic is played if it may be a command."""
    return f'{REPLAYED}/{topic.lstrip("/")}'
