"""A map that is given, as priors on its landmarks."""

import numpy as np

from aladin_mhe.landmarks import LandmarkMap
from aladin_mhe.mapping.native import c
from aladin_mhe.mapping.partition import FIXED
from aladin_mhe.mapping.readings import Labels
from aladin_mhe.mapping.survey import Survey, new_landmarks


def known_survey(known: LandmarkMap, labels: Labels) -> Survey:
    """A landmark is held by its covariance, and is fixed if it has none."""
    positions = np.array([position[:2] for position in known.values()])
    table = new_landmarks(positions, np.array([labels[name] for name in known]))
    table['known'] = np.arange(len(known))
    for record, (name, position) in zip(table, known.items(), strict=True):
        var_x, cov_xy, var_y = known.own_covariance(name)
        cov_xy = np.clip(cov_xy, *np.multiply((-0.999, 0.999), np.sqrt(var_x * var_y)))
        information = np.linalg.inv(
            np.array([[var_x, cov_xy], [cov_xy, var_y]]) + np.eye(2) / FIXED
        )
        record['prior'][:2] = (
            (position[0], information[0, 0], 0.0),
            (position[1], *information[1, ::-1]),
        )
        if len(position) > 2:
            record['point'][c.POINT_Z], record['has_height'] = position[2], True
        if name in known.yaws:
            record['point'][c.POINT_YAW], record['is_free'][c.POINT_YAW] = known.yaws[name], True
            record['prior'][c.POINT_YAW] = known.yaws[name], FIXED, 0.0
    return Survey([], table)
