"""Runs the filter over a drive, for tracks of landmarks and a rigid map of each segment."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from aladin_mhe.aladin.binding import Struct, ffi
from aladin_mhe.mapping.drive import Array, Indices
from aladin_mhe.mapping.graph import Graph
from aladin_mhe.mapping.native import c, kernel
from aladin_mhe.mapping.poses import as_complex
from aladin_mhe.models.compiled import compiled

_SLOTS = 48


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
    """Leaves the filtered poses in `graph`, and the track of each sighting as its landmark."""
    own = [
        (r, f)
        for r, f in zip(graph.drive.readings, graph.sightings, strict=True)
        if f.sees_landmarks
    ]
    structs = [factors.struct(label=readings.label) for readings, factors in own]
    kinds = [*(factors.struct() for factors in graph.gyro), *structs]
    estimated = np.flatnonzero(graph.estimated)
    first_slot = c.Z_LANDMARK + len(estimated)
    mean, index = np.zeros(first_slot + 2 * _SLOTS), np.full(len(graph.calibration), -1)
    covariance = np.zeros((len(mean), len(mean)))
    index[estimated] = places = np.arange(c.Z_LANDMARK, first_slot)
    mean[places] = graph.calibration[estimated]
    covariance[places, places] = [graph.priors[k].prior ** 2 for k in estimated]
    if graph.estimated[0] and any((readings.label < 0).any() for readings, _ in own):
        held = [index[k] for k in graph.range_scales[:1] if graph.estimated[k]]
        covariance[held, held] = 0.0  # a wrong size is no drift: loops close all the same
    tracks = np.zeros((sum(len(factors.rows) for _, factors in own), c.TRACK_WIDTH))
    slots = ffi.new('Slot[]', _SLOTS)
    state = Struct(
        'SlamFilter',
        propagate=compiled(graph.odometry.model).linearise,
        odometry=graph.odometry.struct(),
        kinds=len(kinds),
        factors=kinds,
        cursor=np.zeros(len(kinds)),
        states=len(graph.poses),
        poses=graph.poses,
        travelled=np.cumsum(abs(np.diff(as_complex(graph.poses), prepend=0.0))),
        size=len(mean),
        first_slot=first_slot,
        slot_count=_SLOTS,
        slots=slots,
        mean=mean,
        covariance=covariance,
        calibration=graph.calibration,
        calibration_index=index,
        noise_scale=np.ones(len(kinds) * c.FILTER_CHANNELS),
        tracks=tracks,
        labels=np.zeros((labels, c.LABEL_WIDTH)),
    )

    state.held['labels'][ignored, c.LABEL_STRIKES] = np.inf

    def segments() -> Iterator[Segment]:
        while (first := state.c.state) < len(graph.poses):
            is_adrift = bool(state.c.is_broken)
            kernel().slam_run_segment(state.c)
            spans = (slice(*f.state.searchsorted([first, state.c.state])) for _, f in own)
            seen = np.unique(
                np.hstack([s.held['landmark'][n] for s, n in zip(structs, spans, strict=True)])
            )
            seen = seen[(seen >= 0) & (tracks[seen, c.TRACK_HITS] >= c.CONFIRMED)].astype(np.intp)
            label, hits = tracks[seen, c.TRACK_LABEL].astype(np.intp), tracks[seen, c.TRACK_HITS]
            drift = covariance[:3, :3].copy()
            yield Segment(
                first,
                state.c.state,
                seen,
                label,
                hits,
                as_complex(tracks[seen]),
                tracks[seen, c.TRACK_Z],
                drift,
                is_adrift,
            )
            _anchor_at_pose(mean, covariance, first_slot)

    found = list(segments())
    graph.calibration[estimated] = mean[places]
    for (_, factors), struct in zip(own, structs, strict=True):
        factors.landmark = struct.held['landmark'].astype(np.intp)
    return found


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
