"""The grid, scans and the map's faults, as layers of the report's main picture."""

import base64
import io
from collections.abc import Sequence

import numpy as np

from aladin_mhe.estimation.records import ScanFit
from aladin_mhe.evaluation.detections import Points
from aladin_mhe.evaluation.map_changes import MapChanges, layers
from aladin_mhe.grid import UNKNOWN, WALL, OccupancyGrid, thinned
from aladin_mhe.report.svg import Chart

_SCANS_DRAWN = 12
_MOST_PIXELS = 1200  # along a side
_OPACITIES = np.array([0, 28, 210], np.uint8)  # of free, unknown and wall cells
_GREY = 112  # which shows on a light page and on a dark one


def scan_layers(grid: OccupancyGrid, scans: Sequence[ScanFit]) -> dict[str, Points]:
    """Points by style: the beam ends of a few scans, and the changes that all of them show."""
    changes = MapChanges(grid)
    for scan in scans:
        changes.add(scan)
    drawn = layers(scans[:: 1 + len(scans) // _SCANS_DRAWN], changes)
    return {style: points for style, points in drawn.items() if len(points)}


def draw_grid(chart: Chart, grid: OccupancyGrid) -> None:
    """The part that is in view, as an embedded image."""
    from PIL import Image

    (west, east), (south, north) = chart.spans
    view = np.array([complex(x, y) for x in (west, east) for y in (south, north)])
    rows, columns = (slice(max(at.min(), 0), max(at.max() + 1, 0)) for at in grid.indices(view))
    if not (cells := grid.cells[rows, columns]).size:
        return
    cells, stride = thinned(cells, _MOST_PIXELS)
    opacity = _OPACITIES[(cells == UNKNOWN) + 2 * (cells >= WALL)]
    file = io.BytesIO()
    Image.fromarray(np.dstack([np.full_like(opacity, _GREY), opacity])).save(file, 'png')
    pixels = np.array([0, stride, 1j * stride]) + complex(columns.start - 0.5, rows.start - 0.5)
    places = grid.centres(pixels.imag, pixels.real)
    corner, across, down = np.column_stack([chart.x(places.real), chart.y(places.imag)])
    matrix = ' '.join(f'{v:.6g}' for v in (*(across - corner), *(down - corner), *corner))
    chart.add(
        f'<image width="{cells.shape[1]}" height="{cells.shape[0]}" transform="matrix({matrix})" '
        f'href="data:image/png;base64,{base64.b64encode(file.getvalue()).decode()}"/>'
    )
