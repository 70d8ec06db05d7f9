"""Loaders for the public datasets.

They change the form of the data only. Delays, depth ranges, range scales and mountings are left
for the settings to model.
"""

import csv
import math
import os
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from aladin_mhe.errors import InputError
from aladin_mhe.geometry import Pose, wrap
from aladin_mhe.io.array_log import ArrayLog
from aladin_mhe.landmarks import LandmarkMap, landmark_id

CHECKOUT = Path(__file__).resolve().parents[1]
CREDITS = {
    'mrclam': 'UTIAS MRCLAM: Leung, Halpern, Barfoot and Liu, IJRR 30(8), 2011',
    'woods': '"Lost in the Woods": Barfoot, University of Toronto, AER1513',
    'plaza': 'Djugash, Hamner and Roth, "Navigating with Ranging Radios: Five Data Sets with '
    'Ground Truth"',
    'byu': 'Brigham Young University course data, GitHub mjhaskell/turtlebot_MHE',
    'mower': 'GitHub FutureOfAI/Kalman_Odom_IMU_UWB_for_rawn_cutting_robots',
}
MRCLAM_ROBOTS = (1, 2, 3, 4, 5)

_MOWER_ANCHORS = np.array([(0, 0, 2.03), (0, 10.3, 1.97), (5.7, 10.3, 1.97), (5.7, 0, 1.88)])
_MOWER_TRACK, _MOWER_TAG_HEIGHT, _MOWER_TAG_AHEAD = 0.32, 0.5, 0.18  # m


@dataclass(frozen=True)
class Dataset:
    """One robot's run. Rows are in time order, in the columns of a CSV folder."""

    family: str
    """A key of CREDITS, and the name of the example settings."""
    name: str
    odometry: NDArray[np.float64]
    """Rows of time, v and omega."""
    observations: NDArray[np.float64]
    """Rows of time, id, range and bearing."""
    landmarks: LandmarkMap
    truth: NDArray[np.float64]
    """Rows of time, x, y and yaw."""
    gyro: NDArray[np.float64] | None = None
    """Rows of time and omega."""
    truth_ahead: float = 0.0
    """The truth is that of a point this far ahead of the base."""

    def __post_init__(self) -> None:
        # Digits beyond a micrometre say nothing, and double the size of the files.
        for name in ('odometry', 'observations', 'truth'):
            object.__setattr__(self, name, np.round(getattr(self, name), 6))

    @property
    def config(self) -> Path:
        return CHECKOUT / 'config' / 'examples' / f'{self.family}.yaml'

    @property
    def initial_pose(self) -> Pose:
        """The true pose at the first odometry row, where published comparisons start."""
        _, x, y, yaw = self.truth[np.abs(self.truth[:, 0] - self.odometry[0, 0]).argmin()].tolist()
        return x - self.truth_ahead * math.cos(yaw), y - self.truth_ahead * math.sin(yaw), yaw

    def log(self) -> ArrayLog:
        """What `replay` would read from the written folder."""
        sightings = np.full((len(self.observations), 5), np.nan)
        sightings[:, :3] = self.observations[:, [0, 2, 3]]
        return ArrayLog(
            self.odometry, sightings, self._ids(), ground_truth=self.truth, gyro=self.gyro
        )

    def write(self, folder: Path) -> None:
        """Write a CSV folder."""
        folder.mkdir(parents=True, exist_ok=True)
        observations = (
            (time, name, *('' if math.isnan(value) else value for value in measured))
            for name, (time, _, *measured) in zip(
                self._ids(), _rows(self.observations), strict=True
            )
        )
        dimensions = max(map(len, self.landmarks.values()))
        landmarks = ((name, *position) for name, position in self.landmarks.items())
        _write_csv(folder / 'odometry.csv', 'time,v,omega', _rows(self.odometry))
        _write_csv(folder / 'observations.csv', 'time,id,range,bearing', observations)
        _write_csv(
            folder / 'landmarks.csv', ','.join(('id', 'x', 'y', 'z')[: 1 + dimensions]), landmarks
        )
        _write_csv(folder / 'ground_truth.csv', 'time,x,y,yaw', _rows(self.truth))
        if self.gyro is not None:
            _write_csv(folder / 'imu.csv', 'time,omega', _rows(self.gyro))

    def _ids(self) -> NDArray[np.object_]:
        numbers, index = np.unique(self.observations[:, 1], return_inverse=True)
        return np.array([landmark_id(number) for number in numbers.tolist()], object)[index]


