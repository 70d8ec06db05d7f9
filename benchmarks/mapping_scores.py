"""How far a map is from the surveyed one, and how well it serves."""

from collections.abc import Mapping, Sequence

import numpy as np

from aladin_mhe.evaluation.scoring import CHI_SQUARED_95, truth_at
from aladin_mhe.geometry import Pose
from aladin_mhe.landmarks import LandmarkMap
from aladin_mhe.mapping.poses import Similarity, as_complex, as_rows
from benchmarks.peers import Array

Places = Mapping[str, Sequence[float]]


def points_of(landmarks: Places, names: Sequence[str] | None = None) -> np.ndarray:
    return np.array([complex(*landmarks[name][:2]) for name in names or landmarks])


def best_fit(made: Places, true: Places, start: Pose | None = None) -> tuple[Similarity, Array]:
    """The best rotation and shift of `made`, and the distances that are left.

    Landmarks go by their ids or, given the true first pose `start`, each with the nearest.
    """
    if start is None:
        names = [name for name in made if name in true]
        points, targets = points_of(made, names), points_of(true, names)
        motion = Similarity.fit(points, targets)
    else:
        points, others = points_of(made), points_of(true)
        motion = Similarity(np.exp(1j * start[2]), complex(*start[:2]))
        for _ in range(10):
            targets = others[abs(motion(points)[:, None] - others).argmin(axis=1)]
            motion = Similarity.fit(points, targets)
    return motion, abs(motion(points) - targets)


def landmark_rmse(made: Places, true: Places, start: Pose | None = None) -> float:
    return rms(best_fit(made, true, start)[1])


def size_error(made: Places, true: Places) -> float:
    """Relative, by ids."""
    names = [name for name in made if name in true]
    return abs(Similarity.fit(points_of(true, names), points_of(made, names), False).turn) - 1


def share_inside(made: LandmarkMap, true: Places) -> float:
    """Of the landmarks, those whose 95 % ellipse holds the truth after the best fit by ids."""
    names, motion = [name for name in made if name in true], best_fit(made, true)[0]
    errors = as_rows((motion(points_of(made, names)) - points_of(true, names)) / motion.turn)
    spreads = np.array([made.covariances[name] for name in names])[:, [[0, 1], [1, 2]]]
    squares = np.einsum('ni,nij,nj->n', errors, np.linalg.inv(spreads), errors)
    return float(np.mean(squares < CHI_SQUARED_95))


def path_errors(rows: Array, truth: Array, motion: Similarity) -> Array:
    """For rows that start with time, x and y, once `motion` has moved them."""
    errors = abs(motion(as_complex(rows[:, 1:3])) - as_complex(truth_at(rows[:, 0], truth)))
    return errors[np.isfinite(errors)]


def rms(errors: Array) -> float:
    return float(np.sqrt(np.mean(np.square(errors))))
