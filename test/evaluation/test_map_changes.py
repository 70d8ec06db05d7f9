"""A grid that is out of date, as the scans show it."""

import numpy as np

from aladin_mhe import Estimator, OccupancyGrid
from aladin_mhe.evaluation.map_changes import MapChanges
from aladin_mhe.simulation.lidar import LidarSettings
from aladin_mhe.simulation.scenario import simulate


def test_new_things_and_a_wall_that_is_gone_are_found_but_not_people():
    log = simulate(20.0, lidar=LidarSettings(beams=360, people=0.2))
    true = log.site.grid
    cells, gone = true.cells.copy(), np.linspace(-1 + 2.5j, 0.5 + 2.5j, 100)
    cells[true.indices(gone)] = 100
    changes = MapChanges(OccupancyGrid(cells, true.resolution, true.origin))
    estimator = Estimator({}, grid=changes.grid, initial_pose=log.initial_pose)
    for estimate, _ in log.track(estimator):
        for scan in estimate.scans:
            changes.add(scan)
    strays = [complex(one.x, one.y) for one in log.site.solids if one.name.startswith('stray')]
    assert len(changes.added) >= 2 and len(changes.removed) >= 5
    assert abs(changes.added[:, None] - strays).min(axis=1).max() < 0.4
    assert abs(changes.removed[:, None] - gone).min(axis=1).max() < 0.15
