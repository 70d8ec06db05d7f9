"""Notices wheels that slip: solves then keep correcting the prediction in one direction."""

import math
from collections.abc import Sequence

from aladin_mhe.counters import Counters
from aladin_mhe.estimation.odometry.motion import (
    FORWARD,
    SCALABLE_FORWARD,
    SCALABLE_TURN,
    TURN,
)
from aladin_mhe.estimation.step import DistrustWheels, Monitor, Step

_MEMORY = 1.0  # s over which corrections are summed
_HOLD = 2.0  # s for which the wheels stay distrusted after the last sign of slip
_ONSET, _ONGOING = 5.0, 2.5  # sigmas of that sum; fitted
_ONGOING_SHARE = 0.1  # of the least distance and turn, while the wheels slip already; fitted
_LEAST_DISTANCE, _LEAST_TURN = 0.1, 0.1  # m and rad; a sensor's bias moves the pose by as much
_LEAST_IF_LEARNT = 0.04  # m: learnt noise covers that bias; fitted
_LEAST_SHARE = 0.15  # of the reported motion; a wrong scale or delay does as much; fitted
_LOOKBACK = 1.5  # s: slip shows this long after it began, and must stay out of the calibration
_LASTING = 20.0  # s, after which it is no slip but a stuck robot or a wrong set-up


class SlipMonitor(Monitor):
    def __init__(self, period: float, learnt: Sequence[str], counters: Counters) -> None:
        """`learnt` names the noise levels that are being learnt."""
        self._steps_left = 0  # for which odometry is still to be distrusted
        is_noise_learnt = any('range_noise' in name for name in learnt)
        self._least = _LEAST_IF_LEARNT if is_noise_learnt else _LEAST_DISTANCE
        self._keep, self._counters = math.exp(-period / _MEMORY), counters
        self._hold, self._lasting = math.ceil(_HOLD / period), math.ceil(_LASTING / period)
        self._forward = self._yaw = self._forward_variance = self._yaw_variance = 0.0
        self._driven = self._turned = 0.0
        self._steps = 0  # of slip without a break

    def observe(self, step: Step) -> DistrustWheels | None:
        if not step.settings.detect_slip:
            return None
        keep, stage = self._keep, step.stage
        forward, yaw, forward_variance, yaw_variance = step.window.correction
        if step.is_new_view:  # a landmark brings its own bias, so this correction is no evidence
            forward = yaw = 0.0
        self._forward = forward = keep * self._forward + forward
        self._yaw = yaw = keep * self._yaw + yaw
        self._forward_variance = keep * keep * self._forward_variance + forward_variance
        self._yaw_variance = keep * keep * self._yaw_variance + yaw_variance
        self._driven = keep * self._driven + abs(stage[FORWARD] + stage[SCALABLE_FORWARD])
        self._turned = keep * self._turned + abs(stage[TURN] + stage[SCALABLE_TURN])
        was_slipping = self._steps_left > 0
        if not was_slipping and abs(forward) < self._least and abs(yaw) < _LEAST_TURN:
            return None
        distance = max(self._least, _LEAST_SHARE * self._driven)
        turn = max(_LEAST_TURN, _LEAST_SHARE * self._turned)
        limit, share = (_ONGOING**2, _ONGOING_SHARE**2) if was_slipping else (_ONSET**2, 1.0)
        if (
            forward * forward > limit * self._forward_variance + share * distance**2
            or yaw * yaw > limit * self._yaw_variance + share * turn**2
        ):
            self._steps_left = self._hold
        elif not was_slipping:
            return None
        else:
            self._steps_left -= 1
        self._steps = self._steps + 1 if self._steps_left else 0
        if self._steps > self._lasting:
            detail = 'odometry keeps disagreeing: stuck, or a wrong sign or sensor yaw?'
            self._counters.raise_alarm('lasting_slip', detail)
        else:
            self._counters.clear_alarm('lasting_slip')
        if was_slipping:
            return DistrustWheels() if self._steps_left else None
        self._counters.add('slip', 'the robot is not moving as its odometry says')
        return DistrustWheels(_LOOKBACK)
