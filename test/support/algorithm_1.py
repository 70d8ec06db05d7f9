"""The default step in plain NumPy, from the paper and docs/method.md. It imports nothing of ours.

Everything is dense, derivatives are differences, and nothing is kept that can be worked out again.
A part's z is (first pose, calibration, mu, last pose), and K is (H, C^T; C, -Q) in that order.
"""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

HORIZON, LENGTH, TOLERANCE = 25, 8, 5e-3


class Reading(NamedTuple):
    sensor: tuple  # x, y and yaw, from the pose
    velocity: tuple
    delay: float
    landmark: tuple
    measured: tuple  # range and bearing
    precisions: tuple
    weights: tuple
    sharpnesses: tuple


class Stage(NamedTuple):
    motion: tuple
    deviations: tuple
    readings: tuple


class Problem(NamedTuple):
    """One step's. A stage has the number of the step that added it."""

    is_new: bool  # whether the window has been emptied since the last
    stages: dict
    poses: dict  # the first guess of the pose that each stage starts from, and of the newest
    values: np.ndarray  # the whole calibration
    estimated: np.ndarray  # which of it
    arrival_mean: np.ndarray
    arrival_covariance: np.ndarray


def move(pose, noise, values, stage):
    forward, scalable_forward, lateral, turn, scalable_turn, seconds, dragging_turn = stage.motion
    speed_scale, speed_bias, turn_scale, turn_bias, curvature, angle, drag, axle = values[:8]
    along = forward + speed_scale * scalable_forward + speed_bias * seconds - drag * dragging_turn
    turn += turn_scale * scalable_turn + turn_bias * seconds
    turn += curvature * scalable_forward
    across = lateral + axle * turn * bool(scalable_forward or scalable_turn)
    along, across, yaw = np.array([along, across, turn]) + noise * stage.deviations
    way = np.exp(1j * (pose[2] + turn / 2 + angle)) * (along + 1j * across)
    return pose + np.array([way.real, way.imag, yaw])


def residual(pose, values, reading):
    delay, *mounting_error, scale, offset, depth, bearing_scale = values[8:]
    x, y, yaw = np.add(reading.sensor, mounting_error) - np.multiply(
        delay - reading.delay, reading.velocity
    )
    seen = (complex(*reading.landmark) - complex(*pose[:2])) * np.exp(-1j * pose[2]) - x - 1j * y
    seen *= np.exp(-1j * yaw)
    distance = abs(seen) + depth * (np.cos(reading.measured[1]) > 0.4) * (seen.real - abs(seen))
    bearing = np.angle(seen) + (bearing_scale - 1) * np.sin(2 * np.angle(seen)) / 2
    turn = np.angle(np.exp(1j * (bearing - reading.measured[1])))
    return np.array([scale * distance + offset - reading.measured[0], turn])


def affine(function, at, h=1e-5):
    """The first-order model of `function`, as a matrix on (argument, 1)."""
    slope = np.array([function(at + e) - function(at - e) for e in h * np.eye(len(at))]).T / (2 * h)
    return np.column_stack([slope, function(at) - slope @ at])


@dataclass
class Part:
    first: int
    points: list  # (pose, calibration) for each stage, and then for the last pose
    y: np.ndarray
    a_lambda: np.ndarray  # A^T lambda
    stages: list = field(default_factory=list)
    k: int = 0
    changed: int | None = None
    has_work: bool = True


