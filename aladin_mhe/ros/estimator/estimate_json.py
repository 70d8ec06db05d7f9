"""A whole Estimate as text, which no standard message can hold: what `demo` reports from.

The topic is hidden and the format private: both ends are always the same installation.
"""

import dataclasses
import json
from collections.abc import Mapping

import numpy as np

from aladin_mhe.estimation.records import Estimate, Events, Innovations, SmoothedPose, Timing

TOPIC = '_estimate'
"""A std_msgs/String under the estimator's name, published only while someone listens."""

# The residuals follow from the innovations.
_FIELDS = [field.name for field in dataclasses.fields(Estimate) if field.name != 'residuals']
_ENCODER = json.JSONEncoder(check_circular=False, default=lambda array: array.tolist())


def encode(estimate: Estimate, counts: Mapping[str, int]) -> str:
    fields = {name: getattr(estimate, name) for name in _FIELDS}
    fields['innovations'] = [(*frame[:-1], frame.numbers.hex()) for frame in estimate.innovations]
    return _ENCODER.encode([fields, counts])


def decode(text: str) -> tuple[Estimate, dict[str, int]]:
    fields, counts = json.loads(text)
    timing, events = Timing(*fields['timing']), Events(*fields['events'])
    innovations = [
        Innovations(time, sensor, ids, tuple(channels), bytes.fromhex(numbers))
        for time, sensor, ids, channels, numbers in fields['innovations']
    ]
    fields.update(
        innovations=innovations,
        alarms=tuple(fields['alarms']),
        covariance=np.array(fields['covariance']),
        robot_in_odom=tuple(fields['robot_in_odom']),
        residuals=None,
        smoothed=fields['smoothed'] and SmoothedPose(*fields['smoothed']),
        timing=timing._replace(local=tuple(timing.local)),
        events=events._replace(local_solves=tuple(events.local_solves)),
    )
    return Estimate(**fields), counts
