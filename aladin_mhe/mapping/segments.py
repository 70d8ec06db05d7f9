"""Runs the filter over a drive, for tracks of landmarks and a rigid map of each segment."""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from aladin_mhe.aladin.binding import Struct, ffi
from aladin_mhe.mapping.drive import Array, Indices, Readings
from aladin_mhe.mapping.factors import Factors
from aladin_mhe.mapping.graph import Graph
from aladin_mhe.mapping.native import c, kernel
from aladin_mhe.mapping.poses import Similarity, as_complex
from aladin_mhe.models.compiled import compiled

_SLOTS = 48
_LEAST_LEG = 7000  # keyframes


class Segment(NamedTuple):
    """A stretch of the drive, in the frame of the filter, which drifts."""

    first: int
    end: int
    """The keyframe after its last."""
    tracks: Indices
    labels: Indices
    hits: Array
    points: np.ndarray
    """Where its tracks stand, as complex numbers."""
    heights: Array
    """Above the sensor, or 0 where no reading tells it directly."""
    drift: Array
    """The covariance of its last pose, given its first."""
    is_adrift: bool
    """Whether the robot may have been carried off before it."""


def filter_drive(graph: Graph, labels: int, ignored: Indices) -> list[Segment]:
    """Leaves the filtered poses in `graph`, and the track of each sighting as its landmark.

    A long drive is filtered in legs, side by side, if ids can join them again.
    """
    count = len(graph.poses) // _LEAST_LEG if all(map(_can_start_anew, graph.drive.readings)) else 1
    bounds = np.linspace(0, len(graph.poses), max(count, 1) + 1, dtype=int).tolist()
    legs = [_Leg(graph, first, end, labels, ignored) for first, end in pairwise(bounds)]
    graph.jobs.each(_Leg.run, legs)
    graph.calibration[graph.estimated] = np.median([leg.calibration for leg in legs], axis=0)
    return [segment for leg in legs for segment in leg.join()]


def _can_start_anew(readings: Readings) -> bool:
    """Whether a new filter knows the landmarks in view at once: by id, range and bearing."""
    if not readings.sensor.model.least_landmarks:
        return True
    is_polar = readings.sensor.channels[:2] == ('range', 'bearing')
    return bool(
        is_polar and readings.label.min() >= 0 and not np.isnan(readings.values[:, :2]).any()
    )


