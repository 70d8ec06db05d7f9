import array
import cmath
import math

import numpy as np
import pytest
from support.scans import box, scan_of

from aladin_mhe.errors import InputError
from aladin_mhe.io.scans import detect
from aladin_mhe.settings import SensorSettings

pytestmark = pytest.mark.filterwarnings('error')

RADIUS = 0.08
ROOM = box(0.5, -0.3, 7.0, 6.0, 0.2)
POLES = [2 + 1j, -1 + 3j, -3 - 2j, 0.3 - 0.5j, 4 - 2j]
BY_SHAPE = SensorSettings(landmark_radius=RADIUS)
BY_INTENSITY = SensorSettings(landmark_radius=RADIUS, min_intensity=100.0)
either_way = pytest.mark.parametrize('settings', [BY_SHAPE, BY_INTENSITY], ids=['shape', 'bright'])


def places(scan, settings):
    return np.array([cmath.rect(one.range, one.bearing) for one in detect(scan, settings)])


def assert_finds(poles, scan, settings, within=0.02):
    found = places(scan, settings)
    assert len(found) == len(poles)
    assert all(abs(found - pole).min() < within for pole in poles)


@either_way
@pytest.mark.parametrize('span', [math.tau, -math.tau])
@pytest.mark.parametrize('walls', [ROOM, []], ids=['indoors', 'outdoors'])
def test_centres_are_found_in_either_direction_of_sweep(settings, span, walls):
    assert_finds(POLES, scan_of(POLES, RADIUS, walls, span=span), settings)


@either_way
def test_random_rooms_with_mixed_pixels_give_the_poles_and_little_else(settings):
    errors, strays, count = [], 0, 40
    for seed in range(count):
        rng = np.random.default_rng(seed)
        bearings = rng.uniform(0, 1) + np.arange(6)
        poles = rng.uniform(0.4, 4.0, 6) * np.exp(1j * bearings)
        walls = box(0.0, 0.0, 9.0, 7.0, rng.uniform(0, 3))
        for at in 5.5 * np.exp(1j * rng.uniform(0, math.tau, 5)):
            walls += box(at.real, at.imag, *rng.uniform(0.2, 0.8, 2), rng.uniform(0, 3))
        for at in 5.0 * np.exp(1j * rng.uniform(0, math.tau, 4)):
            walls.append((at, at * (1.2 + rng.uniform(0.1, 0.3) * 1j)))
        found = places(scan_of(poles, RADIUS, walls, mixed=True, seed=seed), settings)
        distances = abs(found[:, None] - poles)
        errors += distances.min(axis=0).tolist()
        strays += np.sum(distances.min(axis=1) > 0.05)
    assert max(errors) < 0.03
    assert np.sqrt(np.mean(np.square(errors))) < 0.01
    assert strays <= 0.1 * count


@either_way
@pytest.mark.parametrize('repeats_first_beam', [False, True])
def test_a_pole_on_the_seam_of_a_full_circle_is_found_once(settings, repeats_first_beam):
    scan = scan_of([-2 + 0.02j], RADIUS, ROOM)
    if repeats_first_beam:
        scan.ranges, scan.intensities = (
            np.append(v, v[0]) for v in (scan.ranges, scan.intensities)
        )
    assert_finds([-2 + 0.02j], scan, settings)


@pytest.mark.parametrize(('span', 'offset'), [(math.tau, 0.075), (-math.tau, 0.025)])
def test_the_offset_is_the_time_of_the_middle_beam(span, offset):
    (found,) = detect(scan_of([2j], RADIUS, ROOM, span=span), BY_SHAPE)
    assert found.offset == pytest.approx(offset, abs=1e-4)


@either_way
def test_a_partly_hidden_pole_keeps_its_centre(settings):
    screen = (0.5 + 0.02j, 0.5 + 0.6j)
    assert_finds([1 + 0j], scan_of([1], RADIUS, [*ROOM, screen]), settings, within=0.01)
    at_the_edge = scan_of([1], RADIUS, ROOM, first=-0.04, span=math.pi, beams=720)
    assert_finds([1 + 0j], at_the_edge, settings, within=0.01)


