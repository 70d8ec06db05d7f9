"""Laser scans of circles and line segments, by ray casting."""

import math
from types import SimpleNamespace

import numpy as np


def box(x, y, half_x, half_y, yaw=0.0):
    """The four walls of a rectangle, each as two complex numbers."""
    turn = complex(math.cos(yaw), math.sin(yaw))
    signs = ((1, 1), (-1, 1), (-1, -1), (1, -1))
    corners = [complex(x, y) + turn * complex(a * half_x, b * half_y) for a, b in signs]
    return list(zip(corners, corners[1:] + corners[:1], strict=True))


def cast(angles, poles, radius, walls):
    """The range along each angle from the origin, and whether it ends on a pole."""
    back = np.exp(-1j * angles)[:, None]
    centres = np.array(poles, complex) * back
    starts, ends = (np.array([wall[k] for wall in walls], complex) * back for k in (0, 1))
    with np.errstate(invalid='ignore', divide='ignore'):
        on_poles = centres.real - np.sqrt(radius**2 - centres.imag**2)
        share = starts.imag / (starts.imag - ends.imag)
        on_walls = np.where(abs(share - 0.5) <= 0.5, (starts + share * (ends - starts)).real, -1)
    pole, wall = (r.min(axis=1, where=r > 0, initial=np.inf) for r in (on_poles, on_walls))
    return np.minimum(pole, wall), pole < wall


def scan_of(
    poles, radius, walls=(), *, beams=1440, first=-math.pi, span=math.tau, mixed=False, seed=0
):
    """With 0.01 m of noise and bright poles. With `mixed`, a beam is as wide as the step."""
    angles = first + span / beams * np.arange(beams)
    parts = [-0.4, 0.0, 0.4] if mixed else [0.0]
    ranges, bright = zip(
        *(cast(angles + part * span / beams, poles, radius, walls) for part in parts), strict=True
    )
    noise = np.random.default_rng(seed).normal(0.0, 0.01, beams)
    return SimpleNamespace(
        angle_min=first,
        angle_increment=span / beams,
        time_increment=0.1 / beams,
        range_min=0.05,
        range_max=30.0,
        ranges=(np.mean(ranges, axis=0) + noise).astype(np.float32),
        intensities=np.where(np.any(bright, axis=0), 200.0, 20.0).astype(np.float32),
    )
