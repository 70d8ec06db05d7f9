"""Fits a circle of known radius, and for comparison a line, to each cluster."""

from typing import NamedTuple

import numpy as np

from aladin_mhe.io.scans.clusters import Clusters
from aladin_mhe.io.scans.sweep import Array

_EDGE_WEIGHT = 0.05  # a beam at an edge may be a mixed pixel, which lies partly on the background


class Fit(NamedTuple):
    distances: Array
    """To each centre."""
    circle_misfit: Array
    """The mean square of the residuals."""
    line_misfit: Array


def fit_circles(clusters: Clusters, off_centre: Array, radius: float, noise: float) -> Fit:
    """`off_centre` is the angle of each return from the bearing of its cluster's centre."""
    ahead, aside = clusters.ranges * np.cos(off_centre), clusters.ranges * np.sin(off_centre)
    half_chords = np.sqrt(np.maximum(radius**2 - aside**2, 0.0))
    centres = ahead + half_chords
    # Towards the rim, a small error in bearing is a large one in the chord.
    weights = (half_chords / radius) ** 2 + _EDGE_WEIGHT if radius else np.ones_like(ahead)
    weights[clusters.first] *= _EDGE_WEIGHT
    weights[clusters.last] *= _EDGE_WEIGHT

    def centred(values: Array) -> Array:
        return values - clusters.spread(clusters.mean(values, weights))

    residuals, ahead, aside = centred(centres), centred(ahead), centred(aside)
    slopes = clusters.sum(weights * ahead * aside) / (clusters.sum(weights * aside**2) + 1e-18)
    off_line = ahead - clusters.spread(slopes) * aside
    cauchy = weights / (1.0 + (residuals / (3.0 * noise)) ** 2)
    return Fit(
        clusters.mean(centres, cauchy),
        clusters.mean(residuals**2, weights),
        clusters.mean(off_line**2, weights),
    )
