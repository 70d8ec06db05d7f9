"""A trial as arrays: the motion, the sightings that it trusted, and where a filter can start."""

from collections import OrderedDict
from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from aladin_mhe.counters import Counters
from aladin_mhe.estimation.calibration import calibration_values
from aladin_mhe.estimation.motion import MotionBuilder
from aladin_mhe.estimation.odometry import Knot
from aladin_mhe.estimation.sightings import Frame, SightingQueue
from aladin_mhe.estimation.window import Array
from aladin_mhe.landmarks import LandmarkMap
from aladin_mhe.models.rows import Measurement, Motion
from aladin_mhe.settings import Settings
from aladin_mhe.settings.declare import declared
from aladin_mhe.settings.estimator import OdometrySettings
from aladin_mhe.tuning.tape import Tape
from aladin_mhe.tuning.trial import PERIOD, Trial, no_warnings

ODOMETRY_NOISES = [name for name, _ in declared(OdometrySettings) if name.endswith('_noise')]

_UNSTATED = 100.0  # as a noise level, marks the sightings whose message gave none
_NOISELESS = Knot((0.0, 0.0, 0.0), 0.0, 0.0, 0.0, 0.0, None)
_JUMP = 8.0  # sigmas between an estimate and its prediction
_LEAST_JUMP = 0.2  # m or rad
_FIRST_NOISE = Motion._fields.index('forward_noise')
_SLOTS, _MOST_SLOTS = 10, 20
_SLOT_HOLD = 1.0  # s


class Course:
    """The way that a trial went. Odometry is summed up, so that it can be cut at any times."""

    def __init__(self, trial: Trial) -> None:
        settings, estimates = trial.settings, trial.estimates
        self.times = np.array([estimate.time for estimate in estimates])
        self.poses = np.array([estimate.pose for estimate in estimates])
        self.covariances = np.array([estimate.covariance for estimate in estimates])
        tracks = np.array([estimate.robot_in_odom for estimate in estimates])
        tracks[:, 2] = np.unwrap(tracks[:, 2])
        self.breaks = self._find_breaks(tracks)
        """Whether each estimate fails to follow from the last: the robot or its odometry jumped."""
        self.accepted = {
            (r.time, r.sensor, r.id)
            for estimate, broken in zip(estimates, self.breaks, strict=True)
            for r in estimate.residuals
            if r.accepted and not broken and estimate.status != 'lost'
        }
        """Stamp, sensor and id of the sightings that were used, except to find a new pose."""
        self._delay = settings.odometry_delay
        moved = self._rows(settings, tracks)[:, :_FIRST_NOISE]
        self._moved = np.cumsum(moved, axis=0)
        # Variances are linear in the squared noise levels: take them once with each alone at 1.
        least = dict.fromkeys(ODOMETRY_NOISES, 1e-5)
        alone = [self._rows(settings.updated(least | {n: 1.0}), tracks) for n in ODOMETRY_NOISES]
        self._variances = np.cumsum(np.array(alone)[..., _FIRST_NOISE:] ** 2, axis=1)

    def motions(self, times: Array, values: Mapping[str, float]) -> Array:
        """Rows of `Motion` up to each of `times`, for the delay and the noises in `values`."""
        levels = np.array([values[name] for name in ODOMETRY_NOISES])
        variances = np.tensordot(levels**2, self._variances, 1)
        shifted = times - (values['odometry_delay'] - self._delay)
        sums = np.array([np.interp(shifted, self.times, s) for s in (*self._moved.T, *variances.T)])
        rows = np.diff(sums, prepend=sums[:, :1])
        rows[-3:] = np.sqrt(np.maximum(rows[-3:], 0.0))
        return rows.T

    def _rows(self, settings: Settings, tracks: Array) -> Array:
        builder, rows = MotionBuilder(settings, Counters()), []
        calibration = [value.value for value in calibration_values(settings)]
        for track, broken in zip(tracks.tolist(), self.breaks.tolist(), strict=True):
            if broken:
                builder.track = None
            rows.append(builder.build(track, _NOISELESS, calibration))
        return np.array(rows)

    def _find_breaks(self, tracks: Array) -> NDArray[np.bool_]:
        moved, reckoned = (np.diff(p, axis=0, prepend=p[:1]) for p in (self.poses, tracks))
        distance = abs(np.hypot(*moved[:, :2].T) - np.hypot(*reckoned[:, :2].T))
        turn = abs(np.angle(np.exp(1j * (moved[:, 2] - reckoned[:, 2]))))
        before = np.roll(self.covariances, 1, axis=0)
        breaks = distance > _LEAST_JUMP + _JUMP * np.sqrt(before[:, 0, 0] + before[:, 1, 1])
        breaks |= turn > _LEAST_JUMP + _JUMP * np.sqrt(before[:, 2, 2])
        return np.asarray(breaks | (np.diff(self.times, prepend=-np.inf) > 1.5 * PERIOD))


