import math

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from support.aids import replayed
from support.bags import cloud, make, tf
from support.runs import Run

from aladin_mhe.counters import Counters
from aladin_mhe.io.messages.mounting import Mountings
from aladin_mhe.io.messages.sensor import SensorReader
from aladin_mhe.landmarks import LandmarkMap
from aladin_mhe.settings import Settings
from aladin_mhe.simulation.scenario import simulate
from aladin_mhe.simulation.sensor import LandmarkSensorSettings

TAG = LandmarkMap({1: (0.0, 5.0)}, yaws={1: -math.pi / 2 + 0.5})
ROUTE = simulate(1.0).route  # about the origin, and so in front of the tag


def one_tag(duration, seed, parked=(0, 0), **faults):
    sensor = LandmarkSensorSettings(field_of_view=6.3, max_range=10.0, **faults)
    log = simulate(duration, seed, TAG, sensor=sensor, parked=parked)
    return type(log)(**vars(log) | {'route': ROUTE})


def wrong_and_sure(run):
    """Seconds for which the pose is far outside its covariance, and nothing says so."""
    return 0.1 * sum(
        math.hypot(*error[:2]) > max(0.5, 4 * math.sqrt(np.trace(estimate.covariance[:2, :2])))
        for estimate, error in zip(run.estimates, run.errors, strict=True)
        if estimate.status == 'tracking' and not estimate.alarms
    )


def test_one_tag_gives_the_whole_pose_from_a_csv_folder(tmp_path):
    summary = replayed(one_tag(20.0, 1, parked=(0, 5)).write(tmp_path / 'log'), tmp_path)
    assert summary['start_time'] < 2.0
    assert summary['position_rmse'] < 0.2 and summary['yaw_rmse'] < 0.03


@pytest.mark.parametrize('seed', range(4))
@pytest.mark.parametrize('flip_time', [0.0, 2.0], ids=['random', 'streaks'])
def test_flipped_poses_do_not_mislead(seed, flip_time):
    run = Run(one_tag(40.0, seed, flips=0.3, flip_time=flip_time), given=False)
    assert run.rmse(since=20.0) < 0.2
    assert wrong_and_sure(run) == 0


@pytest.mark.parametrize('parked', [(0, 0), (0, 8)], ids=['driving', 'standing'])
def test_a_streak_of_flips_at_the_very_start_is_not_trusted(parked):
    class Flipped:
        good, bad = (one_tag(30.0, 1, parked, flips=share) for share in (0.0, 1.0))
        landmarks, initial_pose = TAG, good.initial_pose

        def track(self, estimator):
            for good, bad in zip(self.good, self.bad, strict=True):
                estimator.add_odometry(*good[:3])
                for frame in (bad if good.time < 3.0 else good).frames:
                    estimator.add_sightings(*frame)
                yield from ((estimate, good.pose) for estimate in estimator.advance(good.time))

    run = Run(Flipped(), given=False)
    assert run.rmse(since=15.0) < 0.2
    assert np.trace(run.estimates[-1].covariance) < 0.1  # the doubt ends
    assert wrong_and_sure(run) == 0


OPTICAL = Rotation.from_quat((-0.5, 0.5, -0.5, 0.5))
FACING, POSITION = 2.6, (3.0, 1.0, 0.4)
# A tag's own axes, in a frame whose x axis is the way that it faces.
TAG_AXES = {
    'z out': Rotation.from_euler('y', 90, degrees=True),
    'z out, rolled': Rotation.from_euler('zy', (70, 90), degrees=True),
    'z in': Rotation.from_euler('y', -90, degrees=True),
    'x out, z up': Rotation.identity(),
}


def _listing(kind, field, element, pose, **values):
    def build(position, turn):
        parts = ('translation', 'rotation') if pose == 'transform' else ('position', 'orientation')
        placed = {f'{pose}__{part}': v for part, v in zip(parts, (position, turn), strict=True)}
        one = make(f'{kind.partition("/")[0]}/{element}', **placed, **values)
        return make(kind, 2.0, 'camera', **{field: [one]})

    return build


MESSAGES = {
    'aruco': _listing('aruco_opencv_msgs/ArucoDetection', 'markers', 'MarkerPose', 'pose'),
    'aruco_ros': _listing('aruco_msgs/MarkerArray', 'markers', 'Marker', 'pose__pose'),
    'apriltags': _listing(
        'apriltag_ros/AprilTagDetectionArray',
        'detections',
        'AprilTagDetection',
        'pose__pose__pose',
        id=np.int32([7]),
    ),
    'fiducials': _listing(
        'fiducial_msgs/FiducialTransformArray', 'transforms', 'FiducialTransform', 'transform'
    ),
    'cartographer': _listing(
        'cartographer_ros_msgs/LandmarkList',
        'landmarks',
        'LandmarkEntry',
        'tracking_from_landmark_transform',
    ),
    'rtabmap': _listing(
        'rtabmap_msgs/LandmarkDetections', 'landmarks', 'LandmarkDetection', 'pose__pose'
    ),
    'vision': _listing('vision_msgs/Detection3DArray', 'detections', 'Detection3D', 'bbox__center'),
    'gazebo': _listing(
        'ros_gz_interfaces/LogicalCameraImage', 'model', 'LogicalCameraImageModel', 'pose'
    ),
    'tf': lambda position, turn: tf(('camera', 'tag36h11:7', position, turn)),
}


def read(message, camera):
    mountings = Mountings('base_link', counters := Counters())
    mountings.add_static(tf(('base_link', 'camera', (0, 0, 0), camera.as_quat())))
    batches = SensorReader('sensor', Settings(), (), mountings, counters).read(message, 2.0)
    (((_, mounting, _), (reading,)),) = batches.items()
    return mounting, reading


def seen_by(camera, kind, axes='z out'):
    tag = camera.inv() * Rotation.from_euler('z', FACING) * TAG_AXES[axes]
    return MESSAGES[kind](tuple(camera.inv().apply(POSITION)), tuple(tag.as_quat()))


@pytest.mark.parametrize('kind', MESSAGES)
def test_every_type_and_convention_gives_the_way_that_a_tag_faces(kind):
    camera = Rotation.from_euler('yz', (0.3, 0.4)) * OPTICAL
    for axes in TAG_AXES:
        mounting, reading = read(seen_by(camera, kind, axes), camera)
        assert mounting.yaw + reading['yaw'] == pytest.approx(FACING), axes


def test_the_stated_variance_about_the_vertical_is_the_noise_or_rules_the_yaw_out():
    message = seen_by(OPTICAL, 'rtabmap')
    message.landmarks[0].pose.covariance[[21, 28, 35]] = 1.0, 0.04, 1.0
    assert read(message, OPTICAL)[1]['yaw_noise'] == pytest.approx(0.2)
    message.landmarks[0].pose.covariance[28] = 9999.0
    assert 'yaw' not in read(message, OPTICAL)[1]._fields


def test_a_clouds_yaw_is_mirrored_with_its_bearing_for_a_sensor_upside_down():
    message = cloud(2.0, [(7, 3.0, 0.2, 2.5)], 'camera', ('id', 'range', 'bearing', 'yaw'))
    _, reading = read(message, Rotation.from_euler('x', math.pi))
    assert (reading['bearing'], reading['yaw']) == (-0.2, -2.5)
