"""Our reading and writing of CDR, against that of rosbags."""

import dataclasses
import math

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
    fields = getattr(message, '_fields', None) or [f.name for f in dataclasses.fields(message)]
    return [name for name in fields if name[0].islower()]


def plain(value):
    if dataclasses.is_dataclass(value) or hasattr(value, '_fields'):
        return {name: plain(getattr(value, name)) for name in own_fields(value)}
    if isinstance(value, np.ndarray | memoryview):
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
    stamped = decoded(writing.pose_stamped(STAMP, frame, POSE), 'geometry_msgs/msg/PoseStamped')
    data = writing.pose_with_covariance(STAMP, frame, POSE, COVARIANCE)
    stated = decoded(data, 'geometry_msgs/msg/PoseWithCovarianceStamped')
    data = writing.odometry((STAMP, frame, 'base', POSE), COVARIANCE, 0.5, -0.25)
    odometry = decoded(data, names.ODOMETRY)

    header = {'stamp': {'sec': STAMP[0], 'nanosec': STAMP[1]}, 'frame_id': frame}
    assert plain(stamped.header) == plain(stated.header) == plain(odometry.header) == header
    assert plain(stamped.pose) == {
        'position': {'x': 1.5, 'y': -2.25, 'z': 0.0},
        'orientation': {'x': 0.0, 'y': 0.0, 'z': math.sin(1.25), 'w': math.cos(1.25)},
    }
    assert plain(stated.pose.pose) == plain(stamped.pose)
    assert plain(odometry.pose) == plain(stated.pose) and odometry.child_frame_id == 'base'
    covariance = stated.pose.covariance
    assert planar_covariance(covariance).tolist() == COVARIANCE
    assert covariance[[14, 21, 28]].tolist() == [1e-6] * 3 and np.count_nonzero(covariance) == 12
    assert plain(odometry.twist) == {
        'twist': {'linear': {'x': 0.5, 'y': 0, 'z': 0}, 'angular': {'x': 0, 'y': 0, 'z': -0.25}},
        'covariance': [0.0] * 36,
    }


@pytest.mark.parametrize('frame', FRAMES)
def test_transforms_text_and_a_diagnostic_are_written(frame):
    links = [(STAMP, frame, 'odom', POSE), ((3, 4), 'odom', frame, (0.5, 0.25, -1.0))]
    transforms = decoded(writing.tf_message(links), names.TF).transforms
    for (stamp, parent, child, pose), stamped in zip(links, transforms, strict=True):
        header, shift, turn = stamped.header, *list(plain(stamped.transform).values())
        assert (header.stamp.sec, header.stamp.nanosec) == stamp
        assert (header.frame_id, stamped.child_frame_id) == (parent, child)
        yaw = 2 * math.atan2(turn['z'], turn['w'])
        assert (shift['x'], shift['y'], yaw) == pytest.approx(pose)

    assert decoded(writing.text(frame), 'std_msgs/msg/String').data == frame
    values = {'rounds': '2', frame: frame}
    data = writing.diagnostic(STAMP, frame, 'tracking', values)
    (status,) = decoded(data, 'diagnostic_msgs/msg/DiagnosticArray').status
    assert (status.level, status.name, status.message) == (0, frame, 'tracking')
    assert {pair.key: pair.value for pair in status.values} == values
