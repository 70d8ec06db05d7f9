"""Drives a simulated robot along the route, and passes teleop on to it."""

from dataclasses import dataclass

from geometry_msgs.msg import Twist
from nav_msgs.msg import Odometry
from rclpy.qos import qos_profile_sensor_data

from aladin_mhe.io.commands import DRIVE_TOPIC
from aladin_mhe.io.messages.poses import planar_pose
from aladin_mhe.ros.simulated.base import MapSettings, SimulationNode
from aladin_mhe.ros.simulated.foreign_odometry import warn_of_foreign_odometry
from aladin_mhe.settings.declare import setting
from aladin_mhe.simulation.route import Driver


@dataclass(frozen=True, kw_only=True)
class DriverSettings(MapSettings):
    speed: float = setting(0.5, 'Mean speed on a route of full size.', 'm/s', (0.01, 1.0))
    route: bool = setting(True, 'Follow the route while no node publishes `cmd_vel`.')


class DriverNode(SimulationNode):
    """Only ever listens to `cmd_vel`, which a real robot in the same domain would obey."""

    _on_route = False  # here, because Kilted also destroys a node whose constructor raised

    def __init__(self) -> None:
        super().__init__('simulated_driver')
        settings = self.configure(DriverSettings)
        self._driver = Driver(self.route(), settings.speed)
        self._commands = self.create_publisher(Twist, DRIVE_TOPIC, 1)
        self._teleop = self.create_subscription(Twist, 'cmd_vel', self._on_teleop, 1)
        if settings.route:
            self.create_subscription(Odometry, 'ground_truth', self._steer, qos_profile_sensor_data)
        warn_of_foreign_odometry(self)  # here, as this node runs with every simulator and sensor

    def destroy_node(self) -> None:
        if self._on_route:
            self._on_route = False
            self._commands.publish(Twist())  # a robot holds its last command
        super().destroy_node()

    def _steer(self, truth: Odometry) -> None:
        if self.count_publishers(self._teleop.topic_name):
            if self._on_route:
                self._on_teleop(Twist())
            return
        self._on_route = True
        command = Twist()
        command.linear.x, command.angular.z = self._driver.command(planar_pose(truth.pose.pose))
        self._commands.publish(command)

    def _on_teleop(self, command: Twist) -> None:
        if self._on_route:
            self._on_route = False
            self.get_logger().info('leaving the route while another node publishes cmd_vel')
        self._commands.publish(command)
