"""Runs the robot in Gazebo Classic, as the one process that can reach into the sandbox.

    python -m aladin_mhe.gazebo.relay MAP [gui]

It reads lines of JSON, `["drive", v, omega]` and `["teleport", x, y, yaw]`, and writes one
RobotState a line. It ends, and Gazebo with it, when its input is closed.
"""

import asyncio
import json
import math
import subprocess
import sys
from typing import Any

from aladin_mhe.errors import AladinMheError, SetupError
from aladin_mhe.gazebo import sandbox
from aladin_mhe.gazebo.protobuf import decode
from aladin_mhe.gazebo.transport import Client
from aladin_mhe.gazebo.wheels import WheelOdometry
from aladin_mhe.gazebo.world import world_sdf
from aladin_mhe.io.maps import read_map
from aladin_mhe.simulation.robot import RobotState

_POSES = '/gazebo/aladin/pose/info'
_DRIVE = '/gazebo/aladin/robot/vel_cmd'
_MODIFY = '/gazebo/aladin/model/modify'
_BODIES = (b'robot', b'robot::left_wheel', b'robot::right_wheel')
_PATIENCE = 300  # s; a world of thousands of posts is slow to load
_INTERVAL = 0.03  # s; Gazebo offers 60 poses a second, and each costs every node something


class Relay:
    def __init__(self) -> None:
        self._client = Client()
        self._command = (0.0, 0.0)

    async def report(self, port: int) -> None:
        """Write the robot's state as Gazebo moves it, from when it is ready for commands."""
        try:
            await asyncio.wait_for(self._join(port), _PATIENCE)
        except asyncio.TimeoutError:
            raise SetupError(f'gzserver has not loaded the robot in {_PATIENCE} s') from None
        odometry, last = WheelOdometry(), -math.inf
        async for message in self._client.subscribe(_POSES, 'gazebo.msgs.PosesStamped'):
            time, poses = _read_poses(message)
            if last <= time < last + _INTERVAL or not all(name in poses for name in _BODIES):
                continue
            last = time
            (x, y, _, yaw), left, right = (_read_pose(poses[name]) for name in _BODIES)
            odometry.update(time, left[2], right[2], self._command)
            state = RobotState(time, (x, y, yaw), odometry.robot_in_odom, odometry.velocity)
            print(json.dumps(state), flush=True)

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
                self._client.publish(_DRIVE, _pose(v, 0.0, -omega))  # the plugin turns clockwise
            else:
                self._client.publish(_MODIFY, {1: 'robot', 4: _pose(*values)})

    async def _join(self, port: int) -> None:
        await self._client.connect(port)
        await self._client.advertise(_DRIVE, 'gazebo.msgs.Pose')
        await self._client.advertise(_MODIFY, 'gazebo.msgs.Model')


# The numbers below are those of the fields in gazebo.msgs: PosesStamped (time, pose), Time (sec,
# nsec), Pose (name, id, position, orientation), Vector3d (x, y, z) and Quaternion (-, x, y, z, w).


def _read_poses(message: bytes) -> tuple[float, dict[bytes, dict[int, list[Any]]]]:
    fields = decode(message)
    stamp = decode(fields[1][0])
    poses = {pose[1][0]: pose for pose in map(decode, fields[2])}
    return stamp[1][0] + 1e-9 * stamp[2][0], poses


def _read_pose(pose: dict[int, list[Any]]) -> tuple[float, float, float, float]:
    """x, y, the angle about y of a wheel, and the yaw of a body."""
    position, orientation = decode(pose[3][0]), decode(pose[4][0])
    x, y, z, w = (orientation[number][0] for number in (2, 3, 4, 5))
    yaw = math.atan2(2.0 * (w * z + x * y), 1.0 - 2.0 * (y * y + z * z))
    return position[1][0], position[2][0], 2.0 * math.atan2(y, w), yaw


def _pose(x: float, y: float, yaw: float) -> dict[int, Any]:
    orientation = {2: 0.0, 3: 0.0, 4: math.sin(yaw / 2), 5: math.cos(yaw / 2)}
    return {3: {1: float(x), 2: float(y), 3: 0.0}, 4: orientation}


async def _watch(server: subprocess.Popen[bytes]) -> None:
    while server.poll() is None:
        await asyncio.sleep(0.2)
    raise SetupError(f'gzserver ended with status {server.returncode}')


async def _serve(server: subprocess.Popen[bytes], port: int) -> None:
    relay = Relay()
    jobs = [asyncio.create_task(job) for job in (relay.report(port), relay.obey(), _watch(server))]
    done, _ = await asyncio.wait(jobs, return_when=asyncio.FIRST_COMPLETED)
    done.pop().result()


def main() -> int:
    try:
        world = world_sdf(read_map(sys.argv[1]), 'classic')
        with sandbox.gazebo(world, gui='gui' in sys.argv[2:]) as (server, port):
            asyncio.run(_serve(server, port))
    except (AladinMheError, OSError, EOFError) as error:
        cause = 'gzserver closed its connection' if isinstance(error, EOFError) else error
        print(f'error: {cause}', file=sys.stderr)
        return 2
    return 0


if __name__ == '__main__':
    sys.exit(main())
