"""report.html: one file with no script and nothing to fetch, small however long the run."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from html import escape
from typing import Any

import numpy as np

from aladin_mhe.evaluation.amcl import BesideAmcl
from aladin_mhe.evaluation.history import History
from aladin_mhe.evaluation.scoring import Comparison, frame_note
from aladin_mhe.grid import OccupancyGrid
from aladin_mhe.landmarks import LandmarkMap
from aladin_mhe.report.amcl import AMCL_LEGEND, amcl_section
from aladin_mhe.report.detections import MAX_POINTS, detections
from aladin_mhe.report.map_view import draw_map
from aladin_mhe.report.over_time import TimeCharts
from aladin_mhe.report.style import STYLE
from aladin_mhe.report.survey import LandmarkCheck, check_landmarks
from aladin_mhe.report.tables import MAX_LANDMARK_ROWS, landmark_table, pairs_table, sensor_table
from aladin_mhe.report.walls import scan_layers

_HEADLINES = (
    ('position_rmse', 'position RMSE', '{:.3f} m'),
    ('aligned_position_rmse', 'aligned', '{:.3f} m'),
    ('odometry_rmse', 'odometry alone', '{:.3f} m'),
    ('inside_95_ellipse', 'truth in 95% ellipse', '{:.1%}'),
    ('sightings_used', 'sightings used', '{:,}'),
    ('sightings_rejected', 'rejected', '{:,}'),
    ('scan_fit', 'beams on a wall', '{:.0%}'),
    ('step_ms_median', 'median step', '{:.2f} ms'),
)
_SWATCHES = {
    'line': '<path class="line {}" d="M0 7h24"/>',
    'band': '<path class="band {}" d="M1 2h22v10h-22z"/>',
    'ellipse': '<ellipse class="ellipse" cx="12" cy="7" rx="10" ry="6"/>',
    'dots': '<path class="dots {}" d="M6 8h0M12 4h0M17 9h0"/>',
    'start': '<circle class="start" cx="12" cy="7" r="5"/>',
    'landmark': '<path class="landmark" d="M12 2l6 10h-12z"/>',
}
_DOTS = {
    'matched': 'matched sightings',
    'unmatched': 'unmatched sightings',
    'fix': 'position fixes',
    'on-map': 'beams on a wall',
    'elsewhere': 'other beams',
    'added': 'there, but not on the grid',
    'removed': 'on the grid, but not there',
}
_MAX_WARNINGS = 5


def render(
    title: str,
    summary: Mapping[str, Any],
    history: History,
    comparison: Comparison,
    landmarks: LandmarkMap,
    grid: OccupancyGrid | None = None,
    amcl: BesideAmcl | None = None,
    fixes: Sequence[complex] = (),
) -> str:
    checks = check_landmarks(history, landmarks)
    charts = TimeCharts(history.steps(), _log_start(summary))
    parts = [
        opening(title),
        *_headlines(summary),
        *_map(history, comparison, landmarks, grid, checks, summary, fixes),
        *_scans(charts, history),
        *(amcl_section(amcl, grid, charts, legend(AMCL_LEGEND)) if amcl and grid else ()),
        *_errors(charts, comparison),
        *(_landmarks(checks) if landmarks else ()),
        *_sensors(history, summary),
        *_rejections(charts, history, summary['counts']),
        '<h2>Calibration</h2>',
        _grid(charts.calibration(history.calibration()), 300) or '<p>Nothing was calibrated.</p>',
        '<h2>Timing and rounds</h2>',
        f'<p>Median {summary["step_ms_median"]:.3f} ms, p99 {summary["step_ms_p99"]:.3f} ms, '
        f'{summary["mean_rounds"]:.2f} rounds on average.</p>',
        legend([('line estimate', 'mean'), ('band bounds', 'least to most')]),
        _grid(charts.timing(), 450),
        '<details><summary>Settings</summary>',
        pairs_table(('setting', 'value'), summary['settings']),
        '</details></body></html>\n',
    ]
    return '\n'.join(parts)


def opening(title: str) -> str:
    """The page up to its heading."""
    return (
        '<!DOCTYPE html><html lang="en"><head><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f'<link rel="icon" href="data:,"><title>{escape(title)}</title>'
        f'<style>{STYLE}</style></head><body><h1>{escape(title)}</h1>'
    )


def _headlines(summary: Mapping[str, Any]) -> Iterator[str]:
    duration = summary['end_time'] - summary['start_time']
    yield f'<p>{summary["steps"]:,} steps over {duration:,.1f} s, '
    yield f'estimated by aladin_mhe {summary["version"]}.</p><dl>'
    for key, label, form in _HEADLINES:
        if summary.get(key) or (key in summary and 'scans_used' not in summary):
            yield f'<div><dt>{label}</dt><dd>{form.format(summary[key])}</dd></div>'
    start, times = _log_start(summary), summary.get('alarm_times', {})
    yield f'<div><dt>first pose after</dt><dd>{summary["start_time"] - start:.1f} s</dd></div></dl>'
    if note := frame_note(summary):
        yield f'<p class="warning">The RMSE is {note}.</p>'
    if 'map_doubt' in summary:
        yield f'<p class="warning">The map is doubtful: {escape(summary["map_doubt"])}.</p>'
    for cause, words in summary.get('alarms', {}).items():
        when = f', first at {times[cause] - start:.1f} s' if cause in times else ''
        lasts = ' and still raised at the end' * (cause in summary.get('alarms_at_end', ()))
        yield f'<p class="warning">Alarm{when}{lasts}: {escape(words)}</p>'


def _log_start(summary: Mapping[str, Any]) -> float:
    return float(min(summary.get('log_start_time', math.inf), summary['start_time']))


def _map(
    history: History,
    comparison: Comparison,
    landmarks: LandmarkMap,
    grid: OccupancyGrid | None,
    checks: Sequence[LandmarkCheck],
    summary: Mapping[str, Any],
    fixes: Sequence[complex],
) -> Iterator[str]:
    seen = detections(history, landmarks, summary)
    seen |= {'fix': np.array(fixes[:: 1 + len(fixes) // MAX_POINTS])} if fixes else {}
    seen |= scan_layers(grid, history.scans()) if grid else {}
    picture, enlargement = draw_map(history.steps(), comparison, landmarks, checks, seen, grid)
    enlarged = f', enlarged {enlargement} times' if enlargement > 1 else ''
    yield legend(
        [
            ('line estimate', 'estimate'),
            *([('line truth', 'truth')] if comparison.scores else []),
            ('line odometry', 'odometry alone'),
            ('ellipse', f'95% ellipse{enlarged}'),
            ('start', 'start'),
            *([('landmark', 'landmark')] if landmarks else []),
            *((f'dots {style}', _DOTS[style]) for style in seen),
        ]
    )
    yield picture
    for check in [check for check in checks if check.suspect][:_MAX_WARNINGS]:
        x, y = landmarks[check.id][:2]
        yield (
            f'<p class="warning">Check landmark {escape(check.id)}: the map has it at '
            f'({x:.2f}, {y:.2f}), and its sightings point to '
            f'({x + check.offset[0]:.2f}, {y + check.offset[1]:.2f}).</p>'
        )


def _scans(charts: TimeCharts, history: History) -> Iterator[str]:
    if fits := history.fits():
        yield (
            '<h2>How well the scans fit</h2><p>The share of beams that end on a wall of the grid. '
            'People and furniture lower it, and so does a place that the grid lacks.</p>'
        )
        yield from charts.fits(fits)


def _errors(charts: TimeCharts, comparison: Comparison) -> Iterator[str]:
    if comparison.scores:
        yield '<h2>Error within its bounds</h2>'
        yield legend([('line estimate', 'estimate minus truth'), ('band bounds', '95% bounds')])
    else:
        yield '<h2>Error bounds</h2><p>95% bounds. This run has no ground truth.</p>'
    yield from charts.errors(comparison)


def _landmarks(checks: Sequence[LandmarkCheck]) -> Iterator[str]:
    yield '<h2>Residuals for each landmark</h2>'
    if not checks:
        yield '<p class="warning">No landmark was seen, by range or by bearing.</p>'
        return
    shown = f' Only the first {MAX_LANDMARK_ROWS} are listed.' * (len(checks) > MAX_LANDMARK_ROWS)
    yield (
        '<p>Sighting minus prediction, rejected ones included. A box holds half of them and its '
        'whiskers 90%. The offset is how far the landmark would have to move to explain them; '
        f'the largest comes first.{shown}</p>'
    )
    yield landmark_table(checks)


def _sensors(history: History, summary: Mapping[str, Any]) -> Iterator[str]:
    if innovations := history.innovations():
        yield (
            '<h2>Sensors</h2><p>Reading minus prediction, for each thing that a sensor measures. '
            'The last column is near 1 if the noise is as expected, and lower if errors last.</p>'
        )
        yield sensor_table(innovations)
    if learnt := summary.get('learnt'):
        yield '<h2>Learnt from the run</h2>'
        yield pairs_table(('setting', 'value'), {key: f'{v:.3g}' for key, v in learnt.items()})


def _rejections(charts: TimeCharts, history: History, counts: Mapping[str, int]) -> Iterator[str]:
    yield '<h2>Rejections</h2>'
    if residuals := history.sightings():
        yield legend(
            [
                ('band bounds', 'used'),
                ('band rejected', 'rejected'),
                ('band odometry', 'lost or coasting'),
            ]
        )
        yield charts.sightings(residuals)
    yield pairs_table(('cause', 'count'), counts) if counts else '<p>Nothing was counted.</p>'


def legend(entries: Iterable[tuple[str, str]]) -> str:
    keys = []
    for style, label in entries:
        shape, _, colour = style.partition(' ')
        keys.append(f'<span class="key"><svg>{_SWATCHES[shape].format(colour)}</svg>{label}</span>')
    return f'<div>{" ".join(keys)}</div>'


def _grid(charts: Sequence[str], width: int) -> str:
    return f'<div class="charts" style="--w:{width}px">{"".join(charts)}</div>' if charts else ''
