"""Settings of the estimation problem and of its solver."""

from dataclasses import dataclass

from aladin_mhe.aladin.variants import VARIANTS
from aladin_mhe.models.registry import FORMULATIONS
from aladin_mhe.settings.declare import setting

MAX_HORIZON = 100_000


def noise(default: float, description: str, unit: str, least: float = 0.0) -> float:
    return setting(default, description, unit, (least, 100.0), live=True)


def switch(default: bool, name: str, while_learning: bool | None = None) -> bool:
    return setting(default, f'Estimate `{name}` while running.', while_learning=while_learning)


def prior(default: float, name: str, unit: str = '', while_learning: float | None = None) -> float:
    description = f'Standard deviation of `{name}` at the start.'
    return setting(default, description, unit, (1e-6, 100.0), while_learning=while_learning)


@dataclass(frozen=True, kw_only=True)
class SolverSettings:
    """Window and solver"""

    horizon: int = setting(25, 'Length of the window.', 'periods', (1, MAX_HORIZON))
    subwindows: int = setting(4, 'Parts of the window, one for each worker.', '', (1, 10_000))
    period: float = setting(0.1, 'Time between states, and so between estimates.', 's', (1e-3, 60))
    model: str = setting(
        'landmarks',
        '`paper` is the single-beacon model: bearings in the map frame from the beacon to the '
        'robot, exact dynamics and a prior of fixed weight.',
        choices=tuple(FORMULATIONS),
    )
    variant: str = setting(VARIANTS[0], 'The form of ALADIN.', choices=VARIANTS)
    exchange: str = setting(
        'boundary',
        'Has no effect. It is accepted so that older parameter files open.',
        choices=('boundary', 'vectors'),
    )
    rho: float = setting(1e3, 'Weight of the proximal term in local solves.', '', (1e-3, 1e9))
    tolerance: float = setting(
        5e-3,
        'A step ends once it is linearised this near its solution.',
        'm, rad',
        (0.0, 1.0),
        live=True,
    )
    max_rounds: int = setting(8, 'Most rounds in a step.', '', (1, 1000), live=True)
    time_budget: float = setting(
        0.0,
        'No round starts after this much of a step. 0 is no limit, and keeps results repeatable.',
        's',
        (0.0, 60.0),
        live=True,
    )


@dataclass(frozen=True, kw_only=True)
class LocalisationSettings:
    """Starting, learning, outliers and recovery"""

    learn: bool = setting(
        True, 'Learn from the run the noise levels, delay and calibration that are not given.'
    )
    noise_prior: float = setting(
        0.0,
        'Above 0, the noise settings that are given are only where learning starts. This is the '
        'standard deviation of their logarithms.',
        '',
        (0.0, 10.0),
    )
    learning_budget: float = setting(
        25.0, 'How many measured numbers noise is learnt from, at most.', '1/s', (1.0, 1e6)
    )
    initial_pose: tuple[float, ...] = setting(
        (), 'x, y and yaw at the start. Without it the estimator finds itself.', item=float
    )
    initial_position_noise: float = noise(0.1, 'Standard deviation of that position.', 'm', 1e-6)
    initial_yaw_noise: float = noise(0.1, 'Standard deviation of that yaw.', 'rad', 1e-6)
    gate: float = setting(
        5.0, 'Reject a sighting this far from its prediction.', 'sigma', (1.0, 1e6), live=True
    )
    loss_width: float = setting(
        3.0, 'A residual this large has half weight (Cauchy).', 'sigma', (0.1, 1e6), live=True
    )
    weighting_time: float = setting(
        100.0,
        'Errors that last longer are weighted as if they lasted this long, and the covariance is '
        'widened for the rest.',
        's',
        (0.01, 100.0),
        live=True,
        while_learning=0.5,
    )
    relocalise: bool = setting(
        True, 'Jump to the pose that the sightings agree on when they contradict the estimate.'
    )
    resurvey: bool = setting(
        True,
        'Use a landmark that keeps turning up within 1 m of its mapped place where it is seen.',
        live=True,
    )
    max_gap: float = setting(
        300.0, 'A longer gap between stamps is a jump of the clock.', 's', (1.0, 1e6)
    )


