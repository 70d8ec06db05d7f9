"""Fixtures that every test folder shares."""

import os
import sys
from pathlib import Path

import pytest

CHECKOUT = Path(__file__).resolve().parents[1]

# For `benchmarks` and `support`. Humble's pytest has no `pythonpath` option.
sys.path[:0] = [str(CHECKOUT), str(CHECKOUT / 'test')]


@pytest.fixture(scope='session')
def data_dir():
    """The public datasets and bags, which are not part of the project."""
    folder = Path(os.environ.get('ALADIN_MHE_DATA', CHECKOUT.parent / 'shared' / 'data'))
    if not folder.is_dir():
        pytest.skip(f'no public data in {folder}: set ALADIN_MHE_DATA')
    return folder
