"""`start`: what estimator.launch.py starts, for machines without `ros2 launch`."""

import argparse

from aladin_mhe.applications.estimator import estimator_processes
from aladin_mhe.applications.machine import check_machine
from aladin_mhe.bringup.supervisor import Supervisor
from aladin_mhe.cli.options import add_settings_arguments, parameters_from


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_settings_arguments(parser)
    parser.add_argument('--namespace', default='', help='namespace of every node')
    parser.add_argument(
        '--no-workers', action='store_true', help='`aladin-mhe worker` starts them elsewhere'
    )


def run(arguments: argparse.Namespace) -> int:
    parameters = parameters_from(arguments, arguments.namespace or None)
    processes = estimator_processes(
        parameters, arguments.namespace, start_workers=not arguments.no_workers
    )
    check_machine()
    with Supervisor(processes) as supervisor:
        return supervisor.wait()
