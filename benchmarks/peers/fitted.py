"""The peers' settings for the public data.

An evolution strategy chose noises and priors for the least RMSE against the very truth that
scores them, which flatters the peers. Many are far from the sensors' own noise, as that is how a
filter of white noise gets by with errors that repeat.
"""

from benchmarks.peers.model import Calibration, Model, Noise

_CAMERA = Model(ranges_are_depths=True, odometry_delay=0.22)
_LASER = Model(sensor_x=0.219)

# Told the mounting, and no more.
POSE_ONLY = {
    'mrclam': Model(Noise(0.006, 0.013, 0.045, 0.006, 0.051, 0.034, 0.039, 0.17, 0.0031)),
    'woods': _LASER._replace(
        noise=Noise(0.01, 0.0044, 0.0063, 0.015, 0.043, 0.0059, 0.029, 0.014, 0.036)
    ),
    'plaza': Model(Noise(0.0073, 0.0075, 0.18, 0.015, 0.0027, 0.014, 8.9, 0.0)),
}

SELF_CALIBRATING = {
    'mrclam': _CAMERA._replace(
        noise=Noise(0.00096, 0.023, 0.18, 0.0034, 0.054, 0.04, 0.028, 0.088, 0.49),
        priors=Calibration(0.013, 0.0069, 0.23, 0.0012, 0.086, 0.03, 0.058, 0.061),
        calibration_time=7300.0,
    ),
    'woods': _LASER._replace(
        noise=Noise(0.0056, 0.0091, 0.033, 0.028, 0.0021, 0.012, 0.23, 0.021, 0.086),
        priors=Calibration(0.0015, 0.0031, 1.9, 0.074, 0.015, 0.0094, 0.051, 0.025),
        calibration_time=7800.0,
    ),
    'plaza': Model(
        noise=Noise(0.059, 0.0038, 0.059, 0.14, 0.0028, 0.015, 2.3, 0.0),
        priors=Calibration(0.0093, 0.0078, 0.21, 0.027, 0.002, 0.019, 0.027, 0.0091),
        calibration_time=41000.0,
    ),
}

# The smoothers cannot calibrate, so they start with what the self-calibrating EKF ends with.
CALIBRATED = {
    'mrclam': _CAMERA._replace(
        noise=Noise(0.0032, 0.005, 0.064, 0.014, 0.055, 0.019, 0.017, 0.042, 0.16),
        calibration=Calibration(0.9998, -0.0028, 0.96, 0.0001, -0.0417, -0.001, 1.0244, 0.0369),
    ),
    'woods': _LASER._replace(
        noise=Noise(0.0033, 0.0058, 0.0054, 0.0011, 0.017, 0.027, 0.081, 0.01, 0.024),
        calibration=Calibration(0.9877, 0.0141, 0.9483, -0.0007, 0.0032, -0.0795, 1.0138, -0.0384),
    ),
    'plaza': Model(
        noise=Noise(0.056, 0.0035, 0.082, 0.01, 0.003, 0.0058, 1.4, 0.0),
        calibration=Calibration(0.9988, -0.0011, 1.0145, 0.0069, 0.0, 0.0, 1.0697, 0.0001),
    ),
}
