"""Warns when a simulation shares its ROS domain with another robot."""

from collections.abc import Iterator

from rclpy.clock import Clock, ClockType
from rclpy.node import Node

from aladin_mhe.io.messages.names import ODOMETRY

_PERIOD = 1.0  # s
_SIMULATORS = ('simulated_robot', 'gazebo', 'ros_gz_bridge')
_NOT_YET_NAMED = '_NODE_NAME_UNKNOWN_'


def warn_of_foreign_odometry(node: Node) -> None:
    """From now on, name each source of odometry that is not a simulated robot, once."""
    named: set[tuple[str, str]] = set()

    def check() -> None:
        for publisher, topic in sorted(set(_foreign_sources(node)) - named):
            named.add((publisher, topic))
            node.get_logger().warning(
                f'{publisher} also publishes odometry, on {topic}. If that is a real robot, the '
                "simulation's odometry and transforms mix with its own: give the simulation "
                'another ROS_DOMAIN_ID'
            )

    node.create_timer(_PERIOD, check, clock=Clock(clock_type=ClockType.STEADY_TIME))


def _foreign_sources(node: Node) -> Iterator[tuple[str, str]]:
    own = node.resolve_topic_name('odom')
    for topic, types in node.get_topic_names_and_types():
        if ODOMETRY not in types or topic.endswith(('/ground_truth', '/odometry/filtered')):
            continue
        publishers = node.get_publishers_info_by_topic(topic)
        names = [info.node_name for info in publishers]
        if _NOT_YET_NAMED in names or (topic == own and len(names) == 1):
            continue
        foreign = [info for info in publishers if info.node_name not in _SIMULATORS]
        for info in foreign or publishers[1:]:  # a second simulator on one topic is foreign too
            yield f'{info.node_namespace.rstrip("/")}/{info.node_name}', topic
