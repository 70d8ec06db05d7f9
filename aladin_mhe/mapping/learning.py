"""The noise of a drive, as far as the user has left it open."""

import contextlib
import logging
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from aladin_mhe.estimation.estimator import Estimator
from aladin_mhe.estimation.learning.noise import noise_values
from aladin_mhe.io.log import Log
from aladin_mhe.landmarks import LandmarkMap
from aladin_mhe.mapping.association import errors, named_landmarks
from aladin_mhe.mapping.graph import Graph
from aladin_mhe.mapping.survey import Survey
from aladin_mhe.settings import Settings

_MEDIAN_TO_SIGMA = 1.4826  # of a normal distribution
_SOLVED = 0.2  # of its prior: how far a calibration value may be off after the first solve
_MOST_STEPS, _MOST_SIGHTINGS = 9000, 20_000  # by when the noise has settled; fitted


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


def learn_noise(
    log: Log, graph: Graph, landmarks: LandmarkMap, settings: Settings
) -> dict[str, float]:
    """What the estimator learns from the start of the log, when it runs on a first map."""
    if not any(value.is_open for value in noise_values(settings, graph.sensors)):
        return {}
    with _quiet():  # the log's faults have been reported, and what was left out is no fault
        estimator = Estimator(landmarks, settings, initial_pose=tuple(graph.poses[0]))
        found = zip(graph.priors, graph.calibration.tolist(), strict=False)
        estimator.set_calibration(
            {p.name: (value, _SOLVED * p.prior) for p, value in found if p.estimated}
        )
        sightings = 0
        for step, estimate in enumerate(log.run(estimator)):
            sightings += sum(
                len(frame.ids) for frame in estimate.innovations if frame.sensor in settings.sensors
            )
            if step >= _MOST_STEPS or sightings >= _MOST_SIGHTINGS:
                break
    return {name: value for name, (value, _) in estimator.learnt.items()}


@contextlib.contextmanager
def _quiet() -> Iterator[None]:
    before = logging.root.manager.disable
    logging.disable(logging.WARNING)
    try:
        yield
    finally:
        logging.disable(before)
