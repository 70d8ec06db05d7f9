"""A whole Estimate as text, which no standard message can hold: what `demo` reports from.

The topic is hidden and the format private: both ends are always the same installation.
"""

import dataclasses
import json
from collections.abc import Mapping
from typing import Any

import numpy as np

from aladin_mhe.estimation.records import (
    Estimate,
    Events,
    Innovations,
    ScanFit,
    SmoothedPose,
    Timing,
)

TOPIC = '_estimate'
"""A std_msgs/String under the estimator's name, published only while someone listens."""

# The residuals follow from the innovations.
_FIELDS = [field.name for field in dataclasses.fields(Estimate) if field.name != 'residuals']
_BEAMS = {'ends': np.float64, 'distances': np.float64, 'kinds': np.uint8}
_ENCODER = json.JSONEncoder(check_circular=False, default=lambda array: array.tolist())


def encode(estimate: Estimate, counts: Mapping[str, int]) -> str:
    fields = {name: getattr(estimate, name) for name in _FIELDS}
    fields['innovations'] = [(*frame[:-1], frame.numbers.hex()) for frame in estimate.innovations]
    fields['scans'] = list(map(_scan_fields, estimate.scans))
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
        scans=list(map(_scan, fields['scans'])),
        alarms=tuple(fields['alarms']),
        covariance=np.array(fields['covariance']),
        robot_in_odom=tuple(fields['robot_in_odom']),
        residuals=None,
        smoothed=fields['smoothed'] and SmoothedPose(*fields['smoothed']),
        timing=timing._replace(local=tuple(timing.local)),
        events=events._replace(local_solves=tuple(events.local_solves)),
    )
    return Estimate(**fields), counts


def _scan_fields(scan: ScanFit) -> dict[str, Any]:
    fields = {field.name: getattr(scan, field.name) for field in dataclasses.fields(scan)}
    return fields | {name: fields[name].tobytes().hex() for name in _BEAMS}


def _scan(fields: dict[str, Any]) -> ScanFit:
    for name, kind in _BEAMS.items():
        fields[name] = np.frombuffer(bytes.fromhex(fields[name]), kind)
    fields.update(ends=fields['ends'].reshape(-1, 2), origin=tuple(fields['origin']))
    return ScanFit(**fields)
