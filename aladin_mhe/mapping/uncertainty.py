"""How far each landmark and calibration value may be off."""

import numpy as np

from aladin_mhe.landmarks import LandmarkMap
from aladin_mhe.mapping.association import reading_uncertainty
from aladin_mhe.mapping.drive import Array, Indices
from aladin_mhe.mapping.graph import SPEED_SCALE
from aladin_mhe.mapping.poses import as_complex, as_rows
from aladin_mhe.mapping.scale import size_uncertainty
from aladin_mhe.mapping.solver import Posterior
from aladin_mhe.mapping.survey import Survey

_LASTING, _LEAST = 0.15, 0.01  # of a sighting's error, and m; fitted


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
    return covariances + 1e-10 * np.eye(2), of_frame


def widened(covariances: Array, survey: Survey, factor: float) -> Array:
    """Also by what no number of sightings averages away, as it depends on the point of view."""
    least = max(_LASTING * min(map(reading_uncertainty, survey.graphs)), _LEAST)
    return np.asarray(factor * covariances + least**2 * np.eye(2))


def size_errors(survey: Survey, rows: Indices, size: float, known: LandmarkMap) -> Array:
    """How far a relative error `size` moves each of `rows`. A known map hands on its own."""
    points = as_complex(survey.landmarks['point'][rows])
    centre = points.mean() if survey.frame == 'start' else as_complex(survey.graphs[0].poses[0])
    if known.shared and not survey.uses_fixes:
        size, centre = known.size_error()
    return as_rows(size * (points - centre))


def calibration_deviations(survey: Survey, posterior: Posterior) -> tuple[dict[str, float], float]:
    """Of the first drive; and that of the map's size, which its scales share."""
    graph, places = survey.graphs[0], posterior.of_calibration
    own, variances = np.flatnonzero(places >= 0), np.zeros(len(places))
    variances[own] = posterior.information.inverse_at(places[own], places[own])
    size = size_uncertainty(survey, variances[SPEED_SCALE] ** 0.5)
    variances[[SPEED_SCALE, *graph.range_scales]] += size**2
    return {graph.names[k]: float(variances[k]) ** 0.5 for k in own}, size
