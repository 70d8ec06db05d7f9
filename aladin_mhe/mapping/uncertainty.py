"""The covariance of each landmark."""

import numpy as np

from aladin_mhe.mapping.drive import Array, Indices
from aladin_mhe.mapping.poses import as_complex, as_rows
from aladin_mhe.mapping.scale import size_uncertainty
from aladin_mhe.mapping.solver import Posterior
from aladin_mhe.mapping.survey import Survey

_REACH = 0.99  # the quantile of the distances that counts as how far the sensor sees


def landmark_covariances(
    survey: Survey, posterior: Posterior, rows: Indices
) -> tuple[Array, Array]:
    """A 2 x 2 matrix for each of `rows`, and the covariance of the first pose that was taken out.

    A frame that is only the first pose can never be found again but through the landmarks. So their
    common shift and turn is no error, and is taken out (Baarda's S-transformation).
    """
    places = posterior.of_landmarks[rows, :2]
    first, second = np.broadcast_arrays(places[:, :, None], places[:, None, :])
    covariances = posterior.information.inverse_at(first.ravel(), second.ravel()).reshape(-1, 2, 2)
    points, of_frame = as_complex(survey.landmarks['point'][rows]), np.zeros((3, 3))
    start = as_complex(survey.graphs[0].poses[0])
    centre = start if survey.frame == 'initial_pose' else points.mean()
    if survey.frame in ('start', 'initial_pose'):
        modes = np.stack([as_rows(m + 0 * points) for m in (1, 1j, 1j * (points - start))], axis=-1)
        by_start, by_landmarks = np.zeros((2, posterior.size, 3))  # each picks out a rigid motion
        by_start[posterior.of_start] = np.eye(3)
        weights = np.sqrt(survey.counts()[rows])[:, None, None] * modes
        by_landmarks[places] = weights @ np.linalg.pinv(np.einsum('nai,naj->ij', weights, modes))
        fit = by_landmarks if survey.frame == 'start' and len(rows) > 1 else by_start
        with_fit = posterior.information.solve(fit)
        cross = with_fit[places] @ modes.transpose(0, 2, 1)
        covariances += modes @ fit.T @ with_fit @ modes.transpose(0, 2, 1)
        covariances -= cross + cross.transpose(0, 2, 1)
        of_frame = (by_start - fit).T @ posterior.information.solve(by_start - fit)
    # Beyond the sensor's reach, a wrong size is a matter of units, and moves no landmark in view.
    levers = (points - centre) / np.maximum(abs(points - centre) / _reach(survey), 1.0)
    outward = as_rows(levers) * size_uncertainty(survey)
    return covariances + outward[:, :, None] * outward[:, None, :] + 1e-10 * np.eye(2), of_frame


def _reach(survey: Survey) -> float:
    points, reach = as_complex(survey.landmarks['point']), 1.0
    for graph, _, factors in survey.sightings():
        if (used := factors.landmark >= 0).any():
            robot = as_complex(graph.poses)[factors.state[used]]
            distances = abs(points[factors.landmark[used]] - robot)
            reach = max(reach, float(np.quantile(distances, _REACH)))
    return reach
