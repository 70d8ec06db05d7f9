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


def test_an_hour_parked_leaves_the_unobservable_values_and_the_pose_sound():
    log = simulate(3630, 3, robot=RobotSettings(rate=10), sensor=Sensor(rate=2), parked=(0, 3600))
    run = Run(log, {'horizon': 4, 'subwindows': 2})
    parked = run.estimates[35990].calibration
    assert parked['speed_scale'] == pytest.approx(1, abs=0.03)
    assert parked['turn_scale'] == pytest.approx(1, abs=0.03)
    assert parked['travel_angle'] == pytest.approx(0, abs=0.06)
    assert run.worst(since=5) < 0.15
    assert set(run.counts) <= {'outlier'}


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
