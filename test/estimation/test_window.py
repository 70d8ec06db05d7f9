"""The window against IPOPT and a Kalman filter, each written here from the equations."""

import math
import struct

import casadi as ca
import numpy as np
import pytest

from aladin_mhe import Estimator, Settings, Sighting
from aladin_mhe.aladin.variants import VARIANTS
from aladin_mhe.estimation.horizon.window import Window, landmark_table
from aladin_mhe.estimation.inputs.sensors import Sensor
from aladin_mhe.landmarks import LandmarkMap
from aladin_mhe.models.landmarks import RangeBearing
from aladin_mhe.models.motion import DifferentialDrive
from aladin_mhe.models.registry import FORMULATIONS

STEPS, PERIOD, V, OMEGA, AHEAD = 23, 0.1, 0.8, 0.5, 0.2
START = (0.0, 0.0, 2.7)  # so that the heading passes pi
LANDMARKS = {1: (2.0, 1.0), 2: (-3.0, 2.0), 3: (-1.0, -4.0)}
SETTINGS = Settings(
    learn=False,
    tolerance=1e-10,
    max_rounds=200,
    gate=1e6,
    calibrate_speed_scale=False,
    calibrate_turn_scale=False,
    calibration_time=1e12,
    detect_slip=False,
).updated({'sensor.x': AHEAD, 'sensor.range_noise_per_metre': 0})


def move(pose, noise, speed_bias, turn_bias, travel_angle):
    s, turn = SETTINGS, OMEGA * PERIOD
    chord = 2 * V / OMEGA * math.sin(turn / 2)
    along = math.sqrt(s.position_noise**2 * PERIOD + s.forward_noise**2 * chord) * noise[0]
    across = math.sqrt(s.position_noise**2 * PERIOD + s.lateral_noise**2 * chord) * noise[1]
    yaw_variance = s.yaw_noise**2 * PERIOD + s.steering_noise**2 * chord + s.turn_noise**2 * turn
    along += chord + speed_bias * PERIOD
    turn += turn_bias * PERIOD
    way = pose[2] + turn / 2 + travel_angle
    return pose + ca.vertcat(
        along * ca.cos(way) - across * ca.sin(way),
        along * ca.sin(way) + across * ca.cos(way),
        turn + math.sqrt(yaw_variance) * noise[2],
    )


def observe(pose, landmark):
    dx = landmark[0] - pose[0] - AHEAD * ca.cos(pose[2])
    dy = landmark[1] - pose[1] - AHEAD * ca.sin(pose[2])
    return ca.hypot(dx, dy), ca.atan2(dy, dx) - pose[2]


@pytest.fixture(scope='module')
def frames():
    """Noisy, with an outlier. The last steps see nothing, so that every loss has narrowed."""
    random, pose, frames = np.random.default_rng(0), ca.DM(START), []
    for k in range(STEPS + 1):
        seen = [(name, *map(float, observe(pose, place))) for name, place in LANDMARKS.items()]
        noise = random.normal(size=(3, 2)) * [0.05, 0.02] + (k == 9) * np.array([0.4, 0.0])
        frame = [
            Sighting(n, r + dr, b + db) for (n, r, b), (dr, db) in zip(seen, noise, strict=True)
        ]
        frames.append(frame if k < STEPS - 4 else [])
        pose = move(pose, random.normal(size=3), 0.01, -0.01, 0.03)
    return frames


@pytest.fixture(scope='module')
def optimum(frames):
    problem = ca.Opti()
    poses, noises, values = (
        problem.variable(3, STEPS + 1),
        problem.variable(3, STEPS),
        problem.variable(5),
    )
    cost = ca.sumsqr((poses[:, 0] - START) / 0.1) + ca.sumsqr(noises)
    cost += ca.sumsqr(values / [0.01, 0.01, 0.03, 0.03, 0.03])
    for k, frame in enumerate(frames):
        if k:
            moved = move(poses[:, k - 1], noises[:, k - 1], *ca.vertsplit(values[:3]))
            problem.subject_to(poses[:, k] == moved)
        for name, measured_range, measured_bearing, *_ in frame:
            distance, bearing = observe(poses[:, k], LANDMARKS[name])
            range_error = ((1 + values[3]) * distance + values[4] - measured_range) / 0.05
            turn = bearing - measured_bearing
            bearing_error = ca.atan2(ca.sin(turn), ca.cos(turn)) / 0.02
            cost += 9 * (ca.log1p(range_error**2 / 9) + ca.log1p(bearing_error**2 / 9))
    problem.minimize(cost / 2)
    guess = [ca.DM(START)]
    for _ in range(STEPS):
        guess.append(move(guess[-1], [0, 0, 0], 0, 0, 0))
    problem.set_initial(poses, ca.horzcat(*guess))
    problem.solver('ipopt', {'print_time': False}, {'print_level': 0, 'sb': 'yes', 'tol': 1e-10})
    solution = problem.solve()
    return solution.value(poses).T, solution.value(values) + np.array([0, 0, 0, 1, 0])


