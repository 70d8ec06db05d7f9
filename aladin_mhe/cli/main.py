"""Parses the command line and reports errors. Each command is a module of this package."""

import argparse
import importlib
import logging
import sys
from collections.abc import Sequence

from aladin_mhe import __version__
from aladin_mhe.errors import AladinMheError
from aladin_mhe.machine import keep_numpy_to_one_thread

COMMANDS = {
    'demo': 'run a simulated robot, the estimator and its workers',
    'start': 'start the estimator and its workers without ros2 launch',
    'worker': 'start workers for an estimator on another host',
    'replay': 'estimate over a bag or a CSV folder, without ROS',
    'map': 'make the landmark map from recorded drives',
    'inspect': 'list the topics of a log',
    'play': 'publish a bag on simulation time',
    'tune': 'fit noise levels and delay to a log, without ground truth',
    'compile': 'compile everything now, for a robot that will have no compiler',
    'paper': "reproduce the paper's figure and table",
}


def main(argv: Sequence[str] | None = None) -> int:
    words = list(sys.argv[1:] if argv is None else argv)
    if words[:1] == ['map']:  # so that --jobs alone decides how many cores it takes
        keep_numpy_to_one_thread()
    parser = argparse.ArgumentParser(
        prog='aladin-mhe', description='Landmark localisation by moving-horizon estimation.'
    )
    parser.add_argument('--version', action='version', version=__version__)
    commands = parser.add_subparsers(dest='command', required=True, metavar='COMMAND')
    for name, summary in COMMANDS.items():
        command = commands.add_parser(name, help=summary, description=summary)
        if words[:1] == [name]:  # so that one command never pays for the imports of another
            module = importlib.import_module(f'aladin_mhe.cli.{name}')
            module.add_arguments(command)
            command.set_defaults(run=module.run)
    arguments = parser.parse_args(words)
    logging.basicConfig(format='%(levelname)s: %(message)s')
    logging.getLogger('aladin_mhe').setLevel(logging.INFO)
    try:
        return int(arguments.run(arguments))
    except (AladinMheError, OSError) as error:
        print(f'error: {error}', file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        return 130
