"""A lidar for any robot that has `ground_truth`. It keeps time by those stamps."""

from array import array
from dataclasses import dataclass
from typing import Any

import numpy as np
from nav_msgs.msg import Odometry
from sensor_msgs.msg import LaserScan
from std_msgs.msg import Header

from aladin_mhe.io.messages.poses import planar_pose
from aladin_mhe.io.messages.stamps import seconds
from aladin_mhe.io.scans.scan import Scan
from aladin_mhe.ros.common.conversions import stamp
from aladin_mhe.ros.simulated.base import BASE_FRAME, QUEUE_DEPTH, MapSettings, SimulationNode
from aladin_mhe.settings.declare import setting
from aladin_mhe.simulation.lidar import Lidar, LidarSettings
from aladin_mhe.simulation.scenery import POST_RADIUS, site_of

_ARRAYS = ('ranges', 'intensities')


@dataclass(frozen=True, kw_only=True)
class LidarNodeSettings(LidarSettings, MapSettings):
    topic: str = setting('scan', 'For the scans.')
    post_radius: float = setting(POST_RADIUS, 'Of the post at each landmark.', 'm', (0.001, 5.0))
    seed: int = setting(0, 'Of the noise.')


class LidarNode(SimulationNode):
    def __init__(self) -> None:
        super().__init__('simulated_lidar')
        settings = self.configure(LidarNodeSettings)
        site = site_of(self.landmarks, self.grid, settings.post_radius)
        self._lidar = Lidar(site, settings, settings.seed)
        self._publisher = self.create_publisher(LaserScan, settings.topic, QUEUE_DEPTH)
        self.create_subscription(Odometry, 'ground_truth', self._on_truth, QUEUE_DEPTH)

    def _on_truth(self, truth: Odometry) -> None:
        for scan in self._lidar.update(seconds(truth.header.stamp), planar_pose(truth.pose.pose)):
            self._publisher.publish(scan_message(scan))


def scan_message(scan: Scan) -> LaserScan:
    fields: dict[str, Any] = scan._asdict() | {
        'header': Header(stamp=stamp(scan.time), frame_id=BASE_FRAME),
        'angle_max': scan.angle_min + scan.angle_increment * (len(scan.ranges) - 1),
    }
    del fields['time']
    fields |= {name: array('f', np.asarray(fields[name], 'f').tobytes()) for name in _ARRAYS}
    return LaserScan(**fields)
