"""Runs the filter over a drive, for tracks of landmarks and a rigid map of each segment."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from aladin_mhe.aladin.binding import Struct, ffi
from aladin_mhe.estimation.horizon.belief import Belief
from aladin_mhe.mapping.drive import Array, Indices, Mask
from aladin_mhe.mapping.graph import SPEED_SCALE, Graph
from aladin_mhe.mapping.native import c, kernel
from aladin_mhe.mapping.poses import as_complex
from aladin_mhe.models.compiled import compiled

_SLOTS = 48  # landmarks in the filter; a step costs as their square


class Segment(NamedTuple):
    """A stretch of the drive, in the frame of the filter, which drifts."""

    first: int
    end: int
    """The keyframe after its last."""
    tracks: Indices
    labels: Indices
    points: np.ndarray
    """Where its tracks stand, as complex numbers."""
    heights: Array
    """Above the sensor, or 0 where no reading tells it directly."""
    drift: Array
    """The covariance of its last pose, given its first."""
    is_adrift: bool
    """Whether the robot may have been carried off before it."""


def filter_drive(graph: Graph, is_ignored: Mask) -> Iterator[Segment]:
    """Leaves the filtered poses and calibration in `graph`, and each sighting's track as its
    landmark. `is_ignored` has an entry for each id.
    """
    pairs = zip(graph.drive.readings, graph.sightings, strict=True)
    sightings = [(f, f.struct(label=readings.label)) for readings, f in pairs if f.sees_landmarks]
    belief = _first_belief(graph)
    slam = _new_filter(graph, belief, [struct for _, struct in sightings], is_ignored)
    state, tracks = slam.c, slam.held['tracks']
    while (first := state.state) < state.states:
        is_adrift = bool(state.is_broken)
        kernel().slam_run_segment(state)
        for factors, struct in sightings:
            rows = factors.between(first, state.state)
            factors.landmark[rows] = struct.held['landmark'][rows]
        seen = np.unique(
            np.hstack([f.landmark[f.between(first, state.state)] for f, _ in sightings])
        )
        seen = seen[(seen >= 0) & (tracks[seen, c.TRACK_HITS] >= c.CONFIRMED)]
        own, drift = tracks[seen], belief.covariance[:3, :3].copy()
        labels, heights = own[:, c.TRACK_LABEL].astype(np.intp), own[:, c.TRACK_Z]
        yield Segment(first, state.state, seen, labels, as_complex(own), heights, drift, is_adrift)
        _anchor_at_pose(belief, state.first_slot)
    graph.calibration[graph.estimated] = belief.mean[c.Z_LANDMARK : state.first_slot]


def _first_belief(graph: Graph) -> Belief:
    """At the origin. Its entries are those that mapping.h lists."""
    sigmas = np.array([*(prior.prior for prior in graph.priors), 0.0])
    if graph.estimated[SPEED_SCALE]:  # loops close at any size, but only if it stays one
        sigmas[graph.range_scales[:1]] = 0.0
    places = c.Z_LANDMARK + np.arange(graph.estimated.sum())
    belief = Belief(c.Z_LANDMARK + len(places) + 2 * _SLOTS)
    belief.mean[places] = graph.calibration[graph.estimated]
    belief.covariance[places, places] = sigmas[graph.estimated] ** 2
    return belief


def _new_filter(graph: Graph, belief: Belief, sightings: list[Struct], is_ignored: Mask) -> Struct:
    kinds, path = [*(f.struct() for f in graph.gyro), *sightings], as_complex(graph.poses)
    places = c.Z_LANDMARK + np.cumsum(graph.estimated) - 1
    return Struct(
        'SlamFilter',
        propagate=compiled(graph.odometry.model).propagate,
        odometry=graph.odometry.struct(),
        kinds=len(kinds),
        factors=kinds,
        cursor=np.zeros(len(kinds)),
        states=len(path),
        poses=graph.poses,
        travelled=np.cumsum(abs(np.diff(path, prepend=path[0]))),
        belief=belief,
        first_slot=len(belief.mean) - 2 * _SLOTS,
        slot_count=_SLOTS,
        slots=ffi.new('Slot[]', _SLOTS),
        calibration=graph.calibration,
        calibration_index=np.where(graph.estimated, places, -1),
        noise_scale=np.ones(len(kinds) * c.MOST_CHANNELS),
        tracks=np.zeros((sum(struct.c.count for struct in sightings), c.TRACK_WIDTH)),
        strikes=c.MOST_STRIKES * is_ignored,
        next_try=np.zeros(len(is_ignored)),
    )


def _anchor_at_pose(belief: Belief, first_slot: int) -> None:
    """Make the covariance relative to the present pose, which keeps it small and consistent."""
    mean, covariance = belief.mean, belief.covariance
    carried = np.zeros((len(mean), 3))  # how each entry moves with the pose, if all move as one
    for first in (c.Z_POSE, c.Z_PREVIOUS):
        carried[first : first + 3] = np.eye(3)
    x, y = (mean[first_slot:].reshape(-1, 2) - mean[:2]).T
    carried[first_slot::2, 0], carried[first_slot::2, 2] = 1.0, -y
    carried[first_slot + 1 :: 2, 1], carried[first_slot + 1 :: 2, 2] = 1.0, x
    covariance -= carried @ covariance[:3]
    covariance -= covariance[:, :3] @ carried.T
    covariance[:] = (covariance + covariance.T) / 2
