"""Convert a public dataset to a CSV folder for `aladin-mhe replay`."""

import argparse
from collections.abc import Sequence
from pathlib import Path

from aladin_mhe.errors import InputError
from benchmarks.datasets import (
    CREDITS,
    MRCLAM_ROBOTS,
    load_byu,
    load_mower,
    load_mrclam,
    load_plaza,
    load_woods,
)

_WHOLE = {'woods': load_woods, 'plaza': load_plaza, 'byu': load_byu}


def main(argv: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(prog='python -m benchmarks.convert', description=__doc__)
    parser.add_argument('dataset', choices=['mrclam', 'mower', *_WHOLE])
    parser.add_argument(
        'source',
        type=Path,
        nargs='?',
        help='the folder or .mat file (default: the run under ALADIN_MHE_DATA)',
    )
    parser.add_argument('--robot', type=int, choices=MRCLAM_ROBOTS, default=1, help='for mrclam')
    parser.add_argument('--run', choices='ABC', default='B', help='for mower')
    parser.add_argument('--output', type=Path, required=True, metavar='DIR')
    arguments = parser.parse_args(argv)
    try:
        if arguments.dataset == 'mrclam':
            dataset = load_mrclam(arguments.robot, arguments.source)
        elif arguments.dataset == 'mower':
            dataset = load_mower(arguments.run, arguments.source)
        else:
            dataset = _WHOLE[arguments.dataset](arguments.source)
        dataset.write(arguments.output)
    except (InputError, OSError) as error:
        parser.exit(2, f'error: {error}\n')
    print(f'Wrote {dataset.name} to {arguments.output}. Data: {CREDITS[dataset.family]}.')
    print('It starts at --initial-pose {:.4f} {:.4f} {:.4f}'.format(*dataset.initial_pose))


if __name__ == '__main__':
    main()
