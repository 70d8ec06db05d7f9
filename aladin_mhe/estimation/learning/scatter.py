"""A sensor's noise from its readings alone, for when it is too noisy to give a pose at all."""

import math

import numpy as np

from aladin_mhe.estimation.inputs.readings import Frame
from aladin_mhe.estimation.inputs.sensors import Sensor
from aladin_mhe.geometry import wrap
from aladin_mhe.settings import Settings

_SAMPLES = 30  # which give the quantile to about a third
_LONGEST_SPAN = 2.5  # s, over which motion is taken to be steady
# A low quantile, since one outlier spoils three samples; and its size for a normal error.
_QUANTILE, _SIGMAS = 0.35, 0.454
_LEAST_EXCESS, _MOST_EXCESS = 2.0, 25.0  # more than that is no noise: the ids may be wrong


class Scatter:
    """How far a reading lies from the line through the ones before and after it."""

    def __init__(self, sensor: Sensor, settings: Settings) -> None:
        self._sensor, self._flat = sensor, settings.flat()
        self._keys = [
            (f'{sensor.name}.{name}_noise', f'{sensor.name}.{name}_noise_per_metre')
            for name in sensor.channels
        ]
        self._recent: dict[tuple[str, int], list[tuple[float, float]]] = {}
        self._samples: list[list[float]] = [[] for _ in sensor.channels]
        self._is_done = False

    def excess(self, frame: Frame) -> dict[str, float]:
        """Take in a frame. Gives, once, the factors by which noise settings are far too low."""
        if self._is_done or frame.is_anonymous:
            return {}
        rows = np.frombuffer(frame.readings).reshape(len(frame.ids), -1).tolist()
        for name, row in zip(frame.ids, rows, strict=True):
            for channel in range(len(self._keys)):
                if math.isfinite(row[1 + channel]):
                    self._add(name, channel, frame.time, row[1 + channel])
        if max(map(len, self._samples)) < _SAMPLES:
            return {}
        factors = {
            key: float(np.quantile(samples, _QUANTILE)) / _SIGMAS
            for keys, samples in zip(self._keys, self._samples, strict=True)
            for key in keys
            if 2 * len(samples) >= _SAMPLES
        }
        self._samples = [[] for _ in self._samples]
        if max(factors.values()) > _MOST_EXCESS:
            return {}
        factors = {key: factor for key, factor in factors.items() if factor > _LEAST_EXCESS}
        self._is_done = bool(factors)
        return factors

    def _add(self, name: str, channel: int, time: float, value: float) -> None:
        recent = self._recent.get((name, channel), [])
        self._recent[name, channel] = [*recent[-1:], (time, value)]
        if len(recent) < 2:
            return
        (start, first), (middle, second) = recent
        if start < middle < time < start + _LONGEST_SPAN:
            near, far = second - first, value - first
            if self._sensor.model.channels[channel].is_angle:
                near, far = wrap(near), wrap(far)
            share = (middle - start) / (time - start)
            level, growth = (self._flat.get(key, 0.0) for key in self._keys[channel])
            expected = math.hypot(level, growth * value) * math.hypot(1, share, 1 - share)
            self._samples[channel].append(abs(near - share * far) / expected)
