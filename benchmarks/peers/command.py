"""What the commands that compare estimators share."""

import argparse
import importlib.metadata
import logging
from collections.abc import Callable, Sequence

from aladin_mhe.errors import AladinMheError
from aladin_mhe.machine import describe_machine


def run_command(
    parser: argparse.ArgumentParser,
    argv: Sequence[str] | None,
    action: Callable[[argparse.Namespace], None],
) -> None:
    arguments = parser.parse_args(argv)
    logger = logging.getLogger('aladin_mhe')
    level = logger.level
    logger.setLevel(logging.ERROR)  # what it would warn of is counted
    try:
        action(arguments)
    except AladinMheError as error:
        parser.exit(2, f'error: {error}\n')
    except ModuleNotFoundError as error:
        parser.exit(2, f'error: {error}; run pip install -r requirements/benchmarks.txt\n')
    finally:
        logger.setLevel(level)


def positive(text: str) -> int:
    if (count := int(text)) < 1:
        raise argparse.ArgumentTypeError('must be 1 or more')
    return count


def print_heading(title: str, *columns: str) -> None:
    print(f'\n{title}\n')
    print_row(*columns)
    print_row('---', *['--:'] * (len(columns) - 1))


def print_row(*cells: object) -> None:
    print('|', ' | '.join(map(str, cells)), '|', flush=True)


def print_machine(*packages: str) -> None:
    versions = (f'{name} {importlib.metadata.version(name)}' for name in packages)
    print('\n' + ', '.join([describe_machine(), *versions]))
