"""Estimates with known errors, for testing what is done with estimates."""

import math

import numpy as np

from aladin_mhe.estimation.records import Estimate, Innovations, SmoothedPose, Timing
from aladin_mhe.geometry import wrap
from aladin_mhe.landmarks import LandmarkMap
from aladin_mhe.replay.results import ResultWriter
from aladin_mhe.settings import Settings

LANDMARKS = LandmarkMap({1: (0, 0), 2: (4, 1), 3: (-3, 3), 4: (1, -4), 5: (-4, -2)})
COVARIANCE = np.array([[4e-4, 1e-4, 2e-5], [1e-4, 9e-4, 3e-5], [2e-5, 3e-5, 1e-4]])


def circle(steps):
    """Rows of time, x, y and yaw."""
    time = 0.1 * np.arange(steps)
    turned = 0.2 * time
    return np.column_stack([time, 2 * np.sin(turned), -2 * np.cos(turned), turned])


def estimates(truth, landmarks=LANDMARKS, moved=None, wrong_share=0.0):
    """Truth plus noise. `moved` gives, by id, how far from the map a landmark really stands."""
    random = np.random.default_rng(0)
    noise = random.multivariate_normal(np.zeros(3), COVARIANCE, len(truth))
    timing = Timing(2e-4, (), 0.0, 0.0, 2, 0, 0, 0, 0.0)
    names = list(landmarks)
    for step, ((time, x, y, yaw), (dx, dy, dyaw)) in enumerate(
        zip(truth.tolist(), noise.tolist(), strict=True)
    ):
        name = names[step % len(names)]
        mapped = complex(*landmarks[name]) - complex(x, y)
        real = mapped + complex(*(moved or {}).get(name, (0, 0)))
        if random.random() < wrong_share:
            real += complex(*random.normal(0, 3, 2))
        too_long = abs(real) - abs(mapped) + random.normal(0, 0.03)
        turned = math.atan2((real / mapped).imag, (real / mapped).real) + random.normal(0, 0.01)
        numbers = np.array([too_long, turned, 0.03, 0.01, abs(too_long) < 0.15]).tobytes()
        seen = Innovations(time, 'sensor', [name], ('range', 'bearing'), numbers)
        yield Estimate(
            *(time, x + dx, y + dy, wrap(yaw + dyaw), COVARIANCE, 'tracking', 0.4, 0.2),
            robot_in_odom=(1.1 * x, 1.1 * y, yaw),
            calibration={'speed_scale': 0.9},
            residuals=seen.residuals(),
            innovations=[seen],
            smoothed=SmoothedPose(*truth[step - 5]) if step >= 5 else None,
            timing=timing,
        )


def write_result(folder, run, truth=None, landmarks=LANDMARKS, **options):
    with ResultWriter(folder, landmarks, Settings(), **options) as writer:
        for estimate in run:
            writer.add(estimate)
        return writer.finish(truth, {'unknown_id': 3})


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}
