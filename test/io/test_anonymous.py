"""Sightings without ids, from each form in which users have them to the pose."""

import cmath
import math
import re

import numpy as np
import pytest
from support.aids import START, replayed, run_messages
from support.bags import cloud, heading, make, store, tf, write_bag
from support.scans import scan_of

from aladin_mhe.counters import Counters
from aladin_mhe.errors import InputError
from aladin_mhe.geometry import between, compose
from aladin_mhe.io.log import open_log
from aladin_mhe.io.messages import relay
from aladin_mhe.io.messages.mounting import Mountings
from aladin_mhe.io.messages.sensor import SensorReader
from aladin_mhe.landmarks import LandmarkMap
from aladin_mhe.settings import Settings
from aladin_mhe.shipped import EXAMPLE_MAP, shipped
from aladin_mhe.simulation.scenario import simulate
from aladin_mhe.simulation.sensor import LandmarkSensorSettings

LOG = simulate(10.0, seed=1, sensor=LandmarkSensorSettings(anonymous=1.0, clutter=2.0))
GIVEN = {'map': str(shipped(EXAMPLE_MAP)), 'initial_pose': LOG.initial_pose}


def points(sightings):
    return [(s.range * math.cos(s.bearing), s.range * math.sin(s.bearing), 0.3) for s in sightings]


def marker(time, kind, frame='base_link', **values):
    return make('visualization_msgs/Marker', time, frame, type=kind, **values)


def markers(time, seen):
    solids = [marker(time, 3, id=k, pose__position=point) for k, point in enumerate(points(seen))]
    others = [marker(time, 2, action=3), marker(time, 9, pose__position=(1, 1, 1))]
    return make('visualization_msgs/MarkerArray', markers=[*others, *solids])


def marker_list(time, seen):
    shifted = [make('geometry_msgs/Point', x=x - 1, y=y, z=z) for x, y, z in points(seen)]
    spheres = marker(time, 7, points=shifted, pose__position=(1, 0, 0))
    return make('visualization_msgs/MarkerArray', markers=[spheres])


def pose_array(time, seen):
    poses = [make('geometry_msgs/Pose', position=point) for point in points(seen)]
    return make('geometry_msgs/PoseArray', time, 'base_link', poses=poses)


def mrpt(time, seen):
    kind = 'mrpt_msgs/SingleRangeBearingObservation'
    data = [make(kind, range=s.range, yaw=s.bearing, id=-1) for s in seen]
    return make('mrpt_msgs/ObservationRangeBearing', time, sensed_data=data)


FORMS = {
    'xyz': lambda time, seen: cloud(time, points(seen), names='xyz'),
    'nan ids': lambda time, seen: cloud(time, [(math.nan, s.range, s.bearing) for s in seen]),
    'poses': pose_array,
    'markers': markers,
    'marker list': marker_list,
    'mrpt': mrpt,
}


def bag_of(tmp_path, *others):
    plain = simulate(LOG.duration, LOG.seed)
    return write_bag(tmp_path / 'bag', run_messages(plain, *others, landmarks=False))


def assert_tracks(summary):
    assert summary['position_rmse'] < 0.05 < 0.5 * summary['odometry_rmse']
    assert 'unknown_id' not in summary['counts'] and not summary['alarms']


@pytest.mark.parametrize('form', FORMS)
def test_each_message_is_found_in_a_bag_and_gives_the_pose(tmp_path, form):
    seen = [(START + t, '/poles', FORMS[form](START + t, frame)) for t, frame in LOG.frames()]
    drawn = make('visualization_msgs/MarkerArray', markers=[marker(START, 2, 'map')])
    decoys = [(START, '/map_landmarks', drawn), (START, '/points', FORMS['xyz'](START, []))]
    assert_tracks(replayed(bag_of(tmp_path, seen, decoys), tmp_path, GIVEN))


def test_a_folder_without_id_columns_gives_the_pose_and_a_map_of_the_matches(tmp_path):
    folder = LOG.write(tmp_path / 'log')
    rows = [(time, x, y) for time, frame in LOG.frames() for x, y, _ in points(frame)]
    np.savetxt(folder / 'observations.csv', rows, '%f', ',', header='Time of run 3\ntime,x,y')
    np.savetxt(folder / 'landmarks.csv', list(LOG.landmarks.values()), '%f', ',', header='x,y')
    summary = replayed(folder, tmp_path, {'initial_pose': LOG.initial_pose}, report=True)
    assert_tracks(summary)
    page = (tmp_path / 'result' / 'report.html').read_text()
    dots = {
        style: np.array(re.findall(r'M(\S+) (\d+)h0', path), float) @ (1, 1j)
        for style, path in re.findall(r'class="dots (\w+)" d="([^"]{99,})"', page)
    }
    drawn = np.array(re.findall(r'<g class="landmark"><path d="M(\S+) ([\d.]+)', page), float)
    nearest = {k: np.abs(v[:, None] - (drawn @ (1, 1j) + 6j)).min(axis=1) for k, v in dots.items()}
    assert np.median(nearest['matched']) < 8 < 30 < np.median(nearest['unmatched'])


