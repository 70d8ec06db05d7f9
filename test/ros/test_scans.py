"""A lidar's scans as the live input."""

import cmath
import math
from array import array

import pytest
from support.live import ESTIMATOR, MAP, Graph, time_of
from support.scans import box, scan_of

from aladin_mhe.io.maps import read_map
from aladin_mhe.io.messages.poses import planar_pose
from aladin_mhe.ros.common.conversions import set_pose, stamp

from geometry_msgs.msg import PoseWithCovarianceStamped  # isort: skip
from nav_msgs.msg import Odometry  # isort: skip
from sensor_msgs.msg import LaserScan  # isort: skip
from std_msgs.msg import Header  # isort: skip

pytestmark = pytest.mark.dds

RADIUS, SPEED, YAW = 0.08, 0.2, 0.3


def scan_from(position, header, seed):
    def in_robot(point):
        return (point - position) * cmath.rect(1.0, -YAW)

    poles = [in_robot(complex(*at[:2])) for at in read_map(MAP).values()]
    walls = [(in_robot(start), in_robot(end)) for start, end in box(0.0, 0.0, 12.0, 12.0)]
    fields = vars(scan_of(poles, RADIUS, walls, seed=seed)) | {'time_increment': 0.0}
    fields |= {name: array('f', fields[name].tolist()) for name in ('ranges', 'intensities')}
    return LaserScan(header=header, **fields)


def test_poles_in_scans_correct_a_wrong_start_and_wheels_that_read_too_far(tmp_path):
    sensor = {'topic': 'scan', 'type': 'sensor_msgs/LaserScan', 'landmark_radius': RADIUS}
    parameters = {'map': MAP, 'workers': 'inline', 'initial_pose': [0.15, -0.15, YAW + 0.03]}
    with Graph(tmp_path) as graph:
        poses = graph.listen(PoseWithCovarianceStamped, 'pose')
        graph.start(ESTIMATOR, parameters | {'sensor': sensor})
        scans, wheels = graph.publisher(LaserScan, 'scan'), graph.publisher(Odometry, 'odom')
        times = []

        def drive():
            times.append(elapsed := 0.1 * len(times))
            now = stamp(1000.0 + elapsed)
            header = Header(stamp=now, frame_id='base_link')
            scans.publish(scan_from(cmath.rect(SPEED * elapsed, YAW), header, len(times)))
            odometry = Odometry(header=Header(stamp=now, frame_id='odom'))
            set_pose(odometry.pose.pose, (1.05 * SPEED * elapsed, 0.0, 0.0))
            wheels.publish(odometry)
            graph.spin(0.03 if poses else 0.1)
            return len(poses) > 30

        graph.wait_until(drive, 'estimates')
    x, y, yaw = planar_pose(poses[-1].pose.pose)
    assert abs(complex(x, y) - cmath.rect(SPEED * (time_of(poses[-1]) - 1000.0), YAW)) < 0.03
    assert math.isclose(yaw, YAW, abs_tol=0.01)
