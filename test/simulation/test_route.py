import numpy as np
import pytest

from aladin_mhe.simulation.robot import RobotSettings
from aladin_mhe.simulation.route import CLEARANCE
from aladin_mhe.simulation.scenario import simulate
from aladin_mhe.simulation.sensor import LandmarkSensorSettings

ROBOT_AND_POST = 0.29 + 0.08  # the radii of the two in Gazebo


def scattered(seed):
    random = np.random.default_rng(seed)
    return random.normal(size=(random.integers(2, 60), 2)) * random.uniform(0.3, 8.0, 2)


MAPS = {
    'one beacon': [(0, 0)],
    'a line': [(x, 0) for x in range(10)],
    'a corridor': [(x, y) for x in range(0, 30, 2) for y in (-1, 1)],
    'too dense to enter': [(0.5 * x, 0.5 * y) for x in range(100) for y in range(100)],
    'far apart': [(0, 0), (500, 0), (0, 500)],
    'in UTM': [(500_000 + x, 5_000_000 + y) for x in (0, 6) for y in (0, 6)],
    **{f'scattered {seed}': scattered(seed) for seed in range(8)},
}


@pytest.mark.parametrize('name', MAPS)
def test_a_lap_keeps_clear_of_the_landmarks_and_in_sight_of_them(name):
    rarely = LandmarkSensorSettings(rate=1.0)
    log = simulate(50.0, 0, dict(enumerate(MAPS[name])), RobotSettings(rate=10.0), rarely)
    landmarks = np.array(MAPS[name]) @ (1, 1j)
    driven = log.truth()[:, 1:3] @ (1, 1j)
    assert np.abs(log.route.points[:, None] - landmarks).min() >= CLEARANCE
    assert np.abs(driven[:, None] - landmarks).min() > ROBOT_AND_POST + 0.1
    assert np.abs(log.route.points[:, None] - driven).min(axis=1).max() < 0.1
    assert np.mean([bool(sightings) for _, sightings in log.frames()]) > 0.4


@pytest.mark.parametrize('yaw', [0.0, 1.6, 3.1])
def test_the_driver_returns_to_the_route_from_elsewhere(yaw):
    log = simulate(25.0, kidnap=(2.0, (6.0, 4.0, yaw)))
    assert np.abs(log.route.points - complex(*log.truth()[-1, 1:3])).min() < 0.1
