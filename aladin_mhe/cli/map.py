"""`aladin-mhe map`: the landmark map from recorded drives."""

import argparse
import contextlib
import os
import statistics
import time
from collections import Counter
from pathlib import Path
from typing import Any

from aladin_mhe.cli.options import add_msg_path_argument, add_settings_arguments, parameters_from
from aladin_mhe.cli.terminal import progress_bar, unwinding_on_sigterm
from aladin_mhe.errors import InputError, SettingsError
from aladin_mhe.io.csv_log import is_csv_folder
from aladin_mhe.io.log import topics_of
from aladin_mhe.io.maps import read_map
from aladin_mhe.io.parameters import to_settings
from aladin_mhe.io.staging import Staging
from aladin_mhe.io.walls import without_walls
from aladin_mhe.mapping.mapper import TOLERANCE
from aladin_mhe.mapping.outcome import MapResult
from aladin_mhe.mapping.page import FRAMES, deviations
from aladin_mhe.mapping.pipeline import make_map
from aladin_mhe.mapping.results import FILES, write_result

_MOST_NAMED = 10


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument('logs', type=Path, nargs='+', metavar='LOG', help='bags or CSV folders')
    add_settings_arguments(
        parser,
        map_help='landmarks that are known already; they set the frame',
        pose_help='where the first log starts, in metres and radians (default: 0 0 0)',
    )
    add_msg_path_argument(parser)
    parser.add_argument('--output', type=Path, required=True, metavar='DIR', help='for the result')
    parser.add_argument('--jobs', type=int, metavar='N', help='cores to use (default: all)')
    parser.add_argument(
        '--no-fixes',
        action='store_true',
        help="let neither fixes nor a bag's map -> odom set the frame",
    )
    parser.add_argument(
        '--tolerance',
        type=float,
        default=TOLERANCE,
        metavar='M',
        help=f'stop once a round moves nothing by more (default: {TOLERANCE:g})',
    )
    parser.add_argument('--namespace', default='', help='of the worker nodes, with workers=nodes')


def run(arguments: argparse.Namespace) -> int:
    started, output = time.perf_counter(), arguments.output
    jobs = len(os.sched_getaffinity(0)) if arguments.jobs is None else arguments.jobs
    if not 1 <= jobs <= 1024:
        raise SettingsError(f'--jobs must be between 1 and 1024, not {jobs}')
    if not 0.0 < arguments.tolerance <= 1.0:
        raise SettingsError(
            f'--tolerance must be above 0 and at most 1, not {arguments.tolerance:g}'
        )
    if is_csv_folder(output):
        raise InputError(
            f'output {output} is a log, whose own files would be replaced; give another folder'
        )
    given = parameters_from(arguments, arguments.namespace or None)
    given.pop('map', None)  # a robot's settings name the map that is about to be made
    settings = without_walls(to_settings(given))
    known = read_map(arguments.map) if arguments.map else None
    with contextlib.ExitStack() as stack:
        stack.enter_context(unwinding_on_sigterm())
        staging = stack.enter_context(contextlib.closing(Staging(output, FILES)))
        transport = None
        if given.get('workers') == 'nodes':
            from aladin_mhe.ros.workers.map_node import connected

            transport = stack.enter_context(connected(settings.subwindows, arguments.namespace))
        result = make_map(
            arguments.logs,
            settings,
            known,
            use_fixes=not arguments.no_fixes,
            jobs=jobs,
            tolerance=arguments.tolerance,
            transport=transport,
            msg_paths=arguments.msg_path,
            on_progress=stack.enter_context(progress_bar('mapping')),
        )
        given.pop('initial_pose', None)  # the next drive starts elsewhere
        given |= topics_of(arguments.logs[0], settings, arguments.msg_path)
        given['map'] = FILES[0]
        summary = write_result(staging.path, result, settings, given, time.perf_counter() - started)
        staging.commit()
    _print(result, summary, output)
    return 0


def _print(result: MapResult, summary: dict[str, Any], output: Path) -> None:
    typical = statistics.median(deviations(result).values() or [0.0])
    lines = [
        ('landmarks', f'{len(result.landmarks)}, with a median uncertainty of {typical:.3f} m'),
        ('frame', FRAMES[result.frame]),
        ('sightings', '{sightings_used} used, {sightings_rejected} rejected'.format_map(summary)),
    ]
    for reason, count in Counter(entry.reason for entry in result.left_out).items():
        names = [entry.id for entry in result.left_out if entry.reason == reason and entry.id]
        rest = count - len(names := names[:_MOST_NAMED])
        who = ', '.join(names + [f'{rest} {"more" if names else "without an id"}'] * bool(rest))
        lines.append(('left out', f'{who}: {reason}'))
    lines += [('moved', f'{name}, by {metres:.2f} m') for name, metres in result.moved.items()]
    lines += [('WARNING', words) for words in result.warnings]
    lines.append(('time', f'{summary["seconds"]:.1f} s, {result.effort.rounds} rounds'))
    lines.append(('result', f'{output / "report.html"}'))
    lines.append(('use it with', f'--config {output / "parameters.yaml"}'))
    lines.append(('verdict', result.verdict))
    for label, text in lines:
        print(f'{label:<15}{text}')
