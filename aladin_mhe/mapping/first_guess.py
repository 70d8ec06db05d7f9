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
from aladin_mhe.mapping.registration import Match, match_by_ids, match_by_pattern
from aladin_mhe.mapping.segments import Segment, filter_drive
from aladin_mhe.mapping.survey import Survey, new_landmarks

_DRIFT_CAUTION = 9.0  # times the filter's variances
_WIDENING = 0.01, 0.1, 1.0  # shares of that drift: of two places that fit, the nearer is likelier
_GATE = 16.0
_ANYWHERE = np.diag([1e6, 1e6, 10.0])
_ENOUGH_IDS = 4  # that agree, to believe them however far the drive would have to have drifted


def first_guess(graph: Graph, labels: int, ignored: Indices) -> Survey:
    """Of the `labels` ids, those in `ignored` are not used."""
    tolerance = 3 * reading_uncertainty(graph)
    segments = filter_drive(graph, labels, ignored)
    layout = _Layout(graph, segments, tolerance)
    for number in range(len(segments)):
        layout.place(number)
    graph.poses[:, 2] = np.unwrap(graph.poses[:, 2])
    landmarks = new_landmarks(as_rows(layout.points), layout.labels)
    landmarks['point'][:, c.POINT_Z] = np.concatenate([segment.heights for segment in segments])
    landmarks['same_as'] = layout.originals()
    return Survey([graph], landmarks, tears=layout.tears)


