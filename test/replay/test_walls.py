"""Bags of a lidar among walls, through the command to the output folder."""

import dataclasses
import json
import math

import numpy as np
import pytest
from support.bags import heading, make, simulated_messages, tf, write_bag

from aladin_mhe import OccupancyGrid
from aladin_mhe.cli.main import main
from aladin_mhe.evaluation.scoring import position_rmse
from aladin_mhe.io.bags.bag import Bag
from aladin_mhe.io.maps.grid_files import write_grid
from aladin_mhe.shipped import EXAMPLE_MAP, shipped
from aladin_mhe.simulation.lidar import LidarSettings
from aladin_mhe.simulation.scenario import simulate

START = 100.0
LOG = simulate(8.0, lidar=LidarSettings(beams=240))
UPSIDE_DOWN = (1.0, 0.0, 0.0, 0.0)


def scans(topic='/scan', frame='base_link', mirrored=False, **lidar):
    log = dataclasses.replace(LOG, lidar=dataclasses.replace(LOG.lidar, **lidar))
    for tick, arrived in zip(log, log.scans(), strict=True):
        for scan in arrived:
            fields = (scan.mirrored() if mirrored else scan)._asdict()
            message = make('sensor_msgs/LaserScan', START + fields.pop('time'), frame, **fields)
            yield START + tick.time - 0.001, topic, message


def grid_message(grid, frame='map', **changes):
    rows, columns = grid.cells.shape
    info = {'info__height': rows, 'info__width': columns, 'info__resolution': grid.resolution}
    info |= {'info__origin__position': grid.origin[:2], **changes}
    return make('nav_msgs/OccupancyGrid', START, frame, data=grid.cells.ravel(), **info)


@pytest.fixture
def replay(tmp_path):
    def run(messages, *words, sightings=False, status=0):
        robot = [m for m in simulated_messages(LOG) if sightings or m[1] != '/landmarks']
        bag = write_bag(tmp_path / 'bag', sorted([*robot, *messages], key=lambda m: m[0]))
        words += ('--initial-pose', *LOG.initial_pose, '--output', tmp_path / 'out')
        assert main(['replay', str(bag), *map(str, words)]) == status
        return status or json.loads((tmp_path / 'out' / 'summary.json').read_text())

    return run


@pytest.fixture
def grid(tmp_path):
    return write_grid(LOG.site.grid, tmp_path / 'grid.yaml')


def test_a_grid_and_scans_need_no_setting_and_are_drawn(replay, grid, tmp_path):
    summary = replay(scans('/base_scan'), '--map', grid, '--bag')
    assert summary['position_rmse'] < 0.02 < summary['odometry_rmse']
    assert summary['scans_used'] >= 75 and summary['scan_fit'] > 0.9
    assert summary['sightings_used'] == 0
    page = (tmp_path / 'out' / 'report.html').read_text()
    assert all(part in page for part in ('<image', 'dots on-map', 'How well the scans fit'))
    assert Bag(tmp_path / 'out' / 'estimates_bag').topics['/map'].latched


def test_two_lidars_are_placed_by_tf_though_one_hangs_upside_down(replay, grid):
    links = [
        ('base_link', 'nose', (0.3, 0.1), UPSIDE_DOWN),
        ('base_link', 'tail', (-0.3, 0.0), heading(math.pi)),
    ]
    messages = [
        (START - 1, '/tf_static', tf(*links)),
        *scans('/front/scan', 'nose', mirrored=True, x=0.3, y=0.1, field_of_view=3.0),
        *scans('/rear/scan', 'tail', x=-0.3, yaw=math.pi, field_of_view=3.0),
    ]
    words = ['sensors=[front,rear]', 'front.type=LaserScan', 'rear.type=LaserScan']
    summary = replay(messages, '--map', grid, *(f'--set={word}' for word in words))
    assert summary['position_rmse'] < 0.02
    assert summary['scans_used'] >= 150 and summary['scan_fit'] > 0.9


@pytest.mark.parametrize('poles', [False, True])
def test_walls_combine_with_sightings_or_with_poles_in_the_same_scans(replay, grid, poles):
    words = ['--map', shipped(EXAMPLE_MAP), '--grid', grid]
    words += ['--set', 'sensor.landmark_radius=0.08'] * poles
    summary = replay(scans(beams=720), *words, sightings=not poles)
    assert summary['position_rmse'] < 0.02
    assert summary['scans_used'] >= 75 and summary['sightings_used'] > 100


def test_with_no_map_the_bags_grid_is_followed_and_a_broken_one_is_counted(replay):
    whole = LOG.site.grid
    half = np.where(np.arange(whole.cells.shape[1]) < whole.cells.shape[1] / 2, -1, whole.cells)
    grids = [
        (START - 1, '/map', grid_message(OccupancyGrid(half, whole.resolution, whole.origin))),
        (START + 1, '/map', grid_message(whole)),
        (START + 2, '/map', grid_message(whole, info__width=3)),
        (START + 3, '/map', grid_message(whole, 'robot/map')),
    ]
    summary = replay([*grids, *scans()])
    assert summary['position_rmse'] < 0.02 and summary['scan_fit'] > 0.85
    assert summary['counts']['grid_refused'] == summary['counts']['grid_in_other_frame'] == 1


def test_a_lidar_that_is_not_level_is_named_and_not_used(replay, grid, caplog):
    pitched = ('base_link', 'laser', (0.0, 0.0), (0.0, math.sin(0.4), 0.0, math.cos(0.4)))
    summary = replay([(START - 1, '/tf_static', tf(pitched)), *scans(frame='laser')], '--map', grid)
    assert 'scans_used' not in summary and '46 deg off level' in caplog.text


def test_a_grid_with_no_scans_is_an_error(replay, grid, capsys):
    replay([], '--map', grid, status=2)
    assert 'a grid needs a LaserScan' in capsys.readouterr().err


def test_a_turtlebots_own_bag_is_localised_on_nav2s_grid(data_dir, tmp_path):
    folder = data_dir / 'grid' / 'olin'
    reference = np.loadtxt(folder / 'ground_truth.csv', delimiter=',', skiprows=1)
    words = [folder / 'bag', '--map', folder / 'mac_1st_floor_9_23.yaml', '--no-report']
    words += ['--initial-pose', *reference[0, 1:], '--output', tmp_path]
    assert main(['replay', *map(str, words)]) == 0
    poses = np.loadtxt(tmp_path / 'estimates.csv', delimiter=',', skiprows=1)
    assert position_rmse(poses[:, :4], reference) < 0.04