class Algorithm:
    def __init__(self, rho=1e3, bfgs=True, adjoint=True):
        self.rho, self.bfgs, self.adjoint = rho, bfgs, adjoint
        self.parts, self.newest, self._linearised = [], None, {}

    def step(self, problem):
        """Yields each round's solution, as the y of every part. Sets `covariance`."""
        self._follow(problem)
        moved = np.inf
        while moved > TOLERANCE:
            for part in self.parts:
                if self._is_leaving(part):  # the coordinator has its data, and so its K
                    part.K, offset, _ = self._condense(part)
                    part.exact, part.z, part.F = part.K, part.y, part.K @ part.y + offset
                elif part.has_work:
                    self._round_of(part)
            self._solve_qp()
            yield np.array([part.y for part in self.parts])
            moved = max(self._settle(part) for part in self.parts)
        inverse = np.linalg.inv(self._kkt([part.exact for part in self.parts])[0])
        last = self.d + (len(self.parts) - 1) * self.n
        newest = last + np.r_[self.n - 3 : self.n, 3 : self.d]
        self.covariance = inverse[np.ix_(newest, newest)]

    def _round_of(self, part):
        part.k += 1
        # Step 1: (6), on Gauss-Newton's model. The calibration counts in hundredths.
        K, offset, poses = self._condense(part)
        weights = self.rho * np.r_[[1] * 3, [1e4] * (self.d - 3), [0] * 3, [1] * 3]
        z = np.linalg.solve(K + np.diag(weights), weights * part.y - part.a_lambda - offset)
        self._move_points(part, z, poses(z))

        # Step 2.
        K, offset, _ = self._condense(part)
        F, x, mu = K @ z + offset, self.x, self.mu
        if part.k == 1:
            part.K, part.exact = K.copy(), K
        elif part.k in (3, 9, 27, 81):
            S, sigma = (z - part.z)[x], (z - part.z)[mu]  # (7)
            gamma = K[np.ix_(mu, x)].T @ sigma  # (8)
            d = (F - part.F)[x] - gamma
            g_change = (F - part.F)[mu] - part.K[np.ix_(mu, mu)] @ sigma
            # Step 3.
            H, C = part.K[np.ix_(x, x)], part.K[np.ix_(mu, x)]
            H = bfgs_update(H, S, d) if self.bfgs else H
            C = adjoint_update(C, S, g_change, sigma, gamma) if self.adjoint else C
            part.K[np.ix_(x, x)], part.K[np.ix_(mu, x)], part.K[np.ix_(x, mu)] = H, C, C.T
        part.z, part.F, part.changed = z, F, None

    def _solve_qp(self):
        """Step 4: (5), from its KKT system."""
        d, n, parts = self.d, self.n, self.parts
        kkt, A = self._kkt([part.K for part in parts])
        z = np.concatenate([self.problem.arrival_mean, *(part.z for part in parts)])
        gradient = np.concatenate([np.zeros(d), *(part.F for part in parts)])
        step, multipliers = np.split(np.linalg.solve(kkt, -np.append(gradient, A @ z)), [len(z)])
        y, a_lambda = (v[d:].reshape(-1, n) for v in (z + step, A.T @ multipliers))
        for part, own, pull in zip(parts, y, a_lambda, strict=True):
            part.y, part.a_lambda = own, pull

    def _kkt(self, matrices):
        """The arrival cost comes first. Each part starts as the one before it ends."""
        d, n = self.d, self.n
        size = d + n * len(matrices)
        K, A = np.zeros((size, size)), np.zeros((d * len(matrices), size))
        K[:d, :d], end = np.linalg.inv(self.problem.arrival_covariance), np.arange(d)
        for i, own in enumerate(matrices):
            start, rows = d + n * i, d * i + np.arange(d)
            K[start : start + n, start : start + n] = own
            A[rows, end], A[rows, start + np.arange(d)] = 1, -1
            end = start + np.r_[n - 3 : n, 3:d]
        return np.block([[K, A.T], [A, np.zeros((len(A), len(A)))]]), A

    def _condense(self, part):
        """K and F(0), with the process noises eliminated, and the poses as a function of z."""
        d, gone = self.d, self._gone(part)
        count = len(part.stages) - gone
        unknowns = np.eye(d + 3 * count + 1)  # the first pose, the calibration, the noises, and 1
        poses, calibration, one = [unknowns[:3]], unknowns[3:d], unknowns[-1:]
        errors = [unknowns[d:-1]]
        for k, noise in enumerate(np.split(unknowns[d:-1], count), start=gone):
            motion, readings = self._linearise(part.stages[k], *part.points[k : k + 2])
            poses.append(motion @ np.vstack([poses[-1], calibration, noise, one]))
            errors.append(readings @ np.vstack([poses[-1], calibration, one]))
        errors = np.vstack(errors)
        whole = np.block([[errors.T @ errors, poses[-1].T], [poses[-1], np.zeros((3, 3))]])
        inner, kept = np.arange(d, d + 3 * count), np.r_[:d, -3:0, -4]
        noises = -np.linalg.solve(whole[np.ix_(inner, inner)], whole[np.ix_(inner, kept)])
        schur = whole[np.ix_(kept, kept)] + whole[np.ix_(kept, inner)] @ noises
        K = np.pad(schur[:-1, :-1], (0, 3))
        K[self.mu, self.mu + 3] = K[self.mu + 3, self.mu] = -1

        def poses_at(z):
            return np.array(poses) @ np.r_[z[:d], noises @ np.append(z[:-3], 1), 1]

        return K, np.append(schur[:-1, -1], np.zeros(3)), poses_at

    def _linearise(self, stage, point, following):
        key = stage, point.tobytes(), following[:3].tobytes()
        if key in self._linearised:
            return self._linearised[key]
        d = self.d

        def values(state):
            every = self.problem.values.copy()
            every[self.problem.estimated] = state[3:d]
            return every

        def moved(v):
            return move(v[:3], v[d:], values(v), stage)

        at_rest = np.append(point, np.zeros(3))
        miss = following[:3] - moved(at_rest)
        noise = np.linalg.lstsq(affine(moved, at_rest)[:, d:-1], miss, rcond=None)[0]
        at, rows = np.append(following[:3], point[3:]), [np.zeros((0, d + 1))]
        for r in stage.readings:
            e = r.precisions * residual(at[:3], values(at), r)
            roots = r.precisions * np.sqrt(r.weights / (1 + r.sharpnesses * e**2))  # Cauchy's loss
            rows.append(roots[:, None] * affine(lambda v, r=r: residual(v[:3], values(v), r), at))
        self._linearised[key] = affine(moved, np.append(point, noise)), np.vstack(rows)
        return self._linearised[key]

    def _move_points(self, part, z, poses):
        """From the first pose that has moved, looking back to three before that or the new data."""
        trigger = TOLERANCE * (0.4 if part.changed is None else 0.8)
        first, reach = None, len(part.stages) if part.changed is None else part.changed
        for k in range(len(part.stages), 0, -1):
            if k > reach - 3 and np.abs(poses[k] - part.points[k][:3]).max() > trigger:
                first, reach = k, min(reach, k)
        if self._start_distance(part, z) > trigger:
            first = 0
        for k in range(max(first - 1, 0), len(poses)) if first is not None else ():
            part.points[k] = np.append(
                poses[k] if k >= first else part.points[k][:3], z[3 : self.d]
            )

    def _settle(self, part):
        """Decides whether the part rests. Returns how far y is from its points."""
        at_end = np.abs(part.y[-3:] - part.points[-1][:3]).max()
        older, newer = self._begin(part), HORIZON - self._begin(part) - len(part.stages)
        moved = max(self._start_distance(part, part.y), at_end)
        moved /= 1 + min(max(older, 0), newer) / 25
        part.has_work = moved > TOLERANCE / 2
        if part.has_work and self._is_leaving(part):
            poses = self._condense(part)[2](part.y)
            part.points[self._gone(part) :] = [np.append(p, part.y[3 : self.d]) for p in poses]
        return moved

    def _start_distance(self, part, z):
        levers = np.r_[[1] * 3, np.where(np.flatnonzero(self.problem.estimated) < 8, 0.1, 1)]
        return np.abs(levers * (z[: self.d] - part.points[self._gone(part)])).max()

    def _follow(self, problem):
        self.problem, newest = problem, max(problem.stages)
        self.d = d = len(problem.arrival_mean)
        self.n, self.mu, self.x = d + 6, np.arange(d, d + 3), np.r_[:d, d + 3 : d + 6]
        self.newest = newest
        self.parts = [p for p in self.parts if self._gone(p) < len(p.stages) and not problem.is_new]
        for number in range(newest + 1) if problem.is_new else [newest]:
            self._append_stage(number)
        for part in self.parts:
            for k in reversed(range(self._gone(part), len(part.stages))):
                if part.stages[k] != (stage := problem.stages[part.first + k]):
                    part.stages[k], part.changed, part.k, part.has_work = stage, k, 0, True

    def _append_stage(self, number):
        poses, calibration = self.problem.poses, self.problem.values[self.problem.estimated]
        if not self.parts or len(self.parts[-1].stages) == LENGTH:
            start = np.append(poses[number], calibration)
            self.parts.append(Part(number, [start], np.append(start, [0] * 6), np.zeros(self.n)))
        last = self.parts[-1]
        last.stages.append(None)
        last.points[-1] = np.append(last.points[-1][:3], calibration)
        last.points.append(np.append(poses[number + 1], calibration))
        last.y = np.append(last.y[:-3], poses[number + 1])

    def _begin(self, part):
        return HORIZON - 1 - (self.newest - part.first)

    def _gone(self, part):
        return max(-self._begin(part), 0)

    def _is_leaving(self, part):
        return self._gone(part) > 0


def bfgs_update(H, S, d):
    """(9), with Powell's damping."""
    expected = S @ H @ S
    if S @ d < 0.2 * expected:
        theta = 0.8 * expected / (expected - S @ d)
        d = theta * d + (1 - theta) * H @ S
    if d @ d > 2 * np.trace(H) * (S @ d):
        return H
    return H - np.outer(H @ S, H @ S) / expected + np.outer(d, d) / (S @ d)


def adjoint_update(C, S, z, sigma, gamma):
    """(10)."""
    error = gamma - sigma @ C
    if abs(error @ S) <= 0.1 * np.linalg.norm(error) * np.linalg.norm(S):
        return C
    return C + np.outer(z - C @ S, error) / (error @ S)
