"""Time a step on Woods: ours beside other smoothers and an EKF, on the same window."""

import argparse
import functools
import itertools
import json
import statistics
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from aladin_mhe.io.parameters import read_settings
from aladin_mhe.replay.pipeline import replay
from aladin_mhe.settings import Settings
from aladin_mhe.settings.estimator import VARIANTS
from benchmarks import baseline
from benchmarks.accuracy import mounting
from benchmarks.datasets import CREDITS, Dataset, load_woods
from benchmarks.peers import Update, score
from benchmarks.peers.command import positive, print_heading, print_machine, print_row, run_command
from benchmarks.peers.fitted import CALIBRATED
from benchmarks.peers.model import HORIZON, PERIOD
from benchmarks.peers.runs import prefix

Peer = Callable[[Dataset], Iterator[Update]]

_TABLE, _SLOW_TABLE = 2000, 200  # steps
_TURN = 250  # steps
_FASTEST = 'GTSAM incremental, known-landmark factors'
_COLUMNS = ('estimator', 'median ms', 'p99 ms', 'mean ms', 'whole replay ms', 'RMSE m')


def load_peers() -> tuple[Peer, dict[str, Peer], dict[str, Peer]]:
    """The EKF, the smoothers that are quick, and those that are not."""
    from benchmarks.peers.do_mpc_mhe import do_mpc_mhe
    from benchmarks.peers.ekf import ekf
    from benchmarks.peers.fixed_lag import fixed_lag
    from benchmarks.peers.nlp import nlp_mhe

    def peer(function: Any, **options: Any) -> Peer:
        return functools.partial(function, model=CALIBRATED['woods'], **options)

    smoothers = {
        _FASTEST: peer(fixed_lag),
        'GTSAM incremental, bearing-range factors': peer(fixed_lag, unary=False),
        'GTSAM batch, known-landmark factors': peer(fixed_lag, batch=True),
        'Fatrop, compiled': peer(nlp_mhe, plugin='fatrop'),
        'IPOPT, compiled functions': peer(nlp_mhe, plugin='ipopt'),
    }
    return peer(ekf, native=True), smoothers, {'do-mpc': peer(do_mpc_mhe)}


def settings_for(dataset: Dataset, **changes: Any) -> Settings:
    """The defaults, and where the sensor is mounted."""
    fixed = {'horizon': HORIZON, 'period': PERIOD, 'initial_pose': dataset.initial_pose}
    return mounting(read_settings(dataset.config)).updated(fixed | changes)


def print_replay(name: str, output: Path) -> None:
    summary = json.loads((output / 'summary.json').read_text())
    mean = np.genfromtxt(output / 'estimates.csv', delimiter=',', names=True)['step_ms'].mean()
    times = summary['step_ms_median'], summary['step_ms_p99'], mean, summary['wall_ms_per_step']
    print_row(name, *(f'{value:.3f}' for value in times), f'{summary["position_rmse"]:.4f}')


def print_table(
    dataset: Dataset, ours: dict[str, dict[str, str]], peers: dict[str, Peer], old: Path | None
) -> None:
    """Our rows are what `aladin-mhe replay` does, from CSV files to the results."""
    print_heading(f'Woods, first {len(dataset.odometry)} steps, window of {HORIZON}', *_COLUMNS)
    with tempfile.TemporaryDirectory() as folder:
        log, output = Path(folder, 'log'), Path(folder, 'output')
        dataset.write(log)
        for name, changes in ours.items():
            replay(log, output, settings_for(dataset, **changes))
            print_replay(name, output)
        if old:
            options = '--config', baseline.config_in(old, dataset.config), '--output', output
            start = '--initial-pose', *dataset.initial_pose
            baseline.python(old, '-m', 'aladin_mhe', 'replay', log, *options, *start)
            print_replay('release 1', output)
    for name, peer in peers.items():
        rmse, milliseconds = score(peer(dataset), dataset)
        times = *np.percentile(milliseconds, [50, 99]), milliseconds.mean()
        print_row(name, *(f'{value:.3f}' for value in times), '', f'{rmse:.4f}')


def duel(dataset: Dataset, log: Path, output: Path, peer: Peer) -> tuple[float, ...]:
    """One replay, which stops now and then for the peer to catch up, so that both meet one load.

    Returns milliseconds a step: our median, our whole replay by the clock, the same in CPU time
    with report.html and setting up included, and the peer's median. Then the RMSE of each.
    """
    updates, theirs, aside = peer(dataset), list[Update](), np.zeros(2)

    def clocks() -> Any:
        return np.array([time.perf_counter(), time.thread_time()])

    def catch_up(share: float) -> None:
        behind = round(share * len(dataset.odometry)) - len(theirs)
        if behind >= _TURN or share == 1:
            before = clocks()
            theirs.extend(itertools.islice(updates, behind))
            aside[:] += clocks() - before

    settings, started = settings_for(dataset), time.thread_time()
    summary = replay(log, output, settings, on_progress=catch_up)
    cpu, to_ms = time.thread_time() - started - aside[1], 1e3 / summary['steps']
    whole = summary['wall_ms_per_step'] - to_ms * aside[0]
    rmse, milliseconds = score(theirs, dataset)
    times = summary['step_ms_median'], whole, to_ms * cpu, float(np.median(milliseconds))
    return *times, summary['position_rmse'], rmse


def print_duels(dataset: Dataset, peer: Peer, repeats: int) -> None:
    title = f'Woods, {len(dataset.odometry)} steps, in turns with {_FASTEST}'
    columns = 'step median', 'whole replay ms', 'CPU ms with report.html', 'its median'
    print_heading(title, 'run', *columns, 'step / its', 'replay / its', 'CPU / its')
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        dataset.write(log := Path(folder, 'log'))
        for turn in range(1, repeats + 1):
            *ours, theirs, our_rmse, their_rmse = duel(dataset, log, Path(folder, 'output'), peer)
            rows.append((*ours, theirs, *(value / theirs for value in ours)))
            print_row(turn, *(f'{value:.3f}' for value in rows[-1]))
    print_row('median', *(f'{statistics.median(values):.3f}' for values in zip(*rows, strict=True)))
    print(f'\nRMSE: {our_rmse:.4f} m, and its {their_rmse:.4f} m.')


def run(arguments: argparse.Namespace) -> None:
    floor, smoothers, slow = load_peers()
    woods = prefix(load_woods(), arguments.steps)
    if not arguments.only_gtsam:
        default: dict[str, dict[str, str]] = {'aladin_mhe': {}}
        variants = {name: {'variant': name} for name in VARIANTS[1:]}
        peers = smoothers | {'EKF, compiled': floor}
        print_table(prefix(woods, _TABLE), default | variants, peers, arguments.baseline)
        print_table(prefix(woods, _SLOW_TABLE), default, slow, None)
    print_duels(woods, smoothers[_FASTEST], arguments.repeats)
    print_machine('gtsam', 'casadi', 'do-mpc')
    print(f'Data: {CREDITS["woods"]}.')


def main(argv: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(prog='python -m benchmarks.speed', description=__doc__)
    parser.add_argument('--steps', type=positive, help='only this many (default: all)')
    parser.add_argument('--repeats', type=positive, default=3, help='of the closing comparison')
    parser.add_argument('--only-gtsam', action='store_true', help='only that comparison')
    baseline.add_argument(parser)
    run_command(parser, argv, run)


if __name__ == '__main__':
    main()
