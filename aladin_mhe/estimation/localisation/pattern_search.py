"""Finds the pose by the pattern of what the robot has seen, when sightings have no ids.

Pairs of points propose candidates, which are carried along the path. Each is weighed by the whole
pattern every time, so one that comes late or comes back is not behind the others.
"""

import numpy as np

from aladin_mhe.aladin.binding import doubles
from aladin_mhe.estimation.association.pattern import SeenPattern, pose_slopes
from aladin_mhe.estimation.association.pattern_fit import LEAD, Pattern, Prior, best_fits, chance
from aladin_mhe.estimation.association.spatial_index import Grid
from aladin_mhe.estimation.horizon.belief import Array, Belief
from aladin_mhe.estimation.localisation.candidates import Candidates
from aladin_mhe.estimation.localisation.localiser import Located
from aladin_mhe.estimation.native import c, kernel
from aladin_mhe.geometry import Pose, between, wrap

_POINTS, _PROPOSALS, _CANDIDATES = 32, 32, 64  # these bound the cost of a search
_ANCHORS = 10  # points whose pairs propose candidates, the surest first
_PAIRS = [(first, second) for second in range(_ANCHORS) for first in range(second)]
_LAYINGS = 150  # pairs times landmarks in one search, though it tries a pair on any map
_SHARP = 0.5  # m; points that are vaguer propose nothing
_SPARE = 3  # points; most of what a robot keeps seeing is on its map
_RETRY, _LANDMARKS_A_SECOND = 0.25, 10_000  # s between searches, and more on a large map
_AROUND = np.diag([2.0, 2.0, 0.5]) ** 2  # m and rad, by which weighing may move a candidate
_BESIDE = 0.25  # of the usual distance between points, within which two are of one group
_BY_GROUPING = 1.25  # what such a point scores by chance, as any group fits another; fitted
_INFLATION = 3.0  # of the covariance, since neither noise nor calibration has been learnt yet


class PatternSearch:
    def __init__(self, grid: Grid, robot: Pose) -> None:
        self.pattern = SeenPattern(robot)
        self.waiting_for = ''
        self.retry = 0.0
        """Seconds after which another search is worth its cost."""
        self._grid, self._candidates = grid, Candidates(_CANDIDATES)
        self._robot, self._pairs_tried = robot, 0

    def locate(self, belief: Belief | None) -> Located | None:
        """The pose now, if the pattern leaves no doubt of it."""
        seen, candidates, prior = self.pattern, self._candidates, Prior()
        rows, covariance = seen.in_robot(_POINTS)
        if (count := len(covariance) // 2) < (2 if belief else 3):
            self.waiting_for = 'at least three landmarks, since sightings have no ids'
            return None
        self.retry = max(_RETRY, self._grid.c.count / _LANDMARKS_A_SECOND)
        if belief:
            widest = np.linalg.eigvalsh(belief.covariance[:2, :2])[1]
            prior = Prior(belief.pose, widest, belief.covariance[2, 2])
        density = max(self._grid.density, seen.density)
        pattern = Pattern(rows[:count], (), density, _SPARE, seen.views, rows[count:])
        sharp = max(int((rows[:count, c.PATTERN_VARIANCE] < _SHARP**2).sum()), 2)
        rigid = pattern._replace(
            points=rows[:sharp], pairs=self._next_pairs(sharp), glimpses=rows[sharp:]
        )
        candidates.move(between(self._robot, seen.robot), np.zeros((3, 3)), novelty=0.0)
        self._robot = seen.robot
        proposed = best_fits(rigid, self._grid, prior, seen.seen, _PROPOSALS)
        poses = np.vstack([candidates.poses, proposed[np.isfinite(proposed[:, c.FIT_SCORE]), :3]])
        fits, covariances = self._weigh(poses, pattern, covariance, prior)
        evidence = fits[:, c.FIT_SCORE] - chance(self._grid, prior, _AROUND)
        evidence -= _BY_GROUPING * _count_grouped(pattern)
        candidates.correct(fits[:, :3], covariances, evidence)
        verdict = candidates.verdict()
        if verdict and verdict.lead >= LEAD:
            share = fits[evidence.argmax(), c.FIT_MATCHED] / count
            pose = *verdict.pose[:2], wrap(verdict.pose[2])
            return Located(pose, _INFLATION * verdict.covariance, share)
        if verdict and verdict.lead < verdict.evidence:
            self.waiting_for = 'a view that tells places apart: several fit what it sees'
        else:
            self.waiting_for = 'more landmarks: what it sees fits no one place in the map for sure'
        return None

    def _next_pairs(self, count: int) -> list[tuple[int, int]]:
        """Each is laid on the whole map, so that places which look alike come up together."""
        pairs = _PAIRS[: count * (count - 1) // 2]
        first = self._pairs_tried
        self._pairs_tried += min(max(_LAYINGS // max(self._grid.c.count, 1), 1), len(pairs))
        return [pairs[k % len(pairs)] for k in range(first, self._pairs_tried)]

    def _weigh(
        self, poses: Array, pattern: Pattern, covariance: Array, prior: Prior
    ) -> tuple[Array, Array]:
        """Each pose as a fit to all the points, whose errors have `covariance`, and its own."""
        slopes = np.vstack([np.eye(3), pose_slopes(pattern.points[:, :2] @ [1, 1j])])
        joint = slopes @ _AROUND @ slopes.T + np.pad(covariance, (3, 0))
        fits = np.pad(poses, ((0, 0), (0, c.FIT_WIDTH - 3)))
        covariances = np.zeros((len(poses), 3, 3))
        own = pattern.as_struct(prior)
        where = self._grid.c, self.pattern.seen.c, own.c, doubles(joint)
        kernel().pattern_weigh(*where, len(poses), doubles(fits), doubles(covariances))
        return fits, covariances


def _count_grouped(pattern: Pattern) -> int:
    places = pattern.points[:, :2] @ [1, 1j]
    is_beside = np.abs(places - places[:, None]) < _BESIDE / pattern.density**0.5
    return int(np.tril(is_beside, -1).any(axis=1).sum())
