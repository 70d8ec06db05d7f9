"""Time a step on Woods: our variants beside other smoothers and an EKF, on the same window."""

import argparse
import functools
import statistics
import tempfile
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from aladin_mhe.io.parameters import read_settings
from aladin_mhe.replay.pipeline import replay
from aladin_mhe.settings.estimator import VARIANTS
from benchmarks.datasets import CREDITS, Dataset, load_woods
from benchmarks.peers import Update, score
from benchmarks.peers.command import positive, print_heading, print_machine, print_row, run_command
from benchmarks.peers.fitted import CALIBRATED
from benchmarks.peers.model import HORIZON, PERIOD
from benchmarks.peers.runs import prefix

Peer = Callable[[Dataset], Iterator[Update]]

_PREFIX = 1500
_COLUMNS = ('estimator', 'median ms', 'p99 ms', 'mean ms', 'whole replay ms', 'RMSE m')


def load_peers() -> tuple[Peer, dict[str, Peer], dict[str, Peer]]:
    """The EKF, the smoothers that run the whole log, and those that are too slow for it."""
    from benchmarks.peers.do_mpc_mhe import do_mpc_mhe
    from benchmarks.peers.ekf import ekf
    from benchmarks.peers.fixed_lag import fixed_lag
    from benchmarks.peers.nlp import nlp_mhe

    def peer(function: Any, **options: Any) -> Peer:
        return functools.partial(function, model=CALIBRATED['woods'], **options)

    smoothers = {
        'GTSAM incremental, known-landmark factors': peer(fixed_lag),
        'GTSAM incremental, bearing-range factors': peer(fixed_lag, unary=False),
        'GTSAM batch, known-landmark factors': peer(fixed_lag, batch=True),
        'Fatrop, compiled': peer(nlp_mhe, plugin='fatrop'),
        'IPOPT, compiled functions': peer(nlp_mhe, plugin='ipopt'),
    }
    return peer(ekf, native=True), smoothers, {'do-mpc': peer(do_mpc_mhe)}


def replay_ours(dataset: Dataset, variant: str) -> dict[str, Any]:
    """The summary of what `aladin-mhe replay` does, from CSV files to the report."""
    changes = {'variant': variant, 'horizon': HORIZON, 'period': PERIOD}
    settings = read_settings(dataset.config).updated(
        changes | {'initial_pose': dataset.initial_pose}
    )
    with tempfile.TemporaryDirectory() as folder:
        log, output = Path(folder, 'log'), Path(folder, 'output')
        dataset.write(log)
        summary = replay(log, output, settings)
        steps = np.genfromtxt(output / 'estimates.csv', delimiter=',', names=True)
    return summary | {'step_ms_mean': steps['step_ms'].mean()}


def print_table(
    title: str, dataset: Dataset, variants: Sequence[str], peers: dict[str, Peer]
) -> dict[str, float]:
    """Returns each peer's median."""
    print_heading(title, *_COLUMNS)
    for variant in variants:
        summary = replay_ours(dataset, variant)
        times = ('step_ms_median', 'step_ms_p99', 'step_ms_mean', 'wall_ms_per_step')
        cells = (f'{summary[key]:.3f}' for key in times)
        print_row(f'aladin_mhe, {variant}', *cells, f'{summary["position_rmse"]:.4f}')
    medians = {}
    for name, peer in peers.items():
        rmse, milliseconds = score(peer(dataset), dataset)
        medians[name], p99 = np.percentile(milliseconds, [50, 99])
        cells = (f'{value:.3f}' for value in (medians[name], p99, milliseconds.mean()))
        print_row(name, *cells, '', f'{rmse:.4f}')
    return medians


def print_duel(dataset: Dataset, name: str, peer: Peer, repeats: int) -> None:
    """Ours and the peer in turns, so that a change in the machine's load meets both."""
    title = f'{VARIANTS[0]} and the fastest smoother ({name}), in turns'
    columns = 'whole replay ms', 'with report.html', 'step median', 'its median', 'its mean'
    ratios = 'replay / its median', 'replay / its mean', 'step / its median'
    print_heading(title, 'turn', *columns, *ratios)
    rows = []
    for turn in range(1, repeats + 1):
        summary = replay_ours(dataset, VARIANTS[0])
        whole, step = summary['wall_ms_per_step'], summary['step_ms_median']
        report = 1e3 * summary['report_seconds'] / summary['steps']
        theirs = score(peer(dataset), dataset).milliseconds
        median, mean = np.median(theirs), theirs.mean()
        times = whole, whole + report, step, median, mean
        rows.append((*times, whole / median, whole / mean, step / median))
        print_row(turn, *(f'{value:.3f}' for value in rows[-1]))
    print_row('median', *(f'{statistics.median(values):.3f}' for values in zip(*rows, strict=True)))


def run(arguments: argparse.Namespace) -> None:
    floor, smoothers, slow = load_peers()
    woods = prefix(load_woods(), arguments.steps)
    title = f'Woods, {len(woods.odometry)} steps, window of {HORIZON}'
    medians = print_table(title, woods, VARIANTS, smoothers | {'EKF, compiled': floor})
    start = prefix(woods, _PREFIX)
    print_table(f'Its first {len(start.odometry)} steps', start, VARIANTS[:1], slow)
    fastest = min(smoothers, key=medians.__getitem__)
    print_duel(woods, fastest, smoothers[fastest], arguments.repeats)
    print_machine('gtsam', 'casadi', 'do-mpc')
    print(f'Data: {CREDITS["woods"]}.')


def main(argv: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(prog='python -m benchmarks.speed', description=__doc__)
    parser.add_argument('--steps', type=positive, help='only this many (default: all)')
    parser.add_argument('--repeats', type=positive, default=5, help='of the closing comparison')
    run_command(parser, argv, run)


if __name__ == '__main__':
    main()
