"""Messages of gyros and fixes, and whole replays, for tests."""

import numpy as np
from scipy.spatial.transform import Rotation
from support.bags import heading, make, simulated_messages

from aladin_mhe import Settings
from aladin_mhe.replay.pipeline import replay

START = 100.0


def replayed(log, folder, changes=None, report=False):
    """The summary."""
    return replay(log, folder / 'result', Settings().updated(changes or {}), report=report)


def imu_messages(log, mounting=None, frame='imu', gravity=9.81):
    """Of a shaking IMU, whose axes in the base frame are the Rotation `mounting`."""
    to_imu, random = (mounting or Rotation.identity()).inv(), np.random.default_rng(0)
    for tick, omega, _ in log.readings():
        message = make(
            'sensor_msgs/Imu',
            START + tick.time,
            frame,
            angular_velocity=tuple(to_imu.apply([*random.normal(0, 0.03, 2), omega])),
            linear_acceleration=tuple(to_imu.apply(random.normal((0, 0, gravity), 0.5))),
        )
        yield START + tick.time - 0.003, '/imu/data', message


def pose_fix(fix, frame='map', with_covariance=True):
    time, position, turn = START + fix.time, (fix.x, fix.y), heading(np.nan_to_num(fix.yaw))
    if not with_covariance:
        kind = 'geometry_msgs/PoseStamped'
        return make(kind, time, frame, pose__position=position, pose__orientation=turn)
    kind = 'geometry_msgs/PoseWithCovarianceStamped'
    message = make(kind, time, frame, pose__pose__position=position, pose__pose__orientation=turn)
    variances = np.square([fix.position_noise, fix.position_noise, fix.yaw_noise])
    message.pose.covariance[[0, 7, 35]] = np.nan_to_num(variances)
    return message


def fix_messages(log, topic='/uwb', convert=pose_fix):
    return [(START + f.time - 0.001, topic, convert(f)) for _, _, f in log.readings() if f]


def run_messages(log, *others, landmarks=True):
    """Odometry, truth, perhaps sightings, and `others`, in the order of their arrival."""
    own = [entry for entry in simulated_messages(log) if landmarks or entry[1] != '/landmarks']
    return sorted([*own, *(entry for some in others for entry in some)], key=lambda e: e[0])
