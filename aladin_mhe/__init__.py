"""Landmark localisation by moving-horizon estimation, solved with ALADIN."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from aladin_mhe.errors import AladinMheError
    from aladin_mhe.estimation.estimator import Estimator
    from aladin_mhe.estimation.records import Estimate, Mounting, ScanFit, Sighting
    from aladin_mhe.grid import OccupancyGrid
    from aladin_mhe.io.maps import read_map
    from aladin_mhe.io.maps.grid_files import read_grid
    from aladin_mhe.io.parameters import read_settings
    from aladin_mhe.landmarks import LandmarkMap
    from aladin_mhe.settings import Settings

__version__ = '1.1.0'

__all__ = [
    'AladinMheError',
    'Estimate',
    'Estimator',
    'LandmarkMap',
    'Mounting',
    'OccupancyGrid',
    'ScanFit',
    'Settings',
    'Sighting',
    'read_grid',
    'read_map',
    'read_settings',
]

_HOMES = {
    'AladinMheError': 'errors',
    'Estimate': 'estimation.records',
    'Estimator': 'estimation.estimator',
    'LandmarkMap': 'landmarks',
    'Mounting': 'estimation.records',
    'OccupancyGrid': 'grid',
    'ScanFit': 'estimation.records',
    'Settings': 'settings',
    'Sighting': 'estimation.records',
    'read_grid': 'io.maps.grid_files',
    'read_map': 'io.maps',
    'read_settings': 'io.parameters',
}


def __getattr__(name: str) -> Any:
    # On demand, so that a process can limit NumPy's threads before NumPy is imported.
    if name in _HOMES:
        return getattr(importlib.import_module(f'{__name__}.{_HOMES[name]}'), name)
    raise AttributeError(f'module {__name__!r} has no attribute {name!r}')
