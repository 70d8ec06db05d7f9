"""One drive as a factor graph: keyframes, the odometry between them, and the readings tied to them.

A keyframe is a period that has readings, or ends a stretch of motion too long to be one stage.
"""

import numpy as np

from aladin_mhe.estimation.horizon.calibration import (
    ODOMETRY_VALUES,
    CalibrationValue,
    calibration_values,
)
from aladin_mhe.estimation.horizon.subwindow import calibration_count
from aladin_mhe.estimation.inputs.sensors import sensor_named
from aladin_mhe.estimation.odometry import motion
from aladin_mhe.landmarks import LandmarkMap
from aladin_mhe.mapping.drive import ANONYMOUS, Array, Drive, Indices, Readings
from aladin_mhe.mapping.factors import Factors
from aladin_mhe.mapping.jobs import Jobs
from aladin_mhe.mapping.noise import Noise, motion_variances, precisions
from aladin_mhe.mapping.poses import as_complex, as_rows, between, compose, interpolate
from aladin_mhe.models.layout import layout, row_width
from aladin_mhe.models.motion import Motion, OdometryCalibration, calibrated
from aladin_mhe.models.registry import FORMULATIONS
from aladin_mhe.settings import Settings
from aladin_mhe.settings.sensors import GYRO

SPEED_SCALE = OdometryCalibration._fields.index('speed_scale')

_LONGEST_STAGE = 1.0, 0.5, 0.2  # s, m and rad, over which the error of odometry stays linear
_VELOCITY_SPAN = 0.15  # s to either side; the jitter of one period would hide a delay
_SLIP_WIDTH = 5.0  # sigmas at which odometry has half weight
_SAMPLES = 1000  # readings, enough to show the field of view
_NOT_ROBUST = 1e-18  # the sharpness of a loss that is as good as quadratic


