import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation
from support.bags import cloud, heading, landmark_array, make, store, tf

from aladin_mhe.counters import Counters
from aladin_mhe.io.bags.bag import Bag
from aladin_mhe.io.bags.definitions import Definitions
from aladin_mhe.io.messages import relay
from aladin_mhe.io.messages.mounting import Mountings
from aladin_mhe.io.messages.sensor import SensorReader
from aladin_mhe.settings import Settings

OPTICAL = (-0.5, 0.5, -0.5, 0.5)  # REP 103
NO_TURN = heading(0.0)
POINT = (4.0, 3.0, 1.0)
BEARING = math.atan2(3.0, 4.0)


class Sensor:
    def __init__(self, *links, **changes):
        self.counters = Counters()
        self.mountings = Mountings('/base_link', self.counters)
        self.mountings.add_static(tf(*links))
        own = Settings().updated({'sensor': changes})
        self.reader = SensorReader('sensor', own, {'7', 'dock'}, self.mountings, self.counters)

    def read(self, message, received=50.0):
        return self.reader.read(message, received)

    def only(self, message):
        """The time, mounting, planar flag and sighting of a message with one."""
        ((key, (sighting,)),) = self.read(message).items()
        return *key, sighting


def in_robot(mounting, sighting):
    angle = mounting.yaw + sighting.bearing
    return mounting.x + sighting.range * math.cos(angle), mounting.y + sighting.range * math.sin(
        angle
    )


def aruco(point, frame='camera'):
    marker = make('aruco_opencv_msgs/MarkerPose', marker_id=7, pose__position=point)
    return make('aruco_opencv_msgs/ArucoDetection', 2.0, frame, markers=[marker])


def rtabmap(point, frame='', **values):
    one = make(
        'rtabmap_msgs/LandmarkDetection', 2.0, frame, id=7, pose__pose__position=point, **values
    )
    return make('rtabmap_msgs/LandmarkDetections', 2.5, landmarks=[one])


def mrpt(pitch=0.0, distance=5.0, **values):
    one = make(
        'mrpt_msgs/SingleRangeBearingObservation', range=distance, yaw=BEARING, pitch=pitch, id=7
    )
    return make('mrpt_msgs/ObservationRangeBearing', 2.0, sensed_data=[one], **values)


def detections(*results, **values):
    hypotheses = [
        make(
            'vision_msgs/ObjectHypothesisWithPose',
            hypothesis__class_id=name,
            hypothesis__score=score,
            pose__pose__position=point,
        )
        for name, score, point in results
    ]
    one = make('vision_msgs/Detection3D', results=hypotheses, **values)
    return make('vision_msgs/Detection3DArray', 2.0, detections=[one])


def cartographer(field):
    entry = make(
        'cartographer_ros_msgs/LandmarkEntry',
        id='7',
        tracking_from_landmark_transform__position=POINT,
    )
    message = make('cartographer_ros_msgs/LandmarkList', 2.0, landmarks=[entry])
    if field == 'landmark':
        vars(message)[field] = vars(message).pop('landmarks')
        message.__dataclass_fields__ = ('header', field)
    return message


def apriltags():
    tags = [
        make('apriltag_ros/AprilTagDetection', id=np.int32(ids), pose__pose__pose__position=point)
        for ids, point in (([8, 9], POINT), ([7], (-3.0, -1.0, 4.0)))  # the first is a bundle
    ]
    return make('apriltag_ros/AprilTagDetectionArray', 2.0, 'usb_cam', detections=tags)


def fiducials():
    one = make('fiducial_msgs/FiducialTransform', fiducial_id=7, transform__translation=(-3, -1, 4))
    return make('fiducial_msgs/FiducialTransformArray', 2.0, 'raspicam', transforms=[one])


def aruco_ros(point, frame):
    one = make('aruco_msgs/Marker', 2.0, frame, id=7, pose__pose__position=point)
    return make('aruco_msgs/MarkerArray', 2.0, frame, markers=[one])