@dataclass(frozen=True, kw_only=True)
class OdometrySettings:
    """Odometry"""

    odometry_delay: float = setting(
        0.0, 'The robot moves this long after the stamp of its odometry.', 's', (-2.0, 2.0)
    )
    odometry_timeout: float = setting(
        0.0, 'A velocity holds this long, then the robot stands. 0: until the next.', 's', (0, 1e6)
    )
    max_speed: float = setting(20.0, 'Faster odometry is rejected.', 'm/s', (1e-3, 1e3))
    max_turn_rate: float = setting(20.0, 'Faster turns are rejected.', 'rad/s', (1e-3, 1e3))
    detect_slip: bool = setting(
        True, 'Distrust odometry while the sightings keep correcting it the same way.', live=True
    )
    position_noise: float = noise(0.005, 'Position error that time adds.', 'm/sqrt(s)', 1e-5)
    yaw_noise: float = noise(0.005, 'Yaw error that time adds.', 'rad/sqrt(s)', 1e-5)
    forward_noise: float = noise(0.03, 'Error along the path that driving adds.', 'm/sqrt(m)')
    lateral_noise: float = noise(0.01, 'Error across the path that driving adds.', 'm/sqrt(m)')
    steering_noise: float = noise(0.02, 'Yaw error that driving adds.', 'rad/sqrt(m)')
    turn_noise: float = noise(0.03, 'Yaw error that turning adds.', 'rad/sqrt(rad)')


@dataclass(frozen=True, kw_only=True)
class CalibrationSettings:
    """Odometry calibration"""

    speed_scale: float = setting(1.0, 'True speed over reported speed.', '', (0.1, 10.0))
    speed_bias: float = setting(0.0, 'Added to the scaled speed.', 'm/s', (-10.0, 10.0))
    turn_scale: float = setting(1.0, 'True turn rate over reported turn rate.', '', (0.1, 10.0))
    turn_bias: float = setting(0.0, 'Added to the scaled turn rate.', 'rad/s', (-10.0, 10.0))
    curvature_bias: float = setting(
        0.0, 'Unreported turn for each metre, as from unequal wheels.', 'rad/m', (-10.0, 10.0)
    )
    travel_angle: float = setting(0.0, 'Direction of travel minus heading.', 'rad', (-3.2, 3.2))
    turn_drag: float = setting(
        0.0,
        'Distance lost for each radian turned, as with commands for odometry.',
        'm/rad',
        (-10.0, 10.0),
    )
    axle_offset: float = setting(
        0.0, 'The base frame lies this far ahead of the point that it turns about.', 'm', (-10, 10)
    )
    calibrate_speed_scale: bool = switch(True, 'speed_scale')
    calibrate_speed_bias: bool = switch(True, 'speed_bias')
    calibrate_turn_scale: bool = switch(True, 'turn_scale')
    calibrate_turn_bias: bool = switch(True, 'turn_bias')
    calibrate_curvature_bias: bool = switch(False, 'curvature_bias', True)
    calibrate_travel_angle: bool = switch(True, 'travel_angle')
    calibrate_turn_drag: bool = switch(False, 'turn_drag', True)
    calibrate_axle_offset: bool = switch(False, 'axle_offset', True)
    speed_scale_prior: float = prior(0.05, 'speed_scale', '', 0.1)
    speed_bias_prior: float = prior(0.01, 'speed_bias', 'm/s', 0.02)
    turn_scale_prior: float = prior(0.05, 'turn_scale', '', 0.1)
    turn_bias_prior: float = prior(0.01, 'turn_bias', 'rad/s')
    curvature_bias_prior: float = prior(0.03, 'curvature_bias', 'rad/m')
    travel_angle_prior: float = prior(0.03, 'travel_angle', 'rad', 0.05)
    turn_drag_prior: float = prior(0.05, 'turn_drag', 'm/rad')
    axle_offset_prior: float = prior(0.1, 'axle_offset', 'm')
    calibration_time: float = setting(
        3600.0,
        'Time in which a calibration value can drift by its prior.',
        's',
        (1.0, 1e12),
    )
