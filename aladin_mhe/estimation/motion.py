"""From a period of odometry to a row of the motion model: how far, and how sure."""

import math

from aladin_mhe.counters import Counters
from aladin_mhe.estimation.odometry.track import Sample
from aladin_mhe.estimation.records import maker
from aladin_mhe.estimation.window import Doubles, Window
from aladin_mhe.geometry import Pose
from aladin_mhe.models.rows import ODOMETRY, Motion, OdometryCalibration, calibrated
from aladin_mhe.settings import Settings

_SLIP_LOOKBACK = 1.5  # s
_LASTING_SLIP = 20.0  # s
_TIGHTEST_RADIUS = 0.15  # m

_motion, _calibration = maker(Motion), maker(OdometryCalibration)


class Excitation:
    """Tells real motion from the jitter of a noisy reading.

    A scale fitted to jitter shrinks towards zero, since the robot never makes those moves.
    """

    def __init__(self) -> None:
        self._last = self._level = 0.0
        self._jitter = 0.02  # a running median of the change between readings, about one sigma

    def real_part(self, rate: float, at_rest: float) -> float:
        """`rate` without its jitter, and 0 if it cannot be told from the reading `at_rest`."""
        if abs(rate - self._last) > self._jitter:
            self._jitter *= 1.05
        elif self._jitter > 1e-4:
            self._jitter /= 1.05
        self._last = rate
        level = rate if abs(rate - self._level) > 5 * self._jitter else self._level
        self._level = level + 0.2 * (rate - level)
        return level if rate and abs(level - at_rest) > 2 * self._jitter else 0.0


class Slip:
    """Notices when solves keep correcting the prediction in one direction."""

    _MEMORY = 1.0  # s
    _HOLD = 2.0  # s
    _ONSET, _ONGOING = 5.0, 2.5  # sigmas

    def __init__(self, period: float) -> None:
        self._keep = math.exp(-period / self._MEMORY)
        self._hold = math.ceil(self._HOLD / period)
        self._sum = self._variance = 0.0
        self.steps_left = 0

    def begins(self, correction: float, variance: float) -> bool:
        """Take in a solve's correction and its expected variance."""
        keep = self._keep
        self._sum = total = keep * self._sum + correction
        self._variance = keep * keep * self._variance + (variance if variance > 0 else 0.0)
        was_slipping = self.steps_left > 0
        limit = self._ONGOING if was_slipping else self._ONSET
        if total * total > limit * limit * self._variance + 1e-4:
            self.steps_left = self._hold
            return not was_slipping
        self.steps_left -= was_slipping
        return False


class MotionBuilder:
    def __init__(self, settings: Settings, counters: Counters) -> None:
        self.settings, self._counters = settings, counters
        self.track: Pose | None = None
        """Odometry at the last step."""
        self._slipped = 0.0  # s, without a break
        self._driving, self._turning = Excitation(), Excitation()
        self._forward_slip, self._turn_slip = Slip(settings.period), Slip(settings.period)

    def build(self, track: Pose, knot: Sample, calibration: Doubles) -> Motion:
        """The period since the last step, at whose end odometry is at `track`."""
        forward, lateral, turn = _increment(self.track or track, track)
        self.track, period = track, self.settings.period
        speed_scale, speed_bias, turn_scale, turn_bias = calibration[:4]
        driving = period * self._driving.real_part(forward / period, -speed_bias)
        turning = period * self._turning.real_part(turn / period, -turn_bias)
        fields = (
            speed_scale * (forward - driving),
            driving,
            speed_scale * lateral,
            turn_scale * (turn - turning),
            turning,
            period if forward or turn else 0.0,  # a robot that reads exactly zero is standing
            _dragging(forward, turn),
            *self._noises(forward, turn, period, knot),
        )
        motion = _motion(fields)
        if self._forward_slip.steps_left or self._turn_slip.steps_left:
            self._slipped += period
            if self._slipped > _LASTING_SLIP:
                self._slipped = 0.0
                detail = 'odometry keeps disagreeing: stuck, or a wrong sign or sensor yaw?'
                self._counters.add('lasting_slip', detail)
            return _slipping(motion, calibration)
        self._slipped = 0.0
        return motion

    def since_last_step(self, track: Pose, knot: Sample, seconds: float) -> Motion:
        """The same for any stretch, and leaving no trace."""
        forward, lateral, turn = _increment(self.track or track, track)
        moving, dragging = bool(forward or turn), _dragging(forward, turn)
        noises = self._noises(forward, turn, seconds, knot)
        return Motion(0.0, forward, lateral, 0.0, turn, seconds * moving, dragging, *noises)

    def review(self, window: Window) -> None:
        """Look for slip in how the last solve corrected the prediction."""
        forward, yaw, forward_variance, yaw_variance = window.correction[:]
        if not self.settings.detect_slip:
            forward = yaw = 0.0
        begins = self._forward_slip.begins(forward, forward_variance)
        if self._turn_slip.begins(yaw, yaw_variance) or begins:
            self._counters.add('slip', 'the robot is not moving as its odometry says')
            # Slip shows some time after it began; this keeps that time out of the calibration.
            for row in window.motions[-math.ceil(_SLIP_LOOKBACK / self.settings.period) :]:
                row[:] = _slipping(Motion(*row), window.calibration)

    def _noises(self, forward: float, turn: float, seconds: float, knot: Sample) -> Pose:
        """Standard deviations along the path, across it and of yaw. Variances add up over time."""
        s, distance = self.settings, abs(forward)
        position = s.position_noise**2 * seconds
        along = max(position, knot.position_variance * seconds)
        yaw = max(s.yaw_noise**2, knot.yaw_variance) * seconds
        return (
            math.sqrt(along + s.forward_noise**2 * distance),
            math.sqrt(position + s.lateral_noise**2 * distance),
            math.sqrt(yaw + s.steering_noise**2 * distance + s.turn_noise**2 * abs(turn)),
        )


def velocity(motion: Motion, calibration: Doubles, period: float) -> tuple[float, float]:
    """Calibrated speed and turn rate."""
    forward, turn = calibrated(motion, _calibration(calibration[:ODOMETRY]))
    return forward / period, turn / period


def _increment(start: Pose, end: Pose) -> Pose:
    """Forward, lateral and turn, in the frame of the heading halfway."""
    dx, dy, turn = end[0] - start[0], end[1] - start[1], end[2] - start[2]
    cos, sin = math.cos(start[2] + turn / 2), math.sin(start[2] + turn / 2)
    return cos * dx + sin * dy, cos * dy - sin * dx, turn


def _dragging(forward: float, turn: float) -> float:
    """The turn that costs distance; a robot that spins on the spot has none to lose."""
    return math.copysign(min(abs(turn), abs(forward) / _TIGHTEST_RADIUS), forward)


def _slipping(motion: Motion, calibration: Doubles) -> Motion:
    """The same period, if none of the reported motion need have happened.

    The heading is let go too: with ranges alone, a reversed one looks just like slip.
    """
    forward, turn = calibrated(motion, _calibration(calibration[:ODOMETRY]))
    return Motion(
        forward=forward,
        scalable_forward=0.0,
        lateral=motion.lateral,
        turn=turn,
        scalable_turn=0.0,
        seconds=0.0,
        dragging_turn=0.0,
        forward_noise=math.hypot(2 * motion.forward_noise, forward),
        lateral_noise=math.hypot(2 * motion.lateral_noise, forward),
        turn_noise=math.hypot(2 * motion.turn_noise, turn, min(2 * abs(forward), 0.1)),
    )