class _Layout:
    """Has a copy for each track in each segment.

    Segments form a tree, each placed from its parent. Their drift adds up along its branches, as
    the covariance of a small rigid motion about the origin.
    """

    def __init__(self, graph: Graph, segments: list[Segment], tolerance: float) -> None:
        self._graph, self._segments, self._tolerance = graph, segments, tolerance
        sizes = [len(segment.tracks) for segment in segments]
        self._starts = np.append(0, np.cumsum(sizes))
        self._owner = np.repeat(np.arange(len(segments)), sizes)
        self._tracks = np.concatenate([segment.tracks for segment in segments])
        self.labels = np.concatenate([segment.labels for segment in segments])
        self.points = np.zeros(len(self.labels), complex)
        self._same_as = np.arange(len(self.labels))
        self._by_track: dict[int, int] = {}
        self._by_label: dict[int, int] = {}
        self._motion = Similarity()
        self.tears: list[int] = []
        self._parent = np.full(len(segments), -1)
        self._drift = np.zeros((len(segments), 3, 3))
        """From the first segment."""

    def originals(self) -> Indices:
        while ((further := self._same_as[self._same_as]) != self._same_as).any():
            self._same_as = further
        return self._same_as

    def place(self, number: int) -> None:
        segment, first = self._segments[number], self._starts[number]
        own = np.arange(first, self._starts[number + 1])
        self._follow(number, number - 1, segment.drift)
        relative = self._relative_drift(number)
        points = self._motion(segment.points)
        match = self._by_ids(segment, points, relative)
        for share in _WIDENING:
            match = match or self._by_pattern(segment, points, share * relative, first)
        if not match and segment.is_adrift:  # then it is the odometry that must give way
            match = self._by_pattern(segment, points, relative + _ANYWHERE, first)
        elif number:
            self.tears.append(segment.first - 1)
        if match:
            self._motion = match.motion.after(self._motion)
            self._follow(number, int(np.median(self._owner[match.targets])), segment.drift)
            relative = self._relative_drift(number)
        self.points[own] = self._motion(segment.points)
        self._motion.move(self._graph.poses[segment.first : segment.end])
        for copy, track in zip(own.tolist(), segment.tracks.tolist(), strict=True):
            self._same_as[copy] = self._by_track.setdefault(track, copy)
        if match:
            for copy, target in zip(own[match.points], match.targets, strict=True):
                self._unite(copy, target)
        self._assign(segment, np.where(self._check_ids(segment, own, relative), own, -1))

    def _follow(self, number: int, parent: int, drift: Array) -> None:
        end = self._motion(as_complex(self._graph.poses[self._segments[number].end - 1]))
        turn = self._motion.turn
        about_origin = np.array(
            [[turn.real, -turn.imag, end.imag], [turn.imag, turn.real, -end.real], [0, 0, 1]]
        )
        self._parent[number] = parent
        self._drift[number] = about_origin @ drift @ about_origin.T + (
            self._drift[parent] if number else 0.0
        )

    def _relative_drift(self, number: int) -> Array:
        """Between that segment and each one so far, by way of the ancestor that they share."""
        shared = self._parent[: number + 1].copy()
        ancestor = number
        while ancestor >= 0:
            shared[ancestor], ancestor = ancestor, self._parent[ancestor]
        while ((further := shared[shared]) != shared).any():
            shared = further
        between = self._drift[number] + self._drift[: number + 1] - 2 * self._drift[shared]
        return np.asarray(
            _DRIFT_CAUTION
            * (
                between
                + self._drift[number]
                - self._drift[max(self._parent[number], 0)] * (number > 0)
            )
        )

    def _spread(self, relative: Array, targets: Indices, at: Any) -> Array:
        """The covariance of a motion about `at`, that takes the segment to each target."""
        lever = np.tile(np.eye(3), (len(targets), 1, 1))
        lever[:, :2, 2] = as_rows(1j * np.broadcast_to(at, len(targets)))
        floor = np.diag([self._tolerance, self._tolerance, 0.03]) ** 2
        return np.asarray(lever @ relative[self._owner[targets]] @ lever.transpose(0, 2, 1) + floor)

    def _is_near(self, points: Any, targets: Indices, relative: Array) -> Mask:
        spread = self._spread(relative, targets, points)
        return np.asarray(
            abs(points - self.points[targets]) ** 2 < _GATE * (spread[:, 0, 0] + spread[:, 1, 1])
        )

    def _by_ids(self, segment: Segment, points: Any, relative: Array) -> Match | None:
        targets = np.array(
            [self._by_label.get(label, -1) for label in segment.labels.tolist()], dtype=np.intp
        )
        old = np.flatnonzero((targets >= 0) & (self._tracks[targets] != segment.tracks))
        match = match_by_ids(points[old], self.points[targets[old]], self._tolerance)
        if not match or len(match.points) < 3:
            return None
        own = old[match.points]
        if len(own) < _ENOUGH_IDS and not self._is_near(points[own], targets[own], relative).all():
            return None
        return Match(match.motion, own, targets[own])

    def _by_pattern(
        self, segment: Segment, points: Any, relative: Array, first: int
    ) -> Match | None:
        if not (segment.labels < 0).any():
            return None
        centre = points.mean()
        targets = np.flatnonzero(self._same_as[:first] == np.arange(first))
        targets = targets[~np.isin(self._tracks[targets], segment.tracks)]
        spread = self._spread(relative, targets, centre)
        reach = abs(points - centre).max() + np.sqrt(_GATE * (spread[:, 0, 0] + spread[:, 1, 1]))
        near = abs(self.points[targets] - centre) < reach
        targets, information = targets[near], np.linalg.inv(spread[near])

        def is_plausible(turn: Any, shift: Any, target: Indices) -> Mask:
            motion = as_rows((turn - 1) * centre + shift, np.angle(turn))
            return np.asarray(
                np.einsum('ni,nij,nj->n', motion, information[target], motion) < _GATE
            )

        match = match_by_pattern(points, self.points[targets], self._tolerance, is_plausible)
        if not match:
            return None
        # Evenly spaced landmarks fit just as well a whole step away, where there may be none yet.
        spacings = np.sort(abs(points[:, None] - points), axis=1)[:, 1]
        low, usual, high = np.quantile(spacings, [0.25, 0.5, 0.75])
        correction = abs(match.motion(points) - points)[match.points].mean()
        if high - low < self._tolerance and correction > usual / 2:
            return None
        return match._replace(targets=targets[match.targets])

    def _unite(self, copy: int, target: int) -> None:
        roots = []
        for root in (copy, target):
            while self._same_as[root] != root:
                root = self._same_as[root]
            roots.append(root)
        if self.labels[copy] == self.labels[target]:
            self._same_as[max(roots)] = min(roots)

    def _check_ids(self, segment: Segment, own: Indices, relative: Array) -> Mask:
        """Unite the copies with their id's first, if that is near. Returns which are of use."""
        named = np.flatnonzero(segment.labels >= 0)
        named = named[np.argsort(-segment.hits[named])]
        pairs = zip(segment.labels[named].tolist(), own[named].tolist(), strict=True)
        targets = np.array([self._by_label.setdefault(*pair) for pair in pairs], dtype=np.intp)
        usable = np.ones(len(own), dtype=bool)
        usable[named] = self._is_near(self.points[own[named]], targets, relative)
        self._same_as[own[named]] = targets
        return usable

    def _assign(self, segment: Segment, copies: Indices) -> None:
        """Replace the track of each of the segment's sightings by its copy."""
        tracks, copies = np.append(segment.tracks, -2), np.append(copies, -1)
        for factors in self._graph.sightings:
            rows = factors.landmark[
                slice(*factors.state.searchsorted([segment.first, segment.end]))
            ]
            found = segment.tracks.searchsorted(rows)
            rows[:] = np.where(tracks[found] == rows, copies[found], -1)
