"""`aladin-mhe replay`: the estimator over a bag or a CSV folder, without ROS."""

import argparse
from pathlib import Path

from aladin_mhe.cli.options import add_msg_path_argument, add_settings_arguments, settings_from
from aladin_mhe.cli.terminal import print_summary, progress_bar, unwinding_on_sigterm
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
    with unwinding_on_sigterm(), progress_bar('replaying') as show_progress:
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
