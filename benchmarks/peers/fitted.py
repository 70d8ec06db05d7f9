"""The peers' settings for the public data.

An evolution strategy chose noises and priors for an EKF's least RMSE against the very truth that
scores it, which flatters the peers. Many are far from the sensors' own noise, as that is how a
filter of white noise gets by with errors that repeat. GTSAM takes the noise levels that were fitted
for the calibrated EKF. `python -m benchmarks.peers.fit` searches on from the values here.
"""

from benchmarks.peers.model import Calibration, Model, Noise

# Told the mounting, and no more.
POSE_ONLY = {
    'mrclam': Model(Noise(0.006, 0.013, 0.045, 0.006, 0.051, 0.034, 0.039, 0.17, 0.0031)),
    'woods': Model(
        Noise(0.01, 0.0044, 0.0063, 0.015, 0.043, 0.0059, 0.029, 0.014, 0.036), sensor_x=0.219
    ),
    'plaza': Model(Noise(0.0073, 0.0075, 0.18, 0.015, 0.0027, 0.014, 8.9, 0.0)),
}

# Told the static corrections of our example settings, but for Plaza's range scale, which it does
# better to find.
SELF_CALIBRATING = {
    'mrclam': Model(
        Noise(0.0018, 0.011, 0.09, 0.00044, 0.095, 0.022, 0.0093, 0.058, 0.45),
        Calibration(1.05, turn_scale=0.93, turn_drag=0.09, range_scale=1.02, range_offset=0.05),
        priors=Calibration(0.023, 0.0014, 0.087, 0.0015, 0.043, 0.0056, 0.0055, 0.027, 0.027),
        calibration_time=1.3e4,
        ranges_are_depths=True,
        odometry_delay=0.22,
    ),
    'woods': Model(
        Noise(0.021, 0.0098, 0.016, 0.0015, 0.068, 0.031, 0.14, 0.0053, 0.084),
        priors=Calibration(0.044, 0.0017, 0.12, 0.0055, 0.011, 0.005, 0.043, 0.0084, 0.11),
        calibration_time=1.5e4,
        sensor_x=0.219,
        sensor_delay=0.06,
    ),
    'plaza': Model(
        Noise(0.023, 0.0042, 0.14, 0.0054, 0.0022, 0.022, 2.7, 0.0),
        priors=Calibration(0.017, 0.023, 0.39, 0.022, 0.00049, 0.016, 0.015, 0.031, 0.44),
        calibration_time=3.9e5,
        odometry_delay=0.05,
    ),
}


def _known(family: str, noise: Noise, calibration: Calibration) -> Model:
    return SELF_CALIBRATING[family]._replace(noise=noise, calibration=calibration, priors=None)


# The smoothers do not calibrate, so they start with what the self-calibrating EKF ends with.
CALIBRATED = {
    'mrclam': _known(
        'mrclam',
        Noise(0.0011, 0.027, 0.061, 0.0042, 0.02, 0.0052, 0.0091, 0.046, 0.22),
        Calibration(1.0518, -0.0006, 0.9457, 0.0, -0.0344, -0.0005, 0.0912, 1.0205, 0.0478),
    ),
    'woods': _known(
        'woods',
        Noise(0.0018, 0.0053, 0.012, 0.00086, 0.069, 0.0016, 0.05, 0.0093, 0.025),
        Calibration(0.9629, 0.0136, 0.9477, 0.0001, 0.0005, -0.0698, -0.0011, 1.0128, -0.0365),
    ),
    'plaza': _known(
        'plaza',
        Noise(0.0031, 0.003, 0.097, 0.0043, 0.0014, 0.016, 1.9, 0.0),
        Calibration(0.9992, -0.0034, 1.0147, 0.0069, 0.0, -0.0001, -0.0001, 1.0691, 0.0332),
    ),
}
