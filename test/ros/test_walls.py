"""A fast lidar on walls, live: from map_server's topic to the pose and to what RViz shows."""

import math

import pytest
from support.live import ESTIMATOR, PATIENT, Graph, start_worker

from aladin_mhe import OccupancyGrid
from aladin_mhe.geometry import arc, compose
from aladin_mhe.io.messages.lidar import grid_of
from aladin_mhe.ros.common.conversions import set_pose, stamp
from aladin_mhe.ros.common.inbox import latched
from aladin_mhe.ros.estimator import estimate_json
from aladin_mhe.ros.estimator.wall_display import grid_message
from aladin_mhe.ros.simulated.lidar import scan_message
from aladin_mhe.simulation.lidar import LidarSettings
from aladin_mhe.simulation.scenario import simulate

from nav_msgs.msg import OccupancyGrid as GridMessage  # isort: skip
from nav_msgs.msg import Odometry  # isort: skip
from sensor_msgs.msg import LaserScan  # isort: skip
from std_msgs.msg import Header, String  # isort: skip
from visualization_msgs.msg import MarkerArray  # isort: skip

pytestmark = pytest.mark.dds

START, RATE = 1000.0, 40.0


class Robot:
    def __init__(self, graph):
        self.log = simulate(600.0, lidar=LidarSettings(rate=RATE, beams=1080))
        self.estimates = graph.listen(String, f'aladin_mhe/{estimate_json.TOPIC}')
        self._graph, self._run = graph, zip(self.log, self.log.scans(), strict=True)
        self._scans = graph.publisher(LaserScan, 'scan')
        self._wheels = graph.publisher(Odometry, 'odom')
        self._reckoned, self._truth = (0.0, 0.0, 0.0), {}

    def drive(self, steps):
        """The estimates of so many more steps, and the last one's true pose."""
        self.estimates.clear()
        self._graph.wait_until(lambda: self._tick() or len(self.estimates) >= steps, 'estimates')
        estimates = [estimate_json.decode(message.data) for message in self.estimates]
        self.counts, last = estimates[-1][1], estimates[-1][0]
        return [estimate for estimate, _ in estimates], self._truth[round(last.time - START, 2)]

    def _tick(self):
        tick, scans = next(self._run)
        for scan in scans:
            self._scans.publish(scan_message(scan._replace(time=START + scan.time)))
        odometry = Odometry(header=Header(stamp=stamp(START + tick.time), frame_id='odom'))
        set_pose(odometry.pose.pose, self._reckoned)
        self._wheels.publish(odometry)
        self._reckoned = compose(self._reckoned, arc(tick.v / 20, tick.omega / 20))
        self._truth[round(tick.time, 2)] = tick.pose
        self._graph.spin(0.03)


@pytest.mark.parametrize('workers', ['inline', 'nodes'])
def test_every_scan_is_used_on_the_topics_grid_and_on_the_one_that_replaces_it(tmp_path, workers):
    with Graph(tmp_path) as graph:
        server = graph.node.create_publisher(GridMessage, 'map', latched(1))
        shown = graph.listen(GridMessage, 'aladin_mhe/grid')
        markers = graph.listen(MarkerArray, 'aladin_mhe/scans')
        node = graph.start(ESTIMATOR, {'workers': workers, 'subwindows': 2, **PATIENT})
        for index in range(2 * (workers == 'nodes')):
            start_worker(graph, index)
        robot = Robot(graph)
        graph.wait_until(lambda: 'waiting for a latched grid on /map' in node.output, 'its wait')
        graph.wait_until(lambda: workers == 'inline' or node.output.count(' is up') == 2, 'workers')
        server.publish(grid_message(grid := robot.log.site.grid, 'map'))
        robot.drive(10)
        alone = robot.counts.get('solved_locally', 0)
        estimates, truth = robot.drive(20)
        assert math.dist(estimates[-1].pose[:2], truth[:2]) < 0.03
        stamps = [scan.time for one in estimates for scan in one.scans if scan.accepted]
        assert len(stamps) == round((stamps[-1] - stamps[0]) * RATE) + 1 > 70
        assert robot.counts.get('solved_locally', 0) == alone
        assert (estimates[-1].timing.communication > 0) == (workers == 'nodes')

        east = (grid.origin[0] + 0.1, *grid.origin[1:])
        server.publish(grid_message(OccupancyGrid(grid.cells, grid.resolution, east), 'map'))
        estimates, truth = robot.drive(30)
        assert math.dist(estimates[-1].pose[:2], (truth[0] + 0.1, truth[1])) < 0.03
        assert grid_of(shown[-1]).origin == pytest.approx(east)
        assert {m.ns: len(m.points) for m in markers[-1].markers}['on-map'] > 100
