"""Our reading and writing of CDR, against that of rosbags and of rclpy."""

import dataclasses
import math
from array import array
from types import SimpleNamespace

import numpy as np
import pytest
from support.bags import store

from aladin_mhe.io.bags.definitions import blank
from aladin_mhe.io.messages import names
from aladin_mhe.io.messages.cdr import writing
from aladin_mhe.io.messages.cdr.reading import reader
from aladin_mhe.io.messages.poses import planar_covariance

TYPES = names.ODOMETRY, names.IMU, names.POINT_CLOUD
FRAMES = ['', *('abcdefghi'[:length] for length in range(1, 9)), 'räder/base']
STAMP, POSE = (1_700_000_000, 999_999_000), (1.5, -2.25, 2.5)
COVARIANCE = [[1.0, 2.0, 3.0], [4.0, 5.0, 6.0], [7.0, 8.0, 9.0]]


def randomised(value, rng, name=''):
    if dataclasses.is_dataclass(value):
        for field in own_fields(value):
            setattr(value, field, randomised(getattr(value, field), rng, field))
        return value
    if isinstance(value, np.ndarray):
        if value.dtype == np.uint8:
            return rng.integers(256, size=rng.integers(30), dtype=np.uint8)
        return rng.normal(size=len(value))
    if isinstance(value, list):
        fields = [blank('sensor_msgs/msg/PointField') for _ in range(rng.integers(5))]
        return [randomised(field, rng) for field in fields]
    if isinstance(value, str):
        return FRAMES[rng.integers(len(FRAMES))]
    if name.startswith('is_'):
        return bool(rng.integers(2))
    return rng.normal() if name in ('x', 'y', 'z', 'w') else int(rng.integers(200))


def own_fields(message):
    is_rclpy = hasattr(message, 'get_fields_and_field_types')
    fields = message.get_fields_and_field_types() if is_rclpy else vars(message)
    return [name for name in fields if name[0].islower()]


def plain(value):
    if (
        dataclasses.is_dataclass(value)
        or isinstance(value, SimpleNamespace)
        or hasattr(value, 'SLOT_TYPES')
    ):
        return {name: plain(getattr(value, name)) for name in own_fields(value)}
    if isinstance(value, np.ndarray | memoryview | array):
        return value.tolist()
    return list(map(plain, value)) if isinstance(value, list | tuple) else value


def serialised(kind, seed, **options):
    message = randomised(blank(kind), np.random.default_rng(seed))
    return message, bytes(store().serialize_cdr(message, kind, **options))


@pytest.mark.parametrize('kind', TYPES)
def test_every_field_is_read_whatever_the_lengths_before_it(kind):
    read = reader(kind, otherwise=pytest.fail)
    for seed in range(100):
        message, data = serialised(kind, seed)
        assert plain(read(data + bytes(seed % 4))) == plain(message)


def read_by_rclpy(data, kind):
    serialization = pytest.importorskip('rclpy.serialization', reason='needs ROS 2')
    from aladin_mhe.ros.common.message_types import message_class

    return serialization.deserialize_message(data, message_class(kind))


@pytest.mark.parametrize('kind', TYPES)
def test_it_reads_what_rclpy_reads(kind):
    read = reader(kind, otherwise=pytest.fail)
    for seed in range(30):
        _, data = serialised(kind, seed)
        assert plain(read(data)) == plain(read_by_rclpy(data, kind))


@pytest.mark.parametrize('frame', FRAMES)
def test_rclpy_reads_what_is_written(frame):
    link = STAMP, frame, 'base', POSE
    written = {
        names.POSE_WITH_COVARIANCE: writing.pose_with_covariance(STAMP, frame, POSE, COVARIANCE),
        names.ODOMETRY: writing.odometry(link, COVARIANCE, 0.5, -0.25),
        names.TF: writing.tf_message([link, link]),
    }
    for kind, data in written.items():
        assert plain(read_by_rclpy(data, kind)) == plain(decoded(data, kind))


@pytest.mark.parametrize('kind', TYPES)
def test_big_endian_and_truncated_messages_are_passed_on(kind):
    read = reader(kind, otherwise=lambda data: ('passed on', data))
    _, whole = serialised(kind, 1)
    _, big_endian = serialised(kind, 1, little_endian=False)
    for data in (big_endian, *(whole[:length] for length in range(len(whole)))):
        assert read(data) == ('passed on', data)


def test_other_types_have_no_reader():
    assert reader(names.SCAN, otherwise=pytest.fail) is None


def decoded(data, kind):
    """It must also be the very bytes that rosbags would write."""
    message = store().deserialize_cdr(data, kind)
    assert bytes(store().serialize_cdr(message, kind)) in (data[: len(data) - n] for n in range(4))
    return message


@pytest.mark.parametrize('frame', FRAMES)
def test_poses_and_odometry_are_written(frame):
    data = writing.pose_with_covariance(STAMP, frame, POSE, COVARIANCE)
    stated = decoded(data, 'geometry_msgs/msg/PoseWithCovarianceStamped')
    data = writing.odometry((STAMP, frame, 'base', POSE), COVARIANCE, 0.5, -0.25)
    odometry = decoded(data, names.ODOMETRY)

    header = {'stamp': {'sec': STAMP[0], 'nanosec': STAMP[1]}, 'frame_id': frame}
    assert plain(stated.header) == plain(odometry.header) == header
    assert plain(stated.pose.pose) == {
        'position': {'x': 1.5, 'y': -2.25, 'z': 0.0},
        'orientation': {'x': 0.0, 'y': 0.0, 'z': math.sin(1.25), 'w': math.cos(1.25)},
    }
    assert plain(odometry.pose) == plain(stated.pose) and odometry.child_frame_id == 'base'
    covariance = stated.pose.covariance
    assert planar_covariance(covariance).tolist() == COVARIANCE
    assert covariance[[14, 21, 28]].tolist() == [1e-6] * 3 and np.count_nonzero(covariance) == 12
    assert plain(odometry.twist) == {
        'twist': {'linear': {'x': 0.5, 'y': 0, 'z': 0}, 'angular': {'x': 0, 'y': 0, 'z': -0.25}},
        'covariance': [0.0] * 36,
    }


@pytest.mark.parametrize('frame', FRAMES)
def test_transforms_are_written(frame):
    links = [(STAMP, frame, 'odom', POSE), ((3, 4), 'odom', frame, (0.5, 0.25, -1.0))]
    transforms = decoded(writing.tf_message(links), names.TF).transforms
    for (stamp, parent, child, pose), stamped in zip(links, transforms, strict=True):
        header, shift, turn = stamped.header, *list(plain(stamped.transform).values())
        assert (header.stamp.sec, header.stamp.nanosec) == stamp
        assert (header.frame_id, stamped.child_frame_id) == (parent, child)
        yaw = 2 * math.atan2(turn['z'], turn['w'])
        assert (shift['x'], shift['y'], yaw) == pytest.approx(pose)
