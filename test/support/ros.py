"""Real ROS 2 processes on a DDS domain of their own, and an rclpy client that talks to them.

with Graph(tmp_path) as graph:
    node = graph.start('aladin_mhe.ros.robot_node', {'map': path})
    messages = graph.listen(Odometry, 'odom')
    graph.wait_until(lambda: len(messages) > 10, 'odometry')
"""

import contextlib
import fcntl
import os
import random
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import pytest
import yaml

rclpy = pytest.importorskip('rclpy', reason='needs ROS 2: source it, or install aladin_mhe[ros]')

TIMEOUT = 60.0


class Process:
    """A child in a process group of its own, with its output in a file."""

    def __init__(self, command, environment, log):
        self._log = log
        with log.open('wb') as file:
            self.popen = subprocess.Popen(
                [str(word) for word in command],
                env=environment,
                stdin=subprocess.DEVNULL,
                stdout=file,
                stderr=subprocess.STDOUT,
                start_new_session=True,
            )
        self.pid = self.popen.pid

    @property
    def output(self):
        return self._log.read_text(errors='replace')

    @property
    def running(self):
        return self.popen.poll() is None

    def send(self, number):
        self.popen.send_signal(number)

    def wait(self, timeout=TIMEOUT):
        return self.popen.wait(timeout)

    def stop(self, number=signal.SIGINT):
        """Signal it and return its exit status."""
        self.send(number)
        return self.wait()

    def close(self):
        # SIGTERM first: Fast DDS leaves shared memory behind when it is killed.
        self.send(signal.SIGCONT)
        self.send(signal.SIGTERM)
        with contextlib.suppress(subprocess.TimeoutExpired):
            self.wait(10)
        with contextlib.suppress(ProcessLookupError):
            os.killpg(self.pid, signal.SIGKILL)
        self.wait()


class Graph:
    """A context manager. The client has no thread: it receives inside `wait_until` and `spin`."""

    def __init__(self, folder):
        from rclpy.executors import SingleThreadedExecutor

        self.folder = Path(tempfile.mkdtemp(prefix='graph', dir=folder))
        self.processes = []
        self._lock, domain = _free_domain()
        isolation = {
            'ROS_DOMAIN_ID': str(domain),
            'ROS_LOG_DIR': str(self.folder / 'log'),
            'ROS_AUTOMATIC_DISCOVERY_RANGE': 'LOCALHOST',
        }
        if os.environ.get('ROS_DISTRO') == 'humble':
            isolation['ROS_LOCALHOST_ONLY'] = '1'
        self.environment = os.environ | isolation
        with pytest.MonkeyPatch.context() as patch:
            for name, value in isolation.items():
                patch.setenv(name, value)
            self._context = rclpy.Context()
            rclpy.init(args=[], context=self._context)
            self.node = rclpy.create_node(
                'client', context=self._context, start_parameter_services=False
            )
        self._executor = SingleThreadedExecutor(context=self._context)
        self._executor.add_node(self.node)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for process in self.processes:
            process.send(signal.SIGTERM)
        for process in self.processes:
            process.close()
        self._executor.shutdown()
        self.node.destroy_node()
        self._context.shutdown()
        self._lock.close()

    def run(self, *command, environment=None):
        """Start any command on this domain."""
        log = self.folder / f'{len(self.processes)}.log'
        self.processes.append(Process(command, self.environment | (environment or {}), log))
        return self.processes[-1]

    def start(self, module, parameters=None, *, name=None, namespace=None, arguments=()):
        """Start `python -m module` as a node."""
        return self.run(*self.command(module, parameters, name, namespace), *arguments)

    def command(self, module, parameters=None, name=None, namespace=None):
        words = [sys.executable, '-m', module, '--ros-args']
        if name:
            words += ['-r', f'__node:={name}']
        if namespace:
            words += ['-r', f'__ns:=/{namespace.lstrip("/")}']
        if parameters:
            values = {k: str(v) if isinstance(v, Path) else v for k, v in parameters.items()}
            with tempfile.NamedTemporaryFile(
                'w', suffix='.yaml', dir=self.folder, delete=False
            ) as file:
                yaml.safe_dump({'/**': {'ros__parameters': values}}, file)
            words += ['--params-file', file.name]
        return words

    def listen(self, message_type, topic, qos=400):
        """A list that the topic's messages are appended to."""
        messages = []
        self.node.create_subscription(message_type, topic, lambda m: messages.append(m), qos)
        return messages

    def publisher(self, message_type, topic, qos=400):
        """A publisher, once somebody subscribes to it."""
        publisher = self.node.create_publisher(message_type, topic, qos)
        self.wait_until(publisher.get_subscription_count, f'a subscriber to {topic}')
        return publisher

    def call(self, service_type, name, **fields):
        client = self.node.create_client(service_type, name)
        self.wait_until(client.service_is_ready, f'the service {name}')
        # A request or its answer is lost if it is sent before the server has found this client.
        futures, due = [], 0.0

        def answered():
            nonlocal due
            if time.monotonic() >= due:
                futures.append(client.call_async(service_type.Request(**fields)))
                due = time.monotonic() + TIMEOUT / 3
            return next((future for future in futures if future.done()), None)

        future = self.wait_until(answered, f'an answer from {name}')
        self.node.destroy_client(client)
        return future.result()

    def spin(self, seconds):
        end = time.monotonic() + seconds
        while (left := end - time.monotonic()) > 0:
            self._executor.spin_once(timeout_sec=left)

    def wait_until(self, condition, what='the condition', timeout=TIMEOUT):
        """Receive until `condition()` is true and return it, or fail with every child's output."""
        end = time.monotonic() + timeout
        while not (result := condition()):
            if time.monotonic() > end:
                outputs = [f'--- {p.popen.args[2:]}\n{p.output[-2000:]}' for p in self.processes]
                pytest.fail('\n'.join([f'timed out waiting for {what}', *outputs]))
            self._executor.spin_once(timeout_sec=0.02)
        return result


def _free_domain():
    """A domain that no other test run on this machine holds, and the open file that holds it."""
    for domain in random.SystemRandom().sample(range(30, 100), 70):
        path = Path(tempfile.gettempdir(), f'aladin_mhe_test_domain_{os.getuid()}_{domain}')
        lock = path.open('w')
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            lock.close()
        else:
            return lock, domain
    raise RuntimeError('every test domain is in use')
