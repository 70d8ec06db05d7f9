"""Time and peak memory of `replay` on Woods, and on Woods many times over."""

import argparse
import dataclasses
import json
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from aladin_mhe.machine import describe_machine
from benchmarks import baseline
from benchmarks.datasets import CREDITS, Dataset, load_woods
from benchmarks.peers.runs import prefix

MAX_MEGABYTES = 500
MAX_SLOWDOWN = 1.3

_CHECKOUT = Path(__file__).resolve().parents[1]

# The command reports its own peak memory: what getrusage gives would include this process's.
_WITH_STATUS = """
from aladin_mhe.cli.main import main
code = main()
print(open('/proc/self/status').read())
raise SystemExit(code)
"""


def there_and_back(run: Dataset, laps: int) -> Dataset:
    """The run forwards, backwards, forwards and so on, so that the robot never jumps.

    Backwards, velocities are mirrored about the reading at rest, which keeps the speed bias.
    """
    start, end = run.odometry[[0, -1], 0]
    at_rest = np.array([run.odometry[0, 1], 0.0])
    backwards = np.column_stack([run.odometry[1:, 0], 2 * at_rest - run.odometry[:-1, 1:]])

    def repeated(forwards: NDArray[np.float64], back: NDArray[np.float64]) -> NDArray[np.float64]:
        parts = []
        for lap in range(laps):
            rows = (back[::-1] if lap % 2 else forwards).copy()
            into_lap = end - rows[:, 0] if lap % 2 else rows[:, 0] - start
            rows[:, 0] = start + lap * (end - start) + into_lap
            parts.append(rows[into_lap < end - start])
        return np.vstack(parts)

    return dataclasses.replace(
        run,
        odometry=repeated(run.odometry, backwards),
        observations=repeated(run.observations, run.observations),
        truth=repeated(run.truth, run.truth),
    )


def measure(checkout: Path, log: Path, config: Path, output: Path) -> tuple[float, float]:
    """Seconds and peak megabytes of the whole command, start-up and report included."""
    begun = time.perf_counter()
    command = 'replay', log, '--config', config.resolve(), '--output', output
    status = baseline.python(checkout, '-c', _WITH_STATUS, *command)
    kilobytes = int(status.partition('VmHWM:')[2].split()[0])
    return time.perf_counter() - begun, kilobytes * 1024 / 1e6


def print_run(name: str, checkout: Path, log: Path, config: Path) -> tuple[float, float]:
    """Returns the milliseconds of a step, and the peak megabytes."""
    output = log.with_name('output')
    seconds, peak = measure(checkout, log, config, output)
    summary = json.loads((output / 'summary.json').read_text())
    size = (output / 'report.html').stat().st_size / 1e3
    print(
        f'| {name} | {summary["steps"]} | {seconds:.1f} | {summary["wall_ms_per_step"]:.3f} '
        f'| {peak:.0f} | {size:.0f} kB in {summary["report_seconds"]:.2f} s '
        f'| {summary["position_rmse"]:.4f} |',
        flush=True,
    )
    return summary['wall_ms_per_step'], peak


def main() -> int:
    parser = argparse.ArgumentParser(prog='python -m benchmarks.long_log', description=__doc__)
    parser.add_argument('--laps', type=int, nargs='+', default=[1, 3, 10], metavar='N')
    parser.add_argument('--config', type=Path, metavar='FILE', help='default: the Woods example')
    baseline.add_argument(parser)
    arguments = parser.parse_args()
    woods = load_woods()
    print('| length | steps | command (s) | a step (ms) | peak (MB) | report | RMSE (m) |')
    print('|---|---|---|---|---|---|---|')
    runs, config, old = [], arguments.config or woods.config, arguments.baseline
    with tempfile.TemporaryDirectory() as scratch:
        log = Path(scratch, 'log')
        prefix(woods, 100).write(log)
        measure(_CHECKOUT, log, config, log.with_name('output'))  # compiles, if need be
        if old:
            old_config = arguments.config or baseline.config_in(old, config)
            measure(old, log, old_config, log.with_name('output'))
        for laps in arguments.laps:
            there_and_back(woods, laps).write(log)
            if old and not runs:
                print_run(f'{laps} x Woods, release 1', old, log, old_config)
            runs.append(print_run(f'{laps} x Woods', _CHECKOUT, log, config))
    step_times, peaks = zip(*runs, strict=True)
    print(f'\n{describe_machine()}. Data: {CREDITS["woods"]}.')
    if max(peaks) > MAX_MEGABYTES or step_times[-1] > MAX_SLOWDOWN * step_times[0]:
        print(f'Missed: over {MAX_MEGABYTES} MB, or steps over {MAX_SLOWDOWN} times as slow.')
        return 1
    return 0


if __name__ == '__main__':
    sys.exit(main())
