"""`aladin-mhe tune`: fits settings to a log, and writes them as a parameter file."""

import argparse
import math
from pathlib import Path

from aladin_mhe.cli.options import add_msg_path_argument, add_settings_arguments, parameters_from
from aladin_mhe.cli.terminal import progress_bar
from aladin_mhe.errors import InputError
from aladin_mhe.io.log import map_of, open_log, topics_of
from aladin_mhe.io.maps import read_map
from aladin_mhe.io.maps.grid_files import is_grid_file
from aladin_mhe.io.parameters import to_settings, write_parameters
from aladin_mhe.io.walls import without_walls
from aladin_mhe.landmarks import LandmarkMap
from aladin_mhe.settings import Settings
from aladin_mhe.tuning import Tuning, tune

_AGREEMENT = (
    ('sightings used', 'd', ''),
    ('sightings rejected', 'd', ''),
    ('range residuals', '.3g', 'm'),
    ('bearing residuals', '.3g', 'rad'),
    ('residuals over expected', '.2f', ''),
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument('log', type=Path, metavar='LOG', help='a bag or a CSV folder')
    add_settings_arguments(parser)
    add_msg_path_argument(parser)
    parser.add_argument(
        '--output',
        type=Path,
        metavar='FILE',
        help='the parameter file to write (default: tuned.yaml, or tuned_2.yaml if that exists)',
    )


def run(arguments: argparse.Namespace) -> int:
    given = parameters_from(arguments)
    settings = without_walls(to_settings(given))
    if is_grid_file(settings.map):
        raise InputError(
            f'{settings.map} is an occupancy grid, and a lidar on walls needs no tuning'
        )
    output = arguments.output or _unused_name()
    if output.is_dir():
        raise InputError(f'output {output} is a folder; give a file, such as {output}/tuned.yaml')
    log = open_log(arguments.log, settings, arguments.msg_path)
    needs_map = log.has_sightings or settings.map or log.map_path
    landmarks = read_map(map_of(log, arguments.log, settings)) if needs_map else LandmarkMap({})
    output.parent.mkdir(parents=True, exist_ok=True)
    with progress_bar('tuning') as show_progress:
        tuning = tune(log, landmarks, settings, on_progress=show_progress)
    _print_comparison(settings, tuning)  # first, so that the result outlives a failure to write
    for key in filter(given.get, ('map', 'grid')):
        given[key] = str(Path(given[key]).expanduser().absolute())
    given |= topics_of(arguments.log, settings, arguments.msg_path)
    write_parameters(output, given | tuning.fitted)
    if tuning.gain > 0:
        print(f'\nreadings that it was not fitted to are {math.expm1(tuning.gain):.1%} likelier')
    print(f'\nfitted to {tuning.seconds:.0f} s of the log; use it with --config {output}')
    return 0


def _unused_name() -> Path:
    path, number = Path('tuned.yaml'), 1
    while path.exists():
        number += 1
        path = Path(f'tuned_{number}.yaml')
    return path


def _print_comparison(settings: Settings, tuning: Tuning) -> None:
    before, known = settings.flat(), settings.declarations()
    rows = [('', 'before', 'after', '')]
    for name, value in tuning.fitted.items():
        if not name.endswith('_prior') and 'calibrate_' not in name:
            rows.append((name, str(before[name]), str(value), known[name].unit))
    rows.append(('', '', '', ''))
    for (label, form, unit), *pair in zip(_AGREEMENT, tuning.before, tuning.after, strict=True):
        old, new = ('-' if math.isnan(value) else format(value, form) for value in pair)
        if new != '-':
            rows.append((label, old, new, unit))
    width = max(len(row[0]) for row in rows)
    for label, old, new, unit in rows:
        print(f'{label:<{width}} {old:>9} {new:>9}  {unit}'.rstrip())
