"""Finds the pose on the whole grid: a coarse sweep proposes candidates, and scans thin them out.

The work is done in slices, each on a thread between two steps. Its amount is fixed, so that a
replay, which waits for each slice, always gives the same result. A live step never waits.
"""

import math
from concurrent.futures import Future, ThreadPoolExecutor

import numpy as np

from aladin_mhe.aladin.binding import ffi
from aladin_mhe.estimation.horizon.belief import Array
from aladin_mhe.estimation.inputs.timeline import PlacedFrame
from aladin_mhe.estimation.localisation.candidates import Candidates, Verdict
from aladin_mhe.estimation.localisation.trail import Trail
from aladin_mhe.estimation.native import c, kernel
from aladin_mhe.estimation.odometry.source import by_gyro
from aladin_mhe.estimation.status import WAITING
from aladin_mhe.estimation.step import Step
from aladin_mhe.estimation.walls.alignment import COVARIANCE, POSE, SCORE, Alignment, guesses_at
from aladin_mhe.estimation.walls.field import GridField
from aladin_mhe.geometry import ORIGIN, Pose, between
from aladin_mhe.grid import FREE, WALL
from aladin_mhe.models.base import FrameModel

_SPACING = 0.2  # m between the places that are tried
_NEAR = 0.45  # m from a wall, within which a point may be on it from the true place nearby
_FARTHEST = 10.0  # m; farther points move by more than _NEAR from one heading to the next
_TILE = 8  # places a side, of which each sector of headings proposes the best
_BLOCKS, _PROPOSALS, _CANDIDATES = 10, 160, 64  # in a slice
_PROPOSED = np.diag([_SPACING, _SPACING, 0.05]) ** 2
_LEAST_NOISE = np.diag([0.05, 0.05, 0.03]) ** 2  # of a motion, as odometry may not be learnt yet

_NEW_VIEW = 1.0  # m or rad of motion, after which a scan's errors are new ones
_INTERVAL = 0.4  # s between the scans that are weighed
_SWEEP_MOTION, _SWEEP_TIME = 2.0, 5.0  # new views or seconds, after which the sweep is repeated
_CHANCE, _BLUR, _EVIDENCE = 0.72, 0.1, 10.0  # see `_weighed`; fitted to the public logs


class Lattice:
    """The places of a grid that are tried, and how close each is to a wall."""

    def __init__(self, walls: GridField) -> None:
        stride = max(round(_SPACING / walls.cell), 1)
        self._spacing, (x, y, self._yaw) = stride * walls.cell, walls.first
        self._first = complex(x, y)
        distances = np.arange(c.FAR + 1) * walls.quantum / (_NEAR * self._spacing / _SPACING)
        closeness = (c.CLOSEST * (1 - distances**2).clip(0)).round().astype(np.uint8)
        self._closeness = np.pad(closeness[walls.values[::stride, ::stride]], c.BLOCK)
        skipped, before = -walls.radius % stride, c.BLOCK + math.ceil(walls.radius / stride)
        cells = walls.grid.cells[skipped::stride, skipped::stride]
        self._is_free = np.zeros(self._closeness.shape, bool)
        inner = tuple(slice(before, before + length) for length in cells.shape)
        self._is_free[inner] = (cells >= FREE) & (cells < WALL)
        self.blocks = [
            (left, top)
            for top in range(before, inner[0].stop, c.BLOCK)
            for left in range(before, inner[1].stop, c.BLOCK)
            if self._is_free[top : top + c.BLOCK, left : left + c.BLOCK].any()
        ]

    def propose(self, points: Array, blocks: list[tuple[int, int]]) -> Array:
        """The poses in these blocks from which the points, x + iy, lie closest to walls."""
        points = points[np.abs(points) <= max(_FARTHEST, np.median(np.abs(points)))]
        points = points[np.linspace(0, len(points) - 1, c.SEARCH_POINTS).round().astype(int)]
        turned = np.outer(np.exp(1j * math.tau * np.arange(c.HEADINGS) / c.HEADINGS), points)
        offsets = ffi.from_buffer('int[]', (turned.view(float) / self._spacing).round().astype('i'))
        best = np.empty((len(blocks), c.SECTORS, c.BLOCK, c.BLOCK), np.uint16)
        table, (rows, columns) = ffi.from_buffer(self._closeness), self._closeness.shape
        for own, (left, top) in zip(best, blocks, strict=True):
            written = ffi.from_buffer('unsigned short[]', own)
            kernel().search_block(table, columns, rows, left, top, offsets, written)
            own *= self._is_free[top : top + c.BLOCK, left : left + c.BLOCK]

        side = c.BLOCK // _TILE
        tiles = best.reshape(-1, side, _TILE, side, _TILE).swapaxes(2, 3).reshape(-1, _TILE**2)
        within, highest = tiles.argmax(axis=1), tiles.max(axis=1)
        chosen = np.argsort(highest, kind='stable')[-_PROPOSALS:]
        chosen = chosen[highest[chosen] > 0]
        block, _, row, column = np.unravel_index(chosen, (len(blocks), c.SECTORS, side, side))
        left, top = np.array(blocks)[block].T - c.BLOCK
        down, along = np.divmod(within[chosen], _TILE)
        places = left + _TILE * column + along + 1j * (top + _TILE * row + down)
        places = self._first + places * self._spacing * np.exp(1j * self._yaw)
        headings = self._yaw + highest[chosen] % 256 * math.tau / c.HEADINGS
        return np.column_stack([places.real, places.imag, headings])


