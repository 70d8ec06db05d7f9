"""`aladin-mhe paper`"""

import argparse
from pathlib import Path


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        '--output', type=Path, required=True, metavar='DIR', help='for the figure and the tables'
    )


def run(arguments: argparse.Namespace) -> int:
    from aladin_mhe.paper.output import write_all

    print(write_all(arguments.output))
    print(f'wrote convergence.png, tables.md and their CSV files to {arguments.output}')
    return 0