def test_an_id_wins_over_a_class_and_a_numeric_class_is_no_id(tmp_path):
    (tmp_path / 'odometry.csv').write_text('time,v,omega\n0,0,0\n1,0,0\n')
    rows = ['7,cone,1,0,,', ',cone,2,0,,', 'N/A,,,,3,4', ',7,4,0,,']
    lines = ['time,id,class,range,bearing,x,y', *(f'0.5,{row}' for row in rows)]
    (tmp_path / 'observations.csv').write_text('\n'.join(lines))
    log = open_log(tmp_path, Settings())
    assert list(log.ids) == ['7', 'cone', '', 'class_7']
    np.testing.assert_allclose(log.sightings[2, 1:3], (5.0, math.atan2(4, 3)))


def read(message, landmarks=(), **changes):
    mountings, settings = Mountings('base_link', Counters()), Settings().updated(changes)
    return SensorReader('sensor', settings, landmarks, mountings, Counters()).read(message, 2.0)


def test_messages_carry_classes():
    landmarks = LandmarkMap({2: (0, 0), 3: (1, 1)}, classes={2: 'cone', 3: 'class_2'})
    drawn = [marker(2.0, 2, ns=name, pose__position=(1, 0, 0)) for name in ('cone', 'debug')]
    for message, expected in (
        (cloud(2.0, [(1, 0, 2)], names=('x', 'y', 'class')), ['class_2']),
        (make('visualization_msgs/MarkerArray', markers=drawn), ['cone', '']),
    ):
        (sightings,) = read(message, landmarks).values()
        assert [sighting.id for sighting in sightings] == expected


def laser_scan(time, poles, frame='base_link', sweep=0.0):
    fields = vars(scan_of(poles, 0.05, beams=720, seed=round(10 * time)))
    return make('sensor_msgs/LaserScan', time, frame, **fields | {'time_increment': sweep / 720})


@pytest.mark.parametrize('upside_down', [False, True])
def test_scans_are_found_when_nothing_else_holds_sightings(tmp_path, upside_down):
    def seen(pose):
        lidar = compose(pose, (0.3, 0.1, 0.0))
        poles = [complex(*between(lidar, (*at[:2], 0))[:2]) for at in LOG.landmarks.values()]
        return [pole.conjugate() if upside_down else pole for pole in poles]

    truth = LOG.truth()[::4].tolist()
    scans = [(START + t, '/scan', laser_scan(START + t, seen(p), 'lidar')) for t, *p in truth]
    link = 'base_link', 'lidar', (0.3, 0.1, 0.2), (1, 0, 0, 0) if upside_down else heading(0)
    path = bag_of(tmp_path, scans, [(START, '/tf_static', tf(link))])
    settings = GIVEN | {'sensor.landmark_radius': 0.05, 'sensor.min_intensity': 100}
    summary = replayed(path, tmp_path, settings)
    assert_tracks(summary)
    assert summary['mountings']['sensor'] == {'x': 0.3, 'y': 0.1, 'yaw': 0.0, 'z': 0.2}
    assert not open_log(path, Settings(initial_pose=(0, 0, 0))).has_sightings  # it has no map


def test_a_sweeps_offsets_survive_the_players_relay():
    scan = laser_scan(2.0, [cmath.rect(2.0, math.pi / 2)], sweep=0.1)
    batches = read(scan, sensor={'landmark_radius': 0.05})
    ((reading,),) = batches.values()
    assert reading['time_offset'] == pytest.approx(0.075, abs=1e-3)
    values = relay.pack(batches, store().types['sensor_msgs/msg/PointField'])
    assert repr(read(make('sensor_msgs/PointCloud2', **values))) == repr(batches)


def test_a_scan_without_the_intensities_that_are_asked_for_is_named(tmp_path):
    scan = laser_scan(START, [2.0])
    scan.intensities = scan.intensities[:0]
    with pytest.raises(InputError, match=r'/scan: .*intensit'):
        replayed(
            bag_of(tmp_path, [(START, '/scan', scan)]),
            tmp_path,
            GIVEN | {'sensor.min_intensity': 9},
        )