MESSAGES = {
    'aruco_ros with no camera_frame': lambda: aruco_ros((-3.0, -1.0, 4.0), ''),
    'aruco_ros with a reference_frame': lambda: aruco_ros(POINT, 'base_link'),
    'apriltags': apriltags,
    'fiducials': fiducials,
    'customary names': lambda: cloud(2.0, [(7, 5.0, BEARING)], names=('id', 'distance', 'azimuth')),
    'cloud': lambda: cloud(2.0, [(7, 5.0, BEARING)]),
    'cloud of positions': lambda: cloud(2.0, [(7, *POINT)], names=('id', 'x', 'y', 'z')),
    'list by names': lambda: landmark_array(2.0, [(7, 5.0, BEARING)]),
    'mrpt': mrpt,
    'mrpt with pitch': lambda: mrpt(-math.atan2(1.0, 5.0), math.sqrt(26.0)),
    'aruco': lambda: aruco((-3.0, -1.0, 4.0)),
    'cartographer': lambda: cartographer('landmarks'),
    'older cartographer': lambda: cartographer('landmark'),
    'rtabmap': lambda: rtabmap(POINT),
    'rtabmap optical': lambda: rtabmap((-3.0, -1.0, 4.0), 'color_optical_frame'),
    'likeliest hypothesis': lambda: detections(('9', 0.1, (1, 1, 1)), ('7', 0.8, POINT), id='31'),
    'box and track id': lambda: detections(
        ('tag', 1.0, (0, 0, 0)), id='7', bbox__center__position=POINT
    ),
    'box alone': lambda: detections(id='7', bbox__center__position=POINT),
    'logical camera': lambda: make(
        'ros_gz_interfaces/LogicalCameraImage',
        2.0,
        pose__position=(9, 9, 9),
        model=[make('ros_gz_interfaces/LogicalCameraImageModel', name='7', pose__position=POINT)],
    ),
    'tag frame': lambda: tf(
        ('camera', 'tag36h11:7', (-3.0, -1.0, 4.0), NO_TURN),
        ('map', 'tag36h11:8', POINT, NO_TURN),
        ('base_link', 'wheel_7', POINT, NO_TURN),
        time=2.0,
    ),
}


@pytest.mark.parametrize('kind', MESSAGES)
def test_every_type_gives_the_same_sighting_with_no_settings(kind):
    time, mounting, _, sighting = Sensor().only(MESSAGES[kind]())
    assert (time, mounting, float(sighting.id)) == (2.0, None, 7.0)
    assert sighting[1:3] == pytest.approx((5.0, BEARING))
    assert math.isnan(sighting.range_noise)


def test_a_beacon_has_range_only_and_its_noise():
    beacon = make('mrpt_msgs/SingleRangeBeaconObservation', range=3.0, id=7)
    message = make(
        'mrpt_msgs/ObservationRangeBeacon', 2.0, sensed_data=[beacon], sensor_std_range=0.2
    )
    *_, planar, sighting = Sensor().only(message)
    assert not planar
    assert sighting[1:] == pytest.approx((3.0, math.nan, 0.2, math.nan), nan_ok=True)


def test_mrpt_carries_its_own_mounting():
    message = mrpt(
        sensor_pose_on_robot__position=(0.2, 0.1, 0.3),
        sensor_pose_on_robot__orientation=heading(1.0),
    )
    assert Sensor().only(message)[1] == pytest.approx((0.2, 0.1, 1.0, 0.3))


