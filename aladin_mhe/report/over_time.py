"""The report's charts against time."""

from collections.abc import Mapping

import numpy as np

from aladin_mhe.evaluation.history import Columns
from aladin_mhe.evaluation.scoring import Comparison
from aladin_mhe.report.svg import Array, Chart, Span, envelope, span

_WIDE, _HALF, _THIRD = (1000, 170), (500, 190), (333, 160)
_SLICES = 600
_BINS = 120
_SIGMAS_95 = 1.96


class TimeCharts:
    """Charts that share one time axis: seconds since `start`, when the log began."""

    def __init__(self, steps: Columns, start: float) -> None:
        self._steps = steps
        self._start = min(start, steps['time'].min())
        self._times = steps['time'] - self._start
        self._span = span(np.append(self._times, 0.0), 0.0)

    def errors(self, comparison: Comparison) -> list[str]:
        """Each axis's error within its 95 % bounds. Without truth, the bounds alone."""
        charts = []
        for errors, (axis, unit) in zip(
            comparison.errors.T, (('x', 'm'), ('y', 'm'), ('yaw', 'rad')), strict=True
        ):
            bounds = _SIGMAS_95 * np.sqrt(self._steps[f'var_{axis}'].clip(0.0))
            # Bounds can start far wider than they stay; errors are never cut off.
            reach = np.append(np.abs(errors), 1.3 * np.percentile(bounds, 95))
            chart = self._chart(_WIDE, span(np.append(reach, -reach)), f'{axis} ({unit})')
            times, _, widest = envelope(self._times, bounds, _SLICES)
            chart.band(times, -widest, widest, 'bounds')
            chart.band(*envelope(self._times, errors, _SLICES), 'estimate')
            charts.append(chart.svg())
        return charts

    def sightings(self, residuals: Columns) -> str:
        """Rejected sightings in front of all of them, and where the estimator was not tracking."""
        edges = np.linspace(*self._span, min(_BINS, len(self._times) // 10 + 1) + 1)
        times = (residuals['time'] - self._start).clip(*self._span)
        every, rejected = (
            np.histogram(some, edges)[0] / (edges[1] - edges[0])
            for some in (times, times[~residuals['accepted']])
        )
        top = 1.1 * every.max()
        chart = self._chart(_WIDE, (0.0, top), 'sightings a second')
        xs = np.repeat(edges, 2)[1:-1]
        for rates, style in ((every, 'bounds'), (rejected, 'rejected')):
            chart.band(xs, np.zeros(len(xs)), np.repeat(rates, 2), style)
        xs, _, status = envelope(self._times, self._steps['status'], _SLICES)
        marks = np.where(status > 0, top, np.nan)
        chart.band(xs, 0.94 * marks, marks, 'odometry')
        return chart.svg()

    def fits(self, fits: Mapping[str, Array]) -> list[str]:
        """A chart for each lidar, from its rows of time, share and whether the scan was used."""
        return [
            self.shares(f'{sensor}: beams on a wall', {'estimate': rows})
            for sensor, rows in fits.items()
        ]

    def shares(self, title: str, series: Mapping[str, Array]) -> str:
        """One chart of rows of time and share, by style."""
        chart = self._chart(_WIDE, (0.0, 105.0), f'{title} (%)')
        for style, rows in series.items():
            chart.band(*envelope(rows[:, 0] - self._start, 100 * rows[:, 1], _SLICES), style)
        return chart.svg()

    def calibration(self, series: Mapping[str, Array]) -> list[str]:
        charts = []
        for name, rows in series.items():
            chart = self._chart(_THIRD, span(rows[:, 1], 0.1), f'{name}: {rows[-1, 1]:.4f}')
            chart.band(*envelope(rows[:, 0] - self._start, rows[:, 1], _SLICES // 3), 'estimate')
            charts.append(chart.svg())
        return charts

    def timing(self) -> list[str]:
        charts = []
        for name, title, top in (
            ('step_ms', 'time for a step (ms)', 2 * np.percentile(self._steps['step_ms'], 99)),
            ('iterations', 'rounds in a step', self._steps['iterations'].max() + 0.5),
        ):
            values = self._steps[name]
            chart = self._chart(_HALF, (0.0, top or 1.0), title)
            times, least, most = envelope(self._times, values, _SLICES // 3)
            chart.band(times, least, most, 'bounds')
            parts = np.array_split(values, len(times))
            chart.line(times, np.array([part.mean() for part in parts]), 'estimate')
            charts.append(chart.svg())
        return charts

    def _chart(self, size: tuple[int, int], y_span: Span, title: str) -> Chart:
        return Chart(size, self._span, y_span, 'time (s)', title)
