"""From the window's belief to the estimate that is given out."""

from time import perf_counter

import numpy as np

from aladin_mhe.aladin.binding import doubles
from aladin_mhe.counters import Counters
from aladin_mhe.estimation.horizon.belief import Array, Belief
from aladin_mhe.estimation.learning.delays import Delays
from aladin_mhe.estimation.learning.unmodelled import UnmodelledError
from aladin_mhe.estimation.localisation.recovery import Recovery
from aladin_mhe.estimation.native import kernel
from aladin_mhe.estimation.odometry.source import State, by_gyro
from aladin_mhe.estimation.records import Estimate
from aladin_mhe.estimation.step import Step
from aladin_mhe.geometry import Pose, wrap
from aladin_mhe.models.motion import calibrated


class Output:
    def __init__(
        self, recovery: Recovery, unmodelled: UnmodelledError, delays: Delays, counters: Counters
    ) -> None:
        self._recovery, self._unmodelled = recovery, unmodelled
        self._delays, self._counters = delays, counters
        self._pose_covariance = kernel().pose_covariance
        self._covariance = np.zeros((3, 3))
        self._pointers = doubles(unmodelled.of_map), doubles(self._covariance)

    def estimate(self, step: Step, started: float) -> Estimate:
        """Of the newest state. Call once a step, which began at the `perf_counter` `started`."""
        window, state, period = step.window, step.state, step.settings.period
        (x, y, yaw), covariance = self.pose(window.newest, state)
        forward, turn = calibrated(by_gyro(step.stage, state), window.calibration)
        calibration = dict(zip(window.names, window.newest.values[3:], strict=False))
        for name in window.lasting:
            del calibration[name]
        return Estimate(
            time=step.time,
            x=x,
            y=y,
            yaw=wrap(yaw),
            covariance=covariance,
            status=step.status,
            v=forward / period,
            omega=turn / period,
            robot_in_odom=state.sample.in_odom(state.track),
            calibration=calibration,
            residuals=None,
            smoothed=step.timeline.leaving(window),
            innovations=step.innovations,
            scans=step.scans,
            alarms=tuple(self._counters.alarms),
            events=window.solver.events(),
            timing=window.solver.timing(perf_counter() - started),
        )

    def pose(self, belief: Belief, state: State) -> tuple[Pose, Array]:
        """The pose to give out, and its covariance with what the window knows nothing of."""
        delays, pose, (v, _, omega) = self._delays, belief.pose, state.twist
        self._pose_covariance(
            belief.c,
            delays.clock_entry,
            delays.time_deviation,
            v,
            omega,
            self._unmodelled.inflation,
            *self._pointers,
        )
        covariance = self._covariance.copy()
        self._recovery.widen(covariance, pose)
        return delays.carried(pose, state, belief), covariance