@pytest.mark.parametrize('order', '<>')
@pytest.mark.parametrize(
    ('datatype', 'code'), list(enumerate(['i1', 'u1', 'i2', 'u2', 'i4', 'u4', 'f4', 'f8'], 1))
)
def test_cloud_fields_of_any_type_order_and_padding(datatype, code, order):
    offsets = {'bearing': 1, 'id': 11, 'range': 21}
    point = np.dtype(
        {
            'names': list(offsets),
            'formats': [order + code] * 3,
            'offsets': list(offsets.values()),
            'itemsize': 31,
        }
    )
    rows = [np.array([row], point).tobytes() + b'pad' for row in [(1, 7, 5), (2, 8, 6)]]
    fields = [
        make('sensor_msgs/PointField', name=name, offset=at, datatype=datatype, count=1)
        for name, at in offsets.items()
    ]
    message = make(
        'sensor_msgs/PointCloud2',
        2.0,
        height=2,
        width=1,
        fields=fields,
        point_step=31,
        row_step=34,
        is_bigendian=order == '>',
        data=np.frombuffer(b''.join(rows), np.uint8),
    )
    (sightings,) = Sensor().read(message).values()
    assert [sighting[:3] for sighting in sightings] == [(7, 5, 1), (8, 6, 2)]


def test_field_paths_read_parallel_arrays_with_one_noise():
    message = make(
        'own_msgs/Columns', 2.0, tags=np.array([7, 8]), metres=np.float32([1, 2]), sigma=0.3
    )
    sensor = Sensor(id_field='tags', range_field='metres', range_noise_field='sigma')
    (sightings,) = sensor.read(message).values()
    assert [(s.id, s.range, s.range_noise) for s in sightings] == [(7, 1.0, 0.3), (8, 2.0, 0.3)]


@pytest.mark.parametrize(
    ('ids', 'points'), [('tags', 'poses.position'), ('tags[0]', 'poses.0.position')]
)
def test_field_paths_read_positions(ids, points):
    message = make(
        'own_msgs/Columns',
        2.0,
        tags=np.array([7]),
        poses=[make('geometry_msgs/Pose', position=POINT)],
    )
    assert Sensor(id_field=ids, position_field=points).only(message)[3][:3] == (7, 5.0, BEARING)


def test_one_sighting_without_a_header_is_dated_on_arrival():
    sensor = Sensor(id_field='anchor', range_field='distance')
    time, *_, sighting = sensor.only(make('own_msgs/Ping', anchor='dock', distance=2.0))
    assert (time, *sighting[:2]) == (50.0, 'dock', 2.0)


@pytest.mark.parametrize(
    ('child', 'prefix', 'name'), [('/dock', '', 'dock'), ('marker_7', 'marker_', '7')]
)
def test_tag_frames_by_map_name_or_prefix(child, prefix, name):
    message = tf(('base_link', child, POINT, NO_TURN))
    assert Sensor(tag_prefix=prefix).only(message)[3][:3] == (name, 5.0, BEARING)


_ANGLES = st.tuples(*[st.floats(-3.0, 3.0)] * 3)
_POINTS = st.tuples(*[st.floats(-2.0, 2.0)] * 3)


@settings(max_examples=40, derandomize=True, deadline=None)
@given(st.lists(st.tuples(_POINTS, _ANGLES), min_size=3, max_size=3))
def test_any_chain_puts_a_position_where_scipy_does(poses):
    # The base and the camera hang from one root, so the chain goes up and then down.
    names = [('root', '/base_link'), ('/root', 'mast'), ('mast', 'camera')]
    turns = [Rotation.from_euler('xyz', angles) for _, angles in poses]
    links = [
        (*pair, pose[0], turn.as_quat())
        for pair, pose, turn in zip(names, poses, turns, strict=True)
    ]
    in_root = turns[1].apply(turns[2].apply((1.3, 2.1, 4.7)) + poses[2][0]) + poses[1][0]
    expected = turns[0].inv().apply(in_root - poses[0][0])
    _, mounting, planar, sighting = Sensor(*links).only(aruco((1.3, 2.1, 4.7), '/camera'))
    assert planar
    assert in_robot(mounting, sighting) == pytest.approx(expected[:2], abs=1e-9)


@pytest.mark.parametrize(('rotation', 'sign'), [(NO_TURN, 1), (OPTICAL, 1), ((1, 0, 0, 0), -1)])
def test_bearings_of_an_upright_an_optical_and_an_upside_down_frame(rotation, sign):
    sensor = Sensor(
        ('base_link', 'mast', (0.2, 0, 0.4), heading(0.5)), ('mast', 'eye', (0, 0, 0), rotation)
    )
    _, mounting, _, sighting = sensor.only(cloud(2.0, [(7, 5.0, 0.3)], 'eye'))
    assert (*mounting, sighting.bearing) == pytest.approx((0.2, 0.0, 0.5, 0.4, sign * 0.3))


