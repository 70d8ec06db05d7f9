import functools

import pytest
from support.runs import Run

from aladin_mhe import AladinMheError, Estimator
from aladin_mhe.simulation.robot import RobotSettings
from aladin_mhe.simulation.scenario import simulate
from aladin_mhe.simulation.sensor import LandmarkSensorSettings as Sensor


def test_it_learns_each_value():
    robot = RobotSettings(speed_scale=1.08, turn_scale=0.92, turn_bias=0.015, travel_angle=-0.05)
    log = simulate(
        300, 1, robot=robot, sensor=Sensor(range_scale=1.05, range_offset=-0.04), parked=(0, 30)
    )
    learnt = Run(log, {'learn': False}).estimator.calibration
    truth = vars(robot) | {'sensor.range_scale': 1.05, 'sensor.range_offset': -0.04}
    for name, (value, deviation) in learnt.items():
        assert value == pytest.approx(truth[name], abs=3.5 * deviation), name
        assert deviation < 0.013, name


def test_a_value_that_is_switched_off_is_used_as_given():
    log = simulate(30, 2, sensor=Sensor(range_scale=1.3))
    run = Run(log, {'sensor': {'range_scale': 1.3, 'calibrate_range_scale': False}})
    assert 'sensor.range_scale' not in run.estimates[-1].calibration
    assert run.rmse() < 0.03


@functools.cache
def parked_for_an_hour(learn):
    """The calibration at the end of that hour, the worst error, and what was counted."""
    log = simulate(3630, 3, robot=RobotSettings(rate=10), sensor=Sensor(rate=2), parked=(0, 3600))
    run = Run(log, {'horizon': 4, 'subwindows': 2, 'learn': learn})
    return run.estimates[35990].calibration, run.worst(since=5), set(run.counts)


@pytest.mark.xdist_group('parked')
@pytest.mark.parametrize(
    ('learn', 'scale_limit', 'angle_limit'),
    # Learning widens the priors, to 0.1 for a scale and 0.05 for the angle. Its limits are 0.3 and
    # 1.2 of those, against 0.2 and 0.7 without.
    [(False, 0.01, 0.02), (True, 0.03, 0.06)],
)
def test_an_hour_parked_leaves_the_scales_and_the_pose_sound(learn, scale_limit, angle_limit):
    parked, worst, counted = parked_for_an_hour(learn)
    assert parked['speed_scale'] == pytest.approx(1, abs=scale_limit)
    assert parked['turn_scale'] == pytest.approx(1, abs=scale_limit)
    assert parked['travel_angle'] == pytest.approx(0, abs=angle_limit)
    assert worst < 0.15
    assert counted <= {'outlier'}


@pytest.mark.xdist_group('parked')
def test_an_hour_parked_leaves_drag_and_axle_offset_where_they_were():
    parked, _, _ = parked_for_an_hour(True)
    assert abs(parked['turn_drag']) < 0.005 and abs(parked['axle_offset']) < 0.03


@pytest.mark.parametrize(
    ('cause', 'robot', 'sensor', 'learn'),
    [
        ('lasting_slip', RobotSettings(), Sensor(yaw=3.14), False),
        ('implausible_calibration', RobotSettings(), Sensor(yaw=3.14), True),
        ('implausible_calibration', RobotSettings(travel_angle=0.4), Sensor(), True),
    ],
)
def test_a_wrong_set_up_is_called_out(cause, robot, sensor, learn):
    run = Run(simulate(60, 1, robot=robot, sensor=sensor), {'learn': learn}, given=False)
    assert cause in run.estimator.counters.raised


def test_a_saved_calibration_is_restored_and_a_wild_one_refused():
    estimator = Estimator({1: (0, 0)})
    estimator.set_calibration({'speed_scale': (1.1, 0.002), 'no_such': (5, 5)})
    assert estimator.calibration['speed_scale'] == pytest.approx((1.1, 0.002))
    with pytest.raises(AladinMheError, match='turn_scale'):
        estimator.set_calibration({'turn_scale': (float('nan'), 0.1)})
