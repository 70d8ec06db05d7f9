"""Writes the output folder of a run."""

import contextlib
import itertools
import json
import logging
import math
import time
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from aladin_mhe import __version__
from aladin_mhe.errors import InputError
from aladin_mhe.estimation.records import Estimate, SmoothedPose
from aladin_mhe.evaluation.amcl import beside_amcl
from aladin_mhe.evaluation.history import STATUSES, Columns, History, stacked
from aladin_mhe.evaluation.scoring import compare, position_rmse
from aladin_mhe.grid import OccupancyGrid
from aladin_mhe.io.bags.amcl import PosedScan
from aladin_mhe.io.staging import Staging
from aladin_mhe.landmarks import LandmarkMap
from aladin_mhe.settings import Settings

FORMAT_VERSION = 1
BAG_NAME = 'estimates_bag'

_NAMES = (
    'estimates.csv',
    'smoothed.csv',
    'trajectory.tum',
    'report.html',
    BAG_NAME,
    'summary.json',
)
_POSE_FORMATS = {'time': '%.6f', 'x': '%.6f', 'y': '%.6f', 'yaw': '%.6f'}
_ESTIMATE_FORMATS = {
    **_POSE_FORMATS,
    **dict.fromkeys(['var_x', 'cov_xy', 'var_y', 'var_yaw'], '%.6g'),
    'iterations': '%d',
    'step_ms': '%.4g',
    **dict.fromkeys(['cov_x_yaw', 'cov_y_yaw'], '%.6g'),
    'status': '%d',
}
_TUM_ENDING = ' 0 0 0 %.8f %.8f\n'
_BATCH = 1024

logger = logging.getLogger(__name__)


