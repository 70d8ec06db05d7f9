"""Evenly spaced reflectors without ids, and a robot that drives down an aisle."""

import math

import numpy as np

from aladin_mhe import Estimator, Settings
from aladin_mhe.geometry import compose
from aladin_mhe.landmarks import LandmarkMap
from aladin_mhe.simulation.robot import Robot, RobotSettings
from aladin_mhe.simulation.sensor import LandmarkSensor, LandmarkSensorSettings

SPACING = 3.0, 4.0


def lattice(columns=10, rows=4, extra=(), missing=()):
    places = [(i * SPACING[0], j * SPACING[1]) for i in range(columns) for j in range(rows)]
    return LandmarkMap(dict(enumerate([*(p for p in places if p not in missing), *extra], 1)))


def random_start(seed):
    """In an aisle of the default lattice, facing either way along it."""
    random = np.random.default_rng(seed)
    y = SPACING[1] * (random.integers(3) + random.uniform(0.3, 0.7))
    return random.uniform(8, 19), y, math.pi * random.integers(2) + random.normal(0, 0.03)


def drive(estimator, start, seconds, seed=0, carried=(math.inf, None), world=None, **sensor):
    """Yields each estimate with the true pose."""
    options = {'anonymous': 1.0, 'outliers': 0.0, 'field_of_view': 6.28} | sensor
    lidar = LandmarkSensor(world or estimator.landmarks, LandmarkSensorSettings(**options), seed)
    robot = Robot(start, RobotSettings(rate=10), seed)
    for tick in range(round(10 * seconds)):
        time = tick / 10
        if time == carried[0]:
            robot.pose = compose(robot.pose, carried[1])
        pose = robot.pose
        estimator.add_sightings(time, lidar.look(time, pose))
        estimator.add_odometry(time, *robot.drive(0.7, 0.0, 0.1))
        for estimate in estimator.advance(time):
            yield estimate, pose


def unplaced(landmarks, **settings):
    return Estimator(landmarks, Settings().updated(settings))


def is_confidently_wrong(estimate, pose):
    error = np.subtract(estimate.pose[:2], pose[:2])
    sigmas = math.sqrt(error @ np.linalg.solve(estimate.covariance[:2, :2], error))
    return estimate.status == 'tracking' and math.hypot(*error) > 0.3 and sigmas > 5
