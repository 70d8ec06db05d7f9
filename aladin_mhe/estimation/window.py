"""The moving-horizon problem: poses, odometry and sightings of the last `horizon` periods."""

import struct
from collections.abc import Iterator, Mapping
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from aladin_mhe.aladin.binding import Struct, doubles, ffi
from aladin_mhe.aladin.engine import REASONS, Engine, Part
from aladin_mhe.aladin.native import c
from aladin_mhe.aladin.sparsity import Sparsity
from aladin_mhe.estimation.calibration import calibration_values
from aladin_mhe.estimation.native import kernel
from aladin_mhe.estimation.subwindow import Layout, build_shape, split
from aladin_mhe.geometry import Pose
from aladin_mhe.models.compiled import CompiledModel
from aladin_mhe.models.rows import Motion, Viewpoint
from aladin_mhe.settings import Settings

Array = NDArray[np.float64]
Doubles = Any
"""A ctypes view of an array: its slices are lists of floats, at a fraction of NumPy's cost."""

_VERDICT = struct.Struct('4d?7x')  # a Verdict of window.h

_NO_LIMIT = 1e9  # sigmas
_DIVERGED = 10.0  # m or rad: a last round that still moves this far has not found the optimum


class Window:
    """Always full: it starts as a robot that has stood still, without noise, for a horizon."""

    def __init__(self, model: CompiledModel, settings: Settings) -> None:
        self.horizon = horizon = settings.horizon
        self.values = calibration_values(settings)
        estimated = tuple(value.estimated for value in self.values)
        self.names = [value.name for value in self.values if value.estimated]
        size = 3 + len(self.names)
        starts = split(horizon, settings.subwindows)
        self.layouts = [Layout(b - a, a == 0, estimated) for a, b in pairwise(starts)]
        self.engine = _build_engine(model, self.layouts, size, settings.variant)

        self.poses = np.zeros((horizon + 1, 3))
        self.motions = np.zeros((horizon, len(Motion._fields)))
        self._calibration = np.array([value.value for value in self.values])
        self._mean, self.covariance = np.zeros(size), np.zeros((size, size))
        """Of the newest pose, followed by the estimated calibration."""
        self.pose_covariance = self.covariance[:3, :3]
        correction = np.zeros(4)
        views = map(np.ctypeslib.as_ctypes, (self._calibration, self._mean, correction))
        self.calibration: Doubles = next(views)
        self.mean: Doubles = next(views)
        self.correction: Doubles = next(views)
        self._arrival = Struct('Belief', mean=np.zeros(size), covariance=np.zeros((size, size)))
        self._estimated = np.array(estimated)
        limit = np.array([0.0] * 3 + [value.prior**2 for value in self.values if value.estimated])
        self.row_width = model.sighting.row_width
        self._struct = Struct(
            'Window',
            propagate=model.propagate,
            linearise=model.linearise,
            motion_width=len(Motion._fields),
            view_width=len(Viewpoint._fields),
            row_width=self.row_width,
            horizon=horizon,
            sensors=len(settings.sensors),
            dimension=size,
            calibrations=len(estimated),
            calibration=self._calibration,
            belief_index=np.where(estimated, 2 + np.cumsum(estimated), -1),
            drift=limit * settings.period / settings.calibration_time,
            drift_limit=limit,
            fixed_prior=settings.model == 'paper',
            poses=self.poses,
            noises=np.zeros((horizon, 3)),
            costates=np.zeros((horizon, 3)),
            motions=self.motions,
            counts=np.zeros(horizon * len(settings.sensors)),
            rows=np.zeros(0),
            arrival=self._arrival,
            newest=Struct('Belief', mean=self._mean, covariance=self.covariance),
            correction=correction,
            dense=Sparsity.of_blocks(size, size, [np.arange(size)]).new_matrix(),
            solver=self.engine,
            part_start=starts,
            places=np.hstack([part.shape.place[: part.shape.size] for part in self.engine.parts]),
        )
        self._pointer = self._struct.c
        self._kernel = kernel()
        self._reserve(256)
        self.configure(settings)
        self.reset_calibration()

    def configure(self, settings: Settings) -> None:
        """Apply the settings that can change while running."""
        robust = settings.model != 'paper'
        self._struct.assign(
            gate=settings.gate if robust else _NO_LIMIT,
            loss_width=settings.loss_width if robust else _NO_LIMIT,
        )
        self.engine.assign(
            rho=settings.rho,
            local_steps=1,
            tolerance=settings.tolerance,
            max_rounds=settings.max_rounds,
            time_budget=settings.time_budget,
        )

    def reset_calibration(self, known: Mapping[str, tuple[float, float]] | None = None) -> None:
        """Set the newest belief's calibration to `known` values and deviations, else the priors."""
        self.covariance[3:] = self.covariance[:, 3:] = 0.0
        estimated = (value for value in self.values if value.estimated)
        for k, (name, value, prior, _) in enumerate(estimated, start=3):
            self.mean[k], deviation = (known or {}).get(name, (value, prior))
            self.covariance[k, k] = deviation**2
        self._calibration[self._estimated] = self._mean[3:]

    def settled_calibration(self) -> dict[str, tuple[float, float]]:
        """The calibration without the data now in the window, which may be under suspicion."""
        return self._named(self._arrival.held['mean'], self._arrival.held['covariance'])

    def newest_calibration(self) -> dict[str, tuple[float, float]]:
        """Value and standard deviation by name."""
        return self._named(self._mean, self.covariance)

    def _named(self, mean: Array, covariance: Array) -> dict[str, tuple[float, float]]:
        pairs = zip(mean[3:].tolist(), np.sqrt(covariance.diagonal()[3:]).tolist(), strict=True)
        return dict(zip(self.names, pairs, strict=True))

    def set_pose(self, pose: Pose, covariance: Array) -> None:
        """Replace the newest belief's pose. Follow with `restart`."""
        self._mean[:3] = pose
        self.covariance[:3] = self.covariance[:, :3] = 0.0
        self.covariance[:3, :3] = covariance

    def restart(self) -> None:
        """Empty the window, keeping the newest belief as all that is known."""
        self._arrival.held['mean'][:] = self._mean
        self._arrival.held['covariance'][:] = self.covariance
        self.poses[:] = self.mean[:3]
        for name in ('noises', 'costates', 'motions', 'counts'):
            self._struct.held[name][:] = 0
        self._pointer.stored = 0
        self.engine.multipliers[:] = 0.0

    def advance(self, motion: Motion) -> None:
        """Marginalise the oldest pose into the arrival cost, and predict a new one."""
        self._kernel.window_advance(self._pointer, motion)

    def admit(
        self, age: int, sensor: int, view: tuple[float, ...], measurements: bytes, count: int
    ) -> tuple[int, Iterator[tuple[Any, ...]]]:
        """Gate packed measurements from the pose of `age` periods ago.

        Returns how many passed, and a verdict on each.
        """
        if self._pointer.stored + count > self._capacity:
            self._reserve(2 * (self._pointer.stored + count))
        stage, verdicts = self.horizon - 1 - age, self._verdicts
        accepted = self._kernel.window_admit(
            self._pointer, stage, sensor, view, doubles(measurements), count, verdicts
        )
        return accepted, _VERDICT.iter_unpack(ffi.buffer(verdicts, count * _VERDICT.size)[:])

    def solve(self) -> str:
        """Run ALADIN. On failure, leaves the window as it was and returns the reason."""
        if not self._kernel.window_pack(self._pointer):
            return 'the arrival cost is not positive definite'
        status = self.engine.run()
        if status not in (c.OK, c.OUT_OF_ROUNDS, c.OUT_OF_TIME):
            return REASONS[status]
        if not self.engine.c.step_norm < _DIVERGED:
            return 'the iteration diverged'
        if not self._kernel.window_unpack(self._pointer):
            return 'the covariance is not positive definite'
        return ''

    def reckon(self, pose: Pose, motion: Motion) -> Pose:
        """`pose` moved by `motion`, under the present calibration."""
        moved = ffi.new('double[3]', pose)
        self._kernel.window_reckon(self._pointer, moved, motion)
        return moved[0], moved[1], moved[2]

    def linearise(
        self, poses: Array, chosen: NDArray[np.integer], sensors: NDArray[np.integer], rows: Array
    ) -> tuple[Array, Array]:
        """Errors in sigmas (n, m, 2), and their Jacobians by pose, of rows[chosen[i]] at pose i."""
        out = np.empty((*chosen.shape, 16))
        integers = [
            ffi.from_buffer('int[]', array.astype(np.int32).tobytes())
            for array in (chosen, sensors)
        ]
        self._kernel.window_linearise(
            self._pointer,
            len(poses),
            doubles(poses.tobytes()),
            chosen.shape[1],
            *integers,
            doubles(rows.tobytes()),
            doubles(out),
        )
        return out[..., :2], out[..., 2:12].reshape(*chosen.shape, 2, 5)[..., :3]

    def _reserve(self, sightings: int) -> None:
        self._capacity = sightings
        rows = np.zeros(sightings * self.row_width)
        rows[: len(self._struct.held['rows'])] = self._struct.held['rows']
        self._struct.assign(rows=rows)
        self._verdicts = ffi.new('Verdict[]', sightings)
        for part in self.engine.parts:  # any one could get them all; untouched pages cost nothing
            part.reserve(len(rows))


def _build_engine(model: CompiledModel, layouts: list[Layout], size: int, variant: str) -> Engine:
    """Parts in a chain. The last one's end is coupled to nothing: it selects the covariance."""
    parts = []
    for k, layout in enumerate(layouts):
        shape = build_shape(model, layout)
        part = Part(shape, np.arange(max(k - 1, 0) * size, (k + 1) * size))
        part.weight[shape.place[: 3 * (layout.stages + 1)]] = 1.0  # the tolerance is on poses
        parts.append(part)
    return Engine(parts, np.zeros((len(parts) - 1) * size), variant, marginals=size)
