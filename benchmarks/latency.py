"""Live speed: latency, sustained rate, start-up and memory, with worker nodes and inline.

The latency is a client's round trip, so it includes the two hops to and from the estimator.
Between `ready` and the first estimate lies DDS discovery, which with Fast DDS often lasts until the
robot's next announcement. Those come every 3 s.
"""

import argparse

from benchmarks.live import live_run, lost_steps, megabytes

# isort: split
import numpy as np

from aladin_mhe.machine import describe_machine

_SETTLE = 5.0  # s, for the workers to join and the window to fill
_COLUMNS = (
    'workers',
    'steps a second',
    'median ms',
    'p99 ms',
    'of which the step, ms',
    'rounds',
    'steps lost',
    'steps without a worker',
    'ready s',
    'first estimate s',
    'estimator MB',
    'worker MB',
)


def measure(workers: str, period: float, duration: float) -> list[str]:
    with live_run(period, workers) as (nodes, robot, start_up):
        ready = nodes.seconds_to_ready()
        robot.drive(_SETTLE)
        robot.steps.clear()
        robot.timings.clear()
        robot.drive(duration)
        estimator, *others = (megabytes(p.pid, 'VmHWM') for p in nodes.processes.values())
    median, p99 = 1e3 * np.percentile([step.latency for step in robot.steps], [50, 99])
    return [
        f'{len(others)} nodes' if others else 'inline',
        f'{len(robot.steps) / duration:.1f}',
        f'{median:.2f}',
        f'{p99:.2f}',
        f'{np.median([timing["total_ms"] for timing in robot.timings]):.2f}',
        f'{np.mean([timing["rounds"] for timing in robot.timings]):.1f}',
        str(lost_steps([step.time for step in robot.steps], period)),
        str(sum(timing['solved_locally'] > 0 for timing in robot.timings)) if others else '',
        f'{ready:.2f}',
        f'{start_up:.2f}',
        f'{estimator:.0f}',
        f'{max(others):.0f}' if others else '',
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument('--duration', type=float, default=60.0, help='seconds for each row')
    duration = parser.parse_args().duration
    with live_run(0.1, 'inline'):
        pass  # compiles whatever is not cached, so that the starts below are warm
    print('|', ' | '.join(_COLUMNS), '|')
    print('|' + '---|' * len(_COLUMNS))
    for workers in ('nodes', 'inline'):
        for period in (0.1, 0.02):
            print('|', ' | '.join(measure(workers, period, duration)), '|', flush=True)
    print(f'\n{describe_machine()}')


if __name__ == '__main__':
    main()