def data_dir() -> Path:
    return Path(os.environ.get('ALADIN_MHE_DATA') or CHECKOUT.parent / 'shared' / 'data')


def load_mrclam(robot: int, folder: Path | None = None, with_robots: bool = False) -> Dataset:
    """One robot of any MRCLAM run; by default, of run 6. It may also sight the other robots."""
    folder = folder or data_dir() / 'mrclam' / 'MRCLAM_Dataset6'
    surveyed = _read_dat(folder / 'Landmark_Groundtruth.dat', 3)
    landmarks = LandmarkMap({subject: position for subject, *position in surveyed.tolist()})
    # Measurements name barcodes. Those on the other robots, and misread ones, mark no landmark.
    subjects = {
        barcode: subject
        for subject, barcode in _read_dat(folder / 'Barcodes.dat', 2).tolist()
        if with_robots or landmark_id(subject) in landmarks
    }
    seen = _read_dat(folder / f'Robot{robot}_Measurement.dat', 4)
    seen = seen[np.isin(seen[:, 1], list(subjects))]
    seen[:, 1] = [subjects[barcode] for barcode in seen[:, 1]]
    return Dataset(
        'mrclam',
        f'{folder.name} robot {robot}',
        _by_time(_read_dat(folder / f'Robot{robot}_Odometry.dat', 3)),
        _by_time(seen),
        landmarks,
        _by_time(_read_dat(folder / f'Robot{robot}_Groundtruth.dat', 4)),
    )


def load_woods(path: Path | None = None) -> Dataset:
    """Lost in the Woods. Tubes are numbered from 1."""
    path = path or data_dir() / 'woods' / 'dataset2.mat'
    data = _read_mat(path, 't v om r b l x_true y_true th_true true_valid')
    step, tube = np.nonzero(data['r'] > 0)
    seen = data['t'][step, 0], tube + 1, data['r'][step, tube], data['b'][step, tube]
    truth = np.hstack([data[name] for name in ('t', 'x_true', 'y_true', 'th_true')])
    return Dataset(
        'woods',
        'Woods',
        np.hstack([data['t'], data['v'], data['om']]),
        np.column_stack(seen),
        LandmarkMap(dict(enumerate(data['l'].tolist(), 1))),
        truth[data['true_valid'][:, 0] != 0],
    )


def load_plaza(path: Path | None = None) -> Dataset:
    """Plaza1 or Plaza2; by default, Plaza2."""
    path = path or data_dir() / 'plaza' / 'Plaza2.mat'
    data = _read_mat(path, 'GT DR TD TL')
    ranges, truth = _by_time(data['TD']), _by_time(data['GT'])
    # Each file says how far its true heading is from the direction of travel: pi in Plaza2.
    offset = np.ravel(data.get('init_heading_offset', 0.0))[0]
    truth[:, 3] = [wrap(heading + offset) for heading in truth[:, 3]]
    return Dataset(
        'plaza',
        path.stem,
        _velocities(_by_time(data['DR'])),
        np.column_stack([ranges[:, [0, 2, 3]], np.full(len(ranges), np.nan)]),
        LandmarkMap({beacon: position for beacon, *position in data['TL'].tolist()}),
        truth,
    )


def load_byu(folder: Path | None = None) -> Dataset:
    """A TurtleBot among ArUco markers, which are numbered from 1."""
    folder = folder or data_dir() / 'byu_aruco'
    data = _read_mat(
        folder / 'processed_data.mat', 'odom_t vel_odom landmarks l_time l_depth l_bearing'
    )
    truth = _read_mat(folder / 'truth_data.mat', 't_truth x_truth y_truth th_truth')
    step, marker = np.nonzero(np.isfinite(data['l_depth'].T))
    seen = data['l_depth'][marker, step], data['l_bearing'][marker, step]
    return Dataset(
        'byu',
        'byu_aruco',
        _by_time(np.column_stack([data['odom_t'][0], *data['vel_odom']])),
        np.column_stack([data['l_time'][step, 0], marker + 1, *seen]),
        LandmarkMap(dict(enumerate(data['landmarks'].tolist(), 1))),
        _by_time(np.hstack([truth[f'{name}_truth'] for name in ('t', 'x', 'y', 'th')])),
    )


