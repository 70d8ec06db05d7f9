"""The sightings that a trial trusted, as arrays."""

from collections import OrderedDict
from collections.abc import Container

import numpy as np
from numpy.typing import NDArray

from aladin_mhe.counters import Counters
from aladin_mhe.errors import InputError
from aladin_mhe.estimation.sightings import Frame, SightingQueue
from aladin_mhe.estimation.window import Array
from aladin_mhe.landmarks import LandmarkMap
from aladin_mhe.models.rows import Measurement
from aladin_mhe.settings import Settings
from aladin_mhe.tuning.course import Course
from aladin_mhe.tuning.tape import Tape
from aladin_mhe.tuning.trial import no_warnings

_UNSTATED = 100.0  # as a noise level, marks the sightings whose message gave none
_SLOTS, _MOST_SLOTS = 10, 20
_SLOT_HOLD = 1.0  # s


class Sightings:
    """Those that a trial accepted, in time order, with ranges taken as `settings` has them."""

    def __init__(
        self, tape: Tape, landmarks: LandmarkMap, course: Course, settings: Settings
    ) -> None:
        frames, names = _frames(tape, landmarks, settings), settings.sensors
        seen = [(frame, name) for frame in frames for name in frame.ids]
        keys = [(frame.time, names[frame.sensor], name) for frame, name in seen]
        slots, intervals = _assign_slots(keys, course.accepted)
        if not (kept := slots >= 0).any():
            raise InputError('the log has no usable sightings after those that gave the pose')
        self.slots, self.intervals = slots[kept], intervals[kept]
        """Where a filter keeps the landmark's lasting errors, and the time since it was seen."""
        described = np.array(
            [(f.time - f.delay, f.sensor, f.is_depth, *f.mounting[:3]) for f, _ in seen]
        )[kept]
        self.times, self.sensors = described[:, 0], described[:, 1].astype(np.int32)
        self.is_depth, self.mountings = described[:, 2], described[:, 3:]
        packed = np.frombuffer(b''.join(frame.measurements for frame in frames))
        self.measurements = Measurement(*packed.reshape(len(seen), -1)[kept].T)
        residuals = np.nan_to_num([course.accepted.get(key, 0.0) for key in keys])
        self.distances = self.measurements.range - residuals[kept]
        """Predicted ranges. Noise that grew with the measured ones would explain itself."""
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
    seen: list[tuple[float, str, str]], accepted: Container[tuple[float, str, str]]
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
