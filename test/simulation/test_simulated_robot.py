import math

import numpy as np
import pytest

from aladin_mhe.settings import Settings
from aladin_mhe.simulation.robot import Robot, RobotSettings

NOISES = [name for name in RobotSettings.__dataclass_fields__ if name.endswith('_noise')]
BIASES = ['speed_scale', 'speed_bias', 'turn_scale', 'turn_bias', 'travel_angle']
UNBIASED = {name: getattr(Settings(), name) for name in BIASES}


def test_the_defaults_are_the_estimators_noise_and_one_sigma_of_each_bias():
    robot, estimator = RobotSettings(), Settings()
    assert all(getattr(robot, name) == getattr(estimator, name) for name in NOISES)
    for name in BIASES:
        offset = abs(getattr(robot, name) - getattr(estimator, name))
        assert offset == pytest.approx(getattr(estimator, f'{name}_prior'))


def test_calibrating_the_odometry_gives_back_the_true_motion():
    settings = RobotSettings(curvature_bias=0.1, travel_angle=0.2, **dict.fromkeys(NOISES, 0.0))
    robot = Robot((1.0, 2.0, 0.0), settings)
    v, omega = robot.drive(0.5, 0.25, 2.0 * math.pi)  # a quarter of a circle of radius 2
    assert 1.05 * v + 0.01 == pytest.approx(0.5)
    assert 0.95 * omega + 0.01 + 0.1 * 0.5 == pytest.approx(0.25)
    chord, direction = 2.0 * math.sqrt(2.0), math.pi / 4 + 0.2
    expected = 1.0 + chord * math.cos(direction), 2.0 + chord * math.sin(direction), math.pi / 2
    assert robot.pose == pytest.approx(expected)


@pytest.mark.parametrize('steps', [2, 20])
def test_noise_grows_with_time_distance_and_turn_whatever_the_rate(steps):
    def errors(seed, v, omega):
        robot = Robot((0.0, 0.0, 0.0), RobotSettings(**UNBIASED), seed)
        mean_v, mean_omega = np.mean([robot.drive(v, omega, 2 / steps) for _ in range(steps)], 0)
        return 2 * (mean_v - v), robot.pose[1], 2 * (mean_omega - omega)

    straight = np.std([errors(seed, 0.5, 0.0) for seed in range(500)], axis=0)
    spinning = np.std([errors(seed, 0.0, 1.0) for seed in range(500)], axis=0)
    by_time = 2 * 0.005**2
    expected = np.sqrt(by_time + np.square([0.03, 0.01, 0.02]))
    assert straight == pytest.approx(expected, rel=0.1)
    assert spinning[2] == pytest.approx(math.sqrt(by_time + 2 * 0.03**2), rel=0.1)


def test_a_parked_robot_stands_while_its_odometry_drifts():
    robot = Robot((1.0, 2.0, 3.0), RobotSettings())
    for _ in range(600):
        robot.drive(0.0, 0.0, 0.1)
    assert robot.pose == (1.0, 2.0, 3.0)
    assert math.hypot(*robot.robot_in_odom[:2]) > 0.3