class Graph:
    """`sightings` has the factors of each of the drive's `readings`, row for row."""

    def __init__(self, drive: Drive, settings: Settings, jobs: Jobs) -> None:
        self.drive, self.jobs, self._period = drive, jobs, settings.period
        sensors = [readings.sensor for readings in drive.readings]
        if np.isfinite(drive.gyro[:, 0]).any():
            sensors.append(sensor_named(GYRO, settings, LandmarkMap({})))
        self.sensors = sensors
        self.priors = _narrowed(calibration_values(settings, sensors), drive)
        self.names = [prior.name for prior in self.priors]
        self.calibration = np.array([*(prior.value for prior in self.priors), 1.0])
        """Every value by `names`, and last a constant."""
        self.estimated = np.array([*(prior.estimated for prior in self.priors), False])
        counts = np.cumsum([ODOMETRY_VALUES, *(calibration_count(s.model) for s in sensors)])
        self._own_values = np.split(np.arange(counts[-1]), counts[:-1])[1:]
        lengths = {f'{r.sensor.name}.range_scale': _lengths(r) for r in drive.readings}
        ranging = {name: float(np.median(own)) for name, own in lengths.items() if len(own)}
        self.usual_ranges = {self.names.index(n): r for n, r in ranging.items() if n in self.names}
        """By the place of each sensor's range scale in the calibration."""
        self.range_scales = list(self.usual_ranges)
        self.has_true_ranges = len(ranging) > len(self.range_scales)
        """Whether a sensor measures lengths, and its model has no scale for them."""
        self.sightings: list[Factors] = []
        self.poses = np.zeros((0, 3))
        """Of the keyframes."""
        self.delays = np.zeros(len(drive.readings))
        """Those that the readings were placed with."""

    def lay_out(self, noise: Noise) -> None:
        """Place keyframes and readings by the present calibration. What was solved is kept."""
        path = self.path() if len(self.poses) else None
        drive, stages = self.drive, self._scaled_stages()
        self._dead_reckoning = self._dead_reckon(stages)
        self.delays = self._present_delays()
        periods = [
            np.rint((r.time - delay - drive.times[0]) / self._period)
            .clip(0, len(stages) - 1)
            .astype(np.intp)
            for r, delay in zip(drive.readings, self.delays, strict=True)
        ]
        effort = (stages[:, motion.SECONDS : motion.LEAST_ALONG] / _LONGEST_STAGE).max(axis=1)
        has_gyro = np.isfinite(drive.gyro[:, 0])
        is_keyframe = np.append((np.diff(np.cumsum(effort) // 1) > 0) | np.diff(has_gyro), True)
        is_keyframe[np.concatenate([[0], *periods])] = True
        self.keyframes = np.flatnonzero(is_keyframe)
        self.poses = (self._dead_reckoning if path is None else path)[self.keyframes]
        self.odometry = self._odometry_factors(stages, noise)
        self.gyro = [self._gyro_factors(noise)] if has_gyro.any() else []
        matched = [factors.landmark for factors in self.sightings]
        self.sightings = []
        for k, (readings, own) in enumerate(zip(drive.readings, periods, strict=True)):
            rows = self._placed_rows(readings, own, self.delays[k], noise)
            landmark = matched[k] if matched else np.full(len(rows), ANONYMOUS)
            state = (np.cumsum(is_keyframe) - 1)[own]
            self.sightings.append(
                Factors(readings.sensor.model, self._own_values[k], state, landmark, rows)
            )

    def offset_of(self, range_scale: int) -> str:
        """The name of the offset that goes with one of `range_scales`."""
        return self.names[range_scale].removesuffix('scale') + 'offset'

    def delay_change(self) -> float:
        """How far the estimated delays are from those that the readings were placed with."""
        return float(abs(self._present_delays() - self.delays).max(initial=0.0))

    def path(self) -> Array:
        """A pose for each period: by odometry from the keyframes on both sides, blended."""
        periods = np.arange(len(self.drive.times))
        return np.vstack(self.jobs.by_blocks(lambda rows: self._blend(periods[rows]), len(periods)))

    def carried(self, keyframe: Indices, period: Indices) -> Array:
        """The pose at `period`, by odometry from `keyframe`."""
        reckoned = self._dead_reckoning
        return compose(
            self.poses[keyframe], between(reckoned[self.keyframes[keyframe]], reckoned[period])
        )

    def _blend(self, periods: Indices) -> Array:
        keyframes = self.keyframes
        before = (keyframes.searchsorted(periods, 'right') - 1).clip(max=len(keyframes) - 2)
        share = (periods - keyframes[before]) / (keyframes[before + 1] - keyframes[before])
        forward, backward = (self.carried(k, periods) for k in (before, before + 1))
        return forward + share[:, None] * (backward - forward)

    def _present_delays(self) -> Array:
        return np.array([self.calibration[own[0]] for own in self._own_values[: len(self.delays)]])

    def _odometry_calibration(self) -> OdometryCalibration:
        return OdometryCalibration(*self.calibration[:ODOMETRY_VALUES])

    def _scaled_stages(self) -> Array:
        stages, values = self.drive.stages.copy(), self._odometry_calibration()
        stages[:, [motion.FORWARD, motion.LATERAL]] *= values.speed_scale
        stages[:, motion.TURN] *= values.turn_scale
        stages[0] = 0.0
        return stages

    def _dead_reckon(self, stages: Array) -> Array:
        values = self._odometry_calibration()
        forward, turn = calibrated(Motion(*stages[:, : motion.SECONDS].T), values)
        if len(self.sensors) > len(self.drive.readings):
            omega, _, seconds, _ = self.drive.gyro.T
            scale, bias = self.calibration[self._own_values[-1][-2:]]
            turn = np.where(np.isnan(omega), turn, (scale * omega + bias) * seconds)
        yaw = np.cumsum(turn)
        lateral = stages[:, motion.LATERAL] + values.axle_offset * turn
        steps = (forward + 1j * lateral) * np.exp(1j * (yaw - turn / 2 + values.travel_angle))
        return as_rows(np.cumsum(steps), yaw)

    def _between_keyframes(self, values: Array) -> Array:
        return np.add.reduceat(values, self.keyframes[:-1] + 1)

    def _odometry_factors(self, stages: Array, noise: Noise) -> Factors:
        merged = self._between_keyframes(stages[:, : motion.SECONDS])
        values = self._odometry_calibration()
        # The chord of several stages is not their sum, and the difference goes in unscaled.
        reckoned = self._dead_reckoning[self.keyframes]
        halfway = (reckoned[1:, 2] + reckoned[:-1, 2]) / 2 + values.travel_angle
        chord = np.diff(as_complex(reckoned)) * np.exp(-1j * halfway)
        merged[:, motion.FORWARD] += chord.real - calibrated(Motion(*merged.T), values)[0]
        merged[:, motion.LATERAL] = chord.imag - values.axle_offset * np.diff(reckoned[:, 2])
        variances = self._between_keyframes(motion_variances(stages, noise))
        unit = self.range_scales[0] if self.range_scales else len(self.priors)
        loss = np.zeros(layout.PER_CHANNEL)
        loss[[layout.PRECISION, layout.WEIGHT, layout.SHARPNESS]] = 1.0, 1.0, _SLIP_WIDTH**-2
        ending = np.tile([self.calibration[unit], *loss, *loss, *loss], (len(merged), 1))
        return Factors(
            FORMULATIONS['landmarks'].motion,
            np.append(np.arange(ODOMETRY_VALUES), unit),
            np.arange(1, len(self.keyframes)),
            np.full(len(merged), ANONYMOUS),
            np.hstack([merged, np.sqrt(variances), ending]),
        )

    def _gyro_factors(self, noise: Noise) -> Factors:
        omega, stated, seconds, excited = self.drive.gyro.T
        sums = self._between_keyframes(
            np.column_stack([omega, stated, excited, np.ones_like(omega)]) * seconds[:, None]
        )
        state, gyro = np.flatnonzero(np.isfinite(sums[:, 0])) + 1, self.sensors[-1]
        means, seconds = np.hsplit(sums[state - 1], [3])
        omega, stated, excited = np.hsplit(means / seconds, 3)
        rows = np.zeros((len(state), row_width(gyro.model)))
        rows[:, layout.ROW_TIME] = self.drive.times[self.keyframes[state]]
        _fill(rows, omega, np.hstack([seconds, excited]), precisions(gyro, omega, stated, noise))
        none = np.full(len(state), ANONYMOUS)
        return Factors(gyro.model, self._own_values[-1], state, none, rows)

    def _placed_rows(
        self, readings: Readings, periods: Indices, delay: float, noise: Noise
    ) -> Array:
        rows = np.zeros((len(periods), row_width(readings.sensor.model)))
        rows[:, layout.ROW_DELAY], rows[:, layout.ROW_TIME] = delay, readings.time

        def fill(block: slice) -> None:
            some = readings.select(block)
            rows[block, : layout.ROW_DELAY] = self._views(some, periods[block], delay)
            of_each = precisions(some.sensor, some.values, some.stated, noise)
            _fill(rows[block], some.values, some.extras, of_each)

        self.jobs.by_blocks(fill, len(rows))
        return rows

    def _views(self, readings: Readings, periods: Indices, delay: float) -> Array:
        """Where the sensor was, and how it moved, in the frame of each reading's keyframe."""
        is_new = np.append(True, (np.diff(readings.time) != 0) | (np.diff(readings.offset) != 0))
        is_new[1:] |= np.diff(readings.mounting, axis=0).any(axis=1)
        times = (readings.time + readings.offset - delay)[is_new]
        keyframe, mounting = self._dead_reckoning[periods[is_new]], readings.mounting[is_new, :3]

        def sensor_at(lead: float) -> Array:
            robot = interpolate(times + lead, self.drive.times, self._dead_reckoning)
            return compose(between(keyframe, robot), mounting)

        velocity = (sensor_at(_VELOCITY_SPAN) - sensor_at(-_VELOCITY_SPAN)) / (2 * _VELOCITY_SPAN)
        return np.hstack([sensor_at(0.0), velocity])[np.cumsum(is_new) - 1]


def _narrowed(priors: list[CalibrationValue], drive: Drive) -> list[CalibrationValue]:
    """As the estimator narrows them, by what each sensor turns out to measure."""
    widths: dict[str, float] = {}
    for readings in drive.readings:
        sensor, columns = readings.sensor, readings.values[:: 1 + len(readings.time) // _SAMPLES].T
        finite = zip(sensor.channels, (own[np.isfinite(own)] for own in columns), strict=True)
        found = sensor.model.open_priors({name: own.tolist() for name, own in finite if len(own)})
        widths |= {f'{sensor.name}.{name}': width for name, width in found.items()}
    return [p._replace(prior=widths.get(p.name, p.prior)) if p.is_open else p for p in priors]


def _lengths(readings: Readings) -> Array:
    """Those that it measured to landmarks."""
    model = readings.sensor.model
    lengths = readings.values[:, [channel.unit == 'm' for channel in model.channels]]
    return np.asarray(abs(lengths[np.isfinite(lengths) & bool(model.least_landmarks)]))


def _fill(rows: Array, values: Array, extras: Array, of_each: Array) -> None:
    """With these precisions, full weight, and as yet no robust loss."""
    ending = rows.shape[1] - layout.PER_CHANNEL * values.shape[1]
    rows[:, layout.ROW_VALUES : ending] = np.hstack([np.nan_to_num(values), extras])
    rows[:, ending + layout.PRECISION :: layout.PER_CHANNEL] = of_each
    rows[:, ending + layout.WEIGHT :: layout.PER_CHANNEL] = 1.0
    rows[:, ending + layout.SHARPNESS :: layout.PER_CHANNEL] = _NOT_ROBUST
