"""Splits a sweep's returns into clusters, each of neighbouring beams on one surface."""

import numpy as np
from numpy.typing import NDArray

from aladin_mhe.io.scans.sweep import Array, Sweep

Indices = NDArray[np.intp]

_DROPOUT = 1.5  # so that one beam without a return, common at an edge, parts nothing


class Clusters:
    """The returns of the given `beams`, parted wherever they lie more than `jump` apart."""

    def __init__(self, sweep: Sweep, beams: Indices, jump: float) -> None:
        ranges, places = sweep.ranges[beams], beams.astype(float)
        missing = np.diff(places, prepend=places[-1] - sweep.circle) - 1.0
        starts = np.abs(np.diff(ranges, prepend=ranges[-1])) > jump
        starts |= (missing > _DROPOUT) & (missing * abs(sweep.step) * ranges > jump)
        starts[0] |= not sweep.circle or not starts.any()
        if seam := int(starts.argmax()):  # these returns belong to the last cluster
            places[:seam] += sweep.circle
            order = np.roll(np.arange(len(beams)), -seam)
            beams, ranges = beams[order], ranges[order]
            places, starts = places[order], starts[order]
        self.beams, self.ranges = beams, ranges
        self.places = places
        """The beam of each return, counted on past the seam of a full circle."""
        self.first = np.flatnonzero(starts)
        self.last = np.append(self.first[1:], len(beams)) - 1
        self.sizes = self.last - self.first + 1

    def sum(self, of_returns: Array) -> Array:
        return np.add.reduceat(of_returns, self.first)

    def mean(self, of_returns: Array, weights: Array | None = None) -> Array:
        if weights is None:
            return self.sum(of_returns) / self.sizes
        return self.sum(weights * of_returns) / self.sum(weights)

    def spread(self, of_clusters: Array) -> Array:
        """A cluster's value for each of its returns."""
        return np.repeat(of_clusters, self.sizes)


def hidden_ends(sweep: Sweep, clusters: Clusters, jump: float) -> NDArray[np.bool_]:
    """Whether each cluster may go on unseen, before its first beam (row 0) and after its last.

    That is so behind something nearer, and beyond the field of view.
    """
    ranges = sweep.ranges
    before, after = (ranges[-2:], ranges[:2]) if sweep.circle else (np.zeros(2), np.zeros(2))
    padded = np.concatenate([before, ranges, after])
    ends, outwards = np.array([clusters.first, clusters.last]), np.array([[-1], [1]])
    at = clusters.beams[ends] + 2
    beside = padded[at + outwards]
    beside = np.where(np.isnan(beside), padded[at + 2 * outwards], beside)
    return beside < clusters.ranges[ends] - jump
