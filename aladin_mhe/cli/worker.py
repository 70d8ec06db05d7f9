"""`worker`: what worker.launch.py starts, for machines without `ros2 launch`."""

import argparse

from aladin_mhe.applications.estimator import worker_indices, worker_processes
from aladin_mhe.applications.machine import check_machine
from aladin_mhe.bringup.supervisor import Supervisor


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        'indices', nargs='+', metavar='INDEX', help='the sub-windows to serve, such as 0 2 or 0-3'
    )
    parser.add_argument('--namespace', default='', help="the estimator's namespace")
    parser.add_argument(
        '--model',
        action='append',
        default=[],
        metavar='PATH',
        help='a sensor model of your own, as package.module:Class; repeat for more',
    )


def run(arguments: argparse.Namespace) -> int:
    indices = worker_indices(arguments.indices)
    processes = worker_processes(indices, arguments.namespace, arguments.model)
    check_machine()
    with Supervisor(processes) as supervisor:
        return supervisor.wait()
