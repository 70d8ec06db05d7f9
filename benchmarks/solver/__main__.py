"""The general solver beside IPOPT: what it solves, what its variants cost, and its speed."""

import argparse
from collections.abc import Sequence

from benchmarks.peers.command import positive, print_machine, run_command
from benchmarks.solver import problems, success, timing

TABLES = ('published', 'starts', 'irregular', 'parts', 'warm', 'jobs')

_COMPARED = (
    'moving horizon',
    'sensor network',
    'state estimation',
    'dispatch',
    'logistic',
    'dense regression',
    'coupled MPC',
    'HS71',
)


def run(arguments: argparse.Namespace) -> None:
    tables, repeats = arguments.tables, arguments.repeats
    if 'published' in tables:
        outcomes = success.print_success('Solved from the published start', problems.published())
        success.print_variants(outcomes, _COMPARED)
    if 'starts' in tables:
        success.print_success('Solved from other starts', problems.other_starts(arguments.starts))
    if 'irregular' in tables:
        outcomes = success.print_success('Irregular constraints', problems.irregular_constraints())
        success.print_rounds(outcomes)
    if 'parts' in tables:
        timing.print_many_parts(arguments.parts, repeats)
    if 'warm' in tables:
        timing.print_warm_starts(arguments.steps)
    if 'jobs' in tables:
        timing.print_jobs(arguments.samples, repeats)
    print_machine()


def main(argv: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(prog='python -m benchmarks.solver', description=__doc__)
    parser.add_argument('--tables', nargs='+', choices=TABLES, default=TABLES)
    parser.add_argument('--starts', type=positive, default=6, help='of each problem')
    parser.add_argument('--parts', type=positive, nargs='+', default=[100, 500, 1000, 10_000])
    parser.add_argument('--steps', type=positive, default=40, help='of the closed loop')
    parser.add_argument('--samples', type=positive, default=1000, help='in a part, for the jobs')
    parser.add_argument('--repeats', type=positive, default=3, help='of each timing')
    run_command(parser, argv, run)


if __name__ == '__main__':
    main()
