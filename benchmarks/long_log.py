"""Time and peak memory of `replay` on Woods, and on Woods many times over."""

import argparse
import dataclasses
import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from aladin_mhe.machine import describe_machine
from benchmarks.datasets import CREDITS, Dataset, load_woods

MAX_MEGABYTES = 500
MAX_SLOWDOWN = 1.3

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


def measure(log: Path, config: Path, output: Path) -> tuple[float, float]:
    """Seconds and peak megabytes of the whole command, start-up and report included."""
    command = ['replay', str(log), '--config', str(config), '--output', str(output)]
    begun = time.perf_counter()
    child = subprocess.run(
        [sys.executable, '-c', _WITH_STATUS, *command], capture_output=True, text=True
    )
    if child.returncode:
        sys.exit(child.stderr)
    kilobytes = int(child.stdout.partition('VmHWM:')[2].split()[0])
    return time.perf_counter() - begun, kilobytes * 1024 / 1e6


def main() -> int:
    parser = argparse.ArgumentParser(prog='python -m benchmarks.long_log', description=__doc__)
    parser.add_argument('--laps', type=int, nargs='+', default=[1, 3, 10], metavar='N')
    parser.add_argument('--config', type=Path, metavar='FILE', help='default: the Woods example')
    arguments = parser.parse_args()
    woods = load_woods()
    print('| length | steps | command (s) | a step (ms) | peak (MB) | report | RMSE (m) |')
    print('|---|---|---|---|---|---|---|')
    step_times, peaks = [], []
    with tempfile.TemporaryDirectory() as scratch:
        log, output = Path(scratch, 'log'), Path(scratch, 'output')
        for laps in arguments.laps:
            there_and_back(woods, laps).write(log)
            if not peaks:
                measure(log, arguments.config or woods.config, output)  # compiles, if need be
            seconds, peak = measure(log, arguments.config or woods.config, output)
            summary = json.loads((output / 'summary.json').read_text())
            step_times.append(summary['wall_ms_per_step'])
            peaks.append(peak)
            size = (output / 'report.html').stat().st_size / 1e3
            print(
                f'| {laps} x Woods | {summary["steps"]} | {seconds:.1f} | {step_times[-1]:.3f} '
                f'| {peak:.0f} | {size:.0f} kB in {summary["report_seconds"]:.2f} s '
                f'| {summary["position_rmse"]:.4f} |',
                flush=True,
            )
    print(f'\n{describe_machine()}. Data: {CREDITS["woods"]}.')
    if max(peaks) > MAX_MEGABYTES or step_times[-1] > MAX_SLOWDOWN * step_times[0]:
        print(f'Missed: over {MAX_MEGABYTES} MB, or steps over {MAX_SLOWDOWN} times as slow.')
        return 1
    return 0


if __name__ == '__main__':
    sys.exit(main())
