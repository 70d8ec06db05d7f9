"""A bag that holds AMCL's poses is compared with them."""

import json

import numpy as np
import pytest
from support.bags import heading, make, simulated_messages, tf, write_bag

from aladin_mhe.cli.main import main
from aladin_mhe.evaluation.scoring import truth_at
from aladin_mhe.io.maps.grid_files import write_grid
from aladin_mhe.simulation.lidar import LidarSettings
from aladin_mhe.simulation.scenario import simulate

START = 100.0
LOG = simulate(6.0, lidar=LidarSettings(beams=240))
UPSIDE_DOWN = (1.0, 0.0, 0.0, 0.0)


def messages(error):
    """The stand-in for AMCL is off by `error` in x and in y. Its first pose is an old one."""
    truth = np.array([(tick.time, *tick.pose) for tick in LOG])
    yield START, '/tf_static', tf(('base_link', 'laser', (0, 0, 0), UPSIDE_DOWN))
    yield START, '/amcl_pose', make('geometry_msgs/PoseWithCovarianceStamped', 50.0, 'map')
    yield from (m for m in simulated_messages(LOG) if m[1] != '/landmarks')
    for tick, arrived in zip(LOG, LOG.scans(), strict=True):
        for scan in arrived:
            fields = scan.mirrored()._asdict()
            stamp, now = START + fields.pop('time'), START + tick.time
            yield now - 0.001, '/scan', make('sensor_msgs/LaserScan', stamp, 'laser', **fields)
            x, y, yaw = truth_at(np.array([scan.time]), truth)[0]
            pose = {'pose__pose__position': (x + error, y + error)}
            pose['pose__pose__orientation'] = heading(yaw)
            message = make('geometry_msgs/PoseWithCovarianceStamped', stamp, 'map', **pose)
            yield now + 0.2, '/amcl_pose', message


def replay(folder, error):
    folder.mkdir()
    bag = write_bag(folder / 'bag', sorted(messages(error), key=lambda m: m[0]))
    words = [
        bag,
        '--map',
        write_grid(LOG.site.grid, folder / 'grid.yaml'),
        '--output',
        folder / 'o',
    ]
    assert main(['replay', *map(str, [*words, '--initial-pose', *LOG.initial_pose])]) == 0
    return json.loads((folder / 'o' / 'summary.json').read_text())


def test_the_fit_tells_a_right_pose_from_a_wrong_one_and_neither_reaches_us(tmp_path, capsys):
    right, wrong = replay(tmp_path / 'right', 0.0), replay(tmp_path / 'wrong', 0.3)
    assert right['position_rmse'] == wrong['position_rmse']
    right, wrong = right['amcl'], wrong['amcl']
    assert right['compared'] > 50
    assert right['fit'] == pytest.approx(right['our_fit'], abs=0.03)
    assert wrong['fit'] < 0.2 < 0.8 < wrong['our_fit']
    assert wrong['position_rmse'] == pytest.approx(0.3 * 2**0.5)
    assert wrong['median_distance'] == pytest.approx(0.3 * 2**0.5, abs=0.03)
    page = (tmp_path / 'wrong' / 'o' / 'report.html').read_text()
    assert 'Beside AMCL' in page and f'<td>{wrong["fit"]:.1%}</td>' in page
    assert f'{wrong["fit"]:.0%} of beams at a wall' in capsys.readouterr().out
