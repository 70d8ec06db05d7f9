"""The map's optimum from a central solver: IPOPT on every pose, noise and landmark at once.

The problem is written anew, in the estimator's form: dynamics are constraints, noise is unknown.
"""

from types import SimpleNamespace

import casadi as ca
import numpy as np

from aladin_mhe.counters import Counters
from aladin_mhe.io.log import Log
from aladin_mhe.landmarks import LandmarkMap
from aladin_mhe.mapping.mapper import Mapper
from aladin_mhe.mapping.readings import Labels
from aladin_mhe.mapping.recording import record
from aladin_mhe.mapping.solver import Solver
from aladin_mhe.mapping.survey import Survey
from aladin_mhe.models.layout import layout
from aladin_mhe.models.motion import DifferentialDrive, Motion, OdometryCalibration
from aladin_mhe.settings import Settings


def distance_to_central(log: Log, settings: Settings) -> float:
    """The largest difference in any pose, landmark or calibration value. One sensor, with ids."""
    labels, known = Labels(), LandmarkMap({})
    drives = record(log, (0, 'log'), settings, known, labels, Counters(), lambda share: None)
    mapper = Mapper(settings, known, labels, Solver(settings, 1))
    mapper.run(drives, [log], tolerance=1e-9)
    (graph,), points = mapper.survey.graphs, mapper.survey.landmarks['point'][:, :2]
    ours = np.concatenate([graph.poses.ravel(), points.ravel(), graph.calibration[:-1]])
    return float(abs(_solve(mapper.survey, ours) - ours).max())


def _solve(survey: Survey, ours: np.ndarray) -> np.ndarray:
    (graph,), count = survey.graphs, len(survey.landmarks)
    poses, points = ca.SX.sym('poses', 3, len(graph.poses)), ca.SX.sym('points', 2, count)
    values, noises = (
        ca.SX.sym('values', len(graph.names)),
        ca.SX.sym('noises', 3, len(graph.poses) - 1),
    )
    named = {name.rpartition('.')[2]: values[k] for k, name in enumerate(graph.names)}
    cost = sum(
        ((values[k] - float(p.value)) / float(p.prior)) ** 2 / 2 for k, p in enumerate(graph.priors)
    )

    dynamics, odometry = [], OdometryCalibration(*(named[n] for n in OdometryCalibration._fields))
    for k, row in enumerate(graph.odometry.rows.tolist()):
        motion, sigmas = (
            Motion(*row[: layout.MOTION_NOISE]),
            row[layout.MOTION_NOISE : layout.MOTION_WIDTH],
        )
        dynamics.append(
            poses[:, k + 1]
            - DifferentialDrive().move(poses[:, k], noises[:, k] * ca.DM(sigmas), odometry, motion)
        )
        cost += ca.sum1(_cauchy(noises[:, k], graph.odometry.noise(layout.SHARPNESS)[k, 0].item()))

    seen = graph.sightings[0].select(graph.sightings[0].landmark >= 0)
    noise = [
        seen.noise(entry).tolist() for entry in (layout.PRECISION, layout.WEIGHT, layout.SHARPNESS)
    ]
    for state, landmark, row, precision, weight, sharpness in zip(
        seen.state, seen.landmark, seen.rows.tolist(), *noise, strict=True
    ):
        x, y, yaw = ca.vertsplit(poses[:, int(state)])
        view = ca.DM(row[:3]) - (named['delay'] - float(row[layout.ROW_DELAY])) * ca.DM(row[3:6])
        ahead, left, turned = ca.vertsplit(
            view + ca.vertcat(named['x_error'], named['y_error'], named['yaw_error'])
        )
        sensor = SimpleNamespace(
            x=x + ca.cos(yaw) * ahead - ca.sin(yaw) * left,
            y=y + ca.sin(yaw) * ahead + ca.cos(yaw) * left,
            yaw=yaw + turned,
        )
        place = SimpleNamespace(x=points[0, int(landmark)], y=points[1, int(landmark)], height=0.0)
        distance, bearing, slant = row[layout.ROW_VALUES :][:3]
        measured = SimpleNamespace(range=distance, bearing=bearing, slant=slant, has_bearing=1)
        errors = seen.model.residual(sensor, place, measured, SimpleNamespace(**named))
        errors[1] = ca.atan2(ca.sin(errors[1]), ca.cos(errors[1]))
        cost += sum(weight[c] * _cauchy(precision[c] * errors[c], sharpness[c]) for c in (0, 1))

    # The first pose sets the frame, and the range scale the size.
    is_free = np.concatenate(
        [np.arange(poses.numel()) > 2, np.repeat(survey.counts() > 0, 2), graph.estimated[:-1]]
    )
    is_free[len(is_free) - len(graph.names) + graph.range_scales[0]] = False
    margin, zeros = np.where(is_free, np.inf, 0.0), np.zeros(noises.numel())
    start = ours + is_free * np.random.default_rng(0).normal(0.0, 0.003, len(ours))
    problem = {'x': ca.veccat(poses, points, values, noises), 'f': cost, 'g': ca.vertcat(*dynamics)}
    options = {'print_time': False, 'ipopt': {'print_level': 0, 'sb': 'yes', 'tol': 1e-10}}
    solver = ca.nlpsol('central', 'ipopt', problem, options)
    bounds = {
        'lbx': np.append(ours - margin, zeros - np.inf),
        'ubx': np.append(ours + margin, zeros + np.inf),
    }
    solution = solver(x0=np.append(start, zeros), lbg=0, ubg=0, **bounds)
    if not solver.stats()['success']:
        raise RuntimeError(f'IPOPT failed: {solver.stats()["return_status"]}')
    return solution['x'].full().ravel()[: len(ours)]


def _cauchy(error: ca.SX, sharpness: float) -> ca.SX:
    return ca.log(1 + sharpness * error**2) / (2 * sharpness)
