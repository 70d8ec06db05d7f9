import math

import numpy as np

from aladin_mhe.estimation.records import Estimate, Innovations, SmoothedPose, Timing
from aladin_mhe.ros.estimator import estimate_json


def test_an_estimate_comes_back_whole_with_what_was_not_measured():
    numbers = np.array([0.1, math.nan, 0.2, math.nan, 1.0]).tobytes()
    seen = Innovations(1.0, 'sensor', ['door "A"'], ('range', 'bearing'), numbers)
    estimate = Estimate(
        time=1_800_000_000.123456,
        x=1 / 3,
        y=-2.0,
        yaw=3.0,
        covariance=np.arange(9.0).reshape(3, 3),
        status='tracking',
        v=0.5,
        omega=0.1,
        robot_in_odom=(1.0, 2.0, 3.0),
        calibration={'speed_scale': 1.01},
        residuals=seen.residuals(),
        innovations=[seen],
        alarms=('clock_offset',),
        smoothed=SmoothedPose(0.5, 1.0, 2.0, 3.0),
        timing=Timing(1e-3, (1e-4, 2e-4), 3e-4, 4e-4, 2, 1, 100, 200, 1e-6),
    )
    decoded, counts = estimate_json.decode(estimate_json.encode(estimate, {'outlier': 2}))
    assert repr(decoded) == repr(estimate)
    assert counts == {'outlier': 2}
