"""A sensor that measures range and bearing to the landmarks in view."""

import math
import random
from dataclasses import dataclass
from typing import Any

import numpy as np

from aladin_mhe.estimation.records import Sighting
from aladin_mhe.geometry import Pose, between, compose, wrap
from aladin_mhe.landmarks import LandmarkMap
from aladin_mhe.settings.declare import check_fields, setting
from aladin_mhe.simulation.settings import like

_NEAREST = 0.2  # m: closer than this, noise could make a range negative
_MOST_OBLIQUE = 1.3  # rad: from further round, a tag cannot be read


@dataclass(frozen=True, kw_only=True)
class LandmarkSensorSettings:
    """Noise follows the estimator's model, at the levels that it expects by default."""

    rate: float = setting(10.0, 'Frames, at most one for each true pose.', 'Hz', (1e-3, 1000.0))
    field_of_view: float = setting(4.2, 'Centred on zero bearing.', 'rad', (0.0, 6.3))
    max_range: float = setting(5.0, 'Farther landmarks are not seen.', 'm', (0.0, 1e6))
    measures: str = setting(
        'both',
        '`mixed` chooses among the others for each sighting.',
        choices=('both', 'range', 'bearing', 'mixed'),
    )
    max_sightings: int = setting(0, 'Most in a frame, at random. 0 is no limit.', '', (0, 1e6))
    dropouts: float = setting(0.05, 'Share of sightings that are missed.', '', (0.0, 1.0))
    outliers: float = setting(0.02, 'Share that lie anywhere in view.', '', (0.0, 1.0))
    wrong_ids: float = setting(0.0, "Share that carry another landmark's id.", '', (0.0, 1.0))
    anonymous: float = setting(0.0, "Share with no id, only the landmark's class.", '', (0.0, 1.0))
    clutter: float = setting(0.0, 'Mean number of false sightings in a frame.', '', (0.0, 1000.0))
    flips: float = setting(0.0, "Share of a tag's yaws that are mirrored.", '', (0.0, 1.0))
    flip_time: float = setting(0.0, 'How long a tag stays mirrored, or not.', 's', (0.0, 1e6))
    delay: float = setting(0.0, 'A frame arrives this long after its stamp.', 's', (0.0, 60.0))
    x: float = like('sensor.x')
    y: float = like('sensor.y')
    z: float = like('sensor.z')
    yaw: float = like('sensor.yaw')
    range_noise: float = like('sensor.range_noise')
    range_noise_per_metre: float = like('sensor.range_noise_per_metre')
    bearing_noise: float = like('sensor.bearing_noise')
    yaw_noise: float = like('sensor.yaw_noise')
    range_correlation_time: float = like('sensor.range_correlation_time')
    bearing_correlation_time: float = like('sensor.bearing_correlation_time')
    range_scale: float = like('sensor.range_scale')
    range_offset: float = like('sensor.range_offset')

    def __post_init__(self) -> None:
        if isinstance(self.anonymous, bool):
            object.__setattr__(self, 'anonymous', float(self.anonymous))
        check_fields(self)


Frame = tuple[float, list[Any]]
"""A stamp, and each `Sighting` at that time. That of a tag with a yaw is a dict, with `yaw`."""


def as_dict(sighting: Any) -> dict[str, Any]:
    return sighting._asdict() if isinstance(sighting, Sighting) else dict(sighting)


