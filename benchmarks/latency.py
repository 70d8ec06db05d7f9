"""Live speed: step time, latency, lost steps, CPU, start-up and memory, with workers and inline.

With workers, a bare DDS request and reply of a usual round's size is timed between each two steps.
The latency is a client's round trip, so it includes the two hops to and from the estimator.
Between `ready` and the first estimate lies DDS discovery, which with Fast DDS often lasts until the
robot's next announcement. Those come every 3 s.
"""

import argparse
import contextlib
import itertools
import time
from collections.abc import Callable
from pathlib import Path

from benchmarks.live import Robot, cpu_seconds, live_run, lost_steps, megabytes

# isort: split
import numpy as np

from aladin_mhe.machine import describe_machine
from benchmarks import baseline
from benchmarks.round_trip import STYLES, bare_pair

_WORKERS = ('nodes', 'inline')
_WINDOW = 26  # steps, after which it is full
_LONGEST_SETTLING = 15.0  # s


def measure(
    workers: str, rate: float, duration: float, checkout: Path | None, style: str
) -> dict[str, str]:
    """The cells of one row, by their columns."""
    with (
        live_run(1 / rate, workers, checkout) as (nodes, robot, start_up),
        contextlib.ExitStack() as stack,
    ):
        pids = [process.pid for process in nodes.processes.values()]

        def has_settled() -> bool:
            return len(robot.steps) > _WINDOW and nodes.log().count(' is up') >= len(pids) - 1

        robot.drive(_LONGEST_SETTLING, until=has_settled)
        round_trip = None
        if workers == 'nodes':
            round_trip = stack.enter_context(
                bare_pair(robot.context, style, *_usual_sizes(robot), robot.drive)
            )
        robot.drive(0.5)
        robot.drive(_LONGEST_SETTLING, until=lambda: robot.is_on_time)  # after any backlog
        robot.steps.clear()
        robot.timings.clear()
        before = np.array([cpu_seconds(pid) for pid in pids])
        trips = _drive(robot, duration, rate, round_trip)
        cpu, *workers_cpu = 100 * ([cpu_seconds(pid) for pid in pids] - before) / duration
        memory, *workers_memory = (megabytes(pid, 'VmHWM') for pid in pids)
        ready = nodes.seconds_to_ready()
    median, p99 = 1e3 * np.percentile([step.latency for step in robot.steps], [50, 99])
    timings = {key: np.array([each[key] for each in robot.timings]) for key in robot.timings[0]}
    step, bare = np.median(timings['total_ms']), 1e3 * np.median(trips) if trips else None
    return {
        'version': 'baseline' if checkout else 'this',
        'workers': f'{len(workers_cpu)} nodes' if workers_cpu else 'inline',
        'steps a second': f'{len(robot.steps) / duration:.1f}',
        'step ms': f'{step:.2f}',
        'bare round trip ms': f'{bare:.2f}' if bare else '',
        'step / bare': f'{step / bare:.2f}' if bare else '',
        'latency ms': f'{median:.2f}',
        'p99 ms': f'{p99:.2f}',
        'rounds': f'{timings["rounds"].mean():.1f}',
        'steps lost': str(lost_steps([step.time for step in robot.steps], 1 / rate)),
        'steps without a worker': str(np.count_nonzero(timings['solved_locally'])),
        'estimator CPU %': f'{cpu:.1f}',
        "workers' CPU %": f'{sum(workers_cpu):.1f}' if workers_cpu else '',
        'ready s': f'{ready:.2f}',
        'first estimate s': f'{start_up:.2f}',
        'estimator MB': f'{memory:.0f}',
        'worker MB': f'{max(workers_memory):.0f}' if workers_memory else '',
    }


def _usual_sizes(robot: Robot) -> list[int]:
    """The median bytes of a round, down and up."""
    return [
        round(np.median([each[key] / each['rounds'] for each in robot.timings]))
        for key in ('bytes_down', 'bytes_up')
    ]


def _drive(
    robot: Robot, duration: float, rate: float, round_trip: Callable[[], float] | None
) -> list[float]:
    """The seconds of any round trips. Each is made once a step is over and the nodes are idle."""
    trips, end = [], time.monotonic() + duration
    while (left := end - time.monotonic()) > 0.0:
        robot.drive_a_step(left)
        if round_trip:
            robot.drive(0.5 / rate - robot.tick)
            trips.append(round_trip())
    return trips


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument('--duration', type=float, default=14.0, help='seconds for each row')
    parser.add_argument('--workers', nargs='+', choices=_WORKERS, default=_WORKERS)
    parser.add_argument('--rates', nargs='+', type=float, default=(10, 100), help='steps a second')
    parser.add_argument('--bare', choices=STYLES, default='executor', help='how bare rclpy waits')
    baseline.add_argument(parser)
    arguments = parser.parse_args()
    checkouts = [None, arguments.baseline] if arguments.baseline else [None]
    for checkout in checkouts:
        with live_run(0.1, 'inline', checkout):
            pass  # compiles whatever is not cached, so that the starts below are warm
    cases = itertools.product(arguments.workers, arguments.rates, checkouts)
    for number, (workers, rate, checkout) in enumerate(cases):
        row = measure(workers, rate, arguments.duration, checkout, arguments.bare)
        if not number:
            print('|', ' | '.join(row), '|')
            print('|' + '---|' * len(row))
        print('|', ' | '.join(row.values()), '|', flush=True)
    print(f'\n{describe_machine()}')


if __name__ == '__main__':
    main()
