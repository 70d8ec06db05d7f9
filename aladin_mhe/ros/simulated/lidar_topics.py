"""The topics of the lidar and the gyro of the robot in Gazebo Classic."""

from array import array

from geometry_msgs.msg import Vector3
from rclpy.node import Node
from sensor_msgs.msg import Imu, LaserScan
from std_msgs.msg import Header

from aladin_mhe.gazebo.messages import ImuSample, Scan
from aladin_mhe.ros.common import conversions
from aladin_mhe.ros.simulated.base import BASE_FRAME, QUEUE_DEPTH


class LidarTopics:
    """Publishes `scan` and `imu`. Gazebo casts all rays at once, so a sweep takes no time."""

    def __init__(self, node: Node) -> None:
        self._scans = node.create_publisher(LaserScan, 'scan', QUEUE_DEPTH)
        self._imu = node.create_publisher(Imu, 'imu', QUEUE_DEPTH)

    def publish_scan(self, scan: Scan) -> None:
        fields = scan._asdict()
        del fields['time']
        fields['ranges'] = array('f', scan.ranges)
        self._scans.publish(LaserScan(header=_header(scan.time), **fields))

    def publish_imu(self, sample: ImuSample) -> None:
        message = Imu(
            header=_header(sample.time),
            angular_velocity=_vector(*sample.angular_velocity),
            linear_acceleration=_vector(*sample.linear_acceleration),
        )
        message.orientation_covariance[0] = -1.0  # there is no orientation
        self._imu.publish(message)


def _header(time: float) -> Header:
    return Header(stamp=conversions.stamp(time), frame_id=BASE_FRAME)


def _vector(x: float, y: float, z: float) -> Vector3:
    return Vector3(x=x, y=y, z=z)
