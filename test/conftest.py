"""Fixtures that every test folder shares."""

import os
from pathlib import Path

import pytest

CHECKOUT = Path(__file__).resolve().parents[1]


@pytest.fixture(scope='session')
def data_dir():
    """The public datasets and bags, which are not part of the project."""
    folder = Path(os.environ.get('ALADIN_MHE_DATA', CHECKOUT.parent / 'shared' / 'data'))
    if not folder.is_dir():
        pytest.skip(f'no public data in {folder}: set ALADIN_MHE_DATA')
    return folder
