"""Maximum likelihood from a filter's innovations, by Fisher scoring, with a prior on each value."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from aladin_mhe.estimation.window import Array
from aladin_mhe.tuning.filter import TAIL, Pass

_OUTLIER = 8.0  # sigmas: beyond it an innovation says nothing about the noise
_DIFFERENCE = 0.02  # in widths of the prior, as is the next
_LONGEST_STEP = 0.7
_PARTS = 100
_SIGNIFICANT = 2.5  # sigmas
_CONVERGED = 0.5  # in log-likelihood


class Unknown(NamedTuple):
    """A value to fit, with a normal prior on it or, if it is a scale, on its logarithm."""

    name: str
    centre: float
    width: float
    bounds: tuple[float, float]
    is_scale: bool = False

    def value(self, widths: float) -> float:
        offset = widths * self.width
        return self.centre * math.exp(offset) if self.is_scale else self.centre + offset

    def widths(self, value: float) -> float:
        value = min(max(value, self.bounds[0]), self.bounds[1])
        offset = math.log(value / self.centre) if self.is_scale else value - self.centre
        return offset / self.width


class Fit(NamedTuple):
    values: dict[str, float]
    deviations: dict[str, float]
    """Of each unknown, or for a scale, of its logarithm."""
    calibration: dict[str, tuple[float, float]]


def cost(run: Pass) -> float:
    """Minus the log-likelihood, up to a constant. Comparable between passes of the same log."""
    return _total(_costs(run, _OUTLIER))


def is_better(run: Pass, other: Pass) -> bool:
    """Whether `run` predicts better by more than luck, which also moves a cost (Vuong's test)."""
    gains = _costs(other, _OUTLIER) - _costs(run, _OUTLIER)
    # Sightings close in time gain and lose together.
    gains = np.array([part.sum() for part in np.array_split(gains, _PARTS)])
    return bool(gains.mean() > _SIGNIFICANT * gains.std() / math.sqrt(_PARTS))


def _costs(run: Pass, largest: float = math.inf) -> Array:
    with np.errstate(all='ignore'):  # a filter that has diverged gives NaN
        squares = np.minimum(run.innovations**2 / run.variances, largest**2)
        tails = TAIL**2 * np.log(np.maximum(squares / TAIL**2, 1.0))
        return np.asarray(0.5 * (np.minimum(squares, TAIL**2) + tails + np.log(run.variances)))


def _total(costs: Array) -> float:
    return total if math.isfinite(total := float(costs.sum())) else math.inf


def maximise(
    run: Callable[[Mapping[str, float]], Pass],
    unknowns: Sequence[Unknown],
    start: Mapping[str, float],
    rounds: int,
    on_progress: Callable[[float], object] = lambda share: None,
) -> Fit:
    """Improve the `unknowns` among the values in `start`."""

    def values_at(point: Array) -> dict[str, float]:
        pairs = zip(unknowns, point.tolist(), strict=True)
        return {**start, **{unknown.name: unknown.value(widths) for unknown, widths in pairs}}

    def posterior_cost(point: Array, result: Pass) -> float:
        return _total(_costs(result)[inliers]) + 0.5 * float(point @ point)

    point = np.array([unknown.widths(start[unknown.name]) for unknown in unknowns])
    lowest, highest = np.array([[u.widths(bound) for bound in u.bounds] for u in unknowns]).T
    here, identity = run(values_at(point)), np.eye(len(point))
    for done in range(rounds):
        on_progress(done / rounds)
        inliers = here.innovations**2 < _OUTLIER**2 * here.variances
        nearby = [run(values_at(point + _DIFFERENCE * axis))[:2] for axis in identity]
        gradient, information = _score(here, np.array(nearby), inliers)
        gradient, information = gradient + point, information + identity
        free = np.where(gradient > 0, point > lowest, point < highest)
        before = posterior_cost(point, here)
        for reach in _LONGEST_STEP * 0.3 ** np.arange(4):
            step = np.zeros(len(point))
            step[free] = _step(gradient[free], information[np.ix_(free, free)], reach)
            moved = np.clip(point + step, lowest, highest)
            there = run(values_at(moved))
            if (gain := before - posterior_cost(moved, there)) > 0:
                point, here = moved, there
                break
        if gain < _CONVERGED * max(1.0, inliers.sum() / 10_000):
            break
    shares = np.sqrt(np.linalg.inv(information).diagonal()).tolist()
    deviations = {u.name: u.width * share for u, share in zip(unknowns, shares, strict=True)}
    return Fit(values_at(point), deviations, here.calibration)


def _score(here: Pass, nearby: Array, inliers: NDArray[np.bool_]) -> tuple[Array, Array]:
    """The gradient of the cost and Fisher's information, from a pass along each axis."""
    errors, variances = here.innovations[inliers], here.variances[inliers]
    errors_nearby, variances_nearby = nearby[:, 0, inliers], nearby[:, 1, inliers]
    by_error = np.nan_to_num((errors_nearby - errors) / np.sqrt(variances) / _DIFFERENCE)
    by_variance = np.nan_to_num(np.log(abs(variances_nearby) / variances) / _DIFFERENCE)
    sigmas = errors / np.sqrt(variances)
    weights = 1 / np.maximum(sigmas**2 / TAIL**2, 1.0)
    gradient = by_error @ (weights * sigmas) + 0.5 * by_variance @ (1 - weights * sigmas**2)
    return gradient, (by_error * weights) @ by_error.T + 0.5 * by_variance @ by_variance.T


def _step(gradient: Array, information: Array, reach: float) -> Array:
    """Newton's step, damped until no value moves by more than `reach`."""
    damping = 0.0
    while True:
        step = np.linalg.solve(information + damping * np.eye(len(gradient)), -gradient)
        if not abs(step).max(initial=0.0) > reach:
            return np.asarray(step)
        damping = 2 * damping + 1