def test_position_covariance_becomes_the_noise_of_sampled_ranges_and_bearings():
    random = np.random.default_rng(1)
    root = random.normal(0.0, 0.02, (3, 3))
    covariance = np.zeros((6, 6))
    covariance[:3, :3] = root @ root.T
    sensor = Sensor(('base_link', 'camera', (0, 0, 0), OPTICAL))
    sighting = sensor.only(rtabmap((1.0, 0.5, 3.0), 'camera', pose__covariance=covariance.ravel()))[
        3
    ]
    x, _, z = random.multivariate_normal((1.0, 0.5, 3.0), covariance[:3, :3], 20_000).T
    assert sighting[3:] == pytest.approx((np.hypot(x, z).std(), np.arctan2(x, z).std()), rel=0.03)


@pytest.mark.parametrize('variance', [0.0, -1.0, 1e9, math.nan])
def test_zero_or_absurd_covariance_is_unknown(variance):
    sighting = Sensor().only(rtabmap(POINT, pose__covariance=np.diag([variance] * 6).ravel()))[3]
    assert np.isnan(sighting[3:]).all()


def test_an_unknown_frame_warns_once_and_is_found_when_its_transform_comes(caplog):
    sensor = Sensor()
    assert [sensor.only(cloud(2.0, [(7, 1, 0)], frame))[1] for frame in ('a', 'a', 'b')] == [
        None
    ] * 3
    assert len(caplog.records) == 1
    assert 'sensor.x' in caplog.text
    sensor.mountings.add_static(tf(('base_link', 'a', (1, 2, 3), NO_TURN)))
    assert sensor.only(cloud(2.0, [(7, 1, 0)], 'a'))[1] == (1, 2, 0, 3)


def test_the_frame_setting_bypasses_tf_without_a_warning(caplog):
    sensor = Sensor(('base_link', 'eye', (1, 2, 3), NO_TURN), frame='base_link')
    assert sensor.only(cloud(2.0, [(7, 1, 0)], 'eye'))[1] is None
    assert not caplog.records


def test_a_loop_or_nan_on_tf_static_does_no_harm():
    sensor = Sensor(
        ('a', 'b', POINT, NO_TURN),
        ('b', 'a', POINT, NO_TURN),
        ('base_link', 'a', (math.nan, 0, 0), NO_TURN),
    )
    assert sensor.only(cloud(2.0, [(7, 1, 0)], 'a'))[1] is None
    assert sensor.counters.counts == {'malformed_transform': 1, 'mounting_unknown': 1}


def test_zero_stamps_are_counted_and_from_the_second_dated_on_arrival():
    sensor = Sensor()
    times = [[key[0] for key in sensor.read(cloud(0.0, [(7, 1, 0)]), now)] for now in (50.0, 51.0)]
    assert times == [[], [51.0]]
    assert sensor.counters.counts == {'zero_stamp': 2}


def test_zero_is_a_good_stamp_when_the_clock_starts():
    assert [key[0] for key in Sensor().read(cloud(0.0, [(7, 1, 0)]), 0.01)] == [0.0]


def _cut_cloud():
    message = cloud(2.0, [(7, 1, 0)])
    message.width = 5
    return message


