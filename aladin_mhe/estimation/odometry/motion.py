"""From a stretch of odometry to a stage of the window: how far, and how sure."""

import math
from collections.abc import Sequence

from aladin_mhe.estimation.odometry.excitation import Excitation
from aladin_mhe.estimation.odometry.track import Sample
from aladin_mhe.geometry import Pose, Twist
from aladin_mhe.models.motion import calibrated

Stage = list[float]
"""The fields of `Motion`; the time, distance and turn that its noise grows with; and the least
variances along the path, across it and of yaw. See window.h."""

FORWARD, SCALABLE_FORWARD, LATERAL, TURN, SCALABLE_TURN, BIAS_SECONDS, DRAGGING_TURN = range(7)
SECONDS, DISTANCE, TURNED, LEAST_ALONG, LEAST_ACROSS, LEAST_YAW = range(7, 13)

SPEED_SCALE, SPEED_BIAS, TURN_SCALE, TURN_BIAS = range(4)  # as in `OdometryCalibration`

PARKED = 10.0  # s; standing for longer shows the same view again, with the same errors

_TIGHTEST_RADIUS = 0.15  # m, about half the track of a small robot
_SLIP_YAW = 4, 0.01  # rad^2 for each m^2 of a slipping stage, and the most; fitted
_UNSEEN_SPEED, _UNSEEN_TURN_RATE = 0.2, 0.3  # m/s and rad/s that a standing robot may pick up


class StageBuilder:
    def __init__(self) -> None:
        self.twist: Twist = (0.0, 0.0, 0.0)
        """Of the last stage, without its jitter."""
        self.gradual = 0.0, 0.0
        """The sums of the gradual changes of its speed and turn rate, which it follows late."""
        self._driving, self._turning = Excitation(), Excitation()

    def build(
        self, step: Pose, seconds: float, sample: Sample, calibration: Sequence[float]
    ) -> Stage:
        """The next stage, in which odometry made `step`."""
        forward, lateral, turn = step
        speed_scale, turn_scale = calibration[SPEED_SCALE], calibration[TURN_SCALE]
        driving, turning = self._driving, self._turning
        v = driving.real_part(forward / seconds, -calibration[SPEED_BIAS])
        omega = turning.real_part(turn / seconds, -calibration[TURN_BIAS])
        sideways = speed_scale * lateral / seconds
        if v or omega:
            self.twist = speed_scale * driving.level, sideways, turn_scale * turning.level
            self.gradual = self.gradual[0] + driving.change, self.gradual[1] + turning.change
        else:
            self.twist = 0.0, sideways, 0.0
        stage = plain_stage(step, seconds, sample)
        stage[:BIAS_SECONDS] = (
            speed_scale * (forward - v * seconds),
            v * seconds,
            speed_scale * lateral,
            turn_scale * (turn - omega * seconds),
            omega * seconds,
        )
        stage[DRAGGING_TURN] = _dragging(v, omega) * seconds
        return stage


def plain_stage(step: Pose, seconds: float, sample: Sample) -> Stage:
    """A stage of any length, with all of its motion scalable."""
    forward, lateral, turn = step
    return [
        0.0,
        forward,
        lateral,
        0.0,
        turn,
        seconds if forward or turn else 0.0,  # a robot that reads exactly zero is standing
        _dragging(forward, turn),
        seconds,
        math.hypot(forward, lateral),
        abs(turn),
        sample.position_variance * seconds,
        0.0,
        sample.yaw_variance * seconds,
    ]


def _dragging(forward: float, turn: float) -> float:
    """The turn that costs distance; a robot that spins on the spot has none to lose."""
    return math.copysign(min(abs(turn), abs(forward) / _TIGHTEST_RADIUS), forward)


def allow_for_gap(stage: Stage, twist: Twist, start: float, end: float) -> None:
    """Widen a stage that lies from `start` to `end` seconds into a gap in the odometry.

    The robot may have stopped or gone on, so the deviation grows in step with the time.
    """
    speed, rate = math.hypot(*twist[:2]) + _UNSEEN_SPEED, abs(twist[2]) + _UNSEEN_TURN_RATE
    growth = (end * end - start * start) / 4
    stage[LEAST_ALONG] += speed * speed * growth
    stage[LEAST_ACROSS] += speed * speed * growth * min(rate * end, 1.0) ** 2
    stage[LEAST_YAW] += rate * rate * (min(end, 2 / rate) ** 2 - min(start, 2 / rate) ** 2) / 4


def slipping(stage: Stage, calibration: Sequence[float]) -> Stage:
    """The same stage, if none of the reported motion need have happened.

    The heading is widened too: with ranges alone, a reversed heading looks just like slip.
    """
    forward, turn = calibrated(stage, calibration)
    position = forward * forward
    yaw = turn * turn + min(_SLIP_YAW[0] * position, _SLIP_YAW[1])
    least = [max(a, b) for a, b in zip(stage[LEAST_ALONG:], (position, position, yaw), strict=True)]
    motion = [forward, 0.0, stage[LATERAL], turn, 0.0, 0.0, 0.0]
    return [*motion, *stage[SECONDS:LEAST_ALONG], *least]
