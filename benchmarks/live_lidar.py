"""Whether a fast lidar on walls is sustained live, with worker nodes and inline.

The built-in robot and its lidar run beside the estimator, as `sim:=true sensor:=walls` starts them.
The delay is from an estimate's stamp until a client has all of it, beams included.
"""

import argparse
import dataclasses
import time

from benchmarks.live import cpu_seconds, lost_steps

# isort: split
import numpy as np

from aladin_mhe import Estimate, Settings
from aladin_mhe.applications.estimator import estimator_processes
from aladin_mhe.applications.simulation import robot_processes, set_scene
from aladin_mhe.bringup.ros_environment import private_domain
from aladin_mhe.bringup.supervisor import Supervisor
from aladin_mhe.evaluation.scoring import position_rmse
from aladin_mhe.io.parameter_files import NODE_NAME
from aladin_mhe.machine import describe_machine
from aladin_mhe.ros.tools.demo_monitor import monitoring

_WORKERS = ('nodes', 'inline')
_SETTLING = 4.0  # s of estimates, after which the window is full
_PATIENCE = 300.0  # s


def measure(workers: str, rate: float, beams: int, duration: float) -> dict[str, str]:
    """The cells of one row, by their columns."""
    scene = set_scene({'workers': workers}, 'walls')
    (lidar,) = scene.lidars
    robot, *others = robot_processes(
        scene._replace(lidars=[lidar | {'rate': rate, 'beams': beams}])
    )
    robot = dataclasses.replace(robot, parameters={**robot.parameters, 'rate': rate})
    heard: list[tuple[Estimate, float]] = []
    with (
        private_domain(),
        Supervisor([*estimator_processes(scene.parameters), robot, *others]) as supervisor,
        monitoring(lambda estimate: heard.append((estimate, time.time()))) as monitor,
    ):

        def listen(seconds: float) -> None:
            end, deadline = monitor.elapsed + seconds, time.monotonic() + _PATIENCE
            while not (monitor.ready and monitor.elapsed >= end):
                if not supervisor.poll() or time.monotonic() > deadline:
                    raise SystemExit(f'no estimates are coming: {monitor.troubles}')
                monitor.listen(0.05)

        listen(_SETTLING)
        heard.clear()
        pid, counted = supervisor.pid(NODE_NAME), monitor.counts
        before = cpu_seconds(pid)
        listen(duration)
        cpu = (cpu_seconds(pid) - before) / duration
    estimates = [estimate for estimate, _ in heard]
    stamps = [scan.time for estimate in estimates for scan in estimate.scans if scan.accepted]
    delay, p99 = 1e3 * np.percentile([now - estimate.time for estimate, now in heard], [50, 99])
    poses = np.array([(estimate.time, *estimate.pose) for estimate in estimates])
    alone = monitor.counts.get('solved_locally', 0) - counted.get('solved_locally', 0)
    return {
        'workers': workers,
        'scans used': f'{len(stamps)} of {round(np.ptp(stamps) * rate) + 1}',
        'steps lost': str(lost_steps(poses[:, 0].tolist(), Settings().period)),
        'solves without a worker': str(alone),
        'step ms': f'{1e3 * np.median([estimate.timing.total for estimate in estimates]):.2f}',
        'delay ms': f'{delay:.0f}',
        'p99 ms': f'{p99:.0f}',
        'estimator CPU %': f'{100 * cpu:.0f}',
        'RMSE m': f'{position_rmse(poses, np.array(monitor.truth)):.4f}',
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument('--duration', type=float, default=20.0, help='seconds for each row')
    parser.add_argument('--workers', nargs='+', choices=_WORKERS, default=_WORKERS)
    parser.add_argument('--rate', type=float, default=40.0, help='scans a second')
    parser.add_argument('--beams', type=int, default=1080, help='in a scan')
    arguments = parser.parse_args()
    rows = [
        measure(workers, arguments.rate, arguments.beams, arguments.duration)
        for workers in arguments.workers
    ]
    for cells in (rows[0], ['---'] * len(rows[0]), *(row.values() for row in rows)):
        print('|', ' | '.join(cells), '|')
    print(f'\n{describe_machine()}')


if __name__ == '__main__':
    main()
