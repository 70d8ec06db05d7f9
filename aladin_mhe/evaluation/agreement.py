"""How a sensor's readings agree with their predictions. It needs no ground truth."""

import math
from typing import NamedTuple

import numpy as np

from aladin_mhe.evaluation.history import Columns

_SIGMAS_PER_MEDIAN = 1.4826  # of the size of a normal error


class ChannelAgreement(NamedTuple):
    """Spreads are robust, and NaN if the channel was never measured."""

    readings: int
    rejected: int
    median: float
    spread: float
    spread_in_sigmas: float
    """Near 1 if the noise is as expected."""


def channels_of(columns: Columns) -> list[str]:
    return [name for name in columns if f'{name}_spread' in columns]


def agreement(columns: Columns, channel: str) -> ChannelAgreement:
    """From one sensor's `History.innovations`."""
    if channel not in columns or not (measured := np.isfinite(columns[f'{channel}_spread'])).any():
        return ChannelAgreement(0, 0, math.nan, math.nan, math.nan)
    errors, spreads = columns[channel][measured], columns[f'{channel}_spread'][measured]
    sizes = (_SIGMAS_PER_MEDIAN * float(np.median(abs(e))) for e in (errors, errors / spreads))
    rejected = int((~columns['accepted'][measured]).sum())
    return ChannelAgreement(len(errors), rejected, float(np.median(errors)), *sizes)