@pytest.mark.parametrize(
    ('message', 'changes', 'cause'),
    [
        (_cut_cloud, {}, 'cannot hold'),
        (lambda: cloud(2.0, [(1, 2, 3)], names='uvw'), {}, 'needs id'),
        (lambda: cloud(2.0, [(1, 2, 3)], names=('tag_id', 'x', 'y')), {}, 'if tag_id is the id'),
        (lambda: cloud(2.0, [(1, 2, 3)] * 1001, names='xyz'), {}, 'limit of 1000'),
        (lambda: cloud(2.0, [(1, 2, 3)], 'odom', names='xyz'), {}, 'relative to the robot'),
        (lambda: make('std_msgs/String'), {}, 'has no list'),
        (lambda: landmark_array(2.0, [(7, 1, 0)]), {'id_field': 'landmarks.ID'}, "no field 'ID'"),
        (
            lambda: make('own_msgs/Columns', 2.0, tags=np.array([7])),
            {'id_field': 'tags', 'range_field': 'metres'},
            '1 ids and 0 values',
        ),
    ],
)
def test_a_malformed_message_is_counted_with_its_cause(message, changes, cause, caplog):
    sensor = Sensor(**changes)
    assert sensor.read(message()) == {}
    assert sensor.counters.counts == {'malformed_sightings': 1}
    assert cause in caplog.text


def test_unread_fields_are_named_once_where_a_measurement_is_missing(caplog):
    sensor = Sensor()
    for _ in range(2):
        sensor.read(cloud(2.0, [(7, 5.0, 0.1)], names=('id', 'how_far', 'bearing')))
    assert sensor.counters.counts == {'unread_column': 1}
    assert 'how_far' in caplog.text


def test_a_real_fiducial_message_is_read_in_optical_axes(data_dir):
    bag = Bag(data_dir / 'tag_maps' / 'fiducial_transforms.bag')
    (record,) = bag.records(bag.topics)
    message = Definitions().codec(bag.topics[record.topic]).decode(record.data)
    (sightings,) = Sensor().read(message).values()
    assert len(sightings) == 7
    expected = 103, math.hypot(2.895842, 1.673025), math.atan2(1.673025, 2.895842)
    assert [sightings[0][key] for key in ('id', 'range', 'bearing')] == pytest.approx(expected)


def test_an_empty_message_is_no_fault():
    for message in (landmark_array(2.0, []), cloud(2.0, []), make('sensor_msgs/PointCloud2')):
        sensor = Sensor()
        assert (sensor.read(message), sensor.counters.counts) == ({}, {})


def test_degrees_are_called_out_and_the_setting_converts_them(caplog):
    message = cloud(2.0, [(7, 1.0, angle) for angle in (-30.0, 2.0, 45.0, 90.0)])
    (sightings,) = Sensor(bearing_unit='degrees').read(message).values()
    assert sightings[3].bearing == pytest.approx(math.pi / 2)
    assert not caplog.records
    Sensor().read(message)
    assert 'sensor.bearing_unit=degrees' in caplog.text


def test_a_relayed_cloud_reads_back_the_same_whatever_the_settings():
    sensor = Sensor(('base_link', 'camera', (0.1, 0.2, 0.3), OPTICAL))
    batches = sensor.read(
        tf(('camera', 'dock', POINT, NO_TURN), ('base_link', 't:7', POINT, NO_TURN))
    )
    values = relay.pack(batches, store().types['sensor_msgs/msg/PointField'])
    again = Sensor(axes='optical', id_field='other').read(make('sensor_msgs/PointCloud2', **values))
    assert len(batches) == 2
    assert repr(again) == repr(batches)


def test_rclpy_messages_read_like_those_of_rosbags():
    reason = 'needs ROS 2'
    serialization = pytest.importorskip('rclpy.serialization', reason=reason)
    from sensor_msgs.msg import PointCloud2
    from visualization_msgs.msg import Marker, MarkerArray

    data = bytes(store().serialize_cdr(cloud(2.0, [(7, 5.0, 0.5)]), 'sensor_msgs/msg/PointCloud2'))
    assert Sensor().only(serialization.deserialize_message(data, PointCloud2))[3][:3] == (
        7,
        5.0,
        0.5,
    )
    marker = Marker(id=7)
    marker.pose.position.x = 2.0
    sensor = Sensor(id_field='markers.id', position_field='markers.pose.position')
    assert sensor.only(MarkerArray(markers=[marker]))[3][:3] == (7, 2.0, 0.0)
