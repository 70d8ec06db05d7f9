"""The report's part on AMCL, for a bag that holds its poses."""

from collections.abc import Iterator

import numpy as np

from aladin_mhe.evaluation.amcl import BesideAmcl
from aladin_mhe.grid import OccupancyGrid
from aladin_mhe.report.map_view import MAX_PATH_POINTS, plan_chart
from aladin_mhe.report.over_time import TimeCharts
from aladin_mhe.report.tables import text_table
from aladin_mhe.report.walls import draw_grid

AMCL_LEGEND = [('line estimate', 'estimate'), ('line amcl', 'AMCL')]
_ROWS = ('beams at a wall', 'fit', '{:.1%}'), ('position RMSE', 'position_rmse', '{:.3f} m')


def amcl_section(
    beside: BesideAmcl, grid: OccupancyGrid, charts: TimeCharts, legend: str
) -> Iterator[str]:
    ours, amcl, figures = beside
    yield (
        '<h2>Beside AMCL</h2><p>The bag holds {poses:,} poses of AMCL with their scans, and there '
        'is an estimate for {compared:,} of them. The two are {median_distance:.2f} m apart in the '
        'median, and {max_distance:.2f} m at most. Each scan is laid on the grid from both, with '
        'no correction for motion, and the beams that end within a cell of a wall are counted. A '
        'much lower share marks a wrong pose; a slightly higher one proves no better pose.</p>'
    ).format_map(figures)
    rows = [
        (label, form.format(figures[f'our_{key}']), form.format(figures[key]))
        for label, key, form in _ROWS
        if key in figures
    ]
    yield text_table(('', 'estimate', 'AMCL'), rows)
    yield legend
    plan, _ = plan_chart(np.vstack([ours[:, 1:3], amcl[:, 1:3]]))
    draw_grid(plan, grid)
    paths = {'amcl': amcl, 'estimate': ours}
    for style, path in paths.items():
        x, y = path[:: 1 + len(path) // MAX_PATH_POINTS, 1:3].T
        plan.line(x, y, style)
    yield plan.svg()
    yield charts.shares('beams at a wall', {style: p[:, [0, -1]] for style, p in paths.items()})
