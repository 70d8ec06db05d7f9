"""`demo`: a simulated robot, the estimator and its workers, as separate ROS 2 processes."""

import argparse
import math
from pathlib import Path

from aladin_mhe.applications.demo import SIMULATORS, demo
from aladin_mhe.applications.simulation import SENSOR_HELP, SENSORS
from aladin_mhe.cli.options import add_settings_arguments, parameters_from
from aladin_mhe.cli.terminal import print_summary, progress_bar
from aladin_mhe.errors import SettingsError

_TIMING = {
    'time a step': '{step_ms_median:.2f} ms median, {step_ms_p99:.2f} ms p99, in '
    '{mean_rounds:.1f} rounds',
    'its parts': 'local solves {local_ms_median:.2f} ms, communication '
    '{communication_ms_median:.2f} ms, coordination {coordination_ms_median:.2f} ms',
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        '--duration', type=float, default=30.0, metavar='S', help='seconds to drive (default: 30)'
    )
    parser.add_argument(
        '--simulator', choices=SIMULATORS, help='(default: builtin, or gazebo for --sensor lidar)'
    )
    parser.add_argument(
        '--sensor',
        choices=SENSORS,
        default='landmarks',
        help=f'{SENSOR_HELP} (default: landmarks)',
    )
    parser.add_argument(
        '--output',
        type=Path,
        default=Path('results/demo'),
        metavar='DIR',
        help='for the result (default: results/demo)',
    )
    parser.add_argument('--record', type=Path, metavar='DIR', help='also record a bag, here')
    parser.add_argument('--no-report', action='store_true', help='leave out report.html')
    add_settings_arguments(parser)


def run(arguments: argparse.Namespace) -> int:
    if not 0.0 < arguments.duration < math.inf:
        raise SettingsError(f'--duration must be a time above 0, not {arguments.duration:g}')
    usual = 'gazebo' if arguments.sensor == 'lidar' else 'builtin'
    with progress_bar('driving') as show_progress:
        summary = demo(
            parameters_from(arguments),
            arguments.output,
            duration=arguments.duration,
            simulator=arguments.simulator or usual,
            sensor=arguments.sensor,
            record=arguments.record,
            report=not arguments.no_report,
            on_progress=show_progress,
        )
    if summary is None:
        return 130
    timing = {label: text.format_map(summary) for label, text in _TIMING.items()}
    print_summary(summary, timing, arguments.output)
    return 0
