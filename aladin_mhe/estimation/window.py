"""The moving-horizon problem: poses, odometry and readings of the last `horizon` periods."""

import math
from collections.abc import Iterable, Mapping, Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from aladin_mhe.aladin.binding import Struct, doubles, ffi
from aladin_mhe.aladin.engine import REASONS, Engine, Part
from aladin_mhe.aladin.native import c as solver
from aladin_mhe.aladin.sparsity import Sparsity
from aladin_mhe.estimation.belief import Array, Belief
from aladin_mhe.estimation.calibration import ODOMETRY_VALUES, calibration_values
from aladin_mhe.estimation.native import c, kernel
from aladin_mhe.estimation.noise import noise_values, weighting_time
from aladin_mhe.estimation.odometry.motion import Stage
from aladin_mhe.estimation.readings import class_kinds
from aladin_mhe.estimation.sensors import Sensor
from aladin_mhe.estimation.subwindow import Layout, build_shape, calibration_count, split
from aladin_mhe.landmarks import LandmarkMap
from aladin_mhe.models.compiled import compiled
from aladin_mhe.models.registry import FORMULATIONS
from aladin_mhe.settings import Settings

_DIVERGED = 10.0  # m or rad: a last round that still moves this far has not found the optimum


class Window:
    """Always full: it starts as a robot that has stood still, without noise, for a horizon."""

    def __init__(self, settings: Settings, sensors: Sequence[Sensor], landmarks: Array) -> None:
        """`landmarks` is a `landmark_table`, which the window reads but does not copy."""
        formulation = FORMULATIONS[settings.model]
        self.horizon = horizon = settings.horizon
        self.sensors, self.landmarks = sensors, landmarks
        self.values = calibration_values(settings, sensors)
        estimated = tuple(value.estimated for value in self.values)
        self.names = [value.name for value in self.values if value.estimated]
        self.dimension = size = 3 + len(self.names)
        starts, models = split(horizon, settings.subwindows), tuple(s.model for s in sensors)
        self.layouts = [
            Layout(b - a, a == 0, formulation.motion, models, estimated)
            for a, b in pairwise(starts)
        ]
        self.engine = _build_engine(self.layouts, size, settings.variant)

        belief_index = np.where(estimated, 2 + np.cumsum(estimated), -1)
        self._sensors = _sensor_structs(sensors, belief_index, size, horizon, len(landmarks))
        keeps_previous = any(s.c.size > 3 + s.c.calibrations for s in self._sensors)
        self.arrival, self.newest = (Belief(size + 3 * keeps_previous) for _ in range(2))
        self.poses = np.zeros((horizon + 1, 3))
        self.stages = np.zeros((horizon, c.STAGE_WIDTH))
        self.noise = np.zeros(len(noise_values(settings, sensors)))
        self._calibration = np.array([value.value for value in self.values])
        self._estimated = np.array(estimated)
        limit = np.array([0.0] * 3 + [value.drift**2 for value in self.values if value.estimated])
        self._struct = Struct(
            'Window',
            propagate=compiled(formulation.motion).linearise,
            horizon=horizon,
            dimension=size,
            keeps_previous=keeps_previous,
            odometry_values=ODOMETRY_VALUES,
            calibrations=len(estimated),
            calibration=self._calibration,
            belief_index=belief_index,
            drift=limit * settings.period / settings.calibration_time,
            drift_limit=limit,
            fixed_prior=not formulation.adapts,
            noise=self.noise,
            landmarks=landmarks,
            landmark_count=len(landmarks) - 1,
            sensor_count=len(sensors),
            sensors=self._sensors,
            poses=self.poses,
            noises=np.zeros((horizon, 3)),
            costates=np.zeros((horizon, 3)),
            stages=self.stages,
            motions=np.zeros((horizon, c.MOTION_WIDTH)),
            arrival=self.arrival,
            newest=self.newest,
            correction=np.zeros(4),
            dense=Sparsity.of_blocks(size, size, [np.arange(size)]).new_matrix(),
            engine=self.engine,
            part_start=np.array(starts),
            places=np.hstack([part.shape.place[: part.shape.size] for part in self.engine.parts]),
        )
        self.c = self._struct.c
        self.calibration: Any = self.c.calibration
        """Every value, estimated or not. Indexing C's array is quicker than NumPy's."""
        self._kernel = kernel()
        self._reserve(64)
        self.configure(settings)
        self.reset_calibration()

    def configure(self, settings: Settings) -> None:
        """Apply the settings that can change while running."""
        self.noise[:] = [value.value for value in noise_values(settings, self.sensors)]
        self._struct.assign(gate=settings.gate, loss_width=settings.loss_width)
        self._struct.assign(weighting_time=weighting_time(settings))
        self.engine.assign(
            rho=settings.rho,
            local_steps=1,
            tolerance=settings.tolerance,
            max_rounds=settings.max_rounds,
            time_budget=settings.time_budget,
        )

    @property
    def is_empty(self) -> bool:
        return not any(sensor.c.stored for sensor in self._sensors)

    def reset_calibration(self, known: Mapping[str, tuple[float, float]] | None = None) -> None:
        """Set the newest belief's calibration to `known` values and deviations, else the priors."""
        mean, covariance = self.newest.mean, self.newest.covariance
        covariance[3:] = covariance[:, 3:] = 0.0
        estimated = (value for value in self.values if value.estimated)
        for k, (name, value, prior, *_) in enumerate(estimated, start=3):
            mean[k], deviation = (known or {}).get(name, (value, prior))
            covariance[k, k] = deviation**2
        self._calibration[self._estimated] = mean[3 : self.dimension]

    def narrow_prior(self, name: str, prior: float) -> None:
        """For a calibration value of which nothing has been learnt yet."""
        k = 3 + self.names.index(name)
        for belief in (self.arrival, self.newest):
            belief.covariance[k, k] = min(belief.covariance[k, k], prior**2)

    def calibration_in(self, belief: Belief) -> dict[str, tuple[float, float]]:
        """Value and standard deviation by name."""
        own = slice(3, self.dimension)
        deviations = np.sqrt(belief.covariance.diagonal()[own]).tolist()
        return dict(
            zip(self.names, zip(belief.mean[own].tolist(), deviations, strict=True), strict=True)
        )

    def restart(self) -> None:
        """Empty the window, keeping the newest belief as all that is known."""
        self.arrival.take(self.newest)
        self.poses[:] = self.newest.mean[:3]
        self._calibration[self._estimated] = self.newest.mean[3 : self.dimension]
        for name in ('noises', 'costates', 'stages', 'motions'):
            self._struct.held[name][:] = 0
        for sensor in self._sensors:
            sensor.held['counts'][:] = sensor.c.stored = 0
        self.engine.multipliers[:] = 0.0

    def remove_readings(self, sensors: Iterable[int]) -> None:
        """Take out all the readings of these sensors, to admit them anew."""
        for sensor in (self._sensors[index] for index in sensors):
            rows = sensor.held['rows'].reshape(-1, sensor.c.width)[: sensor.c.stored]
            sensor.held['last_seen'][rows[:, c.ROW_LANDMARK].astype(int)] = rows[:1, c.ROW_TIME]
            sensor.held['counts'][:] = sensor.c.stored = 0

    def forget_readings(self) -> None:
        """The next reading of each landmark has full weight."""
        for sensor in self._sensors:
            sensor.held['last_seen'][:] = -math.inf

    def advance(self, stage: Stage) -> None:
        """Marginalise the oldest pose into the arrival cost, and predict a new one."""
        self._kernel.window_advance(self.c, stage)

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
        own = self._sensors[sensor].c
        if own.stored + count > self._capacity:
            self._reserve(2 * (own.stored + count))
        whole = self._kernel.window_admit(
            self.c,
            self.horizon - 1 - age,
            sensor,
            view,
            doubles(readings),
            count,
            matches or ffi.NULL,
            self._verdicts,
        )
        return whole, self._verdict_bytes[: count * (16 * own.channels + 8)]

    def solve(self) -> str:
        """Run ALADIN. On failure, leaves the window as it was and returns the reason."""
        if not self._kernel.window_pack(self.c):
            return 'the arrival cost is not positive definite'
        status = self.engine.run()
        if status not in (solver.OK, solver.OUT_OF_ROUNDS, solver.OUT_OF_TIME):
            return REASONS[status]
        if not self.engine.c.step_norm < _DIVERGED:
            return 'the iteration diverged'
        if not self._kernel.window_unpack(self.c):
            return 'the covariance is not positive definite'
        return ''

    def skip_solve(self) -> None:
        """With no readings in the window, the prediction is the optimum."""
        self._struct.held['correction'][:] = 0.0
        self.engine.assign(rounds=0, step_norm=0.0, converged=True, numbers_up=0, numbers_down=0)

    def _reserve(self, count: int) -> None:
        """Make room for `count` readings of each sensor."""
        self._capacity = count
        for sensor in self._sensors:
            rows = np.zeros(count * sensor.c.width)
            rows[: len(sensor.held['rows'])] = sensor.held['rows']
            sensor.assign(rows=rows)
        self._verdicts = ffi.new('double[]', count * (2 * c.MOST_CHANNELS + 1))
        self._verdict_bytes = ffi.buffer(self._verdicts)
        for part in self.engine.parts:  # any one could get them all; untouched pages cost nothing
            part.reserve(count * sum(sensor.c.width for sensor in self._sensors))


