"""The simulated lidar, against a second ray caster and against the grid of its walls."""

import numpy as np
import pytest
from support.scans import box, cast

from aladin_mhe import LandmarkMap
from aladin_mhe.simulation.lidar import Lidar, LidarSettings
from aladin_mhe.simulation.scenario import simulate
from aladin_mhe.simulation.scenery import Site, Solid, corridor, site_of


def scans_of(log):
    return [scan for scans in log.scans() for scan in scans]


def angles_of(scan):
    return scan.angle_min + scan.angle_increment * np.arange(len(scan.ranges))


def test_ranges_are_those_of_another_ray_caster():
    solids = [Solid('crate', (1.0, 2.0), 3.0, 1.0, 0.4), Solid('post', (0.4,), -2.0, 0.5)]
    lidar = Lidar(Site(corridor().route, solids), LidarSettings(range_noise=0.0, sweep=0.0))
    (scan,) = lidar.update(0.0, (0.0, 0.0, 0.0))
    ranges, on_post = cast(angles_of(scan), [-2 + 0.5j], 0.2, box(3.0, 1.0, 0.5, 1.0, 0.4))
    assert scan.ranges == pytest.approx(ranges, abs=1e-5)
    assert ((scan.intensities > 500) == on_post).all()


@pytest.mark.parametrize('backwards', [False, True])
def test_beams_end_on_the_grids_walls_from_the_pose_at_their_own_time(backwards):
    settings = LidarSettings(range_noise=0.0, x=0.2, yaw=1.0, backwards=backwards, lag=0.03)
    log = simulate(3.0, lidar=settings, site=corridor(6.0))
    scan, (times, x, y, yaw) = scans_of(log)[-1], log.truth().T
    at = scan.time - 0.03 + (-1 if backwards else 1) * scan.time_increment * np.arange(720)
    beams = 0.2 + scan.ranges * np.exp(1j * (angles_of(scan) + 1.0))
    ends = np.interp(at, times, x + 1j * y) + np.exp(1j * np.interp(at, times, yaw)) * beams
    assert np.mean(log.site.grid.at(ends) == 100) > 0.97


def test_people_take_their_share_of_the_beams_and_the_body_its_angle():
    def ranges(**changes):
        log = simulate(10.0, lidar=LidarSettings(beams=180, range_noise=0.0, **changes))
        return np.array([scan.ranges for scan in scans_of(log)])

    empty = ranges()
    assert np.mean(ranges(people=1 / 3) < empty) == pytest.approx(1 / 3, abs=0.06)
    assert np.mean(ranges(body=np.pi / 2) < empty) == pytest.approx(1 / 4, abs=0.01)


def test_a_lidar_may_be_faster_than_odometry():
    times = [scan.time for scan in scans_of(simulate(1.0, lidar=LidarSettings(rate=40.0)))]
    assert times == pytest.approx(np.arange(40) / 40)


def test_on_a_users_grid_the_route_is_clear_and_the_beams_end_where_the_walls_stand():
    log = simulate(0.0, lidar=(settings := LidarSettings(range_noise=0.0, sweep=0.0)))
    mapped = [solid for solid in log.site.solids if not solid.name.startswith('stray')]
    site = site_of(LandmarkMap({}), grid := log.site.grid, 0.1)
    walls = grid.centres(*np.nonzero(grid.cells == 100))
    assert abs(site.route.points[:, None] - walls).min() > 0.25
    assert (grid.at(site.route.points) == 0).all()
    (marched,), (exact,) = (
        Lidar(one, settings).update(0.0, site.route.start)
        for one in (site, Site(site.route, mapped))
    )
    assert np.median(abs(marched.ranges - exact.ranges)) < grid.resolution / 2
