"""`aladin-mhe replay`: the estimator over a bag or a CSV folder, without ROS."""

import argparse
import contextlib
import signal
import sys
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any

from aladin_mhe.cli.options import add_settings_arguments, settings_from
from aladin_mhe.io.replay import replay


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument('log', type=Path, metavar='LOG', help='a bag or a CSV folder')
    add_settings_arguments(parser)
    parser.add_argument(
        '--msg-path',
        type=Path,
        action='append',
        default=[],
        metavar='DIR',
        help='a package folder with msg/*.msg, for types that a bag does not define',
    )
    parser.add_argument('--output', type=Path, required=True, metavar='DIR', help='for the result')
    parser.add_argument('--no-report', action='store_true', help='leave out report.html')
    parser.add_argument(
        '--bag', action='store_true', help='also write the estimates as a bag, for RViz or Foxglove'
    )


def run(arguments: argparse.Namespace) -> int:
    settings = settings_from(arguments)
    with _unwinding_on_sigterm(), _progress_bar() as show_progress:
        summary = replay(
            arguments.log,
            arguments.output,
            settings,
            msg_paths=arguments.msg_path,
            report=not arguments.no_report,
            bag=arguments.bag,
            on_progress=show_progress,
        )
    for label, text in _describe(summary):
        print(f'{label:<15}{text}')
    result = arguments.output if arguments.no_report else arguments.output / 'report.html'
    print(f'{"result":<15}{result}')
    return 0


def _describe(summary: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    duration = summary['end_time'] - summary['start_time']
    yield 'steps', f'{summary["steps"]} over {duration:.1f} s'
    yield 'time a step', f'{summary["wall_ms_per_step"]:.3f} ms, files included'
    yield 'sightings', '{sightings_used} used, {sightings_rejected} rejected'.format_map(summary)
    if summary['counts']:
        yield 'counted', ', '.join(f'{cause} {n}' for cause, n in summary['counts'].items())
    if 'position_rmse' in summary:
        alone = summary['odometry_rmse']
        yield 'position RMSE', f'{summary["position_rmse"]:.4f} m (odometry alone {alone:.4f} m)'
        yield '95% ellipse', f'holds the truth in {summary["inside_95_ellipse"]:.1%} of steps'


@contextlib.contextmanager
def _progress_bar() -> Iterator[Callable[[float], object]]:
    if not sys.stderr.isatty():
        yield lambda share: None
        return
    from tqdm import tqdm
    from tqdm.contrib.logging import logging_redirect_tqdm

    form = 'replaying {percentage:3.0f}%|{bar}| {elapsed}<{remaining}'
    with logging_redirect_tqdm(), tqdm(total=1.0, bar_format=form, leave=False) as bar:
        yield lambda share: bar.update(share - bar.n)


@contextlib.contextmanager
def _unwinding_on_sigterm() -> Iterator[None]:
    """So that the unfinished files are removed, as after Ctrl-C."""
    before = signal.signal(signal.SIGTERM, lambda number, frame: sys.exit(128 + number))
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, before)
