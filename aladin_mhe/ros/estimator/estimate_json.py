"""A whole Estimate as text, which no standard message can hold: what `demo` reports from.

The topic is hidden and the format private: both ends are always the same installation.
"""

import dataclasses
import json
from collections.abc import Mapping

import numpy as np

from aladin_mhe.estimation.records import Estimate, Innovations, SmoothedPose, Timing

TOPIC = '_estimate'
"""A std_msgs/String under the estimator's name, published only while someone listens."""


def encode(estimate: Estimate, counts: Mapping[str, int]) -> str:
    fields = {field.name: getattr(estimate, field.name) for field in dataclasses.fields(estimate)}
    fields['innovations'] = [(*frame[:-1], frame.numbers.hex()) for frame in estimate.innovations]
    del fields['residuals']  # they follow from the innovations
    return json.dumps([fields, counts], default=lambda array: array.tolist())


def decode(text: str) -> tuple[Estimate, dict[str, int]]:
    fields, counts = json.loads(text)
    timing = Timing(*fields['timing'])
    innovations = [
        Innovations(time, sensor, ids, tuple(channels), bytes.fromhex(numbers))
        for time, sensor, ids, channels, numbers in fields['innovations']
    ]
    fields.update(
        innovations=innovations,
        alarms=tuple(fields['alarms']),
        covariance=np.array(fields['covariance']),
        robot_in_odom=tuple(fields['robot_in_odom']),
        residuals=[residual for frame in innovations for residual in frame.residuals()],
        smoothed=fields['smoothed'] and SmoothedPose(*fields['smoothed']),
        timing=timing._replace(local=tuple(timing.local)),
    )
    return Estimate(**fields), counts
