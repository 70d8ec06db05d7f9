"""The moving-horizon problem: poses, odometry and readings of the last `horizon` periods."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from aladin_mhe.aladin.binding import doubles, ffi
from aladin_mhe.estimation.exchange.solver import Solver
from aladin_mhe.estimation.exchange.workers import Workers
from aladin_mhe.estimation.horizon.belief import Array, Belief
from aladin_mhe.estimation.horizon.calibration import calibration_values, lasting_states
from aladin_mhe.estimation.horizon.store import Store
from aladin_mhe.estimation.horizon.subwindow import Models
from aladin_mhe.estimation.inputs.readings import Frame, class_kinds
from aladin_mhe.estimation.inputs.sensors import Sensor
from aladin_mhe.estimation.learning.noise import noise_values, weighting_time
from aladin_mhe.estimation.native import c, kernel
from aladin_mhe.estimation.odometry.motion import Stage
from aladin_mhe.landmarks import LandmarkMap
from aladin_mhe.models.layout import row_width
from aladin_mhe.models.registry import FORMULATIONS
from aladin_mhe.settings import Settings


class Window:
    """Always full: it starts as a robot that has stood still, without noise, for a horizon."""

    def __init__(
        self,
        settings: Settings,
        sensors: Sequence[Sensor],
        landmarks: Array,
        workers: Workers | None = None,
    ) -> None:
        """`landmarks` is a `landmark_table`, which the window reads but does not copy."""
        formulation = FORMULATIONS[settings.model]
        self.horizon = horizon = settings.horizon
        self.sensors, self.landmarks = sensors, landmarks
        self.lasting = lasting_states(sensors) if formulation.adapts else []
        """The names of those values that are errors of a sensor, and no calibration."""
        self.values = [
            value._replace(estimated=True) if value.name in self.lasting else value
            for value in calibration_values(settings, sensors)
        ]
        estimated = tuple(value.estimated for value in self.values)
        self.places = {value.name: k for k, value in enumerate(self.values) if value.estimated}
        """Where each estimated value stands among them all."""
        self.names = list(self.places)
        self.dimension = size = 3 + len(self.names)
        models = Models(formulation.motion, tuple(sensor.model for sensor in sensors), estimated)
        self._store = store = Store(models, horizon)
        self.c, self._sensors, self._kernel = store.c, store.sensors, kernel()
        self._advance, self._admit = kernel().window_advance, kernel().window_admit
        self._verdict_sizes = [8 * (2 * len(sensor.channels) + 1) for sensor in sensors]
        for own, sensor in zip(self._sensors, sensors, strict=True):
            own.assign(is_polar=sensor.is_polar, last_seen=np.full(len(landmarks), -math.inf))
        self.arrival, self.newest = (Belief(size + 3 * self.c.keeps_previous) for _ in range(2))
        self.noise = np.array([value.value for value in noise_values(settings, sensors)], float)
        self._calibration = np.array([value.value for value in self.values])
        self._estimated = np.array(estimated)
        limit = np.array([0.0] * 3 + [value.drift**2 for value in self.values if value.estimated])
        store.assign(
            calibration=self._calibration,
            drift=limit * settings.period / settings.calibration_time,
            drift_limit=limit,
            period=settings.period,
            fixed_prior=not formulation.adapts,
            noise=self.noise,
            landmarks=landmarks,
            landmark_count=len(landmarks) - 1,
            poses=np.zeros((2 * horizon + 1, 3)),
            noises=np.zeros((2 * horizon, 3)),
            stages=np.zeros((2 * horizon, c.STAGE_WIDTH)),
            changes=np.zeros(2 * horizon),
            arrival=self.arrival,
            newest=self.newest,
            correction=np.zeros(4),
        )
        # Python reads a memoryview more quickly than an array of NumPy's or of C's.
        self.calibration: Any = self._calibration.data
        """Every value, estimated or not."""
        self.correction: Sequence[float] = store.held['correction'].data
        self.solver = Solver(store, settings, workers)
        self._reserve(32)
        self.configure(settings)
        self.newest.take(self.with_calibration({}))

    def configure(self, settings: Settings) -> None:
        """Apply the settings that can change while running, but for the noise levels."""
        if self.c.loss_width not in (0, settings.loss_width):
            for stage in range(self.horizon):
                self._kernel.window_note(self.c, stage, c.REPLACED)
        self._store.assign(gate=settings.gate, loss_width=settings.loss_width)
        self._store.assign(weighting_time=weighting_time(settings))
        self.solver.configure(settings)

    @property
    def poses(self) -> Array:
        """Each state's, oldest first, to within about the tolerance."""
        poses: Array = self._store.held['poses']
        return poses[self.c.slid :][: self.horizon + 1]

    @property
    def stages(self) -> Array:
        stages: Array = self._store.held['stages']
        return stages[self.c.slid :][: self.horizon]

    def with_calibration(self, known: Mapping[str, tuple[float, float]]) -> Belief:
        """The newest pose, with `known` values and deviations, and the priors of the others."""
        belief = self.newest.copy()
        belief.covariance[3:] = belief.covariance[:, 3:] = 0.0
        estimated = (value for value in self.values if value.estimated)
        for k, (name, value, prior, *_) in enumerate(estimated, start=3):
            belief.mean[k], deviation = known.get(name, (value, prior))
            belief.covariance[k, k] = deviation**2
        return belief

    def narrow_prior(self, name: str, prior: float) -> None:
        """As if a calibration value that is open to learning had started with no wider a prior."""
        place = self.places.get(name)
        if place is None or prior >= (value := self.values[place]).prior or not value.is_open:
            return
        k, variance = 3 + self.names.index(name), 1 / (prior**-2 - value.prior**-2)
        self.values[place] = value._replace(prior=prior)
        if self.newest.covariance[k, k] < prior**2:  # it is known better already
            return
        for belief in (self.arrival, self.newest):
            cross = belief.covariance[k].copy()
            belief.mean += cross * (value.value - belief.mean[k]) / (cross[k] + variance)
            belief.covariance -= np.outer(cross, cross) / (cross[k] + variance)

    def calibration_in(self, belief: Belief) -> dict[str, tuple[float, float]]:
        """Value and standard deviation by name."""
        own = slice(3, self.dimension)
        deviations = np.sqrt(belief.covariance.diagonal()[own]).tolist()
        rows = zip(self.names, belief.mean[own].tolist(), deviations, strict=True)
        return {name: (value, spread) for name, value, spread in rows if name not in self.lasting}

    def restart(self) -> None:
        """Empty the window, keeping the newest belief as all that is known."""
        self.arrival.take(self.newest)
        self.poses[:] = self.newest.mean[:3]
        self._calibration[self._estimated] = self.newest.mean[3 : self.dimension]
        for name in ('noises', 'stages', 'motions'):
            self._store.held[name][:] = 0
        for sensor in self._sensors:
            sensor.held['counts'][:] = sensor.c.stored = 0
        self.c.age = 0
        self.solver.restart()

    def remove_readings(self, sensors: Iterable[int]) -> None:
        """Take out all the readings of these sensors, to admit them anew."""
        for sensor in sensors:
            self._kernel.window_remove_readings(self.c, sensor)

    def noise_of(self, sensor: int) -> Array:
        """A view of the noise model, from the first channel of a sensor on."""
        return self.noise[self._sensors[sensor].c.first_noise :]

    def set_aside(self, sensor: int, is_aside: bool) -> None:
        """The readings of a sensor that is set aside are judged by the gate, but not used."""
        self._sensors[sensor].c.is_aside = is_aside

    def forget_readings(self) -> None:
        """The next reading of each landmark has full weight."""
        for sensor in self._sensors:
            sensor.held['last_seen'][:] = -math.inf

    def advance(self, stage: Stage) -> None:
        """Marginalise the oldest pose into the arrival cost, and predict a new one."""
        self._advance(self.c, stage)

    def revise(self, age: int, stage: Stage) -> None:
        """Replace the motion that led to the pose of `age` periods ago."""
        self._kernel.window_set_stage(self.c, self.horizon - 1 - age, stage)

    def predict(self, belief: Belief, stage: Stage) -> Belief:
        """Carry `belief` through `stage`, in place."""
        self._kernel.window_predict(self.c, belief.c, stage)
        return belief

    def admit(
        self,
        age: int,
        sensor: int,
        view: Sequence[float],
        readings: bytes,
        count: int,
        matches: Sequence[int] | None = None,
    ) -> tuple[int, bytes]:
        """Gate packed readings from the pose of `age` periods ago.

        `matches` gives the landmark, or -1, of those that name none. Returns how many passed
        whole, and the verdicts.
        """
        if (needed := self._sensors[sensor].c.stored + count) > self._store.capacity:
            self._reserve(needed)
        whole = self._admit(
            self.c,
            self.horizon - 1 - age,
            sensor,
            view,
            readings,
            count,
            matches or ffi.NULL,
            self._verdicts,
        )
        return whole, self._verdict_bytes[: count * self._verdict_sizes[sensor]]

    def rows_of(self, frame: Frame, view: tuple[float, ...]) -> Array:
        """A frame's readings as window.h's rows, weighed as if admitted, but not in the window."""
        rows = np.zeros((len(frame.ids), max(row_width(sensor.model) for sensor in self.sensors)))
        readings = doubles(frame.readings)
        self._kernel.window_prepare(
            self.c, frame.sensor, view, readings, *rows.shape, doubles(rows)
        )
        return rows

    def misses(self, sensor: int) -> tuple[Array, NDArray[np.complex128]]:
        """Its rows that have a range and a bearing, and by what x + iy each misses its landmark."""
        own = self._sensors[sensor].c
        count, counts = own.stored, ffi.unpack(own.counts, self.horizon)
        rows = np.frombuffer(ffi.buffer(own.rows, 8 * count * own.width)).reshape(count, own.width)
        out = np.empty((count, own.channels, 3 + self.dimension))
        chosen, sensors = np.arange(count, dtype=np.intc), np.full(count, sensor, np.intc)
        self._kernel.window_linearise(
            *(self.c, count, doubles(np.repeat(self.poses[1:], counts, axis=0)), 1),
            *(ffi.from_buffer('int[]', chosen), ffi.from_buffer('int[]', sensors)),
            *(own.rows, own.width, doubles(np.zeros(2 * count)), own.channels, 3, doubles(out)),
        )
        both = (out[:, 0, 0] > 0) & (out[:, 1, 0] > 0)
        # Cramer's rule, with each channel's slope by the position as x + iy.
        errors, slopes = out[both, :2, 2], out[both, :2, 3] + 1j * out[both, :2, 4]
        crossed = (slopes[:, 0].conj() * slopes[:, 1]).imag
        return rows[both], 1j * (
            errors[:, 1] * slopes[:, 0] - errors[:, 0] * slopes[:, 1]
        ) / crossed

    def _reserve(self, count: int) -> None:
        self._store.reserve(count)
        self._verdicts = ffi.new('double[]', self._store.capacity * (2 * c.MOST_CHANNELS + 1))
        self._verdict_bytes = ffi.buffer(self._verdicts)


def landmark_table(landmarks: LandmarkMap) -> Array:
    """Rows as window.h has them. The last stands in where a reading names no landmark."""
    kinds = class_kinds(landmarks)
    rows = [
        (
            *(*position, math.nan)[:3],
            landmarks.yaws.get(name, math.nan),
            1.0,
            *landmarks.own_covariance(name),
            kinds[landmarks.classes.get(name, '')],
        )
        for name, position in landmarks.items()
    ]
    return np.array([*rows, (0.0, 0.0, math.nan, math.nan, 1.0, 0.0, 0.0, 0.0, -1)])
