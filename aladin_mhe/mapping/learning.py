"""Runs the estimator on a map that was just made, to learn the noise and to test the map."""

import contextlib
import logging
import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from aladin_mhe.errors import InputError
from aladin_mhe.estimation.estimator import Estimator
from aladin_mhe.estimation.status import TRACKING
from aladin_mhe.io.log import Log
from aladin_mhe.landmarks import LandmarkMap
from aladin_mhe.mapping.association import errors, named_landmarks, reading_uncertainty
from aladin_mhe.mapping.graph import Graph
from aladin_mhe.mapping.poses import as_complex, interpolate
from aladin_mhe.mapping.survey import Survey
from aladin_mhe.settings import Settings

_MEDIAN_TO_SIGMA = 1.4826  # of a normal distribution
_SOLVED = 0.2  # of its prior: how far a calibration value may be off after the first solve
_MOST_STEPS, _MOST_SIGHTINGS = 9000, 20_000  # by when the noise has settled; fitted
_FAR = 3.0  # deviations


def widen_noise(survey: Survey, noise: dict[str, float], open_names: set[str]) -> None:
    """A first, rough step: no level may be below the scatter that the solve has left."""
    for graph, readings, factors in survey.sightings():
        named = np.where(readings.label < 0, factors.landmark, named_landmarks(survey, readings))
        stride = 1 + len(named) // _MOST_SIGHTINGS
        some = replace(factors, landmark=named).select(slice(None, None, stride))
        table = abs(errors(survey, graph, some))
        for channel, sigmas in zip(readings.sensor.channels, table.T, strict=True):
            if len(known := sigmas[np.isfinite(sigmas)]):
                for name in open_names:
                    if name.startswith(f'{readings.sensor.name}.{channel}_noise'):
                        noise[name] *= max(1.0, _MEDIAN_TO_SIGMA * float(np.median(known)))


class Trial(NamedTuple):
    """How the estimator fared on the start of a drive, from its first pose."""

    noise: dict[str, float]
    """What it learnt."""
    astray: float
    """The share of steps in which it was not tracking, or was far from the map's own path."""


def localise(log: Log, graph: Graph, landmarks: LandmarkMap, settings: Settings) -> Trial:
    times, rows, sightings = graph.drive.times, [], 0
    with _quiet():  # the log's faults have been reported, and what was left out is no fault
        estimator = Estimator(landmarks, settings, initial_pose=tuple(graph.poses[0]))
        found = zip(graph.priors, graph.calibration.tolist(), strict=False)
        with contextlib.suppress(InputError):  # a wild value is among the doubts
            estimator.set_calibration(
                {p.name: (value, _SOLVED * p.prior) for p, value in found if p.estimated}
            )
        for step, estimate in enumerate(log.run(estimator)):
            if times[0] <= estimate.time <= times[-1]:
                spread = math.sqrt(estimate.covariance[0, 0] + estimate.covariance[1, 1])
                rows.append((estimate.time, *estimate.pose, spread, estimate.status == TRACKING))
            sightings += sum(
                len(frame.ids) for frame in estimate.innovations if frame.sensor in settings.sensors
            )
            if step >= _MOST_STEPS or sightings >= _MOST_SIGHTINGS:
                break
    noise, astray = {name: value for name, (value, _) in estimator.learnt.items()}, 1.0
    if rows:
        then, x, y, _, spread, is_tracking = np.transpose(rows)
        gaps = abs(x + 1j * y - as_complex(interpolate(then, times, graph.path())))
        limits = _FAR * np.hypot(spread, reading_uncertainty(graph))
        astray = float(np.mean((gaps > limits) | (is_tracking == 0)))
    return Trial(noise, astray)


@contextlib.contextmanager
def _quiet() -> Iterator[None]:
    before = logging.root.manager.disable
    logging.disable(logging.WARNING)
    try:
        yield
    finally:
        logging.disable(before)