def test_a_wall_seen_through_a_gap_or_past_an_edge_is_no_pole():
    screens = [(1 + 0.04j, 1 + 1j), (1 - 0.04j, 1 - 1j), (2 - 1j, 2 + 1j)]
    wall_end = [(-1 + 0j, -1 + 1j), (-2 - 0.16j, -2 + 1j)]
    assert not detect(scan_of([], RADIUS, ROOM + screens + wall_end), BY_SHAPE)


@pytest.mark.parametrize('radius', [0.02, 0.2, 0.6])
def test_a_pole_of_another_size_is_left_out(radius):
    assert not detect(scan_of([2 + 1j], radius, ROOM), BY_SHAPE)


def test_without_a_radius_any_slim_thing_counts_and_the_range_is_to_its_surface():
    scan = scan_of([2], RADIUS, ROOM + box(-2.0, 1.0, 0.3, 0.3))
    assert_finds([2 - RADIUS * math.pi / 4], scan, SensorSettings())


def test_tape_on_a_wall_is_found_and_a_bright_panel_is_not():
    scan = scan_of([], RADIUS, box(0.0, 0.0, 3.0, 3.0))
    scan.intensities[718:723] = scan.intensities[300:400] = 200.0
    assert_finds([3 + 0j], scan, SensorSettings(min_intensity=100.0))


@either_way
@pytest.mark.parametrize('nothing', [math.nan, math.inf, 0.0, 0.01, 30.0, 65.0, -1.0])
def test_beams_without_a_return_split_neither_poles_nor_walls(settings, nothing):
    scan = scan_of(POLES, RADIUS, ROOM)
    scan.ranges[::7] = nothing
    assert_finds(POLES, scan, settings, within=0.025)


def test_the_arrays_of_rclpy_are_read_and_left_unchanged():
    scan = scan_of(POLES, RADIUS)
    scan.ranges, scan.intensities = (array.array('f', v) for v in (scan.ranges, scan.intensities))
    before = scan.ranges.tobytes()
    assert_finds(POLES, scan, BY_INTENSITY)
    assert scan.ranges.tobytes() == before


@pytest.mark.parametrize('count', [0, 100])
def test_missing_intensities_are_named_only_when_they_are_needed(count):
    scan = scan_of(POLES, RADIUS, ROOM)
    scan.intensities = scan.intensities[:count]
    assert_finds(POLES, scan, BY_SHAPE)
    with pytest.raises(InputError, match=f'{count} intensities for 1440 ranges'):
        detect(scan, BY_INTENSITY)


@pytest.mark.parametrize('step', [0.0, math.nan, math.inf])
def test_a_scan_without_angles_is_refused(step):
    scan = scan_of(POLES, RADIUS)
    scan.angle_increment = step
    with pytest.raises(InputError, match='angle_increment'):
        detect(scan, BY_SHAPE)


@pytest.mark.parametrize('settings', [BY_SHAPE, BY_INTENSITY, SensorSettings(min_beams=1)])
def test_any_ranges_give_finite_detections(settings):
    rng = np.random.default_rng(0)
    values = [math.nan, math.inf, -math.inf, 0.0, 1e-30, 0.06, 1.0, 1.02, 3.0, 3e38]
    seen = []
    for _ in range(300):
        scan = scan_of([], RADIUS, beams=int(rng.integers(7, 400)))
        count = rng.choice([0, 1, 2, 3, len(scan.ranges)])
        scan.ranges = rng.choice(rng.choice(values, 3), count).astype(np.float32)
        scan.intensities = rng.choice([math.nan, 0.0, 200.0], count)
        scan.range_min, scan.range_max, scan.time_increment = rng.choice([0.0, math.nan], 3)
        seen += detect(scan, settings)
    assert len(seen) > 10
    assert np.isfinite(seen).all()
    assert all(one.range > 0 and abs(one.bearing) <= math.pi for one in seen)
