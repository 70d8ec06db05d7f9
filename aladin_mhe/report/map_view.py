"""The report's main picture: the run from above."""

import math
from collections.abc import Mapping, Sequence
from html import escape

import numpy as np

from aladin_mhe.evaluation.detections import Points
from aladin_mhe.evaluation.history import Columns, stacked
from aladin_mhe.evaluation.scoring import CHI_SQUARED_95, Comparison
from aladin_mhe.grid import OccupancyGrid
from aladin_mhe.landmarks import LandmarkMap
from aladin_mhe.report.survey import LandmarkCheck
from aladin_mhe.report.svg import BOTTOM, LEFT, RIGHT, TOP, Array, Chart, span
from aladin_mhe.report.walls import draw_grid

MAX_PATH_POINTS = 6000
MAX_MARKERS = 1000
MAX_LABELS = 60

_SIZE = 1000, 600
_ELLIPSES = 50
_HUGE = 60  # pixels of radius, beyond which a filled ellipse would hide the map


def draw_map(
    steps: Columns,
    comparison: Comparison,
    landmarks: LandmarkMap,
    checks: Sequence[LandmarkCheck],
    dots: Mapping[str, Points],
    grid: OccupancyGrid | None = None,
) -> tuple[str, int]:
    """The SVG, and how many times its ellipses are enlarged."""
    path = stacked(steps, 'x', 'y')
    seen = [landmarks[check.id][:2] for check in checks] or [p[:2] for p in landmarks.values()]
    if len(ends := dots.get('on-map', ())):
        seen += list(np.percentile([np.real(ends), np.imag(ends)], (1, 99), axis=1))
    chart, pixels_per_metre = plan_chart(np.vstack([path, comparison.true_poses[:, :2], *seen]))
    if grid:
        draw_grid(chart, grid)
    stride = math.ceil(len(path) / MAX_PATH_POINTS)
    for style, poses in (
        ('odometry', comparison.odometry),
        ('truth', comparison.true_poses),
        ('estimate', path),
    ):
        thinned = np.vstack([poses[::stride, :2], poses[-1, :2]])
        chart.line(thinned[:, 0], thinned[:, 1], style)
    rows = np.unique(np.linspace(0, len(path) - 1, _ELLIPSES).astype(int))
    covariances = stacked(steps, 'var_x', 'cov_xy', 'cov_xy', 'var_y')[rows].reshape(-1, 2, 2)
    enlargement = draw_ellipses(chart, path[rows], covariances, pixels_per_metre)
    x, y = chart.x(path[0, 0]), chart.y(path[0, 1])
    chart.add(f'<circle class="start" cx="{x:.1f}" cy="{y:.1f}" r="5"/>')
    draw_landmarks(chart, landmarks, checks)
    draw_dots(chart, dots)
    return chart.svg(), enlargement


def plan_chart(points: Array) -> tuple[Chart, float]:
    """Axes of equal scale around the points. Odometry may drift out of them."""
    pixels = np.subtract(_SIZE, (LEFT + RIGHT, TOP + BOTTOM))
    spans = np.array([span(axis, 0.08) for axis in points.T])
    scale = float(np.min(pixels / np.ptp(spans, axis=1)))
    x_span, y_span = (
        (middle - half, middle + half)
        for middle, half in zip(spans.mean(axis=1), 0.5 * pixels / scale, strict=True)
    )
    return Chart(_SIZE, x_span, y_span, 'x (m)', 'y (m)'), scale


def draw_ellipses(chart: Chart, centres: Array, covariances: Array, pixels_per_metre: float) -> int:
    """Returns how many times they are enlarged."""
    variances, axes = np.linalg.eigh(covariances)
    radii = pixels_per_metre * np.sqrt(CHI_SQUARED_95 * variances.clip(0.0))
    typical, large = np.quantile(radii[:, 1], (0.5, 0.9))
    enough = (n for n in (1, 2, 5, 10, 20, 50) if n * typical >= 6 or 2 * n * large > _HUGE)
    enlargement = next(enough, 100)
    angles = -np.degrees(np.arctan2(axes[:, 1, 1], axes[:, 0, 1]))
    xs, ys = chart.x(centres[:, 0]), chart.y(centres[:, 1])
    for x, y, angle, (minor, major) in zip(xs, ys, angles, enlargement * radii, strict=True):
        style = 'ellipse huge' if major > _HUGE else 'ellipse'
        chart.add(
            f'<ellipse class="{style}" rx="{major:.1f}" ry="{minor:.1f}" '
            f'transform="translate({x:.1f} {y:.1f})rotate({angle:.0f})"/>'
        )
    return enlargement


def draw_dots(chart: Chart, dots: Mapping[str, Points]) -> None:
    for style, points in dots.items():
        pixels = np.column_stack([chart.x(points.real), chart.y(points.imag)])
        in_view = ((pixels >= 0) & (pixels <= (chart.width, chart.height))).all(axis=1)
        strokes = ''.join(f'M{x:.0f} {y:.0f}h0' for x, y in pixels[in_view])
        chart.add(f'<path class="dots {style}" d="{strokes}"/>')


def draw_landmarks(chart: Chart, landmarks: LandmarkMap, checks: Sequence[LandmarkCheck]) -> None:
    suspects = {check.id: check.offset for check in checks if check.suspect}
    names = list(dict.fromkeys([*(check.id for check in checks), *landmarks]))
    positions = np.array([landmarks[name][:2] for name in names]).reshape(-1, 2)
    xs, ys = chart.x(positions[:, 0]), chart.y(positions[:, 1])
    in_view = np.flatnonzero((xs >= 0) & (xs <= chart.width) & (ys >= 0) & (ys <= chart.height))
    for index in in_view[:MAX_MARKERS]:
        name, x, y = names[index], xs[index], ys[index]
        style = 'landmark suspect' if name in suspects else 'landmark'
        chart.add(f'<g class="{style}"><path d="M{x:.1f} {y - 6:.1f}l6 10h-12z"/>')
        if name in suspects or len(in_view) <= MAX_LABELS:
            chart.add(f'<text x="{x + 8:.1f}" y="{y - 3:.1f}">{escape(name[:24])}</text>')
        if name in suspects:
            to_x, to_y = positions[index] + suspects[name]
            chart.add(f'<circle cx="{chart.x(to_x):.1f}" cy="{chart.y(to_y):.1f}" r="4"/>')
        chart.add('</g>')
