"""The accuracy and the cost of `aladin-mhe map`, beside GTSAM's."""

import argparse
import statistics
import tempfile
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from aladin_mhe import Estimator, Settings, read_settings
from aladin_mhe.evaluation.scoring import truth_at
from aladin_mhe.io.log import open_log
from aladin_mhe.mapping import MapResult, make_map
from aladin_mhe.mapping.poses import Similarity, as_complex
from aladin_mhe.simulation.scenario import simulate
from benchmarks import anonymous_data, mapping_speed
from benchmarks.datasets import (
    CHECKOUT,
    CREDITS,
    MRCLAM_ROBOTS,
    Dataset,
    load_byu,
    load_mrclam,
    load_plaza,
    load_woods,
)
from benchmarks.mapping_central import distance_to_central
from benchmarks.mapping_scores import (
    best_fit,
    landmark_rmse,
    path_errors,
    rms,
    share_inside,
    size_error,
)
from benchmarks.mapping_site import simulate_circles
from benchmarks.peers.command import print_heading, print_machine, print_row, run_command
from benchmarks.peers.fitted import CALIBRATED, POSE_ONLY

_MOUNTINGS = {'woods': {'sensor.x': 0.219, 'sensor.kind': 'lidar'}}


def mapped(*datasets: Dataset, defaults: bool = False) -> MapResult:
    first = datasets[0]
    settings = (
        Settings().updated(_MOUNTINGS.get(first.family, {}))
        if defaults
        else read_settings(first.config)
    )
    return make_map([dataset.log() for dataset in datasets], settings)


def print_accuracy(arguments: argparse.Namespace) -> None:
    from benchmarks.peers.gtsam_mapper import gtsam_map

    robots, woods, plaza = [*map(load_mrclam, MRCLAM_ROBOTS)], load_woods(), load_plaza()
    mappers = {
        'aladin_mhe, example settings': lambda d: mapped(d).landmarks,
        'aladin_mhe, no settings': lambda d: mapped(d, defaults=True).landmarks,
        'GTSAM, given the calibration': lambda d: gtsam_map(d, CALIBRATED[d.family]),
        'GTSAM, not given it': lambda d: gtsam_map(d, POSE_ONLY[d.family]),
    }
    names = (f'robot {robot}' for robot in MRCLAM_ROBOTS)
    print_heading(
        'Landmark RMSE after the best rotation and shift, m',
        '',
        *names,
        'MRCLAM 6 mean',
        'Woods',
        'Plaza2',
    )
    for name, mapper in mappers.items():
        errors = [landmark_rmse(mapper(d), d.landmarks) for d in robots]
        others = [
            landmark_rmse(mapper(d), d.landmarks)
            for d in (woods, plaza)[: 1 + ('GTSAM' not in name)]
        ]
        cells = [f'{value:.4f}' for value in (*errors, statistics.fmean(errors), *others)]
        print_row(name, *[*cells, 'not run'][:8])

    print_heading('Further cases, with example settings', '', 'landmarks', 'm')
    made = mapped(*robots).landmarks
    print_row(
        'MRCLAM 6, five robots together: RMSE',
        len(made),
        f'{landmark_rmse(made, robots[0].landmarks):.4f}',
    )
    runs = [load_mrclam(robot, with_robots=True) for robot in MRCLAM_ROBOTS]
    maps = [mapped(run).landmarks for run in runs]
    mean = statistics.fmean(landmark_rmse(made, runs[0].landmarks) for made in maps)
    print_row(
        'MRCLAM 6, other robots sighted too: mean RMSE',
        ', '.join(str(len(m)) for m in maps),
        f'{mean:.4f}',
    )
    made = mapped(anonymous_data.load_woods()).landmarks
    print_row(
        'Woods without ids: RMSE',
        len(made),
        f'{landmark_rmse(made, woods.landmarks, woods.initial_pose):.4f}',
    )
    result = mapped(park := anonymous_data.load_victoria())
    median = np.median(park.errors(result.trajectories[0].rows))
    print_row('Victoria Park: median distance to the GPS', len(result.landmarks), f'{median:.2f}')


