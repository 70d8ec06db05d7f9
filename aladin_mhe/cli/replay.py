"""`aladin-mhe replay`: the estimator over a bag or a CSV folder, without ROS."""

import argparse
import contextlib
import signal
import sys
from collections.abc import Iterator
from pathlib import Path

from aladin_mhe.cli.options import add_msg_path_argument, add_settings_arguments, settings_from
from aladin_mhe.cli.terminal import print_summary, progress_bar
from aladin_mhe.replay.pipeline import replay


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument('log', type=Path, metavar='LOG', help='a bag or a CSV folder')
    add_settings_arguments(parser)
    add_msg_path_argument(parser)
    parser.add_argument('--output', type=Path, required=True, metavar='DIR', help='for the result')
    parser.add_argument('--no-report', action='store_true', help='leave out report.html')
    parser.add_argument(
        '--bag', action='store_true', help='also write the estimates as a bag, for RViz or Foxglove'
    )


def run(arguments: argparse.Namespace) -> int:
    settings = settings_from(arguments)
    with _unwinding_on_sigterm(), progress_bar('replaying') as show_progress:
        summary = replay(
            arguments.log,
            arguments.output,
            settings,
            msg_paths=arguments.msg_path,
            report=not arguments.no_report,
            bag=arguments.bag,
            on_progress=show_progress,
        )
    timing = {'time a step': f'{summary["wall_ms_per_step"]:.3f} ms, files included'}
    print_summary(summary, timing, arguments.output)
    for cause, words in summary['alarms'].items():
        state = 'still raised' if cause in summary['alarms_at_end'] else 'cleared'
        print(f'{"ALARM":<15}{words} ({cause}, {state})')
    return 0


@contextlib.contextmanager
def _unwinding_on_sigterm() -> Iterator[None]:
    """So that the unfinished files are removed, as after Ctrl-C."""
    before = signal.signal(signal.SIGTERM, lambda number, frame: sys.exit(128 + number))
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, before)