def load_mower(run: str, folder: Path | None = None) -> Dataset:
    """Run A, B or C of the lawn mower with UWB anchors.

    It has no truth. In its place stands the tag's position from each set of four ranges, solved
    with a common offset, on the clock of the ranges. Its yaw is that of the start.
    """
    files = sorted((folder or data_dir() / 'mower_uwb').glob('*sensor.txt'))
    if len(files) != 3:
        raise InputError('the three runs of mower_uwb are missing; set ALADIN_MHE_DATA')
    rows = _read_dat(files['ABC'.index(run)], 17)
    times, ranges = 0.1 * np.arange(len(rows)), rows[:, 1:5]
    left, right = np.diff(rows[:, 15:17], axis=0, append=rows[-1:, 15:17]).T / 0.1
    fresh = np.append(True, (np.diff(ranges, axis=0) != 0).any(axis=1))  # a row repeats the last
    step, anchor = np.nonzero(fresh[:, None] & (ranges > 0))
    whole = fresh & (ranges > 0).all(axis=1)
    places = _multilaterate(ranges[whole])
    return Dataset(
        'mower',
        f'mower run {run}',
        np.column_stack([times, (left + right) / 2, (right - left) / _MOWER_TRACK]),
        np.column_stack(
            [times[step], anchor + 1, ranges[step, anchor], np.full(len(step), np.nan)]
        ),
        LandmarkMap(dict(enumerate(_MOWER_ANCHORS.tolist(), 1))),
        np.column_stack([times[whole], places, np.full(len(places), math.pi / 2)]),
        np.column_stack([times, np.radians(rows[:, 8])]),
        _MOWER_TAG_AHEAD,
    )


def _multilaterate(ranges: NDArray[np.float64]) -> NDArray[np.float64]:
    """For each row of four ranges, the x and y that fit best with a common offset."""
    unknowns = np.tile([3.0, 5.0, 0.0], (len(ranges), 1))
    for _ in range(30):
        tags = np.column_stack([unknowns[:, :2], np.full(len(ranges), _MOWER_TAG_HEIGHT)])
        ways = tags[:, None] - _MOWER_ANCHORS
        distances = np.linalg.norm(ways, axis=2, keepdims=True)
        slopes = np.dstack([ways[..., :2] / distances, np.ones_like(distances)])
        errors = ranges[..., None] - distances - unknowns[:, None, 2:]
        unknowns += (np.linalg.pinv(slopes) @ errors)[..., 0].clip(-1.0, 1.0)
    return unknowns[:, :2]


def _velocities(increments: NDArray[np.float64]) -> NDArray[np.float64]:
    """Rows of (time, distance, turn) since the row before, as velocities until the row after."""
    stamps = increments[:, 0]
    last_of_stamp = np.append(np.diff(stamps) > 0, True)
    times = np.append(stamps[0] - np.median(np.diff(stamps)), stamps[last_of_stamp])
    moved = np.diff(np.cumsum(increments[:, 1:3], axis=0)[last_of_stamp], axis=0, prepend=0.0)
    return np.column_stack([times, np.vstack([moved / np.diff(times)[:, None], [0.0, 0.0]])])


def _by_time(rows: NDArray[Any]) -> NDArray[np.float64]:
    return rows[np.argsort(rows[:, 0], kind='stable')].astype(float)


def _existing(path: Path) -> Path:
    if not path.is_file():
        raise InputError(f'{path} does not exist; give its place, or set ALADIN_MHE_DATA')
    return path


def _read_dat(path: Path, columns: int) -> NDArray[np.float64]:
    try:
        return np.loadtxt(_existing(path), usecols=range(columns), ndmin=2)
    except InputError:
        raise
    except ValueError as error:
        raise InputError(f'{path}: {error}') from None


def _read_mat(path: Path, variables: str) -> dict[str, NDArray[Any]]:
    from scipy.io import loadmat

    data: dict[str, NDArray[Any]] = loadmat(_existing(path))
    if missing := [name for name in variables.split() if name not in data]:
        raise InputError(f'{path} has no variable {missing[0]}')
    return data


def _rows(array: NDArray[np.float64]) -> Iterable[list[float]]:
    return (row.tolist() for row in array)


def _write_csv(path: Path, header: str, rows: Iterable[Sequence[Any]]) -> None:
    with path.open('w', newline='') as file:
        file.write(f'{header}\n')
        csv.writer(file, lineterminator='\n').writerows(rows)
