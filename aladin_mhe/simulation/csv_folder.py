"""Writes a simulated run as a CSV folder."""

import csv
import math
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from aladin_mhe.landmarks import LandmarkMap
from aladin_mhe.simulation.fixes import Fix
from aladin_mhe.simulation.sensor import as_dict

if TYPE_CHECKING:
    from aladin_mhe.simulation.scenario import SimulatedLog


def write_folder(log: 'SimulatedLog', folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    _write_map(folder / 'landmarks.csv', log.landmarks)
    _write(folder / 'odometry.csv', ('time', 'v', 'omega'), (tick[:3] for tick in log))
    columns = ['id', 'range', 'bearing', *['yaw'] * bool(log.landmarks.yaws)]
    sightings = (
        (stamp, *map(as_dict(sighting).get, columns))
        for tick in log
        for stamp, frame in tick.frames
        for sighting in frame
    )
    _write(folder / 'observations.csv', ('time', *columns), sightings)
    _write(folder / 'ground_truth.csv', ('time', 'x', 'y', 'yaw'), log.truth().tolist())
    if log.gyro:
        rates = ((tick.time, omega) for tick, omega, _ in log.readings())
        _write(folder / 'imu.csv', ('time', 'omega'), rates)
    if log.fixes:
        _write(folder / 'fixes.csv', Fix._fields, (fix for _, _, fix in log.readings() if fix))


def _write_map(path: Path, landmarks: LandmarkMap) -> None:
    columns: dict[str, dict[str, Any]] = {
        axis: {name: at[index] for name, at in landmarks.items() if index < len(at)}
        for index, axis in enumerate('xyz')
    }
    columns |= {'yaw': landmarks.yaws, 'class': landmarks.classes}
    for index, key in enumerate(('var_x', 'cov_xy', 'var_y')):
        columns[key] = {name: values[index] for name, values in landmarks.covariances.items()}
    used = {key: column for key, column in columns.items() if column}
    rows = ((name, *(column.get(name) for column in used.values())) for name in landmarks)
    _write(path, ('id', *used), rows)


def _write(path: Path, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """None and NaN become empty cells."""
    with path.open('w', newline='', encoding='utf-8') as file:
        writer = csv.writer(file)
        writer.writerow(header)
        writer.writerows(
            [None if isinstance(cell, float) and math.isnan(cell) else cell for cell in row]
            for row in rows
        )