class _Leg:
    """Keyframes from `first` up to `end`, with a filter of their own that starts at the origin."""

    def __init__(self, graph: Graph, first: int, end: int, labels: int, ignored: Indices) -> None:
        self._graph, self._first, self._end = graph, first, end
        own = [
            (r, f)
            for r, f in zip(graph.drive.readings, graph.sightings, strict=True)
            if f.sees_landmarks
        ]
        self._sightings = [(f, self._struct(f, label=r.label[self._rows(f)])) for r, f in own]
        kinds = [*map(self._struct, graph.gyro), *(struct for _, struct in self._sightings)]
        estimated = np.flatnonzero(graph.estimated)
        first_slot = c.Z_LANDMARK + len(estimated)
        mean, index = np.zeros(first_slot + 2 * _SLOTS), np.full(len(graph.calibration), -1)
        covariance = np.zeros((len(mean), len(mean)))
        index[estimated] = places = np.arange(c.Z_LANDMARK, first_slot)
        mean[places] = graph.calibration[estimated]
        self.calibration = mean[c.Z_LANDMARK : first_slot]
        """The values that are estimated, as the filter has them."""
        covariance[places, places] = [graph.priors[k].prior ** 2 for k in estimated]
        is_anonymous = any((readings.label[self._rows(f)] < 0).any() for readings, f in own)
        if graph.estimated[0] and (is_anonymous or end - first < len(graph.poses)):
            held = [index[k] for k in graph.range_scales[:1] if graph.estimated[k]]
            covariance[held, held] = 0.0  # loops close and legs join at any size, if it stays one
        poses = graph.poses[first:end].copy()
        self._filter = Struct(
            'SlamFilter',
            propagate=compiled(graph.odometry.model).propagate,
            odometry=graph.odometry.select(slice(first, end - 1)).struct(),
            kinds=len(kinds),
            factors=kinds,
            cursor=np.zeros(len(kinds)),
            states=len(poses),
            poses=poses,
            travelled=np.cumsum(abs(np.diff(as_complex(poses), prepend=as_complex(poses[0])))),
            size=len(mean),
            first_slot=first_slot,
            slot_count=_SLOTS,
            slots=ffi.new('Slot[]', _SLOTS),
            mean=mean,
            covariance=covariance,
            calibration=graph.calibration,
            calibration_index=index,
            noise_scale=np.ones(len(kinds) * c.FILTER_CHANNELS),
            tracks=np.zeros((sum(s.c.count for _, s in self._sightings), c.TRACK_WIDTH)),
            labels=np.zeros((labels, c.LABEL_WIDTH)),
        )
        self._filter.held['labels'][ignored, c.LABEL_STRIKES] = np.inf
        self._segments: list[Segment] = []

    def run(self) -> None:
        state, held = self._filter.c, self._filter.held
        tracks, sightings = held['tracks'], [struct.held for _, struct in self._sightings]
        while (first := state.state) < state.states:
            is_adrift = bool(state.is_broken)
            kernel().slam_run_segment(state)
            ends = np.array([first, state.state], np.int32)
            seen = np.unique(
                np.hstack([s['landmark'][slice(*s['state'].searchsorted(ends))] for s in sightings])
            )
            seen = seen[seen >= 0].astype(np.intp)
            seen = seen[tracks[seen, c.TRACK_HITS] >= c.CONFIRMED]
            self._segments.append(
                Segment(
                    self._first + first,
                    self._first + state.state,
                    seen,
                    tracks[seen, c.TRACK_LABEL].astype(np.intp),
                    tracks[seen, c.TRACK_HITS],
                    as_complex(tracks[seen]),
                    tracks[seen, c.TRACK_Z],
                    held['covariance'][:3, :3].copy(),
                    is_adrift,
                )
            )
            _anchor_at_pose(held['mean'], held['covariance'], state.first_slot)

    def join(self) -> Iterator[Segment]:
        """Goes on from where the leg before has ended, and numbers its tracks after that one's."""
        graph, first, motion = self._graph, self._first, Similarity()
        if first:
            start = graph.carried(np.array(first - 1), graph.keyframes[first])
            motion = Similarity.between(np.zeros(3), start)
        graph.poses[first : self._end] = self._filter.held['poses']
        motion.move(graph.poses[first : self._end])
        before = sum(self._rows(factors).start for factors, _ in self._sightings)
        for factors, struct in self._sightings:
            track = struct.held['landmark']
            factors.landmark[self._rows(factors)] = np.where(track < 0, -1, track + before)
        cos, sin = motion.turn.real, motion.turn.imag
        turn = np.array([[cos, -sin, 0], [sin, cos, 0], [0, 0, 1]])
        for segment in self._segments:
            yield segment._replace(
                tracks=segment.tracks + before,
                points=motion(segment.points),
                drift=turn @ segment.drift @ turn.T,
            )

    def _rows(self, factors: Factors) -> slice:
        return slice(*factors.state.searchsorted([self._first, self._end]))

    def _struct(self, factors: Factors, **more: Indices) -> Struct:
        some = factors.select(self._rows(factors))
        return some.struct(state=some.state - self._first, **more)


def _anchor_at_pose(mean: Array, covariance: Array, first_slot: int) -> None:
    """Make the covariance relative to the present pose, which keeps it small and consistent."""
    carried = np.zeros((len(mean), 3))  # how each entry moves with the pose, if all move as one
    for first in (c.Z_POSE, c.Z_PREVIOUS):
        carried[first : first + 3] = np.eye(3)
    x, y = (mean[first_slot:].reshape(-1, 2) - mean[:2]).T
    carried[first_slot::2, 0], carried[first_slot::2, 2] = 1.0, -y
    carried[first_slot + 1 :: 2, 1], carried[first_slot + 1 :: 2, 2] = 1.0, x
    covariance -= carried @ covariance[:3]
    covariance -= covariance[:, :3] @ carried.T
    covariance[:] = (covariance + covariance.T) / 2
