"""The beams of a LaserScan, checked, with one value for each way of seeing nothing."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from aladin_mhe.errors import InputError

Array = NDArray[np.float64]


class Sweep(NamedTuple):
    ranges: Array
    """NaN where there is no return, and 0 where something is too near to measure."""
    first_angle: float
    step: float
    """The angle from one beam to the next, which is negative for a clockwise sweep."""
    beam_time: float
    reach: float
    circle: float
    """Beams in a whole turn if the last is the neighbour of the first, and otherwise 0."""


def read_sweep(scan: Any) -> Sweep:
    first, step = float(scan.angle_min), float(scan.angle_increment)
    if not (math.isfinite(first) and 1e-7 < abs(step) < 1.0):
        raise InputError(
            f'the scan has angle_min {first:g} and angle_increment {step:g}, which give its '
            'beams no directions'
        )
    whole_turn = math.tau / abs(step)
    with np.errstate(invalid='ignore'):  # casting a signalling NaN
        ranges = np.array(scan.ranges, float)[: round(whole_turn)]  # some repeat the first beam
    # Drivers report no return as 0, inf, NaN or range_max, and some leave the limits at 0.
    reach = float(scan.range_max) if scan.range_max > 0 else math.inf
    too_near = ranges == -math.inf  # REP 117
    ranges[~((ranges > 0) & (ranges < reach)) | (ranges < scan.range_min)] = math.nan
    ranges[too_near] = 0.0
    beam_time = float(scan.time_increment) if math.isfinite(scan.time_increment) else 0.0
    circle = whole_turn if len(ranges) > whole_turn - 1.5 else 0.0
    return Sweep(ranges, first, step, beam_time, reach, circle)


def bright_beams(scan: Any, min_intensity: float) -> NDArray[np.bool_]:
    if len(scan.intensities) != len(scan.ranges):
        raise InputError(
            f'the scan has {len(scan.intensities)} intensities for {len(scan.ranges)} ranges; '
            'make its driver publish them, or set min_intensity to 0 to find poles by shape'
        )
    return np.asarray(scan.intensities) >= min_intensity
