"""Just enough of a plotting library: axes, lines and bands as SVG text.

Importing and running matplotlib would take longer than replaying a twenty-minute log.
"""

import math
from html import escape

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Span = tuple[float, float]

LEFT, RIGHT, TOP, BOTTOM = 60, 14, 24, 36
_DIGIT = 8  # pixels, in the widest of the usual fonts


class Chart:
    """One pair of axes. What is drawn takes its looks from a CSS class."""

    def __init__(
        self, size: tuple[int, int], x_span: Span, y_span: Span, x_label: str, title: str
    ) -> None:
        self._size = size
        self.spans = x_span, y_span
        self._labels = x_label, title
        self.width, self.height = size[0] - LEFT - RIGHT, size[1] - TOP - BOTTOM
        self._shapes: list[str] = []

    def x(self, values: Array | float) -> Array:
        low, high = self.spans[0]
        return (np.asarray(values) - low) * (self.width / (high - low))

    def y(self, values: Array | float) -> Array:
        low, high = self.spans[1]
        return (high - np.asarray(values)) * (self.height / (high - low))

    def add(self, shape: str) -> None:
        """Add SVG that is placed by `x` and `y`."""
        self._shapes.append(shape)

    def line(self, xs: Array, ys: Array, style: str) -> None:
        """A line that breaks at NaN."""
        pieces = ''.join(f'M{_points(run)}' for run in _runs(self.x(xs), self.y(ys)))
        self.add(f'<path class="line {style}" d="{pieces}"/>')

    def band(self, xs: Array, lows: Array, highs: Array, style: str) -> None:
        """The area between two lines, which breaks at NaN."""
        pieces = ''.join(
            f'M{_points(np.vstack([run[:, [0, 1]], run[::-1, [0, 2]]]))}Z'
            for run in _runs(self.x(xs), self.y(lows), self.y(highs))
        )
        self.add(f'<path class="band {style}" d="{pieces}"/>')

    def svg(self) -> str:
        x_label, title = map(escape, self._labels)
        axes = [f'<text class="title" y="-8">{title}</text>']
        left, right = LEFT, RIGHT  # which grow to hold long labels
        for value, label in _ticks(self.spans[0], self.width / 90):
            x = f'{self.x(value):.1f}'
            right = max(right, int(self.x(value)) + _DIGIT * len(label) // 2 - self.width)
            axes.append(f'<path class="grid" d="M{x} 0V{self.height}"/>')
            axes.append(f'<text class="middle" x="{x}" y="{self.height + 15}">{label}</text>')
        for value, label in _ticks(self.spans[1], max(self.height / 60, 4)):
            y, left = f'{self.y(value):.1f}', max(left, _DIGIT * (len(label) + 1))
            axes.append(f'<path class="grid" d="M0 {y}H{self.width}"/>')
            axes.append(f'<text class="end" x="-6" y="{y}" dy="4">{label}</text>')
        box = f'width="{self.width}" height="{self.height}"'
        return (
            f'<svg role="img" aria-label="{title}" '
            f'viewBox="{-left} {-TOP} {left + self.width + right} {self._size[1]}">{"".join(axes)}'
            f'<text class="middle" x="{self.width / 2}" y="{self.height + 31}">{x_label}</text>'
            f'<svg {box}>{"".join(self._shapes)}</svg><rect class="frame" {box}/></svg>'
        )


def span(values: Array, margin: float = 0.05) -> Span:
    """The range of the finite values, with a margin; never empty."""
    known = values[np.isfinite(values)]
    low, high = (float(known.min()), float(known.max())) if len(known) else (0.0, 0.0)
    pad = margin * (high - low) if high - low > 1e-9 * max(abs(high), 1.0) else 0.5
    return low - pad, high + pad


def envelope(xs: Array, ys: Array, slices: int) -> tuple[Array, Array, Array]:
    """At most `slices` of (x, least y, greatest y), so that thinning hides no spike."""
    starts = np.arange(0, len(xs), math.ceil(len(xs) / slices))
    return xs[starts], np.fmin.reduceat(ys, starts), np.fmax.reduceat(ys, starts)


def _runs(*columns: Array) -> list[Array]:
    rows = np.column_stack(columns)
    edges = np.flatnonzero(np.diff(np.isfinite(rows).all(axis=1), prepend=False, append=False))
    return [rows[start:stop].clip(-1e5, 1e5) for start, stop in edges.reshape(-1, 2)]


def _points(rows: Array) -> str:
    return '%.1f,%.1f ' * len(rows) % tuple(rows.ravel().tolist())


def _ticks(limits: Span, most: float) -> list[tuple[float, str]]:
    least_step = (limits[1] - limits[0]) / most
    exponent = math.floor(math.log10(least_step))
    step = next(s for f in (1, 2, 5, 10) if (s := f * 10.0**exponent) >= 0.8 * least_step)
    decimals = max(0, -math.floor(math.log10(step) + 1e-9))
    indices = range(math.ceil(limits[0] / step), math.floor(limits[1] / step) + 1)
    return [(index * step, f'{index * step:.{decimals}f}') for index in indices]
