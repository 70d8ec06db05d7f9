"""Calls what AMCL's clients call, with the names, types and QoS that Nav2's source has."""

import math
import os

import pytest
from support.live import ESTIMATOR, MAP, Graph

from aladin_mhe.io.maps import read_map
from aladin_mhe.io.messages.clouds import encode_cloud
from aladin_mhe.io.messages.poses import planar_pose
from aladin_mhe.ros.common.conversions import set_pose, stamp
from aladin_mhe.ros.common.inbox import latched
from aladin_mhe.ros.common.tf_message import tf_message_type

from geometry_msgs.msg import PoseWithCovarianceStamped, TransformStamped  # isort: skip
from lifecycle_msgs.srv import GetState  # isort: skip
from nav_msgs.msg import Odometry  # isort: skip
from nav_msgs.srv import SetMap  # isort: skip
from sensor_msgs.msg import PointCloud2, PointField  # isort: skip
from std_msgs.msg import Header  # isort: skip
from std_srvs.srv import Empty  # isort: skip

pytestmark = pytest.mark.dds

# A service type cannot be made without a build, so one that also carries a pose stands in.
NAV2_MSGS = """
from nav_msgs.srv import SetMap as SetInitialPose
SetInitialPose.Request.pose = property(lambda request: request.initial_pose)
"""


class StandingRobot:
    def __init__(self, graph):
        self._graph, self._time = graph, 1000.0
        self._wheels = graph.publisher(Odometry, 'odom')
        self._camera = graph.publisher(PointCloud2, 'landmarks')
        self._tf = graph.publisher(tf_message_type(), 'tf')
        self.sees, self.x_on_tf = [], 0.0

    def until(self, condition, what):
        return self._graph.wait_until(lambda: self._tick() or condition(), what)

    def _tick(self):
        self._time += 0.05
        header = Header(stamp=stamp(self._time), frame_id='base_link')
        self._camera.publish(PointCloud2(header=header, **encode_cloud(self.sees, PointField)))
        frames = {'child_frame_id': 'base_link'}
        frames['header'] = Header(stamp=header.stamp, frame_id='odom')
        self._wheels.publish(Odometry(**frames))
        link = TransformStamped(**frames)
        link.transform.translation.x = self.x_on_tf
        self._tf.publish(tf_message_type()(transforms=[link]))
        self._graph.spin(0.03)


def pose_message(pose):
    message = PoseWithCovarianceStamped(header=Header(frame_id='map'))
    set_pose(message.pose.pose, pose)
    return message


def is_at(poses, pose):
    return poses and math.dist(planar_pose(poses[-1].pose.pose), pose) < 0.05


def test_programs_for_amcl_find_what_they_call(tmp_path):
    (tmp_path / 'nav2_msgs').mkdir()
    (tmp_path / 'nav2_msgs' / '__init__.py').touch()
    (tmp_path / 'nav2_msgs' / 'srv.py').write_text(NAV2_MSGS)
    with Graph(tmp_path) as graph:
        paths = [str(tmp_path), os.environ.get('PYTHONPATH', '')]
        graph.environment['PYTHONPATH'] = os.pathsep.join(paths)
        node = graph.start(ESTIMATOR, {'workers': 'inline', 'map': MAP, 'replace_amcl': True})
        robot = StandingRobot(graph)

        # As waitUntilNav2Active() does, with no stamp and no covariance.
        poses = graph.listen(PoseWithCovarianceStamped, 'amcl_pose', latched(1))
        assert graph.call(GetState, 'amcl/get_state').current_state.label == 'active'
        start = graph.publisher(PoseWithCovarianceStamped, 'initialpose', 10)
        robot.until(lambda: poses or start.publish(pose_message((1.0, 2.0, 0.5))), 'amcl_pose')
        assert is_at(poses, (1.0, 2.0, 0.5))
        assert not graph.node.count_publishers('/odometry/filtered')

        graph.spin(0.5)  # odometry has stopped, so only a latched pose can come
        late = graph.listen(PoseWithCovarianceStamped, 'amcl_pose', latched(1))
        graph.wait_until(lambda: is_at(late, (1.0, 2.0, 0.5)), 'the latched pose')

        graph.call(SetMap, 'set_initial_pose', initial_pose=pose_message((3.0, 1.0, 0.0)))
        graph.call(Empty, 'request_nomotion_update')
        robot.until(lambda: is_at(poses, (3.0, 1.0, 0.0)), 'the pose that was set')

        graph.call(Empty, 'reinitialize_global_localization')
        robot.until(lambda: 'localisation: waiting' in node.output.split('was called')[1], 'a wait')
        places = read_map(MAP).items()
        robot.sees = [(float(n), math.hypot(*p[:2]), math.atan2(p[1], p[0])) for n, p in places]
        robot.until(lambda: is_at(poses, (0.0, 0.0, 0.0)), 'the pose that it finds')

        assert 'different poses' not in node.output
        robot.x_on_tf = 1.0
        robot.until(lambda: 'different poses' in node.output, 'the warning')