class Sightings:
    """Those that a trial accepted, in time order, with ranges taken as `settings` has them."""

    def __init__(
        self, tape: Tape, landmarks: LandmarkMap, course: Course, settings: Settings
    ) -> None:
        frames, names = _frames(tape, landmarks, settings), settings.sensors
        seen = [(frame, name) for frame in frames for name in frame.ids]
        slots, intervals = _assign_slots(
            [(frame.time, names[frame.sensor], name) for frame, name in seen], course.accepted
        )
        kept = slots >= 0
        self.slots, self.intervals = slots[kept], intervals[kept]
        """Where a filter keeps each landmark's lasting errors, and for how long it has not seen it."""
        described = np.array(
            [(f.time - f.delay, f.sensor, f.is_depth, *f.mounting[:3]) for f, _ in seen]
        )[kept]
        self.times, self.sensors = described[:, 0], described[:, 1].astype(np.int32)
        self.is_depth, self.mountings = described[:, 2], described[:, 3:]
        packed = np.frombuffer(b''.join(frame.measurements for frame in frames))
        self.measurements = Measurement(*packed.reshape(len(seen), -1)[kept].T)
        precisions = np.column_stack(
            [self.measurements.range_precision, self.measurements.bearing_precision]
        )
        self.measured = precisions > 0
        """For the range and for the bearing, as is `stated_noises`."""
        stated = self.measured & ~np.isclose(precisions, 1 / _UNSTATED)
        self.stated_noises = 1 / np.where(stated, precisions, np.nan)


def _frames(tape: Tape, landmarks: LandmarkMap, settings: Settings) -> list[Frame]:
    marks = {'range_noise': _UNSTATED, 'range_noise_per_metre': 0.0, 'bearing_noise': _UNSTATED}
    marked = settings.updated(dict.fromkeys(settings.sensors, marks))
    queue = SightingQueue(landmarks, marked, Counters())
    with no_warnings():
        for time, sightings, sensor, mounting, planar in tape.messages:
            if sensor in settings.sensors and np.isfinite(time):
                queue.add(time, sightings, settings.sensors.index(sensor), mounting, planar)
    return sorted(queue.due(np.inf), key=lambda frame: frame.time - frame.delay)


def _assign_slots(
    seen: list[tuple[float, str, str]], accepted: set[tuple[float, str, str]]
) -> tuple[NDArray[np.int32], Array]:
    """A slot goes to a new landmark once its last is out of view. -1 leaves a sighting out."""
    slots, intervals = np.full(len(seen), -1, np.int32), np.full(len(seen), np.inf)
    held: OrderedDict[tuple[str, str], tuple[int, float]] = OrderedDict()  # oldest first
    for k, (time, sensor, name) in enumerate(seen):
        if (time, sensor, name) not in accepted:
            continue
        if (sensor, name) in held:
            slots[k], last = held.pop((sensor, name))
            intervals[k] = abs(time - last)
        elif len(held) >= _SLOTS and next(iter(held.values()))[1] < time - _SLOT_HOLD:
            slots[k] = held.popitem(last=False)[1][0]
        elif len(held) < _MOST_SLOTS:
            slots[k] = len(held)
        else:
            continue
        held[sensor, name] = slots[k], time
    return slots, intervals
