"""An EKF of the pose that gives each sighting to the nearest landmark in its gate, for good."""

import math
import time
from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from aladin_mhe.geometry import compose, wrap
from aladin_mhe.landmarks import LandmarkMap
from benchmarks.anonymous_run import AnonymousRun
from benchmarks.peers import Array, Update
from benchmarks.peers.fitted import POSE_ONLY, SELF_CALIBRATING
from benchmarks.peers.model import INITIAL_NOISE, Calibration, Model, Noise
from benchmarks.peers.steps import Steps, cut

GATE = 3.5  # sigmas
MODELS = {
    'woods': POSE_ONLY['woods'],
    'mrclam': SELF_CALIBRATING['mrclam']._replace(
        noise=Noise(0.006, 0.013, 0.045, 0.006, 0.051, 0.034, 0.05, 0.02, 0.02)
    ),
    'utc': Model(Noise(0.05, 0.005, 0.05, 0.05, 0.003, 0.03, 0.3, 0.0, 0.03)),
    'lego': Model(
        Noise(0.005, 0.01, 0.05, 0.02, 0.1, 0.15, 0.04, 0.0, 0.05),
        Calibration(range_offset=-0.045),
        sensor_x=0.03,
        odometry_delay=0.45,
    ),
    'unsw': Model(
        Noise(0.02, 0.01, 0.05, 0.05, 0.02, 0.03, 0.08, 0.0, 0.03),
        Calibration(turn_bias=-0.017),
        sensor_x=0.46,
    ),
}

_CANDIDATES = 6


def nearest_neighbour(run: AnonymousRun, model: Model | None = None) -> tuple[Array, list[str]]:
    """Rows of `Update`, from the true start; and each observation's landmark, or empty text."""
    model = model or MODELS[run.family]
    steps, skipped = _cut(run, model)
    names, belief = list(run.landmarks), _Filter(run, model)
    matches, rows = [''] * len(run.observations), []
    sightings = np.column_stack(steps.sightings[2:]).tolist()
    for k, stamp in enumerate(steps.times.tolist()):
        started = time.perf_counter()
        if k:
            belief.predict(steps.distances[k], steps.turns[k])
        for row in range(steps.bounds[k], steps.bounds[k + 1]):
            if (landmark := belief.correct(*sightings[row])) is not None:
                matches[skipped + row] = names[landmark]
        rows.append(Update(stamp, *belief.pose.tolist(), time.perf_counter() - started))
    return np.array(rows), matches


def _cut(run: AnonymousRun, model: Model) -> tuple[Steps, int]:
    """The steps, with a gyro's turns if there is one, and the observations before the first."""
    odometry, observations = run.odometry.copy(), np.nan_to_num(run.observations)
    if run.gyro is not None:
        odometry[:, 2] = np.interp(odometry[:, 0], *run.gyro.T)
    skipped = int(observations[:, 0].searchsorted(odometry[0, 0]))
    nowhere = LandmarkMap({0: (0.0, 0.0)})
    cuttable = replace(
        run, odometry=odometry, observations=observations[skipped:], landmarks=nowhere
    )
    return cut(cuttable, model), skipped


class _Filter:
    def __init__(self, run: AnonymousRun, model: Model) -> None:
        self.pose, self._covariance = np.array(run.initial_pose), INITIAL_NOISE**2 * np.eye(3)
        self._tree = KDTree([place[:2] for place in run.landmarks.values()])
        self._ranks = list(range(1, 1 + min(_CANDIDATES, len(run.landmarks))))
        self._model = model

    def predict(self, *odometry: float) -> None:
        distance, turn, direction = self._model.calibration.motion(*odometry)
        cos, sin = math.cos(self.pose[2] + direction), math.sin(self.pose[2] + direction)
        by_pose = np.array([[1, 0, -distance * sin], [0, 1, distance * cos], [0, 0, 1]])
        by_errors = np.array([[cos, -sin, 0], [sin, cos, 0], [0, 0, 1]])
        variances = self._model.noise.motion_variances(*map(abs, odometry))
        self.pose += (distance * cos, distance * sin, turn)
        self._covariance = by_pose @ self._covariance @ by_pose.T
        self._covariance += by_errors * variances @ by_errors.T

    def correct(self, distance: float, bearing: float, *view: float) -> int | None:
        """Update with the landmark at the least Mahalanobis distance, and return its index."""
        noise, calibration = self._model.noise, self._model.calibration
        distance = (distance - calibration.range_offset) / calibration.range_scale
        if self._model.ranges_are_depths:
            distance /= math.cos(bearing)
        x, y, yaw = compose(self.pose.tolist(), view)
        seen_at = x + distance * math.cos(yaw + bearing), y + distance * math.sin(yaw + bearing)
        near = self._tree.query(seen_at, self._ranks)[1]
        dx, dy = (self._tree.data[near] - (x, y)).T
        ranges, arm_x, arm_y = np.hypot(dx, dy), x - self.pose[0], y - self.pose[1]
        turns = [wrap(bearing + yaw - angle) for angle in np.arctan2(dy, dx).tolist()]
        innovations = np.column_stack([distance - ranges, turns])
        by_sensor = np.array([(-dx, -dy) / ranges, (dy, -dx) / ranges**2]).transpose(2, 0, 1)
        slopes = by_sensor @ np.array([[1, 0, -arm_y], [0, 1, arm_x]])
        slopes[:, 1, 2] -= 1.0
        cross = slopes @ self._covariance
        sensor = np.diag([noise.range_variance(distance), noise.bearing**2])
        information = np.linalg.inv(cross @ slopes.transpose(0, 2, 1) + sensor)
        squares = np.einsum('ni,nij,nj->n', innovations, information, innovations)
        if not squares[best := squares.argmin()] < GATE**2:
            return None
        gain = cross[best].T @ information[best]
        self.pose += gain @ innovations[best]
        covariance = self._covariance - gain @ cross[best]
        self._covariance = (covariance + covariance.T) / 2
        return int(near[best])