@pytest.mark.parametrize('variant', VARIANTS)
@pytest.mark.parametrize('subwindows', [1, 2, 4, 7, 25])
def test_a_window_equals_ipopts_optimum(frames, optimum, subwindows, variant):
    settings = SETTINGS.updated({'subwindows': subwindows, 'variant': variant})
    estimator = Estimator(LANDMARKS, settings, initial_pose=START)
    for k, frame in enumerate(frames):
        estimator.add_odometry(k * PERIOD, V, OMEGA)
        estimator.add_sightings(k * PERIOD, frame)
    last = estimator.advance(STEPS * PERIOD)[-1]

    poses = np.array(estimator.window())[:, 1:]
    poses[:, 2] = np.unwrap(poses[:, 2])
    np.testing.assert_allclose(poses, optimum[0], atol=1e-6, rtol=0)
    np.testing.assert_allclose(list(last.calibration.values()), optimum[1], atol=1e-6, rtol=0)


F = np.array([[1.0, 0.0, 0.1], [0.05, 0.98, 0.0], [0.0, -0.1, 0.95]])
H = np.array([[1.0, 0.0, 0.5], [0.0, 1.0, -1.0]])


class LinearMotion(DifferentialDrive):
    def move(self, pose, error, calibration, motion):
        drive = ca.vertcat(motion.forward + calibration.speed_bias, motion.lateral, motion.turn)
        return pose + motion.seconds * (drive + ca.mtimes(F - np.eye(3), pose)) + error


class LinearSensor(RangeBearing):
    channels = tuple(channel._replace(is_angle=False) for channel in RangeBearing.channels)

    def residual(self, sensor, landmark, measured, calibration):
        offsets = ca.vertcat(calibration.range_offset - measured.range, -measured.bearing)
        return ca.mtimes(H, ca.vertcat(sensor.x, sensor.y, sensor.yaw)) + offsets


LINEAR = FORMULATIONS['landmarks']._replace(motion=LinearMotion()), LinearSensor()


@pytest.mark.parametrize('variant', VARIANTS)
@pytest.mark.parametrize(('horizon', 'subwindows'), [(1, 1), (10, 1), (10, 3), (25, 4)])
def test_on_a_linear_model_it_equals_a_kalman_filter(monkeypatch, horizon, subwindows, variant):
    switched_off = {'calibrate_turn_bias': False, 'calibrate_travel_angle': False}
    settings = SETTINGS.updated(
        {'horizon': horizon, 'subwindows': subwindows, 'loss_width': 1e6, **switched_off}
    ).updated({'sensor.calibrate_range_scale': False, 'variant': variant})
    monkeypatch.setitem(FORMULATIONS, 'landmarks', LINEAR[0])
    sensors = [Sensor('sensor', LINEAR[1], settings.by_sensor['sensor'])]
    window = Window(settings, sensors, landmark_table(LandmarkMap({})))
    window.newest.set_pose((0.0, 0.0, 0.0), np.eye(3))
    window.restart()
    mean, covariance = np.zeros(5), np.diag([1, 1, 1, 0.01**2, 0.03**2])
    transition = np.block([[F, np.outer([1, 0, 0], [1, 0])], [np.zeros((2, 3)), np.eye(2)]])
    output = np.hstack([H, np.outer([1, 0], [0, 1])])
    random = np.random.default_rng(1)
    truth = np.array([0.5, -0.5, 0.2, 0.01, 0.02])
    for k in range(80):
        drive = 0.1 * random.normal(size=3)
        window.advance([drive[0], 0, drive[1], drive[2], 0, 1, 0, 0, 0, 0, *[0.05**2] * 3])
        truth = transition @ truth + np.append(drive + 0.05 * random.normal(size=3), [0, 0])
        mean = transition @ mean + np.append(drive, [0, 0])
        covariance = transition @ covariance @ transition.T + np.diag([0.05**2] * 3 + [0, 0])
        for _ in range(0 if 30 < k < 50 else random.integers(4)):
            measured = output @ truth + 0.1 * random.normal(size=2)
            row = struct.pack('7d', 0, *measured, 0.1, 0.1, 0, 0)
            window.admit(0, 0, (0,) * 9, row, 1)
            spread = output @ covariance @ output.T + 0.01 * np.eye(2)
            gain = covariance @ output.T @ np.linalg.inv(spread)
            mean, covariance = (
                mean + gain @ (measured - output @ mean),
                covariance - gain @ output @ covariance,
            )

        assert window.solver.solve() == ''

        np.testing.assert_allclose(window.newest.mean, mean, atol=1e-8, rtol=0)
        scale = np.sqrt(np.outer(covariance.diagonal(), covariance.diagonal()))
        np.testing.assert_allclose(
            window.newest.covariance / scale, covariance / scale, atol=1e-5, rtol=0
        )
