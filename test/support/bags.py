"""Messages and bags for tests. Field lists of other people's types follow their .msg files."""

import functools
import math

import numpy as np
from rosbags import rosbag1, rosbag2
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

from aladin_mhe.io.bags.definitions import blank
from aladin_mhe.io.messages.clouds import encode_cloud

HEADER, POSE = 'std_msgs/Header header', 'geometry_msgs/Pose'
_MRPT = f'{HEADER}; {POSE} sensor_pose_on_robot; float64 min_sensor_distance; '
_MRPT += 'float64 max_sensor_distance; float64 sensor_std_range'

DEFINITIONS = {
    'landmark_msgs/LandmarkArray': f'{HEADER}; Landmark[] landmarks',
    'landmark_msgs/Landmark': 'int32 id; int32 hamming; float32 goodness; '
    'float32 decision_margin; float32 range; float32 bearing',
    'mrpt_msgs/ObservationRangeBearing': f'{_MRPT}; float64 sensor_std_yaw; '
    'float64 sensor_std_pitch; SingleRangeBearingObservation[] sensed_data',
    'mrpt_msgs/SingleRangeBearingObservation': 'float64 range; float64 yaw; '
    'float64 pitch; int32 id',
    'mrpt_msgs/ObservationRangeBeacon': f'{_MRPT}; SingleRangeBeaconObservation[] sensed_data',
    'mrpt_msgs/SingleRangeBeaconObservation': 'float64 range; int32 id',
    'aruco_opencv_msgs/ArucoDetection': f'{HEADER}; MarkerPose[] markers; BoardPose[] boards',
    'aruco_opencv_msgs/MarkerPose': f'uint16 marker_id; {POSE} pose',
    'aruco_opencv_msgs/BoardPose': f'string board_name; {POSE} pose',
    'cartographer_ros_msgs/LandmarkList': f'{HEADER}; LandmarkEntry[] landmarks',
    'cartographer_ros_msgs/LandmarkEntry': f'string id; {POSE} tracking_from_landmark_transform; '
    'float64 translation_weight; float64 rotation_weight',
    'rtabmap_msgs/LandmarkDetections': f'{HEADER}; LandmarkDetection[] landmarks',
    'rtabmap_msgs/LandmarkDetection': f'{HEADER}; string landmark_frame_id; int32 id; '
    f'float32 size; {POSE}WithCovariance pose',
    'vision_msgs/Detection3DArray': f'{HEADER}; Detection3D[] detections',
    'vision_msgs/Detection3D': f'{HEADER}; ObjectHypothesisWithPose[] results; '
    'BoundingBox3D bbox; string id',
    'vision_msgs/ObjectHypothesisWithPose': 'ObjectHypothesis hypothesis; '
    f'{POSE}WithCovariance pose',
    'vision_msgs/ObjectHypothesis': 'string class_id; float64 score',
    'vision_msgs/BoundingBox3D': f'{POSE} center; geometry_msgs/Vector3 size',
    'ros_gz_interfaces/LogicalCameraImage': f'{HEADER}; {POSE} pose; '
    'LogicalCameraImageModel[] model',
    'ros_gz_interfaces/LogicalCameraImageModel': f'string name; {POSE} pose',
    'fiducial_msgs/FiducialTransformArray': f'{HEADER}; int32 image_seq; '
    'FiducialTransform[] transforms',
    'fiducial_msgs/FiducialTransform': 'int32 fiducial_id; geometry_msgs/Transform transform; '
    'float64 image_error; float64 object_error; float64 fiducial_area',
    'apriltag_ros/AprilTagDetectionArray': f'{HEADER}; AprilTagDetection[] detections',
    'apriltag_ros/AprilTagDetection': 'int32[] id; float64[] size; '
    f'{POSE}WithCovarianceStamped pose',
    'apriltag_msgs/AprilTagDetectionArray': f'{HEADER}; AprilTagDetection[] detections',
    'apriltag_msgs/AprilTagDetection': 'string family; int32 id; int32 hamming; float32 goodness; '
    'float32 decision_margin; float64[2] centre; float64[8] corners; float64[9] homography',
    'aruco_msgs/MarkerArray': f'{HEADER}; Marker[] markers',
    'aruco_msgs/Marker': f'{HEADER}; uint32 id; {POSE}WithCovariance pose; float64 confidence',
    'own_msgs/Columns': f'{HEADER}; int64[] tags; float32[] metres; {POSE}[] poses; float64 sigma',
    'own_msgs/Ping': 'string anchor; float64 distance',
}


def full(kind):
    return kind.replace('/', '/msg/')