class LandmarkSensor:
    """Turns a stream of true poses into a stream of frames."""

    def __init__(
        self, landmarks: LandmarkMap, settings: LandmarkSensorSettings, seed: int = 0
    ) -> None:
        self._settings = settings
        self._ids = list(landmarks)
        self._positions = list(landmarks.values())
        self._points = np.array([complex(*position[:2]) for position in self._positions])
        self._random = random.Random(f'sensor {seed}')
        self._range_error = _Drift(settings.range_correlation_time, self._random)
        self._bearing_error = _Drift(settings.bearing_correlation_time, self._random)
        self._yaws, self._classes = landmarks.yaws, landmarks.classes
        # A stream of its own, so that these faults leave the rest of a seed's run as it is.
        self._faults = np.random.default_rng(random.Random(f'faults {seed}').getrandbits(64))
        self._flipped: dict[str, tuple[float, bool]] = {}
        self._slot: int | None = None
        self._under_way: list[Frame] = []

    def update(self, time: float, robot_in_map: Pose) -> list[Frame]:
        """Take a frame if one is due, and return those whose delay has passed."""
        slot = math.floor((time + 1e-6) * self._settings.rate)
        if slot != self._slot:
            self._slot = slot
            # Frames from the future are left over from before the clock was reset.
            self._under_way = [frame for frame in self._under_way if frame[0] < time]
            self._under_way.append((time, self.look(time, robot_in_map)))
        arrived = []
        while self._under_way and self._under_way[0][0] + self._settings.delay <= time + 1e-6:
            arrived.append(self._under_way.pop(0))
        return arrived

    def look(self, time: float, robot_in_map: Pose) -> list[Any]:
        """One frame's sightings."""
        s = self._settings
        sensor_in_map = compose(robot_in_map, (s.x, s.y, s.yaw))
        near = np.abs(self._points - complex(*sensor_in_map[:2])) <= s.max_range
        sightings = []
        for index in near.nonzero()[0].tolist():
            x, y, *height = self._positions[index]
            ahead, left, _ = between(sensor_in_map, (x, y, 0.0))
            distance = math.hypot(ahead, left, height[0] - s.z if height else 0.0)
            bearing = math.atan2(left, ahead)
            in_view = _NEAREST <= distance <= s.max_range and abs(bearing) <= s.field_of_view / 2
            name = self._ids[index]
            facing = self._yaws.get(name, math.nan) - sensor_in_map[2]
            obliquity = wrap(facing - bearing - math.pi)
            if in_view and not abs(obliquity) > _MOST_OBLIQUE and not self._chance(s.dropouts):
                sighting: Any = self._measure(time, index, distance, bearing)
                if s.anonymous and self._faults.random() < s.anonymous:
                    sighting = sighting._replace(id=self._classes.get(name, ''))
                if name in self._yaws:
                    # A planar tag's other pose is its mirror image in the line of sight.
                    yaw = facing - 2 * obliquity * self._is_flipped(time, name)
                    yaw = wrap(self._faults.normal(yaw, s.yaw_noise))
                    sighting = sighting._asdict() | {'yaw': yaw}
                sightings.append(sighting)
        if 0 < s.max_sightings < len(sightings):
            sightings = self._random.sample(sightings, s.max_sightings)
        if s.clutter:
            sightings += [self._false_sighting() for _ in range(self._faults.poisson(s.clutter))]
            sightings = [sightings[k] for k in self._faults.permutation(len(sightings))]
        return sightings

    def _is_flipped(self, time: float, name: str) -> bool:
        since, flipped = self._flipped.get(name, (-math.inf, False))
        if not 0 <= time - since < self._settings.flip_time:
            flipped = bool(self._faults.random() < self._settings.flips)
            self._flipped[name] = time, flipped
        return flipped

    def _false_sighting(self) -> Sighting:
        """Evenly over the area in view."""
        s, uniform = self._settings, self._faults.uniform
        distance = math.sqrt(uniform(_NEAREST**2, max(s.max_range, _NEAREST) ** 2))
        return Sighting('', distance, uniform(-0.5, 0.5) * s.field_of_view)

    def _measure(self, time: float, index: int, distance: float, bearing: float) -> Sighting:
        s = self._settings
        if self._chance(s.outliers):
            distance = self._random.uniform(_NEAREST, s.max_range)
            bearing = self._random.uniform(-0.5, 0.5) * s.field_of_view
        spread = math.hypot(s.range_noise, s.range_noise_per_metre * distance)
        distance = s.range_scale * distance + s.range_offset
        distance += spread * self._range_error.draw(time, index)
        bearing += s.bearing_noise * self._bearing_error.draw(time, index)
        if len(self._ids) > 1 and self._chance(s.wrong_ids):
            index = (index + self._random.randrange(1, len(self._ids))) % len(self._ids)
        measures = s.measures
        if measures == 'mixed':
            measures = self._random.choice(('both', 'range', 'bearing'))
        return Sighting(
            self._ids[index],
            math.nan if measures == 'bearing' else distance,
            math.nan if measures == 'range' else wrap(bearing),
        )

    def _chance(self, share: float) -> bool:
        return self._random.random() < share


class _Drift:
    """For each landmark, a Gauss-Markov error of unit variance."""

    def __init__(self, correlation_time: float, source: random.Random) -> None:
        self._correlation_time = correlation_time
        self._gauss = source.gauss
        self._last: dict[int, tuple[float, float]] = {}

    def draw(self, time: float, landmark: int) -> float:
        error = self._gauss(0.0, 1.0)
        if self._correlation_time:
            then, before = self._last.get(landmark, (-math.inf, 0.0))
            kept = math.exp(-abs(time - then) / self._correlation_time)
            error = kept * before + math.sqrt(1.0 - kept**2) * error
            self._last[landmark] = time, error
        return error
