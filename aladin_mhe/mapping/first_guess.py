"""The first guess of one drive's map: the filter's segments, laid on one another to close loops.

A segment that recognises earlier landmarks is moved onto them, and the drive is torn there. Nothing
else is adjusted: each segment keeps its own copies of landmarks, for ALADIN to draw together.
"""

from typing import Any

import numpy as np

from aladin_mhe.mapping.association import reading_uncertainty
from aladin_mhe.mapping.drive import Array, Indices, Mask
from aladin_mhe.mapping.graph import Graph
from aladin_mhe.mapping.native import c
from aladin_mhe.mapping.poses import Similarity, as_complex, as_rows
from aladin_mhe.mapping.registration import SAME_PLACE, Match, match_by_ids, match_by_pattern
from aladin_mhe.mapping.segments import Segment, filter_drive
from aladin_mhe.mapping.survey import Survey, new_landmarks

_DRIFT_CAUTION = 9.0  # times the filter's variances, as a linearised filter is too sure; fitted
_WIDENING = 0.01, 0.1, 1.0  # shares of that drift: of two places that fit, the nearer is likelier
_DRIFT_GATE = 4.0  # sigmas
_LEAST_TURN = 0.03  # rad by which a segment may be off, however little it has drifted
_LEAST_IDS = 3  # that agree, as two could have moved together


def first_guess(graph: Graph, is_ignored: Mask) -> Survey:
    """`is_ignored` has an entry for each id."""
    sigma = reading_uncertainty(graph)
    segments = list(filter_drive(graph, is_ignored))
    layout = _Layout(graph, segments, sigma)
    for number in range(len(segments)):
        layout.place(number)
    graph.poses[:, 2] = np.unwrap(graph.poses[:, 2])
    landmarks = new_landmarks(as_rows(layout.points), layout.labels)
    landmarks['point'][:, c.POINT_Z] = np.concatenate([segment.heights for segment in segments])
    landmarks['same_as'] = _roots(layout.same_as)
    return Survey([graph], landmarks, tears=layout.tears)


