"""Drives any robot that has `ground_truth` and `cmd_vel` along the route."""

from dataclasses import dataclass

from geometry_msgs.msg import Twist
from nav_msgs.msg import Odometry
from rclpy.qos import qos_profile_sensor_data

from aladin_mhe.io.messages.poses import planar_pose
from aladin_mhe.ros.simulated.base import MapSettings, SimulationNode
from aladin_mhe.settings.declare import setting
from aladin_mhe.simulation.route import Driver, Route


@dataclass(frozen=True, kw_only=True)
class DriverSettings(MapSettings):
    speed: float = setting(0.5, 'Mean speed on a route of full size.', 'm/s', (0.01, 1.0))


class DriverNode(SimulationNode):
    """Gives way for as long as anyone else, such as a teleop node, offers `cmd_vel`."""

    _driving = False  # here, because Kilted also destroys a node whose constructor raised

    def __init__(self) -> None:
        super().__init__('simulated_driver')
        settings = self.configure(DriverSettings)
        self._driver = Driver(Route(self.landmarks), settings.speed)
        self._commands = self.create_publisher(Twist, 'cmd_vel', 1)
        self.create_subscription(Odometry, 'ground_truth', self._steer, qos_profile_sensor_data)

    def destroy_node(self) -> None:
        self._let_go()
        super().destroy_node()

    def _steer(self, truth: Odometry) -> None:
        if self.count_publishers(self._commands.topic_name) > 1:
            if self._driving:
                self.get_logger().info('leaving cmd_vel to its other publisher')
            self._let_go()
            return
        self._driving = True
        command = Twist()
        command.linear.x, command.angular.z = self._driver.command(planar_pose(truth.pose.pose))
        self._commands.publish(command)

    def _let_go(self) -> None:
        if self._driving:
            self._commands.publish(Twist())  # a robot holds its last command
        self._driving = False
