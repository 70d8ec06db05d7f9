"""The report of a map: one file with no script and nothing to fetch."""

import math
from collections.abc import Iterator, Mapping
from html import escape
from typing import Any

import numpy as np

from aladin_mhe.estimation.learning.noise import is_noise
from aladin_mhe.mapping.outcome import MapResult
from aladin_mhe.report.map_view import (
    MAX_PATH_POINTS,
    draw_dots,
    draw_ellipses,
    draw_landmarks,
    plan_chart,
)
from aladin_mhe.report.page import legend, opening
from aladin_mhe.report.tables import pairs_table, text_table
from aladin_mhe.settings import Settings

FRAMES = {
    'start': "the robot's first pose",
    'initial_pose': 'that of the initial pose',
    'known': 'that of the known map',
    'fixes': 'that of the position fixes',
    'tf': "that of the bag's map -> odom",
}
_MOST_ROWS = 100


def deviations(result: MapResult) -> dict[str, float]:
    """Of each landmark that is not fixed, along the direction in which it is least sure."""
    return {
        name: math.sqrt((var_x + var_y) / 2 + math.hypot((var_x - var_y) / 2, cov_xy))
        for name, (var_x, cov_xy, var_y) in result.landmarks.covariances.items()
    }


def render(result: MapResult, summary: Mapping[str, Any], settings: Settings) -> str:
    names = list(dict.fromkeys(trajectory.name for trajectory in result.trajectories))
    solver = {
        key.replace('_', ' '): f'{v:.3g}' if isinstance(v, float) else v
        for key, v in summary['solver'].items()
    }
    parts = [
        opening(f'Map from {", ".join(names[:3])}' + ', ...' * (len(names) > 3)),
        *_headlines(result, summary),
        *_picture(result),
        *_landmarks(result),
        *_left_out(result),
        *_parameters(result, summary['parameters'], settings),
        '<details><summary>Solver and counted events</summary>',
        pairs_table(('', ''), solver | summary['counts']),
        '</details></body></html>\n',
    ]
    return '\n'.join(parts)


def _headlines(result: MapResult, summary: Mapping[str, Any]) -> Iterator[str]:
    style = 'warning' if result.landmarks.doubt else 'sound'
    yield f'<p class="verdict {style}">This map is {escape(result.verdict)}.</p>'
    seconds = sum(rows[-1, 0] - rows[0, 0] for _, _, rows, _ in result.trajectories)
    yield f'<p>{seconds:,.0f} s of driving, mapped by aladin_mhe {summary["version"]}. '
    yield f'The frame is {escape(FRAMES[result.frame])}.</p><dl>'
    figures = {
        'landmarks': f'{len(result.landmarks):,}',
        'median uncertainty': f'{np.median([*deviations(result).values()] or 0.0):.3f} m',
        'sightings used': f'{summary["sightings_used"]:,}',
        'rejected': f'{summary["sightings_rejected"]:,}',
        'left out': f'{len(result.left_out):,}',
    }
    yield from (f'<div><dt>{label}</dt><dd>{text}</dd></div>' for label, text in figures.items())
    yield '</dl>'
    if size := summary['size_uncertainty']:
        yield (
            f'<p>Only odometry and ranges tell the size of this map, to {size:.1%}. '
            'Two surveyed landmarks, given with --map, would fix it.</p>'
        )
    moved = [
        f'landmark {name} has moved by {metres:.2f} m' for name, metres in result.moved.items()
    ]
    yield from (
        f'<p class="warning">Warning: {escape(words)}.</p>' for words in result.warnings + moved
    )


def _picture(result: MapResult) -> Iterator[str]:
    paths, landmarks = (
        [trajectory.rows[:, 1:3] for trajectory in result.trajectories],
        result.landmarks,
    )
    seen = [name for name in landmarks if result.sightings[name]]
    points = np.array([landmarks[name][:2] for name in seen])
    chart, pixels_per_metre = plan_chart(np.vstack([*paths, points]))
    stride = math.ceil(sum(map(len, paths)) / MAX_PATH_POINTS)
    for path in paths:
        x, y = path[::stride].T
        chart.line(x, y, 'estimate')
        chart.add(
            f'<circle class="start" cx="{chart.x(x[0]):.1f}" cy="{chart.y(y[0]):.1f}" r="5"/>'
        )
    spreads = np.array([landmarks.covariances.get(name, (0.0, 0.0, 0.0)) for name in seen])
    times = draw_ellipses(
        chart, points, spreads[:, [0, 1, 1, 2]].reshape(-1, 2, 2), pixels_per_metre
    )
    draw_landmarks(chart, landmarks, ())
    draw_dots(chart, result.dots)
    enlarged = f', enlarged {times} times' * (times > 1)
    yield legend(
        [
            ('line estimate', 'path'),
            ('start', 'start'),
            ('landmark', 'landmark'),
            ('ellipse', f'95% ellipse{enlarged}'),
            *((f'dots {style}', f'{style} sightings') for style in result.dots),
        ]
    )
    yield chart.svg()


def _landmarks(result: MapResult) -> Iterator[str]:
    spread = deviations(result)
    names = sorted(result.landmarks, key=lambda name: -spread.get(name, 0.0))
    yield '<h2>Landmarks</h2><p>The least certain come first.</p>'
    rows = (
        [
            name,
            *(f'{v:.3f}' for v in result.landmarks[name][:2]),
            f'{spread[name]:.3f}' if name in spread else 'fixed',
            f'{result.sightings[name]:,}',
        ]
        for name in names[:_MOST_ROWS]
    )
    yield text_table(('landmark', 'x (m)', 'y (m)', 'uncertainty (m)', 'sightings'), rows)
    yield f'<p>landmarks.csv has all {len(names):,}.</p>' * (len(names) > _MOST_ROWS)


def _parameters(result: MapResult, found: Mapping[str, Any], settings: Settings) -> Iterator[str]:
    known, spread = settings.declarations(), result.calibration_deviations
    yield '<h2>Calibration and noise</h2><p>parameters.yaml starts the next drive from these.</p>'
    rows = (
        [name, f'{value:.4g}', f'± {spread[name]:.2g}' if name in spread else '', known[name].unit]
        for name, value in found.items()
        if name in spread or is_noise(name)
    )
    yield text_table(('setting', 'value', 'uncertainty', 'unit'), rows)


def _left_out(result: MapResult) -> Iterator[str]:
    if result.left_out:
        yield '<h2>Left out</h2>'
        rows = (
            [name or 'no id', '' if math.isnan(x) else f'{x:.2f}, {y:.2f}', reason]
            for name, reason, x, y in result.left_out[:_MOST_ROWS]
        )
        yield text_table(('landmark', 'near', 'because'), rows)
        yield f'<p>summary.json lists all {len(result.left_out):,}.</p>' * (
            len(result.left_out) > _MOST_ROWS
        )
