"""What long commands share: a progress bar, the summary of a run, and a tidy end."""

import contextlib
import signal
import sys
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any

from aladin_mhe.evaluation.scoring import frame_note


@contextlib.contextmanager
def progress_bar(doing: str) -> Iterator[Callable[[float], object]]:
    """Yields a function that takes the share done. Only a terminal shows it."""
    if not sys.stderr.isatty():
        yield lambda share: None
        return
    from tqdm import tqdm
    from tqdm.contrib.logging import logging_redirect_tqdm

    form = doing + ' {percentage:3.0f}%|{bar}| {elapsed}<{remaining}'
    with contextlib.ExitStack() as stack:
        bars: list[Any] = []

        def show(share: float) -> None:
            if not bars:  # not sooner, or it would count start-up and cut across its messages
                stack.enter_context(logging_redirect_tqdm())
                bars.append(stack.enter_context(tqdm(total=1.0, bar_format=form, leave=False)))
            bars[0].update(share - bars[0].n)

        yield show


def print_summary(summary: Mapping[str, Any], timing: Mapping[str, str], output: Path) -> None:
    """`timing` has the command's own lines on speed, by label."""
    duration = summary['end_time'] - summary['start_time']
    lines = {'steps': f'{summary["steps"]} over {duration:.1f} s', **timing}
    if 'scan_fit' in summary:
        fit = '{scans_used} used, {scans_rejected} rejected; {scan_fit:.0%} of beams end on a wall'
        lines['scans'] = fit.format_map(summary)
    if summary['sightings_used'] or summary['sightings_rejected'] or 'scans' not in lines:
        sightings = '{sightings_used} used, {sightings_rejected} rejected'
        lines['sightings'] = sightings.format_map(summary)
    if 'amcl' in summary:
        fit = '{fit:.0%} of beams at a wall, to our {our_fit:.0%}; {median_distance:.2f} m from us'
        lines['AMCL'] = fit.format_map(summary['amcl'])
    if summary['counts']:
        lines['counted'] = ', '.join(f'{cause} {n}' for cause, n in summary['counts'].items())
    if 'position_rmse' in summary:
        error = '{position_rmse:.4f} m (odometry alone {odometry_rmse:.4f} m)'
        lines['position RMSE'] = error.format_map(summary)
        if note := frame_note(summary):
            lines['aligned RMSE'] = note
        lines['95% ellipse'] = f'holds the truth in {summary["inside_95_ellipse"]:.1%} of steps'
    if 'map_doubt' in summary:
        lines['WARNING'] = f'the map is doubtful: {summary["map_doubt"]}'
    report = output / 'report.html'
    lines['result'] = str(report if report.exists() else output)
    for label, text in lines.items():
        print(f'{label:<15}{text}')


@contextlib.contextmanager
def unwinding_on_sigterm() -> Iterator[None]:
    """So that the unfinished files are removed, as after Ctrl-C."""
    before = signal.signal(signal.SIGTERM, lambda number, frame: sys.exit(128 + number))
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, before)
