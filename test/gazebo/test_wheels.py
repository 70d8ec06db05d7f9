import math

import pytest

from aladin_mhe.gazebo.wheels import WheelOdometry


def drive_a_quarter_circle(readings, command):
    """Two metres from the centre, in 4 s. The wheels are 0.1 m in radius and 0.34 m apart."""
    odometry = WheelOdometry()
    for k in range(readings + 1):
        turn = 0.5 * math.pi * k / readings
        left, right = (math.remainder(turn * radius / 0.1, math.tau) for radius in (1.83, 2.17))
        odometry.update(4.0 * k / readings, left, right, command)
    return odometry


def test_odometry_follows_the_wheels_and_not_the_command():
    odometry = drive_a_quarter_circle(100, command=(0.0, 0.0))
    assert odometry.robot_in_odom == pytest.approx((2.0, 2.0, math.pi / 2))
    assert odometry.velocity == pytest.approx((math.pi / 4, math.pi / 8))


def test_whole_turns_of_a_wheel_between_readings_are_not_lost():
    odometry = drive_a_quarter_circle(2, command=(0.75, 0.4))
    assert odometry.robot_in_odom == pytest.approx((2.0, 2.0, math.pi / 2))


def test_a_reset_of_the_world_is_not_motion():
    odometry = WheelOdometry()
    odometry.update(9.0, 1.0, 2.0, (1.0, 0.0))
    odometry.update(0.0, 0.0, 0.0, (1.0, 0.0))
    assert odometry.robot_in_odom == (0.0, 0.0, 0.0)
