"""A simulated robot that feeds a real estimator node step by step, and an inline twin of it."""

import math
import re
import signal
from pathlib import Path

from support.ros import Graph  # isort: skip

import numpy as np
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import PoseWithCovarianceStamped
from lifecycle_msgs.msg import Transition
from lifecycle_msgs.srv import ChangeState, GetState
from nav_msgs.msg import Odometry
from rcl_interfaces.srv import SetParametersAtomically
from rclpy.parameter import Parameter
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import PointCloud2, PointField
from std_msgs.msg import Header
from std_srvs.srv import Empty

from aladin_mhe.estimation.estimator import Estimator
from aladin_mhe.geometry import arc, compose, wrap
from aladin_mhe.io.maps import read_map
from aladin_mhe.io.messages.clouds import encode_cloud
from aladin_mhe.io.messages.feed import Feed
from aladin_mhe.io.messages.poses import planar_covariance, planar_pose
from aladin_mhe.io.messages.stamps import seconds
from aladin_mhe.ros.common.conversions import set_pose, stamp
from aladin_mhe.settings import Settings
from aladin_mhe.simulation.scenario import simulate

ESTIMATOR = 'aladin_mhe.ros.estimator_node'
WORKER = 'aladin_mhe.ros.worker_node'
MAP = Path(__file__).parents[2] / 'config' / 'example_map.csv'
TICK = 0.05

# Long enough that a loaded machine is never taken for a lost worker.
PATIENT = {'worker_deadline': 20.0}


def time_of(message):
    return seconds(message.header.stamp)


def values_of(status):
    return {pair.key: pair.value for pair in status.values}


def start_worker(graph: Graph, index, namespace=None):
    return graph.start(WORKER, {'index': index}, name=f'aladin_worker_{index}', namespace=namespace)


