"""The report's tables."""

from collections.abc import Iterable, Mapping, Sequence
from html import escape
from typing import Any

import numpy as np

from aladin_mhe.evaluation.agreement import ChannelAgreement, agreement, channels_of
from aladin_mhe.evaluation.history import Columns
from aladin_mhe.report.survey import LandmarkCheck
from aladin_mhe.report.svg import Array

MAX_LANDMARK_ROWS = 40


def pairs_table(headings: tuple[str, str], pairs: Mapping[str, Any]) -> str:
    return text_table(headings, ([key, str(value)] for key, value in pairs.items()))


def text_table(headings: Iterable[str], rows: Iterable[Iterable[str]]) -> str:
    return _table(headings, (f'<tr>{_cells(map(escape, row))}</tr>' for row in rows))


def landmark_table(checks: Sequence[LandmarkCheck]) -> str:
    """A row for each of the first landmarks, with its residuals as box plots on shared scales."""
    checks = checks[:MAX_LANDMARK_ROWS]
    headings = ['landmark', 'sightings', 'rejected', 'offset (m)']
    rows = [
        [escape(c.id), str(c.sightings), f'{c.rejected / c.sightings:.1%}', f'{c.distance:.3f}']
        for c in checks
    ]
    for name, unit, quantiles in (
        ('range', 'm', np.array([check.range_quantiles for check in checks])),
        ('bearing', 'rad', np.array([check.bearing_quantiles for check in checks])),
    ):
        if np.isfinite(quantiles).any():
            # Scaled to the boxes: wrong ids can make a whisker any length.
            reach = float(f'{2 * np.nanmax(np.abs(quantiles[:, 1:4])):.1g}') or 1.0
            headings.append(f'{name} residual, ±{reach:g} {unit}')
            for row, values in zip(rows, quantiles, strict=True):
                row.append(_box_plot(values / reach))
    styles = (' class="suspect"' if check.suspect else '' for check in checks)
    lines = (f'<tr{style}>{_cells(row)}</tr>' for style, row in zip(styles, rows, strict=True))
    return _table(headings, lines)


def sensor_table(innovations: Mapping[str, Columns]) -> str:
    headings = ('sensor', 'measures', 'readings', 'rejected', 'median', 'spread', 'over expected')
    rows = (
        [escape(sensor), escape(channel), *_agreement_cells(agreement(columns, channel))]
        for sensor, columns in innovations.items()
        for channel in channels_of(columns)
        if np.isfinite(columns[f'{channel}_spread']).any()
    )
    return _table(headings, (f'<tr>{_cells(row)}</tr>' for row in rows))


def _agreement_cells(fit: ChannelAgreement) -> list[str]:
    figures = f'{fit.median:.2g}', f'{fit.spread:.2g}', f'{fit.spread_in_sigmas:.2f}'
    return [f'{fit.readings:,}', f'{fit.rejected / fit.readings:.1%}', *figures]


def _box_plot(quantiles: Array) -> str:
    if not np.isfinite(quantiles).all():
        return ''
    low, left, median, right, high = np.round(110 * quantiles.clip(-1, 1), 1)
    return (
        '<svg viewBox="-110 -8 220 16"><path class="frame" d="M0-8v16"/>'
        f'<path class="line estimate" d="M{low} 0H{left}M{right} 0H{high}"/>'
        f'<path class="line estimate" d="M{left} -4H{right}v8H{left}zM{median} -6v12"/></svg>'
    )


def _cells(cells: Iterable[str], tag: str = 'td') -> str:
    return ''.join(f'<{tag}>{cell}</{tag}>' for cell in cells)


def _table(headings: Iterable[str], rows: Iterable[str]) -> str:
    head = _cells(headings, 'th')
    return f'<div class="scroll"><table><tr>{head}</tr>{"".join(rows)}</table></div>'
