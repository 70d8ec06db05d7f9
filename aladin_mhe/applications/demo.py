"""The demonstration: a simulated robot, the estimator and its workers, scored against the truth."""

import logging
import time
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from aladin_mhe.applications.estimator import estimator_processes
from aladin_mhe.applications.gazebo import gazebo_processes
from aladin_mhe.applications.machine import check_machine
from aladin_mhe.applications.simulation import robot_processes, set_scene
from aladin_mhe.bringup.processes import Node, Process
from aladin_mhe.bringup.ros_environment import private_domain
from aladin_mhe.bringup.supervisor import POLL_SECONDS, Supervisor
from aladin_mhe.errors import InputError, SetupError
from aladin_mhe.estimation.records import Timing
from aladin_mhe.io.parameters import to_settings
from aladin_mhe.io.walls import read_maps, with_walls
from aladin_mhe.replay.results import ResultWriter

logger = logging.getLogger('aladin_mhe')

SIMULATORS = ('builtin', 'gazebo')

# Seconds without progress before giving up. The first start compiles, on what may be a slow board.
_START_TIMEOUT = 600.0
_RUN_TIMEOUT = 60.0


def demo(
    parameters: Mapping[str, Any],
    output: Path,
    *,
    duration: float,
    simulator: str = 'builtin',
    sensor: str = 'landmarks',
    record: Path | None = None,
    report: bool = True,
    on_progress: Callable[[float], object] = lambda share: None,
) -> dict[str, Any] | None:
    """Run for `duration` from the first estimate, write `output`, and return its summary.

    Ctrl-C ends the run early; if that is before the first estimate, the result is None.
    """
    scene, clock = set_scene(parameters, sensor), {'use_sim_time': simulator == 'gazebo'}
    parameters = scene.parameters | clock
    listeners = estimator_processes(parameters)
    if record is not None:
        if record.exists():
            raise InputError(f'--record: {record} exists, and a bag is never overwritten')
        listeners.append(
            Node('recorder', 'aladin_mhe.ros.tools.recorder', {'path': str(record), **clock})
        )
    check_machine()
    from aladin_mhe.ros.tools.demo_monitor import monitoring

    settings = with_walls(to_settings(parameters))
    landmarks, grid = read_maps(settings)
    with ResultWriter(output, landmarks, settings, report, title='demo') as writer:
        robot, *sensor_and_driver = (
            gazebo_processes(scene) if simulator == 'gazebo' else robot_processes(scene)
        )
        with (
            private_domain() as domain,
            Supervisor([*listeners, robot]) as supervisor,
            monitoring(writer.add) as monitor,
        ):
            logger.info('starting on loopback, with ROS_DOMAIN_ID=%d', domain)
            _drive(supervisor, monitor, sensor_and_driver, duration, on_progress)
        if supervisor.status:
            raise SetupError('the demo ended early: a process failed, as it says above')
        if not monitor.timings:
            return None
        extra = {
            'simulator': simulator,
            'learnt': monitor.learnt,
            **_timing_summary(monitor.timings),
        }
        truth = np.reshape(monitor.truth, (-1, 4))
        return writer.finish(truth, monitor.counts, grid=grid, extra=extra)


def _drive(
    supervisor: Supervisor,
    monitor: Any,
    sensor_and_driver: Sequence[Process],
    duration: float,
    on_progress: Callable[[float], object],
) -> None:
    """Start sensor and driver once all else is ready, and listen until the run is over."""
    deadline = time.monotonic() + _START_TIMEOUT
    driving, elapsed = False, 0.0
    while elapsed < duration and supervisor.poll():
        monitor.listen(POLL_SECONDS)
        if not driving and monitor.ready:
            # Only now, so that the first step is already solved by the workers, and scored.
            supervisor.add(sensor_and_driver)
            driving, deadline = True, time.monotonic() + _RUN_TIMEOUT
        elif monitor.elapsed > elapsed:
            elapsed, deadline = monitor.elapsed, time.monotonic() + _RUN_TIMEOUT
            on_progress(min(1.0, elapsed / duration))
        elif time.monotonic() > deadline:
            raise SetupError(f'no estimates are coming: {monitor.troubles}')


def _timing_summary(timings: Sequence[Timing]) -> dict[str, float]:
    parts = {
        'local': [max(timing.local, default=0.0) for timing in timings],
        'communication': [timing.communication for timing in timings],
        'coordination': [timing.coordination for timing in timings],
    }
    return {f'{name}_ms_median': 1e3 * float(np.median(times)) for name, times in parts.items()}