class Rig:
    """The robot, on simulation time. `launch` or `reconfigure`, then `begin`, then `drive`."""

    def __init__(self, graph: Graph, namespace='', qos=400):
        self.graph = graph
        self.prefix = f'/{namespace}/' if namespace else '/'
        self.name = f'{self.prefix}aladin_mhe'
        self._namespace = namespace
        self.poses = graph.listen(PoseWithCovarianceStamped, f'{self.prefix}pose')
        self.timings = graph.listen(DiagnosticArray, f'{self.name}/timing')
        self.diagnostics = graph.listen(DiagnosticArray, '/diagnostics')
        create = graph.node.create_publisher
        self.clock = create(Clock, '/clock', 1)
        self.landmarks = create(PointCloud2, f'{self.prefix}landmarks', qos)
        self.odometry = create(Odometry, f'{self.prefix}odom', qos)
        self.time = 1000.0
        self.ticking = True

    def launch(self, **parameters):
        self._parameters = self._launched = {'map': str(MAP), **parameters}
        given = self._launched | {'use_sim_time': True}
        self.process = self.graph.start(ESTIMATOR, given, namespace=self._namespace)
        self._connected = False
        return self

    def reconfigure(self, **changes):
        """Make it a newly configured node with these changes to what it was launched with."""
        parameters = self._launched | changes
        if self.state() == 'active':
            assert self.change_state('deactivate')
        if self.state() == 'inactive':
            assert self.change_state('cleanup')
        self.graph.wait_until(lambda: not self.landmarks.get_subscription_count(), 'the clean-up')
        defaults = {key: Settings().flat()[key] for key in self._parameters}
        assert self.set(**defaults | parameters).successful
        assert self.change_state('configure') and self.change_state('activate')
        self._connected = False
        return self

    def state(self):
        return self.graph.call(GetState, f'{self.name}/get_state').current_state.label

    def change_state(self, label):
        transition = Transition(id=getattr(Transition, f'TRANSITION_{label.upper()}'))
        name = f'{self.name}/change_state'
        return self.graph.call(ChangeState, name, transition=transition).success

    def set(self, **values):
        listed = {k: list(v) if isinstance(v, tuple) else v for k, v in values.items()}
        parameters = [Parameter(k, value=v).to_parameter_msg() for k, v in listed.items()]
        name = f'{self.name}/set_parameters_atomically'
        result = self.graph.call(SetParametersAtomically, name, parameters=parameters).result
        if result.successful:  # so that the twin is given the same, and no later test inherits it
            self._parameters = self._parameters | values
        return result

    def begin(self, seed=0, **scenario):
        """Reset the node, and start a new run with a new twin."""
        if not self._connected:
            self._connect()
        self.graph.call(Empty, f'{self.name}/reset')
        self.time += 10.0
        self.restart_run(seed, **scenario)
        self.make_twin()
        return self

    def make_twin(self):
        settings = Settings().updated(self._parameters)
        self.twin = Estimator(read_map(settings.map), settings)
        self._feed = Feed(self.twin)
        self.expected, self.truth = [], {}
        self.poses.clear()
        self.timings.clear()

    def restart_run(self, seed=0, **scenario):
        self._ticks = iter(simulate(3600.0, seed, **scenario))
        self.robot_in_odom, self._velocity = (3.0, -2.0, 1.0), (0.0, 0.0)

    def next_messages(self, see=None):
        """Move on by a tick. `see(true pose, sightings)` can replace what the sensor saw."""
        tick = next(self._ticks)
        self.time = round(self.time + TICK, 6)
        v, omega = self._velocity
        self.robot_in_odom = compose(self.robot_in_odom, arc(v * TICK, omega * TICK))
        self._velocity, self.true_pose = (tick.v, tick.omega), tick.pose
        odometry = Odometry(header=Header(stamp=stamp(self.time), frame_id='odom'))
        set_pose(odometry.pose.pose, self.robot_in_odom)
        odometry.twist.twist.linear.x, odometry.twist.twist.angular.z = self._velocity
        clouds = []
        for _, sightings in tick.frames:
            if (seen := see(tick.pose, sightings) if see else sightings) is not None:
                rows = [(float(s.id), s.range, s.bearing) for s in seen]
                header = Header(stamp=stamp(self.time), frame_id='base_link')
                clouds.append(PointCloud2(header=header, **encode_cloud(rows, PointField)))
        return odometry, clouds

    def publish(self, odometry, clouds=()):
        if self.ticking:
            self.clock.publish(Clock(clock=stamp(self.time)))
        for cloud in clouds:
            self.landmarks.publish(cloud)
        if odometry:
            self.odometry.publish(odometry)

    def send(self, odometry, clouds=()):
        """Give both the node and its twin these messages, and wait for the steps that follow."""
        self.publish(odometry, clouds)
        for cloud in clouds:
            self._feed.sightings(cloud, 'sensor', self.time)
        self.expected += self._feed.odometry(odometry, self.time)
        self.truth[self.time] = self.true_pose, self.robot_in_odom
        count = len(self.expected)
        self.graph.wait_until(
            lambda: min(len(self.poses), len(self.timings)) >= count, f'estimate {count}'
        )

    def drive(self, duration, see=None):
        for _ in range(round(duration / TICK)):
            self.send(*self.next_messages(see))

    def flood(self, ticks):
        """Send that many ticks while the node is frozen, and go on until it has caught up.

        Returns how many messages were sent.
        """
        sent = []

        def tick():
            odometry, clouds = self.next_messages()
            self.publish(odometry, clouds)
            sent.extend([odometry, *clouds])

        self.process.send(signal.SIGSTOP)
        for _ in range(ticks):
            tick()
        self.process.send(signal.SIGCONT)
        thawed = self.time

        def caught_up():
            tick()
            self.graph.spin(TICK)
            return time_of(self.poses[-1]) > thawed + 0.2

        self.graph.wait_until(caught_up, 'a fresh estimate')
        return len(sent)

    def status(self, part, condition=lambda status: True):
        """The next status of that part in /diagnostics that meets the condition."""
        self.diagnostics.clear()
        seen = []

        def found():
            while self.diagnostics:
                self.report = self.diagnostics.pop(0).status
                for status in self.report:
                    if status.name == f'{self.name}: {part}':
                        seen.append(status.message)
                        if condition(status):
                            return status
            return None

        return self.graph.wait_until(found, seen)

    def says(self, part, words):
        return self.status(part, lambda status: words in status.message)

    def counts(self, *causes):
        """All counts, once each of `causes` has been counted."""
        status = self.status('events', lambda status: set(causes) <= set(values_of(status)))
        return {cause: int(count) for cause, count in values_of(status).items()}

    def wait_for_workers(self, count=4):
        """Until that many have come up since the node was configured. Quicker than diagnostics."""

        def up():
            return set(
                re.findall(r'(\w+) is up', self.process.output.rpartition('landmarks from')[2])
            )

        self.graph.wait_until(lambda: len(up()) >= count, f'{count} workers')

    def solved_locally(self, last):
        """How many local solves no worker did, in each of the last steps."""
        return [int(values_of(t.status[0])['solved_locally']) for t in self.timings[-last:]]

    def error(self):
        """Of the newest estimate's position."""
        true_pose, _ = self.truth[round(time_of(self.poses[-1]), 6)]
        return math.dist(planar_pose(self.poses[-1].pose.pose)[:2], true_pose[:2])

    def assert_agrees_with_twin(self):
        """No step is lost, and each is what one process gives."""
        assert len(self.poses) == len(self.expected) > 0
        for message, estimate in zip(self.poses, self.expected, strict=True):
            x, y, yaw = planar_pose(message.pose.pose)
            assert abs(time_of(message) - estimate.time) < 1e-6
            assert (
                max(abs(x - estimate.x), abs(y - estimate.y), abs(wrap(yaw - estimate.yaw))) < 1e-9
            )
            covariance = planar_covariance(message.pose.covariance)
            np.testing.assert_allclose(covariance, estimate.covariance, rtol=1e-9, atol=1e-12)

    def _connect(self):
        """Drive until estimates come: best effort loses what is sent before discovery ends."""
        self.graph.wait_until(self.landmarks.get_subscription_count, 'the estimator')
        self.time += 10.0
        start = self.time
        self.restart_run()

        def heard_since(time):
            return all(m and time_of(m[-1]) >= time - 1e-6 for m in (self.poses, self.timings))

        def tick_and_check():
            self.publish(*self.next_messages())
            self.graph.spin(0.02)
            return heard_since(start)

        self.graph.wait_until(tick_and_check, 'a first estimate')
        # End on a message that completes a step, so that nothing is left under way.
        period = self._parameters.get('period', 0.1)
        while abs(math.remainder(self.time - time_of(self.poses[-1]), period)) > 1e-4:
            self.publish(*self.next_messages())
        self.graph.wait_until(lambda: heard_since(self.time), 'the last estimate')
        self._connected = True