class ResultWriter:
    """Use in a `with` block: `add` each estimate, then `finish`.

    Until `finish` has succeeded, an earlier result in the folder stays as it is. `started` is
    the `time.perf_counter()` from which wall time counts; by default, now.
    """

    def __init__(
        self,
        output_dir: Path,
        landmarks: LandmarkMap,
        settings: Settings,
        report: bool = True,
        *,
        title: str = 'aladin_mhe',
        started: float | None = None,
    ) -> None:
        self._output_dir = Path(output_dir)
        self._landmarks = landmarks
        self._settings = settings
        self._report = report
        self._title = title
        self._started = time.perf_counter() if started is None else started
        self._last: Estimate | None = None
        self._leaving: list[float] = []
        self._history = History(details=report)
        self._smoothed: list[NDArray[np.float64]] = []

    def __enter__(self) -> 'ResultWriter':
        with contextlib.ExitStack() as stack:
            self._staging = Staging(self._output_dir, _NAMES)
            stack.callback(self._staging.close)
            self._estimates_file, self._smoothed_file, self._tum_file = (
                stack.enter_context((self._staging.path / name).open('w')) for name in _NAMES[:3]
            )
            self._estimates_file.write(','.join(_ESTIMATE_FORMATS) + '\n')
            self._smoothed_file.write(','.join(_POSE_FORMATS) + '\n')
            self._stack = stack.pop_all()
        return self

    def __exit__(self, *exception: object) -> None:
        self._stack.close()

    @property
    def bag_path(self) -> Path:
        """Where to write a bag, and close it before `finish`, for it to be part of the result."""
        return self._staging.path / BAG_NAME

    def add(self, estimate: Estimate) -> None:
        self._history.add(estimate)
        self._leaving += estimate.smoothed or ()
        self._last = estimate
        if self._history.pending == _BATCH:
            self._write_batch()

    def finish(
        self,
        truth: NDArray[np.float64] | None = None,
        counts: Mapping[str, int] | None = None,
        window: Sequence[SmoothedPose] = (),
        *,
        grid: OccupancyGrid | None = None,
        amcl: Sequence[PosedScan] = (),
        fixes: Sequence[complex] = (),
        why_empty: str = 'the estimator gave none',
        extra: Mapping[str, Any] | None = None,
    ) -> dict[str, Any]:
        """Score the run, put the files in place, and return what summary.json holds.

        `window` ends the smoothed trajectory, `grid` and `fixes` are drawn, `amcl` is compared, and
        `extra` joins the summary. A run without estimates raises InputError, with `why_empty`.
        """
        self._write_batch()
        if not (steps := self._history.steps()):
            raise InputError(f'no estimates: {why_empty}')
        self._leaving += itertools.chain.from_iterable(window)
        self._write_smoothed()
        for file in (self._estimates_file, self._smoothed_file, self._tum_file):
            file.close()
        comparison = compare(
            steps['time'],
            stacked(steps, 'x', 'y', 'yaw'),
            stacked(steps, 'var_x', 'cov_xy', 'var_y'),
            stacked(steps, 'odom_x', 'odom_y', 'odom_yaw'),
            truth,
        )
        if truth is not None and not comparison.scores:
            logger.warning('no estimate has ground truth within 0.1 s, so none is scored')
        summary = self._summary(steps, comparison.scores, truth, counts or {}) | dict(extra or {})
        poses = stacked(steps, 'time', 'x', 'y', 'yaw')
        if beside := beside_amcl(amcl, poses, grid, truth) if amcl and grid else None:
            summary['amcl'] = beside.figures
        if self._report:
            from aladin_mhe.report.page import render

            begun = time.perf_counter()
            page = render(
                self._title,
                summary,
                self._history,
                comparison,
                self._landmarks,
                grid,
                beside,
                fixes,
            )
            (self._staging.path / 'report.html').write_text(page, 'utf-8', 'replace')
            summary['report_seconds'] = time.perf_counter() - begun
        (self._staging.path / 'summary.json').write_text(json.dumps(summary, indent=2) + '\n')
        self._staging.commit()
        return summary

    def _write_batch(self) -> None:
        if not self._history.pending:
            return
        steps = self._history.end_batch()
        # Formatting is most of the cost, so the two files share the text of time, x and y.
        names, formats = list(_ESTIMATE_FORMATS), list(_ESTIMATE_FORMATS.values())
        starts = _csv(formats[:3], stacked(steps, *names[:3]))
        lines = starts.replace('\n', ','.join(['', *formats[3:]]) + '\n')
        self._estimates_file.write(_filled(lines, stacked(steps, *names[3:])))
        half_yaw = 0.5 * steps['yaw']
        lines = starts.replace(',', ' ').replace('\n', _TUM_ENDING)
        self._tum_file.write(_filled(lines, np.column_stack([np.sin(half_yaw), np.cos(half_yaw)])))
        self._write_smoothed()

    def _write_smoothed(self) -> None:
        self._smoothed.append(np.array(self._leaving).reshape(-1, 4))
        self._leaving.clear()
        self._smoothed_file.write(_csv(_POSE_FORMATS.values(), self._smoothed[-1]))

    def _summary(
        self,
        steps: Columns,
        scores: Mapping[str, float],
        truth: NDArray[np.float64] | None,
        counts: Mapping[str, int],
    ) -> dict[str, Any]:
        count = len(steps['time'])
        smoothed_rmse = position_rmse(np.concatenate(self._smoothed), truth)
        return {
            'format_version': FORMAT_VERSION,
            'version': __version__,
            'steps': count,
            'start_time': float(steps['time'][0]),
            'end_time': float(steps['time'][-1]),
            **scores,
            **({'smoothed_position_rmse': smoothed_rmse} if math.isfinite(smoothed_rmse) else {}),
            'steps_by_status': {
                status: int(np.sum(steps['status'] == code)) for code, status in enumerate(STATUSES)
            },
            'sightings_used': self._history.sightings_used,
            'sightings_rejected': self._history.sightings_rejected,
            **_scan_summary(self._history),
            'counts': {cause: int(times) for cause, times in sorted(counts.items())},
            'calibration': dict(self._last.calibration if self._last else {}),
            'mean_rounds': float(steps['iterations'].mean()),
            **self._history.events,
            'step_ms_median': float(np.median(steps['step_ms'])),
            'step_ms_p99': float(np.percentile(steps['step_ms'], 99)),
            'wall_ms_per_step': 1e3 * (time.perf_counter() - self._started) / count,
            'settings': {
                key: list(value) if isinstance(value, tuple) else value
                for key, value in self._settings.flat().items()
            },
        }


def _scan_summary(history: History) -> dict[str, Any]:
    if not (fits := list(history.fits().values())):
        return {}
    _, shares, used = np.concatenate(fits).T
    counts = {'scans_used': int(used.sum()), 'scans_rejected': int((used == 0).sum())}
    return counts | {'scan_fit': float(shares.mean())}


def _csv(formats: Iterable[str], rows: NDArray[np.float64]) -> str:
    return _filled((','.join(formats) + '\n') * len(rows), rows)


def _filled(lines: str, rows: NDArray[np.float64]) -> str:
    return lines % tuple(rows.ravel().tolist())
