"""From the window's belief to the estimate that is given out."""

from collections.abc import Mapping
from time import perf_counter
from typing import Any

import numpy as np

from aladin_mhe.aladin.binding import doubles
from aladin_mhe.counters import Counters
from aladin_mhe.estimation.association.admission import Admission
from aladin_mhe.estimation.horizon.belief import Array, Belief
from aladin_mhe.estimation.inputs.timeline import Timeline
from aladin_mhe.estimation.learning.delays import Delays
from aladin_mhe.estimation.monitors.mirrored_pose import MirroredPose
from aladin_mhe.estimation.native import kernel
from aladin_mhe.estimation.odometry.motion import Stage
from aladin_mhe.estimation.odometry.source import State, by_gyro
from aladin_mhe.estimation.records import Estimate, Innovations
from aladin_mhe.geometry import Pose, wrap
from aladin_mhe.models.motion import calibrated
from aladin_mhe.settings import Settings


class Output:
    def __init__(
        self,
        admission: Admission,
        timeline: Timeline,
        delays: Delays,
        settings: Settings,
        counters: Counters,
    ) -> None:
        self.mirrored: MirroredPose | None = None
        """While the pose rests on one tag, which may have been seen flipped."""
        self._admission, self._timeline, self._delays = admission, timeline, delays
        self._period, self._counters = settings.period, counters
        self._pose_covariance = kernel().pose_covariance
        self._covariance = np.zeros((3, 3))
        self._pointers = doubles(admission.unmodelled.of_map), doubles(self._covariance)

    def estimate(
        self,
        status: str,
        state: State,
        stage: Stage,
        innovations: list[Innovations],
        started: float,
    ) -> Estimate:
        """Of the newest state. Call once a step, which began at the `perf_counter` `started`."""
        window = self._admission.window
        if self.mirrored and self.mirrored.is_ruled_out(innovations, window.newest.pose):
            self.mirrored = None
        estimate = object.__new__(Estimate)  # with some fields left until they are asked for
        (estimate.x, estimate.y, yaw), estimate.covariance = self.pose(window.newest, state, status)
        estimate.time, estimate.yaw, estimate.status = state.time, wrap(yaw), status
        estimate.robot_in_odom = state.sample.in_odom(state.track)
        estimate.smoothed = self._timeline.leaving(window)
        estimate.innovations, estimate.alarms = innovations, tuple(self._counters.alarms)
        motion = by_gyro(stage, state) if state.gyro else stage
        calibration = window.calibration.tobytes()
        deferred = _calibrated_fields, motion, self._period, calibration, window.places
        estimate._deferred = deferred  # type: ignore[misc]  # mypy misses the inherited slot
        estimate.events = window.solver.events()
        estimate.timing = window.solver.timing(perf_counter() - started)
        return estimate

    def pose(self, belief: Belief, state: State, status: str) -> tuple[Pose, Array]:
        """The pose to give out, and its covariance with what the window knows nothing of."""
        delays, admission = self._delays, self._admission
        v, _, omega = state.twist
        of_map, written = self._pointers
        self._pose_covariance(
            belief.c,
            delays.clock_entry,
            delays.time_deviation,
            v,
            omega,
            admission.unmodelled.inflation,
            of_map,
            written,
        )
        covariance = self._covariance.copy()
        if (associator := admission.associator) and associator.c.count > 1:
            covariance += associator.spread
        if status == 'lost':
            covariance += admission.unmodelled.when_lost
        if self.mirrored:
            covariance += self.mirrored.spread(belief.pose)
        pose = belief.pose
        return delays.carried(pose, state, belief) if delays.clock_entry else pose, covariance


def _calibrated_fields(
    stage: Stage, period: float, calibration: bytes, places: Mapping[str, int]
) -> dict[str, Any]:
    values = memoryview(calibration).cast('d')
    forward, turn = calibrated(stage, values)
    estimated = {name: values[place] for name, place in places.items()}
    return {'v': forward / period, 'omega': turn / period, 'calibration': estimated}
