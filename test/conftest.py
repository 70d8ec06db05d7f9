"""Fixtures that every test folder shares."""

import os
import sys
from pathlib import Path

import pytest

from aladin_mhe.machine import keep_numpy_to_one_thread

MOST_PROCESSES = 8  # each imports and collects every test, which takes seconds
CHECKOUT = Path(__file__).resolve().parents[1]

# For `benchmarks` and `support`. Humble's pytest has no `pythonpath` option.
sys.path[:0] = [str(CHECKOUT), str(CHECKOUT / 'test')]

# Before NumPy is loaded, or the idle threads of each test process spin on the others' cores.
keep_numpy_to_one_thread()


@pytest.hookimpl(optionalhook=True)
def pytest_xdist_auto_num_workers():
    """Two for each core, since the tests of real nodes mostly wait."""
    return min(2 * (os.cpu_count() or 1), MOST_PROCESSES)


@pytest.hookimpl(tryfirst=True)  # before xdist reads the groups
def pytest_collection_modifyitems(items):
    """Start the long waits first, and keep in one process the tests that may share a set-up."""
    items.sort(key=lambda item: not item.get_closest_marker('dds'))
    for item in items:
        scopes = {found[-1].scope for found in item._fixtureinfo.name2fixturedefs.values()}
        if 'module' in scopes or item.get_closest_marker('dds'):
            item.add_marker(pytest.mark.xdist_group(item.path.stem))


@pytest.fixture(scope='session')
def data_dir():
    """The public datasets and bags, which are not part of the project."""
    folder = Path(os.environ.get('ALADIN_MHE_DATA', CHECKOUT.parent / 'shared' / 'data'))
    if not folder.is_dir():
        pytest.skip(f'no public data in {folder}: set ALADIN_MHE_DATA')
    return folder
