import math

import numpy as np
import pytest

from aladin_mhe.landmarks import LandmarkMap
from aladin_mhe.simulation.sensor import LandmarkSensor, LandmarkSensorSettings

ORIGIN = (0.0, 0.0, 0.0)
AHEAD = {'a': (4.0, 0.0)}
PAIR = {'a': (4.0, 0.0), 'b': (1.0, 1.0)}
EXACT = {'range_noise': 0.0, 'range_noise_per_metre': 0.0, 'bearing_noise': 0.0}


def sensor(landmarks, **settings):
    settings = {'dropouts': 0.0, 'outliers': 0.0} | settings
    return LandmarkSensor(LandmarkMap(landmarks), LandmarkSensorSettings(**settings))


def frames(landmarks, count=2000, **settings):
    looking = sensor(landmarks, **settings)
    return [looking.look(0.1 * k, ORIGIN) for k in range(count)]


def test_only_what_is_in_view_and_in_range_is_seen():
    landmarks = {'in': (2, 1), 'aside': (2, 2.1), 'behind': (-1, 0), 'far': (3.1, 0), 'on': (0, 0)}
    (frame,) = frames(landmarks, 1, field_of_view=math.pi / 2, max_range=3.0)
    assert [seen.id for seen in frame] == ['in']


def test_mounting_height_scale_and_offset_shape_a_sighting():
    mounting = {'x': 1.0, 'y': -1.0, 'z': 1.0, 'yaw': 0.25}
    looking = sensor(
        {'a': (1.0, 4.0, 5.0)}, max_range=6, range_scale=1.1, range_offset=0.2, **mounting, **EXACT
    )
    (seen,) = looking.look(0.0, (0.0, 0.0, math.pi / 2))  # the sensor stands at (1, 1)
    assert (seen.range, seen.bearing) == pytest.approx((1.1 * 5.0 + 0.2, -0.25), abs=1e-4)


@pytest.mark.parametrize('lasts', [0.0, 0.2])
def test_noise_has_its_level_and_its_memory(lasts):
    seen = frames(AHEAD, 4000, range_correlation_time=lasts, bearing_correlation_time=lasts)
    values = np.array([frame[0][1:3] for frame in seen])
    assert values.mean(axis=0) == pytest.approx((4.0, 0.0), abs=0.01)
    assert values.std(axis=0) == pytest.approx((math.hypot(0.05, 0.04), 0.02), rel=0.06)
    for series in values.T:
        correlation = np.corrcoef(series[:-1], series[1:])[0, 1]
        assert correlation == pytest.approx(math.exp(-0.5) if lasts else 0.0, abs=0.05)


@pytest.mark.parametrize(
    ('fault', 'shows'),
    [
        ('dropouts', lambda frame: not frame),
        ('outliers', lambda frame: abs(frame[0].range - 4.0) > 1e-3),
        ('wrong_ids', lambda frame: frame[0].id == 'unseen'),
    ],
)
def test_faults_come_at_their_share(fault, shows):
    seen = frames(AHEAD | {'unseen': (50.0, 0.0)}, **EXACT, **{fault: 0.25})
    assert np.mean([shows(frame) for frame in seen]) == pytest.approx(0.25, abs=0.03)


@pytest.mark.parametrize(
    ('measures', 'missing'),
    [
        ('range', {(False, True)}),
        ('bearing', {(True, False)}),
        ('mixed', {(False, False), (False, True), (True, False)}),
    ],
)
def test_what_is_not_measured_is_nan(measures, missing):
    seen = [frame[0] for frame in frames(AHEAD, 50, measures=measures)]
    assert {(math.isnan(one.range), math.isnan(one.bearing)) for one in seen} == missing


def test_one_landmark_at_a_time_still_visits_them_all():
    seen = frames(PAIR, 50, max_sightings=1)
    assert {tuple(one.id for one in frame) for frame in seen} == {('a',), ('b',)}


def test_frames_keep_their_rate_and_their_stamps_when_delayed():
    late = sensor(AHEAD, rate=5.0, delay=0.3)
    arrivals = [(k / 20, stamp) for k in range(20) for stamp, _ in late.update(k / 20, ORIGIN)]
    assert arrivals == [(0.3, 0.0), (0.5, 0.2), (0.7, 0.4), (0.9, 0.6)]


def test_a_clock_that_restarts_does_not_hold_up_the_frames():
    late = sensor(AHEAD, delay=0.1)
    late.update(100.0, ORIGIN)
    late.update(0.0, ORIGIN)
    assert [stamp for stamp, _ in late.update(0.1, ORIGIN)] == [0.0]