def landmark_table(landmarks: LandmarkMap) -> Array:
    """Rows as window.h has them. The last stands in where a reading names no landmark."""
    kinds = class_kinds(landmarks)
    rows = [
        (
            *(*position, math.nan)[:3],
            landmarks.yaws.get(name, math.nan),
            1.0,
            *landmarks.covariances.get(name, (0.0, 0.0, 0.0)),
            kinds[landmarks.classes.get(name, '')],
        )
        for name, position in landmarks.items()
    ]
    return np.array([*rows, (0.0, 0.0, math.nan, math.nan, 1.0, 0.0, 0.0, 0.0, -1)])


def _sensor_structs(
    sensors: Sequence[Sensor], belief_index: Any, dimension: int, horizon: int, landmarks: int
) -> list[Struct]:
    structs, first_calibration, first_noise = [], ODOMETRY_VALUES, c.ODOMETRY_NOISES
    for sensor in sensors:
        model = sensor.model
        term, linearise = compiled(model)
        count = calibration_count(model)
        own = belief_index[first_calibration : first_calibration + count]
        structs.append(
            Struct(
                'Sensor',
                linearise=linearise,
                size=term.size,
                channels=len(model.channels),
                fields=len(model.fields),
                width=term.row_width,
                first_calibration=first_calibration,
                calibrations=count,
                first_noise=first_noise,
                is_polar=sensor.is_polar,
                has_outliers=model.has_outliers,
                fails_alone=np.array([channel.fails_alone for channel in model.channels]),
                belief_index=np.hstack([range(3), own, dimension + np.arange(3)]),
                last_seen=np.full(landmarks, -math.inf),
                counts=np.zeros(horizon),
                rows=np.zeros(0),
            )
        )
        first_calibration += count
        first_noise += c.CHANNEL_NOISES * len(model.channels)
    return structs


def _build_engine(layouts: list[Layout], size: int, variant: str) -> Engine:
    """Parts in a chain. The last one's end is coupled to nothing: it selects the covariance."""
    parts = []
    for k, layout in enumerate(layouts):
        shape = build_shape(layout)
        part = Part(shape, np.arange(max(k - 1, 0) * size, (k + 1) * size))
        part.weight[shape.place[: 3 * (layout.stages + 1)]] = 1.0  # the tolerance is on poses
        parts.append(part)
    return Engine(parts, np.zeros((len(parts) - 1) * size), variant, marginals=size)