class GridSearch:
    def __init__(self, walls: GridField, is_live: bool) -> None:
        self._is_live = is_live
        self._walls, self._trail, self._thread = walls, Trail(), ThreadPoolExecutor(1, 'search')
        self._slice: Future[Verdict | None] | None = None
        self._time = -math.inf  # of the scan in hand
        self._robot, self._travelled = ORIGIN, self._trail.travelled  # on the trail, at that scan
        self._alignment: Alignment | None = None
        # While a slice is under way, only its thread touches these.
        self._lattice: Lattice | None = None
        self._candidates, self._sweeps, self._staleness = Candidates(_CANDIDATES), 0, math.inf
        self._blocks: list[tuple[int, int]] = []

    def advance(self, step: Step, scans: list[PlacedFrame]) -> Verdict | None:
        """Start the next slice, and give the last one's verdict as of now. Call once a step."""
        trail, window = self._trail, step.window
        trail.move(window, by_gyro(step.stage, step.state))
        if self._is_live and self._slice and not self._slice.done():
            return None
        verdict = self._slice.result() if self._slice else None
        position, yaw = (trail.travelled - self._travelled)[-2:]
        noise = _LEAST_NOISE + np.diag([position, position, yaw])
        move = between(self._robot, trail.robot_in_trail), noise
        if is_new := bool(scans) and step.time - self._time > _INTERVAL:
            frame, _, view = scan = scans[-1]
            self._alignment = Alignment(window, frame.sensor, self._walls)
            self._alignment.take(window, frame, (*step.timeline.in_newest(scan), *view[3:]))
            self._staleness += (step.time - self._time) / _SWEEP_TIME
            self._robot, self._travelled = trail.robot_in_trail, trail.travelled
            self._time = step.time
        if self._alignment and (is_new or self._blocks):
            here = [] if step.status == WAITING else [window.newest.pose]
            work = self._work, self._alignment, move if is_new else None, here
            self._slice = self._thread.submit(*work)
        return verdict and verdict.after(*move)

    def _work(
        self, alignment: Alignment, move: tuple[Pose, Array] | None, here: list[Pose]
    ) -> Verdict | None:
        """One slice. `move` leads to the scan in hand, if that is new. `here` has the estimate."""
        candidates = self._candidates
        self._lattice = self._lattice or Lattice(self._walls)
        if move:
            novelty = min(math.hypot(*move[0]) / _NEW_VIEW, 1.0)
            self._staleness += novelty / _SWEEP_MOTION
            # Until every place has been tried, those that came first must gain no lead.
            candidates.move(*move, novelty if self._sweeps else 0.0)
            candidates.correct(*_weighed(alignment, candidates.poses, candidates.covariances))
            candidates.add(*_weighed(alignment, np.reshape(here, (-1, 3)), _PROPOSED))
            if not self._blocks and self._staleness >= 1:
                self._blocks, self._staleness = list(self._lattice.blocks), 0.0
        if blocks := self._blocks[:_BLOCKS]:
            alignment.align(guesses_at(ORIGIN, np.zeros((3, 3))))
            x, y, *_ = alignment.ends()
            candidates.add(
                *_weighed(alignment, self._lattice.propose(x + 1j * y, blocks), _PROPOSED)
            )
            del self._blocks[:_BLOCKS]
            self._sweeps += not self._blocks
        return candidates.verdict() if self._sweeps else None


def _weighed(alignment: Alignment, poses: Array, covariances: Array) -> tuple[Array, Array, Array]:
    """Evidence goes by the ratio of misfits, since nobody knows how well the true pose will fit.

    The best of the wrong places scores about _CHANCE, and no score is surer than to _BLUR. A
    coarse grid tells places apart less surely.
    """
    guesses = alignment.align(guesses_at(poses, covariances))
    weight = _EVIDENCE * math.sqrt(min(FrameModel.noise / alignment.noise, 1.0))
    evidence = weight * np.log((1 + _BLUR - _CHANCE) / (1 + _BLUR - guesses[:, SCORE]))
    return guesses[:, POSE], guesses[:, COVARIANCE].reshape(-1, 3, 3), evidence
