"""Without ids, one landmark can come to be mapped twice. Such twins are never seen together."""

from typing import Any

import numpy as np

from aladin_mhe.mapping.association import reading_uncertainty
from aladin_mhe.mapping.poses import as_complex
from aladin_mhe.mapping.registration import SAME_PLACE
from aladin_mhe.mapping.survey import Survey

_TOGETHER = 0.1  # the share of a twin's frames that may have the other too, as clutter; fitted


def merge_twins(survey: Survey) -> bool:
    """Those that stand close. Returns whether there were any."""
    table, mapped = survey.landmarks, survey.mapped()
    if survey.has_only_ids:
        return False
    reach = SAME_PLACE * max(map(reading_uncertainty, survey.graphs))
    pairs = mapped[survey.tree(mapped).query_pairs(reach, output_type='ndarray')]
    frames, merged = _frames(survey, pairs), False
    is_named = (table['label'] >= 0) | (table['known'] >= 0)
    for pair in pairs[np.argsort(abs(np.diff(as_complex(table['point'])[pairs]).ravel()))]:
        copy, original = sorted(table['same_as'][pair], key=lambda k: (is_named[k], len(frames[k])))
        together = len(frames[copy] & frames[original])
        if not is_named[copy] and together <= _TOGETHER * len(frames[copy]):
            survey.merge(copy, original)
            frames[original] |= frames[copy]
            merged = True
    return merged


def _frames(survey: Survey, landmarks: Any) -> dict[int, set[tuple[int, float]]]:
    """Those in which each of these landmarks was seen."""
    frames: dict[int, set[tuple[int, float]]] = {k: set() for k in landmarks.ravel().tolist()}
    for source, (_, readings, factors) in enumerate(survey.sightings()):
        rows = np.isin(factors.landmark, landmarks)
        for k, time in zip(factors.landmark[rows], readings.time[rows], strict=True):
            frames[k].add((source, time))
    return frames