class _Layout:
    """Has a copy for each track in each segment.

    Segments form a tree, each placed from its parent. Their drift adds up along its branches, as
    the covariance of a small rigid motion about the origin.
    """

    def __init__(self, graph: Graph, segments: list[Segment], sigma: float) -> None:
        self._graph, self._segments, self._sigma = graph, segments, sigma
        sizes = [len(segment.tracks) for segment in segments]
        self._starts = np.append(0, np.cumsum(sizes))
        self._owner = np.repeat(np.arange(len(segments)), sizes)
        self._tracks = np.concatenate([segment.tracks for segment in segments])
        self.labels = np.concatenate([segment.labels for segment in segments])
        self.points = np.zeros(len(self.labels), complex)
        self.same_as = np.arange(len(self.labels))
        self._by_track: dict[int, int] = {}
        self._by_label: dict[int, int] = {}
        self._motion = Similarity()
        self.tears: list[int] = []
        self._parent = np.full(len(segments), -1)
        self._drift = np.zeros((len(segments), 3, 3))
        """From the first segment."""

    def place(self, number: int) -> None:
        segment = self._segments[number]
        own = np.arange(*self._starts[number : number + 2])
        self._follow(number, number - 1)
        points = self._motion(segment.points)
        match = self._by_ids(segment, points) or self._by_pattern(number, points)
        if number and not (match and segment.is_adrift):  # or else the odometry must give way
            self.tears.append(segment.first - 1)
        if match:
            self._motion = match.motion.after(self._motion)
            self._follow(number, int(np.median(self._owner[match.targets])))
        self.points[own] = self._motion(segment.points)
        self._motion.move(self._graph.poses[segment.first : segment.end])
        for copy, track, label in zip(own, segment.tracks, segment.labels, strict=True):
            firsts, key = (self._by_label, label) if label >= 0 else (self._by_track, track)
            self.same_as[copy] = firsts.setdefault(key, copy)
        if match:
            for copy, target in zip(own[match.points], match.targets, strict=True):
                self._unite(copy, target)
        self._assign(segment, own)

    def _follow(self, number: int, parent: int) -> None:
        segment, turn = self._segments[number], self._motion.turn
        end = self._motion(as_complex(self._graph.poses[segment.end - 1]))
        about_origin = np.array(
            [[turn.real, -turn.imag, end.imag], [turn.imag, turn.real, -end.real], [0, 0, 1]]
        )
        self._parent[number] = parent
        before = self._drift[parent] if number else 0.0
        self._drift[number] = before + about_origin @ segment.drift @ about_origin.T

    def _relative_drift(self, number: int) -> Array:
        """Between that segment and each one so far, by way of the ancestor that they share.

        Its own drift counts twice, since that has also bent it.
        """
        shared = self._parent[: number + 1].copy()
        ancestor = number
        while ancestor >= 0:
            shared[ancestor], ancestor = ancestor, self._parent[ancestor]
        between = self._drift[number] + self._drift[: number + 1] - 2 * self._drift[_roots(shared)]
        own = self._drift[number] - self._drift[self._parent[number]]
        return np.asarray(_DRIFT_CAUTION * (between + own))

    def _by_ids(self, segment: Segment, points: Any) -> Match | None:
        targets = np.array([self._by_label.get(label, -1) for label in segment.labels], np.intp)
        old = np.flatnonzero((targets >= 0) & (self._tracks[targets] != segment.tracks))
        match = match_by_ids(points[old], self.points[targets[old]], self._sigma)
        if not match or len(match.points) < _LEAST_IDS:
            return None
        return Match(match.motion, old[match.points], targets[old[match.points]])

    def _by_pattern(self, number: int, points: Any) -> Match | None:
        """Among the landmarks that the filter has forgotten, and that drift may have moved here."""
        segment, first = self._segments[number], self._starts[number]
        if not (number and (segment.labels < 0).any()):
            return None
        targets = np.flatnonzero(self.same_as[:first] == np.arange(first))
        targets = targets[~np.isin(self._tracks[targets], segment.tracks)]
        centre, relative = points.mean(), self._relative_drift(number)[self._owner[targets]]
        lever = np.array([[1, 0, -centre.imag], [0, 1, centre.real]])
        shifts = np.linalg.eigvalsh(lever @ relative @ lever.T)[:, 1]
        beyond = abs(self.points[targets] - centre) - abs(points - centre).max()
        for share in [*_WIDENING, *[np.inf] * segment.is_adrift]:
            shift = share * shifts + (SAME_PLACE * self._sigma) ** 2
            turn = share * relative[:, 2, 2] + _LEAST_TURN**2
            near = np.flatnonzero(beyond < _DRIFT_GATE * np.sqrt(shift))
            drift = shift[near].max(initial=0.0), turn[near].max(initial=0.0)
            match = match_by_pattern(points, self.points[targets[near]], self._sigma, drift)
            if match and not self._may_be_a_step_off(points, match):
                return match._replace(targets=targets[near[match.targets]])
        return None

    def _may_be_a_step_off(self, points: Any, match: Match) -> bool:
        """Evenly spaced landmarks fit as well a whole step away, where there may be none yet."""
        spacings = np.sort(abs(points[:, None] - points), axis=1)[:, 1]
        low, usual, high = np.quantile(spacings, [0.25, 0.5, 0.75])
        correction = abs(match.motion(points) - points)[match.points].mean()
        return bool(high - low < SAME_PLACE * self._sigma and correction > usual / 2)

    def _unite(self, copy: int, target: int) -> None:
        if self.labels[copy] == self.labels[target]:
            roots = _roots(self.same_as)[[copy, target]]
            self.same_as[roots.max()] = roots.min()

    def _assign(self, segment: Segment, copies: Indices) -> None:
        """Replace the track of each of the segment's sightings by its copy."""
        tracks, copies = np.append(segment.tracks, -2), np.append(copies, -1)
        for factors in self._graph.sightings:
            rows = factors.landmark[factors.between(segment.first, segment.end)]
            found = segment.tracks.searchsorted(rows)
            rows[:] = np.where(tracks[found] == rows, copies[found], -1)


def _roots(parents: Indices) -> Indices:
    """Of a forest in which a root is its own parent."""
    while ((further := parents[parents]) != parents).any():
        parents = further
    return parents
