"""From a scan to the centres of the landmarks in it."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from aladin_mhe.geometry import wrap_each
from aladin_mhe.io.scans.circles import Fit, fit_circles
from aladin_mhe.io.scans.clusters import Clusters, hidden_ends
from aladin_mhe.io.scans.sweep import Array, bright_beams, read_sweep
from aladin_mhe.settings.scans import ScanSettings

Mask = NDArray[np.bool_]

_BEAMS_FOR_A_CURVE = 6
_CURVE_GAIN = 6.0  # the chi-squared by which a circle has to beat a line


class Detection(NamedTuple):
    """The centre of a landmark, in the frame of the scan."""

    range: float
    bearing: float
    offset: float
    """Seconds after the scan's stamp at which it was swept."""


class _Outlines(NamedTuple):
    """For each cluster. Widths count beams."""

    width: Array
    expected_width: Array
    max_width: Array
    hidden: Mask
    """As `hidden_ends` gives it."""
    centre: Array
    """The beam, with a fraction, that passes through the centre."""


def detect(scan: Any, settings: ScanSettings) -> list[Detection]:
    """The reflectors or poles in a LaserScan of rclpy or rosbags.

    Raises InputError if the scan has no usable angles, or lacks the intensities that are asked for.
    """
    if len(scan.ranges) < 2:
        return []
    sweep, radius = read_sweep(scan), settings.landmark_radius
    wanted = sweep.ranges > 0
    if settings.min_intensity:
        wanted &= bright_beams(scan, settings.min_intensity)[: len(wanted)]
    if not wanted.any():
        return []
    # No two neighbouring returns from one landmark differ by more.
    jump = (radius or settings.max_landmark_width / 2) + 4.0 * settings.beam_noise
    clusters = Clusters(sweep, np.flatnonzero(wanted), jump)
    outlines = _outlines(clusters, hidden_ends(sweep, clusters, jump), abs(sweep.step), settings)
    off_centre = sweep.step * (clusters.places - clusters.spread(outlines.centre))
    fit = fit_circles(clusters, off_centre, radius, settings.beam_noise)
    if settings.min_intensity:
        found = _are_reflectors(clusters, outlines, settings)
    else:
        # At the limit of range, a wall shows only as a short piece.
        found = _are_poles(clusters, outlines, fit, settings) & (fit.distances < sweep.reach - jump)
    bearings = wrap_each(sweep.first_angle + sweep.step * outlines.centre)
    offsets = sweep.beam_time * clusters.mean(clusters.beams.astype(float))
    found &= fit.distances > radius
    return list(map(Detection, *(v[found].tolist() for v in (fit.distances, bearings, offsets))))


def _outlines(clusters: Clusters, hidden: Mask, step: float, settings: ScanSettings) -> _Outlines:
    radius, surface = settings.landmark_radius, clusters.mean(clusters.ranges)
    distance = surface + math.pi / 4 * radius  # the mean half chord of a circle
    expected = 2.0 * np.arcsin(np.minimum(radius / distance, 1.0)) / step
    first, last = clusters.places[clusters.first], clusters.places[clusters.last]
    width = last - first + 1.0
    # What is missing of a partly hidden landmark lies on its hidden side.
    shift = np.maximum(expected - width, 0.0) * (1.0 * hidden[1] - hidden[0])
    max_width = settings.max_landmark_width / (surface * step)
    return _Outlines(width, expected, max_width, hidden, (first + last + shift) / 2)


def _are_reflectors(clusters: Clusters, outlines: _Outlines, settings: ScanSettings) -> Mask:
    width, expected, max_width, hidden, _ = outlines
    # A beam that only grazes a reflector still comes back bright, so it looks wider,
    narrow = width <= np.maximum(settings.width_tolerance * expected, max_width) + 3.0
    # and such a beam can have a range between those of the reflector and the background.
    touches = (clusters.beams[clusters.first] - np.roll(clusters.beams[clusters.last], 1)) == 1
    mixed = (clusters.sizes == 1) & (hidden[0] & touches | hidden[1] & np.roll(touches, -1))
    return narrow & ~mixed & ~(hidden.all(axis=0) & (width < expected - 1.0))


def _are_poles(clusters: Clusters, outlines: _Outlines, fit: Fit, settings: ScanSettings) -> Mask:
    width, expected, max_width, hidden, _ = outlines
    radius, tolerance = settings.landmark_radius, settings.width_tolerance
    enough, whole = clusters.sizes >= settings.min_beams, ~hidden.any(axis=0)
    if not radius:
        return enough & whole & (width <= max_width + 1.0)
    # Each edge can fall between two beams, or gain a mixed pixel.
    sized = (width >= expected / tolerance - 1.0) & (width <= expected * tolerance + 1.5)
    is_round = fit.circle_misfit <= (2.0 * settings.beam_noise) ** 2 + (0.15 * radius) ** 2
    # The end of a wall, seen past something nearer, has the outline of a partly hidden pole.
    gain = clusters.sizes * (fit.line_misfit - fit.circle_misfit)
    curved = (clusters.sizes >= _BEAMS_FOR_A_CURVE) & (gain > _CURVE_GAIN * fit.circle_misfit)
    return enough & sized & is_round & (whole | curved & ~hidden.all(axis=0))
