"""Position error on the public data beside EKFs and GTSAM, and how true our covariance is."""

import argparse
import statistics
from collections.abc import Callable, Iterator, Sequence

from aladin_mhe.io.parameters import read_settings
from aladin_mhe.settings import Settings
from aladin_mhe.simulation.scenario import simulate
from benchmarks.datasets import CREDITS, MRCLAM_ROBOTS, Dataset, load_mrclam, load_plaza, load_woods
from benchmarks.peers import score
from benchmarks.peers.command import positive, print_heading, print_machine, print_row, run_command
from benchmarks.peers.ekf import ekf
from benchmarks.peers.fitted import CALIBRATED, POSE_ONLY, SELF_CALIBRATING
from benchmarks.peers.runs import Run, prefix, recorded, run_ours

Rows = dict[str, list[float]]
"""A figure for each dataset, by what it is."""

_HUBER = 1.345
_SIMULATED_SECONDS = 120.0
_FACTS = ('x', 'y', 'z', 'yaw', 'range_kind')


def physical_facts(example: Settings) -> Settings:
    """The defaults, plus what a user can read off the robot: mounting and the kind of range."""
    facts = {key: value for key, value in example.flat().items() if key.split('.')[-1] in _FACTS}
    return Settings(sensors=example.sensors).updated(facts)


def tuned(dataset: Dataset, facts: Settings) -> Settings:
    """From the log and the physical facts: neither truth nor the starting pose."""
    from aladin_mhe.tuning import tune

    return tune(dataset.log(), dataset.landmarks, facts).settings


def our_runs(dataset: Dataset, with_tune: bool) -> Iterator[tuple[str, Run]]:
    example = read_settings(dataset.config)
    facts = physical_facts(example)
    yield 'example settings', run_ours(dataset, example)
    yield 'no initial pose', run_ours(dataset, example, from_truth=False)
    yield 'default settings', run_ours(dataset, facts)
    if with_tune:
        yield "`tune`'s settings", run_ours(dataset, tuned(dataset, facts))


def peer_errors(datasets: Sequence[Dataset]) -> Rows:
    from benchmarks.peers.fixed_lag import fixed_lag

    peers = {
        'EKF, pose only': lambda d: ekf(d, POSE_ONLY[d.family]),
        'EKF, self-calibrating': lambda d: ekf(d, SELF_CALIBRATING[d.family]),
        'GTSAM, calibrated beforehand': lambda d: fixed_lag(d, CALIBRATED[d.family], huber=_HUBER),
    }
    return {name: [score(peer(d), d).rmse for d in datasets] for name, peer in peers.items()}


def print_table(title: str, rows: Rows, form: str) -> None:
    robots = len(MRCLAM_ROBOTS)
    names = (f'robot {robot}' for robot in MRCLAM_ROBOTS)
    print_heading(title, '', *names, 'MRCLAM 6 mean', 'Woods', 'Plaza2')
    for name, values in rows.items():
        values = [*values[:robots], statistics.fmean(values[:robots]), *values[robots:]]
        print_row(name, *(format(value, form) for value in values))


def print_public_data(steps: int | None, with_tune: bool) -> None:
    whole = [*map(load_mrclam, MRCLAM_ROBOTS), load_woods(), load_plaza()]
    datasets = [prefix(dataset, steps) for dataset in whole]
    theirs = peer_errors(datasets)
    runs = [dict(our_runs(dataset, with_tune)) for dataset in datasets]

    def each(figure: Callable[[Run], float]) -> Rows:
        return {case: [figure(run[case]) for run in runs] for case in runs[0]}

    errors = {f'aladin_mhe, {case}': values for case, values in each(lambda r: r.rmse).items()}
    print_table('Position RMSE of the causal estimate, m', errors | theirs, '.4f')
    print_table('Our smoothed position RMSE, m', each(lambda r: r.smoothed_rmse), '.4f')
    print_table('Truth inside our 95 % position ellipse', each(lambda r: r.inside_ellipse), '.1%')
    waits = {'no initial pose': each(lambda r: r.waited)['no initial pose']}
    print_table('Seconds until our first estimate', waits, '.1f')
    alarms = {
        f'{case}: {cause}': values
        for cause in ('lost', 'relocalised', 'solve_failed')
        for case, values in each(lambda r, cause=cause: r.counts[cause]).items()
    }
    print_table('False alarms and failed solves', alarms, 'g')


def print_simulation(count: int) -> None:
    logs = (simulate(_SIMULATED_SECONDS, seed) for seed in range(count))
    runs = [run_ours(recorded(log), Settings()) for log in logs]
    title = f'{count} simulated runs of {_SIMULATED_SECONDS:g} s, default settings'
    print_heading(title, '', 'mean', 'least', 'most')
    for name, values, form in (
        ('position RMSE, m', [run.rmse for run in runs], '.4f'),
        ('truth inside the 95 % ellipse', [run.inside_ellipse for run in runs], '.1%'),
        ('false alarms', [run.counts['lost'] + run.counts['relocalised'] for run in runs], 'g'),
    ):
        print_row(name, *(format(of(values), form) for of in (statistics.fmean, min, max)))


def run(arguments: argparse.Namespace) -> None:
    print_public_data(arguments.steps, arguments.tune)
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
