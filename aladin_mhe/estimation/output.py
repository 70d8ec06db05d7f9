"""From the window's belief to the estimate that is given out."""

from time import perf_counter

import numpy as np

from aladin_mhe.aladin.binding import doubles
from aladin_mhe.counters import Counters
from aladin_mhe.estimation.admission import Admission
from aladin_mhe.estimation.belief import Array, Belief
from aladin_mhe.estimation.delays import Delays
from aladin_mhe.estimation.monitors.mirrored_pose import MirroredPose
from aladin_mhe.estimation.native import kernel
from aladin_mhe.estimation.odometry.motion import Stage
from aladin_mhe.estimation.odometry.source import State, by_gyro
from aladin_mhe.estimation.records import Estimate, Innovations
from aladin_mhe.estimation.timeline import Timeline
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
        window, period = self._admission.window, self._period
        newest = window.newest
        if self.mirrored and self.mirrored.is_ruled_out(innovations, newest.pose):
            self.mirrored = None
        (x, y, yaw), covariance = self.pose(newest, state, status)
        forward, turn = calibrated(by_gyro(stage, state), window.calibration)
        estimate = Estimate(
            state.time,
            x,
            y,
            wrap(yaw),
            covariance,
            status,
            forward / period,
            turn / period,
            state.sample.in_odom(state.track),
            dict(zip(window.names, window.estimated)),  # noqa: B905 (a keyword slows the call)
            [],
            self._timeline.leaving(window),
            window.solver.timing(perf_counter() - started),
            innovations,
            tuple(self._counters.alarms),
        )
        del estimate.residuals  # so that they are made from the innovations, if anybody asks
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
        return delays.carried(belief.pose, state, belief), covariance
