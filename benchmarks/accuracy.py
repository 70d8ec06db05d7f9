"""Position error on the public data beside EKFs and GTSAM, and how true our covariance is."""

import argparse
import dataclasses
import functools
import math
import statistics
from collections.abc import Callable, Iterator, Sequence

from aladin_mhe.io.parameters import read_settings
from aladin_mhe.settings import Settings
from aladin_mhe.simulation.scenario import simulate
from benchmarks.datasets import (
    CREDITS,
    MRCLAM_ROBOTS,
    Dataset,
    load_byu,
    load_mower,
    load_mrclam,
    load_plaza,
    load_woods,
)
from benchmarks.peers import score
from benchmarks.peers.command import positive, print_heading, print_machine, print_row, run_command
from benchmarks.peers.ekf import ekf
from benchmarks.peers.fitted import CALIBRATED, POSE_ONLY, SELF_CALIBRATING
from benchmarks.peers.runs import Run, prefix, recorded, run_ours, with_gaps

Rows = dict[str, list[float]]
"""A figure for each dataset, by what it is."""

_HUBER = 1.345
_SIMULATED_SECONDS = 120.0
_FALSE_ALARMS = ('lost', 'relocalised', 'solve_failed', 'slip', 'clock_offset', 'landmark_moved')


def mounting(example: Settings) -> Settings:
    """The defaults, plus how far ahead and how high each sensor is."""
    facts = {key: value for key, value in example.flat().items() if key.endswith(('.x', '.z'))}
    return Settings(sensors=example.sensors).updated(facts)


def tuned(dataset: Dataset, facts: Settings) -> Settings:
    """From the log and the mounting: neither truth nor the starting pose."""
    from aladin_mhe.tuning import tune

    return tune(dataset.log(), dataset.landmarks, facts).settings


def our_runs(dataset: Dataset, with_tune: bool) -> Iterator[tuple[str, Run]]:
    example = read_settings(dataset.config)
    facts = mounting(example)
    yield 'example settings', run_ours(dataset, example)
    yield 'example settings, no pose', run_ours(dataset, example, from_truth=False)
    yield 'defaults, no pose', run_ours(dataset, facts, from_truth=False)
    if with_tune:
        yield "`tune`'s, no pose", run_ours(dataset, tuned(dataset, facts), from_truth=False)


def peer_errors(datasets: Sequence[Dataset]) -> Rows:
    """NaN where a peer has not been fitted."""
    from benchmarks.peers.fixed_lag import fixed_lag

    peers = {
        'EKF, pose only': (ekf, POSE_ONLY),
        'EKF, self-calibrating': (ekf, SELF_CALIBRATING),
        'EKF, calibrated beforehand': (ekf, CALIBRATED),
        'GTSAM, calibrated beforehand': (functools.partial(fixed_lag, huber=_HUBER), CALIBRATED),
    }
    return {
        name: [
            score(peer(d, models[d.family]), d).rmse if d.family in models else math.nan
            for d in datasets
        ]
        for name, (peer, models) in peers.items()
    }


def print_table(title: str, rows: Rows, form: str) -> None:
    robots = len(MRCLAM_ROBOTS)
    names = (f'robot {robot}' for robot in MRCLAM_ROBOTS)
    print_heading(title, '', *names, 'MRCLAM 6 mean', 'Woods', 'Plaza2', 'byu_aruco', 'mower B')
    for name, values in rows.items():
        values = [*values[:robots], statistics.fmean(values[:robots]), *values[robots:]]
        print_row(name, *(format(value, form) for value in values))


def print_public_data(steps: int | None, with_tune: bool) -> None:
    others = load_woods(), load_plaza(), load_byu(), load_mower('B')
    datasets = [prefix(dataset, steps) for dataset in (*map(load_mrclam, MRCLAM_ROBOTS), *others)]
    theirs = peer_errors(datasets)
    runs = [dict(our_runs(dataset, with_tune)) for dataset in datasets]

    def each(figure: Callable[[Run], float]) -> Rows:
        return {case: [figure(run[case]) for run in runs] for case in runs[0]}

    errors = {f'aladin_mhe, {case}': values for case, values in each(lambda r: r.rmse).items()}
    print_table('Position RMSE of the causal estimate, m', errors | theirs, '.4f')
    print_table('Our smoothed position RMSE, m', each(lambda r: r.smoothed_rmse), '.4f')
    print_table('Truth inside our 95 % position ellipse', each(lambda r: r.inside_ellipse), '.1%')
    print_table('Median radius of that ellipse, m', each(lambda r: r.ellipse_radius), '.3f')
    print_table('Seconds until our first estimate', each(lambda r: r.waited), '.1f')
    print_table('False alarms and failed solves', each(false_alarms), 'g')


def false_alarms(run: Run) -> int:
    return sum(run.counts[cause] for cause in _FALSE_ALARMS)


def print_gaps(steps: int | None) -> None:
    """Dead reckoning on the mower, whose wheels slip."""
    logs = [prefix(with_gaps(load_mower(run)), steps) for run in 'BC']
    settings = read_settings(logs[0].config)
    print_heading('Position RMSE while ranges are withheld, m', '', 'mower B', 'mower C')
    print_row('with the gyro', *(f'{run_ours(log, settings).rmse:.3f}' for log in logs))
    wheels = (dataclasses.replace(log, gyro=None) for log in logs)
    print_row('wheels alone', *(f'{run_ours(log, settings).rmse:.3f}' for log in wheels))


def print_simulation(count: int) -> None:
    logs = (simulate(_SIMULATED_SECONDS, seed) for seed in range(count))
    runs = [run_ours(recorded(log), Settings()) for log in logs]
    title = f'{count} simulated runs of {_SIMULATED_SECONDS:g} s, default settings'
    print_heading(title, '', 'mean', 'least', 'most')
    for name, values, form in (
        ('position RMSE, m', [run.rmse for run in runs], '.4f'),
        ('truth inside the 95 % ellipse', [run.inside_ellipse for run in runs], '.1%'),
        ('median radius of that ellipse, m', [run.ellipse_radius for run in runs], '.3f'),
        ('false alarms', [false_alarms(run) for run in runs], 'g'),
    ):
        print_row(name, *(format(of(values), form) for of in (statistics.fmean, min, max)))


def run(arguments: argparse.Namespace) -> None:
    print_public_data(arguments.steps, arguments.tune)
    print_gaps(arguments.steps)
    print_simulation(arguments.runs)
    print_machine('gtsam')
    print(f'Data: {"; ".join(CREDITS.values())}.')


def main(argv: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(prog='python -m benchmarks.accuracy', description=__doc__)
    parser.add_argument('--steps', type=positive, help='only this many of each log (default: all)')
    parser.add_argument('--runs', type=positive, default=50, help='simulated ones')
    parser.add_argument('--tune', action='store_true', help='also tune on each log, which is slow')
    run_command(parser, argv, run)


if __name__ == '__main__':
    main()