def print_verdicts(arguments: argparse.Namespace) -> None:
    columns = 'size error', 'stated', 'inside their ellipses', 'verdict'
    print_heading('With no settings but the mounting', '', *columns)
    circles = (simulate_circles(60.0 * minutes) for minutes in (2, 20, 60))
    for log in (*circles, load_woods(), load_plaza(), load_byu()):
        result = mapped(log, defaults=True)
        made, stated = result.landmarks, result.figures['size_uncertainty']
        size, inside = size_error(made, log.landmarks), share_inside(made, log.landmarks)
        print_row(log.name, f'{size:+.2%}', f'{stated:.1%}', f'{inside:.0%}', result.verdict)
    for robot in MRCLAM_ROBOTS:
        result = mapped(anonymous_data.load_mrclam(robot), defaults=True)
        print_row(f'MRCLAM robot {robot} without ids', '', '', '', result.verdict)


def print_localisation(arguments: argparse.Namespace) -> None:
    """The made map is laid on the surveyed one, only so that the truth can score the poses."""
    robots = [*map(load_mrclam, MRCLAM_ROBOTS)]
    print_heading(
        'Position RMSE of one robot on the map of another, m',
        'map of',
        'robot',
        'made',
        'surveyed',
        'ratio',
    )
    for k, mapper in enumerate(robots):
        made, user = mapped(mapper).landmarks, robots[(k + 1) % len(robots)]
        errors = []
        for landmarks in (made, user.landmarks):
            motion, start = best_fit(landmarks, user.landmarks)[0], np.array([user.initial_pose])
            Similarity(1 / motion.turn, -motion.shift / motion.turn).move(start)
            estimator = Estimator(
                landmarks, read_settings(user.config), initial_pose=tuple(start[0])
            )
            rows = np.array([(e.time, e.x, e.y) for e in user.log().run(estimator)])
            errors.append(rms(path_errors(rows, user.truth, motion)))
        print_row(
            k + 1,
            (k + 1) % len(robots) + 1,
            *(f'{e:.3f}' for e in errors),
            f'{errors[0] / errors[1]:.2f}',
        )
    if arguments.gazebo:
        _print_gazebo(*arguments.gazebo)


def _print_gazebo(first: Path, second: Path) -> None:
    """The map's frame is found from the first drive's path. The second has no initial pose."""
    settings = read_settings(CHECKOUT / 'config' / 'examples' / 'gazebo.yaml')
    logs = [open_log(path, settings) for path in (first, second)]
    result = make_map(logs[:1], settings)
    path = result.trajectories[0].rows
    true = as_complex(truth_at(path[:, 0], logs[0].truth()))
    motion = Similarity.fit(as_complex(path[np.isfinite(true), 1:3]), true[np.isfinite(true)])
    estimator = Estimator(result.landmarks, settings.updated(result.parameters))
    rows = np.array([(e.time, e.x, e.y) for e in logs[1].run(estimator)])
    error = rms(path_errors(rows, logs[1].truth(), motion))
    print(f'\nGazebo: {len(result.landmarks)} landmarks, and {error:.4f} m in the next drive')


def print_optimum(arguments: argparse.Namespace) -> None:
    with tempfile.TemporaryDirectory() as folder:
        log = open_log(simulate(10.0, 1).write(Path(folder)), Settings())
    distance = distance_to_central(log, Settings(learn=False))
    print(f'\nLargest distance to the optimum of IPOPT, on 10 s: {distance:.1e}')


SECTIONS = {
    'accuracy': print_accuracy,
    'verdicts': print_verdicts,
    'localisation': print_localisation,
    'optimum': print_optimum,
    'woods': mapping_speed.print_woods,
    'variants': mapping_speed.print_variants,
    'site': mapping_speed.print_site,
}


def run(arguments: argparse.Namespace) -> None:
    for name in arguments.only or SECTIONS:
        SECTIONS[name](arguments)
    print_machine()
    credits = [CREDITS[name] for name in ('mrclam', 'woods', 'plaza', 'byu')]
    print(f'Data: {"; ".join([*credits, anonymous_data.CREDITS["victoria"]])}.')


def main(argv: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(prog='python -m benchmarks.mapping', description=__doc__)
    parser.add_argument('--only', nargs='+', choices=list(SECTIONS), help='default: all')
    parser.add_argument(
        '--hours',
        type=float,
        nargs='+',
        default=[1.0, 10.0],
        help='of the site, with 200 landmarks an hour',
    )
    parser.add_argument('--jobs', type=int, nargs='+', default=[1, 2], help='for the site')
    parser.add_argument(
        '--gazebo', type=Path, nargs=2, metavar='BAG', help='two drives of the lidar robot'
    )
    run_command(parser, argv, run)


if __name__ == '__main__':
    main()