@functools.cache
def store():
    types = get_typestore(Stores.ROS2_JAZZY)
    parsed = {}
    for kind, fields in DEFINITIONS.items():
        parsed |= get_types_from_msg(fields.replace('; ', '\n'), full(kind))
    types.register(parsed)
    return types


def write_package(folder, package):
    """A folder for --msg-path."""
    (folder / package / 'msg').mkdir(parents=True)
    for kind, fields in DEFINITIONS.items():
        if kind.startswith(f'{package}/'):
            file = folder / package / 'msg' / f'{kind.partition("/")[2]}.msg'
            file.write_text(fields.replace('; ', '\n'))
    return folder / package


def make(kind, time=None, frame='', **values):
    """A message; `a__b=1` sets a.b, and a tuple sets x, y, z and w."""
    message = blank(full(kind), store())
    if time is not None:
        message.header.frame_id = frame
        message.header.stamp.sec, message.header.stamp.nanosec = divmod(round(time * 1e9), 10**9)
    for path, value in values.items():
        *parents, name = path.split('__')
        owner = functools.reduce(getattr, parents, message)
        if isinstance(value, tuple):
            vars(getattr(owner, name)).update(zip('xyzw', map(float, value), strict=False))
        else:
            assert hasattr(owner, name), path
            setattr(owner, name, value)
    return message


def heading(yaw):
    return 0.0, 0.0, math.sin(yaw / 2), math.cos(yaw / 2)


def odometry(time, pose=(0.0, 0.0, 0.0), v=0.0, omega=0.0):
    return make(
        'nav_msgs/Odometry',
        time,
        'odom',
        child_frame_id='base_link',
        pose__pose__position=tuple(pose[:2]),
        pose__pose__orientation=heading(pose[2]),
        twist__twist__linear=(v,),
        twist__twist__angular=(0, 0, omega),
    )


def cloud(time, rows, frame='base_link', names=('id', 'range', 'bearing')):
    values = encode_cloud(rows, store().types['sensor_msgs/msg/PointField'], names)
    values['data'] = np.asarray(values['data'])
    return make('sensor_msgs/PointCloud2', time, frame, **values)


def landmark_array(time, rows, frame='base_link'):
    seen = [make('landmark_msgs/Landmark', id=int(i), range=r, bearing=b) for i, r, b in rows]
    return make('landmark_msgs/LandmarkArray', time, frame, landmarks=seen)


def tf(*links, time=1.0):
    """From (parent, child, translation, quaternion)."""
    transforms = [
        make(
            'geometry_msgs/TransformStamped',
            time,
            parent,
            child_frame_id=child,
            transform__translation=tuple(translation),
            transform__rotation=tuple(rotation),
        )
        for parent, child, translation, rotation in links
    ]
    return make('tf2_msgs/TFMessage', transforms=transforms)


def write_bag(path, messages, storage='mcap', defined=True):
    """From (seconds received, topic, message). `storage` is mcap, sqlite3 or ros1."""
    types, connections = store(), {}
    if storage == 'ros1':
        writer = rosbag1.Writer(path)
        writer.chunk_threshold = 4096
    else:
        writer = rosbag2.Writer(
            path, version=8, storage_plugin=rosbag2.StoragePlugin[storage.upper()]
        )
    with writer:
        for received, topic, message in messages:
            kind = message.__msgtype__
            if topic not in connections:
                source = {
                    'typestore': get_typestore(Stores.ROS1_NOETIC) if storage == 'ros1' else types
                }
                if not defined:
                    source = {'msgdef': '', 'rihs01': types.hash_rihs01(kind)}
                connections[topic] = writer.add_connection(topic, kind, **source)
            data = types.serialize_cdr(message, kind)
            data = types.cdr_to_ros1(data, kind) if storage == 'ros1' else data
            writer.write(connections[topic], round(received * 1e9), data)
    return path


def simulated_messages(log, sightings=cloud, start=100.0, lag=0.0):
    """A simulated run as its robot publishes it; the recorder's clock is `lag` seconds ahead."""
    from aladin_mhe.geometry import arc, compose

    reckoned = (3.0, -2.0, 0.5)  # the odom frame is not the map's
    for time, v, omega, pose, frames in log:
        now = start + time
        for stamp, seen in frames:
            rows = [(float(s.id), s.range, s.bearing) for s in seen]
            yield now + lag - 0.002, '/landmarks', sightings(start + stamp, rows)
        yield now + lag, '/odom', odometry(now, reckoned, v, omega)
        yield now + lag + 0.001, '/ground_truth', odometry(now, pose)
        reckoned = compose(reckoned, arc(v / log.robot.rate, omega / log.robot.rate))
