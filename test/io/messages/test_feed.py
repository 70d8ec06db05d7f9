import math

import numpy as np
import pytest
from support.bags import cloud, heading, make, odometry, tf

from aladin_mhe.errors import SettingsError
from aladin_mhe.estimation.estimator import Estimator
from aladin_mhe.geometry import between, compose
from aladin_mhe.io.messages.feed import Feed
from aladin_mhe.io.messages.names import odometry_source, sensor_source
from aladin_mhe.settings import Settings

V, OMEGA = 0.5, 1.2
TIMES = 0.05 * np.arange(61)
LANDMARKS = {'1': (3.0, 0.0), '2': (0.0, 3.0), '3': (-3.0, -1.0)}


def on_circle(time):
    angle = OMEGA * time
    return V / OMEGA * math.sin(angle), V / OMEGA * (1 - math.cos(angle)), angle


def start(changes=None):
    estimator = Estimator(LANDMARKS, Settings().updated(changes or {}), initial_pose=(0, 0, 0))
    return estimator, Feed(estimator)


def shifted(time):
    x, y, yaw = on_circle(time)
    return 5 - y, 7 + x, yaw + math.pi / 2


ODOMETRY = {
    'poses': lambda t: odometry(10 + t, shifted(t), 9.0, 9.0),
    'twist': lambda t: odometry(10 + t, (1, 2, 3), V, OMEGA),
    'a pose never filled in': lambda t: odometry(10 + t, v=V, omega=OMEGA),
    'commands': lambda t: make('geometry_msgs/Twist', linear=(V,), angular=(0, 0, OMEGA)),
    'stamped commands': lambda t: make(
        'geometry_msgs/TwistStamped', 10 + t, twist__linear=(V,), twist__angular=(0, 0, OMEGA)
    ),
}


@pytest.mark.parametrize('kind', ODOMETRY)
def test_each_kind_of_odometry_drives_the_same_circle(kind):
    _, feed = start({'odometry_source': 'twist'} if kind == 'twist' else {})
    estimates = [e for t in TIMES for e in feed.odometry(ODOMETRY[kind](t), 10 + t)]
    x, y, yaw = on_circle(3.0)
    assert len(estimates) == 31
    assert estimates[-1].pose == pytest.approx((x, y, math.remainder(yaw, math.tau)), abs=1e-3)


def test_only_commands_hold_while_idle():
    for kind, steps in ('commands', 10), ('poses', 0):
        _, feed = start()
        feed.odometry(ODOMETRY[kind](0.0), 10.0)
        assert len(feed.idle(11.0)) == steps


def test_twist_covariance_counts_unless_zero_or_absurd():
    def spread(variance):
        _, feed = start()
        for time in TIMES:
            message = odometry(10 + time, shifted(time))
            message.twist.covariance[[0, 35]] = variance
            estimates = feed.odometry(message, 10 + time)
        return np.trace(estimates[-1].covariance)

    assert spread(0.0) == spread(1e9) == spread(-1.0) == spread(math.nan) < spread(0.25)


def test_a_message_of_the_wrong_type_is_counted():
    estimator, feed = start()
    assert feed.odometry(make('std_msgs/String'), 1.0) == []
    assert estimator.counters.counts == {'malformed_odometry': 1}


def test_two_sensors_each_use_their_own_mounting():
    changes = {'sensors': ['front', 'rear'], 'rear.x': -0.4, 'rear.yaw': math.pi}
    estimator, feed = start(changes | {'front.type': 'tf2_msgs/TFMessage'})
    estimator.set_pose((0.1, -0.1, 0.05))
    feed.transforms(tf(('base_link', 'eye', (0.5, 0, 1), heading(0))), static=True)
    behind = [(3, math.hypot(2.6, 1.0), math.atan2(1.0, 2.6))]
    for time in 10 + TIMES:
        tags = [
            ('eye', f'tag:{name}', (x - 0.5, y, -1), heading(0))
            for name, (x, y) in LANDMARKS.items()
        ]
        feed.transforms(tf(*tags[:2], time=time), static=False)
        feed.sightings(cloud(time, behind), 'rear', time)
        feed.odometry(odometry(time), time)
    assert estimator.latest.pose == pytest.approx((0, 0, 0), abs=0.01)
    assert {r.sensor for r in estimator.latest.residuals if r.accepted} == {'front', 'rear'}


def test_live_sources_follow_from_the_settings():
    settings = Settings().updated({'odometry_type': 'Twist', 'sensor.topic': '/tf'})
    assert odometry_source(settings) == ('cmd_vel', 'geometry_msgs/msg/Twist')
    assert sensor_source(settings, 'sensor') == ('/tf', 'tf2_msgs/msg/TFMessage')
    assert sensor_source(Settings(), 'sensor') == ('landmarks', 'sensor_msgs/msg/PointCloud2')
    with pytest.raises(SettingsError, match='odometry_type must be Odometry'):
        odometry_source(Settings(odometry_type='sensor_msgs/Imu'))


@pytest.mark.parametrize('kind', ['twist', 'a pose never filled in', 'commands'])
def test_a_sideways_speed_is_used(kind):
    _, feed = start({'odometry_source': 'twist'} if kind == 'twist' else {})
    for time in TIMES:
        message = ODOMETRY[kind](time)
        twist = message if kind == 'commands' else message.twist.twist
        twist.linear.y, twist.angular.z = 0.2, 0.0
        estimates = feed.odometry(message, 10 + time)
    assert estimates[-1].pose == pytest.approx((3 * V, 0.6, 0.0), abs=1e-3)


@pytest.mark.parametrize('fault', ['restart', 'step', 'far step', 1e256, 1e6, math.nan, math.inf])
def test_with_twists_map_to_odom_follows_the_drivers_pose_unless_that_is_absurd(fault):
    _, feed = start({'odometry_source': 'twist'})
    for index, time in enumerate(TIMES):
        driver = shifted(time)
        if index >= 30 and fault == 'restart':
            driver = between(shifted(1.5), driver)
        elif index >= 29 and fault in ('step', 'far step'):
            driver = compose((0.8 if fault == 'step' else 5e6, 0, 0), driver)
        sent = (fault, 0, 0) if index == 30 and isinstance(fault, float) else driver
        for estimate in feed.odometry(odometry(10 + time, sent, V, OMEGA), 10 + time):
            chained = compose(feed.odom_in_map(estimate), driver)
            assert chained[:2] == pytest.approx(on_circle(time)[:2], abs=2e-3)
