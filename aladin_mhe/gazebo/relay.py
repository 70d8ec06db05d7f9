"""Runs the robot in Gazebo Classic, as the one process that can reach into the sandbox.

    python -m aladin_mhe.gazebo.relay MAP [gui] [lidar]

It reads lines of JSON, `["drive", v, omega]` and `["teleport", x, y, yaw]`, and writes lines of
`["state", RobotState]`, `["scan", Scan]` and `["imu", ImuSample]`. It ends, and Gazebo with it,
when its input is closed.
"""

import asyncio
import json
import math
import subprocess
import sys
from collections.abc import AsyncIterator, Callable

from aladin_mhe.errors import AladinMheError, SetupError
from aladin_mhe.gazebo import messages, sandbox
from aladin_mhe.gazebo.transport import Client
from aladin_mhe.gazebo.wheels import WheelOdometry
from aladin_mhe.gazebo.world import world_sdf
from aladin_mhe.io.maps import read_map
from aladin_mhe.simulation.robot import RobotState

_POSES = '/gazebo/aladin/pose/info'
_DRIVE = '/gazebo/aladin/robot/vel_cmd'
_MODIFY = '/gazebo/aladin/model/modify'
_SCANS = '/gazebo/aladin/robot/base_link/scan/scan'
_IMU = '/gazebo/aladin/robot/base_link/imu/imu'
_BODIES = (b'robot', b'robot::left_wheel', b'robot::right_wheel')
_PATIENCE = 300  # s; a world of thousands of posts is slow to load
_INTERVAL = 0.03  # s; Gazebo offers 60 poses a second, and each costs every node something


class Relay:
    def __init__(self, lidar: bool) -> None:
        self._lidar = lidar
        self._client = Client()
        self._command = (0.0, 0.0)

    async def report(self, port: int) -> None:
        """Write what the robot does and senses, from when it is ready for commands."""
        try:
            poses, *sensors = await asyncio.wait_for(self._join(port), _PATIENCE)
        except asyncio.TimeoutError:
            raise SetupError(f'gzserver has not loaded the robot in {_PATIENCE} s') from None
        readers = messages.read_scan, messages.read_imu
        await asyncio.gather(
            self._report_states(poses), *map(_pass_on, ('scan', 'imu'), readers, sensors)
        )

    async def _report_states(self, stream: AsyncIterator[bytes]) -> None:
        odometry, last = WheelOdometry(), -math.inf
        async for message in stream:
            time, poses = messages.read_poses(message)
            if last <= time < last + _INTERVAL or not all(name in poses for name in _BODIES):
                continue
            last = time
            (x, y, _, yaw), left, right = (messages.read_pose(poses[name]) for name in _BODIES)
            odometry.update(time, left[2], right[2], self._command)
            state = RobotState(time, (x, y, yaw), odometry.robot_in_odom, odometry.velocity)
            _write('state', state)

    async def obey(self) -> None:
        """Pass on commands until there are no more."""
        lines = asyncio.StreamReader()
        loop = asyncio.get_running_loop()
        await loop.connect_read_pipe(lambda: asyncio.StreamReaderProtocol(lines), sys.stdin)
        async for line in lines:
            verb, *values = json.loads(line)
            if verb == 'drive':
                v, omega = values
                self._command = v, omega
                self._client.publish(_DRIVE, messages.pose(v, 0.0, -omega))  # its turn is clockwise
            else:
                self._client.publish(_MODIFY, {1: 'robot', 4: messages.pose(*values)})

    async def _join(self, port: int) -> list[AsyncIterator[bytes]]:
        await self._client.connect(port)
        await self._client.advertise(_DRIVE, 'gazebo.msgs.Pose')
        await self._client.advertise(_MODIFY, 'gazebo.msgs.Model')
        topics = {_POSES: 'gazebo.msgs.PosesStamped'}
        if self._lidar:
            topics |= {_SCANS: 'gazebo.msgs.LaserScanStamped', _IMU: 'gazebo.msgs.IMU'}
        return [await self._client.subscribe(*topic) for topic in topics.items()]


async def _pass_on(
    kind: str, read: Callable[[bytes], object], stream: AsyncIterator[bytes]
) -> None:
    async for message in stream:
        _write(kind, read(message))


def _write(kind: str, record: object) -> None:
    print(json.dumps([kind, record]), flush=True)


async def _watch(server: subprocess.Popen[bytes]) -> None:
    while server.poll() is None:
        await asyncio.sleep(0.2)
    raise SetupError(f'gzserver ended with status {server.returncode}')


async def _serve(server: subprocess.Popen[bytes], port: int, lidar: bool) -> None:
    relay = Relay(lidar)
    jobs = [asyncio.create_task(job) for job in (relay.report(port), relay.obey(), _watch(server))]
    done, _ = await asyncio.wait(jobs, return_when=asyncio.FIRST_COMPLETED)
    done.pop().result()


def main() -> int:
    gui, lidar = (word in sys.argv[2:] for word in ('gui', 'lidar'))
    try:
        world = world_sdf(read_map(sys.argv[1]), 'classic', lidar)
        with sandbox.gazebo(world, gui) as (server, port):
            asyncio.run(_serve(server, port, lidar))
    except (AladinMheError, OSError, EOFError) as error:
        cause = 'gzserver closed its connection' if isinstance(error, EOFError) else error
        print(f'error: {cause}', file=sys.stderr)
        return 2
    return 0


if __name__ == '__main__':
    sys.exit(main())
