"""A sample of the run's sightings, as points on the map."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from aladin_mhe.estimation.records import Mounting
from aladin_mhe.evaluation.detections import Points, sighted_points
from aladin_mhe.evaluation.history import Columns, History
from aladin_mhe.landmarks import LandmarkMap

MAX_POINTS = 1500
"""Of each style."""


def detections(
    history: History, landmarks: LandmarkMap, summary: Mapping[str, Any]
) -> dict[str, Points]:
    """By style: `matched` and `unmatched`. A style with no points is left out."""
    places = np.array(
        [complex(*landmarks.get(n, (math.nan, 0))[:2]) for n in history.landmark_numbers]
    )
    matched = {}
    for sensor, columns in history.innovations().items():
        if {'range', 'bearing'} <= columns.keys():
            kept = columns['accepted'] & np.isfinite(places[columns['landmark']])
            names = ('time', 'range', 'bearing', 'landmark')
            matched[sensor] = {name: columns[name][kept] for name in names}
    found = {}
    for style, sensors in (('unmatched', history.unmatched()), ('matched', matched)):
        stride = 1 + sum(len(columns['time']) for columns in sensors.values()) // MAX_POINTS
        points = [
            _points(history.steps(), _mounting(sensor, summary), columns, places, stride)
            for sensor, columns in sensors.items()
        ]
        if any(map(len, points)):
            found[style] = np.concatenate(points)
    return found


def _points(
    steps: Columns, mounting: Mounting, columns: Columns, places: Points, stride: int
) -> Points:
    some = {name: column[::stride] for name, column in columns.items()}
    order = np.argsort(steps['time'], kind='stable')
    robot, heading = (
        np.interp(some['time'], steps['time'][order], values[order])
        for values in (steps['x'] + 1j * steps['y'], np.exp(1j * steps['yaw']))
    )
    mapped = places[some['landmark']] if 'landmark' in some else np.full(len(robot), np.nan + 0j)
    points = sighted_points(
        robot, np.angle(heading), mounting, mapped, some['range'], some['bearing']
    )
    return points[np.isfinite(points) & (some['time'] >= steps['time'].min())]


def _mounting(sensor: str, summary: Mapping[str, Any]) -> Mounting:
    settings = {key: summary['settings'].get(f'{sensor}.{key}', 0.0) for key in Mounting._fields}
    return Mounting(**summary.get('mountings', {}).get(sensor, settings))
