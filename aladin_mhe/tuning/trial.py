"""One pass of the estimator over a tape, and how well it went as far as the log itself shows."""

import contextlib
import logging
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from aladin_mhe.estimation.estimator import Estimator
from aladin_mhe.estimation.records import Estimate
from aladin_mhe.estimation.window import Array
from aladin_mhe.landmarks import LandmarkMap
from aladin_mhe.settings import Settings
from aladin_mhe.tuning.tape import Tape

PERIOD = 0.1  # s, whatever the settings say: noise levels do not depend on it

_LONGEST_HORIZON = 50
_SIGMAS_PER_MEDIAN = 1.4826  # of the size of a normal error


class Agreement(NamedTuple):
    """How sightings agree with their predictions. Spreads are robust, and NaN if not measured."""

    used: int
    rejected: int
    range_spread: float
    bearing_spread: float
    spread_in_sigmas: float
    """Near 1 if the noise levels are right."""


@dataclass(frozen=True)
class Trial:
    settings: Settings
    estimates: list[Estimate]
    counts: Counter[str]
    waiting_for: str
    agreement: Agreement
    merit: float
    """How much likelier the sightings are than clutter, as a logarithm.

    Unlike the number used, it does not grow when wide noise levels let outliers in.
    """


def run_trial(tape: Tape, landmarks: LandmarkMap, settings: Settings) -> Trial:
    horizon = min(max(round(settings.horizon * settings.period / PERIOD), 1), _LONGEST_HORIZON)
    quick = {'period': PERIOD, 'horizon': horizon, 'subwindows': 1, 'time_budget': 0.0}
    # The fit takes the map at its word, so a misplaced landmark has to stay rejected.
    estimator = Estimator(landmarks, settings.updated(quick | {'resurvey': False}))
    with no_warnings():
        estimates = list(tape.run(estimator))
    rows = np.array(
        [
            (r.range, r.bearing, r.range_spread, r.bearing_spread, r.accepted)
            for estimate in estimates
            for r in estimate.residuals
        ]
    ).reshape(-1, 5)
    residuals, spreads, accepted = rows[:, :2], rows[:, 2:4], rows[:, 4]
    return Trial(
        estimator.settings,
        estimates,
        estimator.counters.counts,
        estimator.waiting_for,
        _agreement(residuals, spreads, int(accepted.sum())),
        _merit(residuals, spreads, tape.typical_range),
    )


def _agreement(residuals: Array, spreads: Array, used: int) -> Agreement:
    sizes = [abs(errors[np.isfinite(errors)]) for errors in (*residuals.T, residuals / spreads)]
    typical = [_SIGMAS_PER_MEDIAN * float(np.median(s)) if len(s) else np.nan for s in sizes]
    return Agreement(used, len(residuals) - used, *typical)


def _merit(residuals: Array, spreads: Array, typical_range: float) -> float:
    densities = np.exp(-0.5 * (residuals / spreads) ** 2) / (spreads * np.sqrt(2 * np.pi))
    over_clutter = np.nanprod(densities * [4 * typical_range, 2 * np.pi], axis=1)
    return float(np.log1p(over_clutter).sum())


@contextlib.contextmanager
def no_warnings() -> Iterator[None]:
    """Outliers and slip under trial settings are no news."""

    def is_severe(record: logging.LogRecord) -> bool:
        return record.levelno > logging.WARNING

    logger = logging.getLogger('aladin_mhe')
    logger.addFilter(is_severe)
    try:
        yield
    finally:
        logger.removeFilter(is_severe)
