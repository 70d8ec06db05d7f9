"""The program of the built-in robot."""

import sys
from typing import Any

from aladin_mhe.ros.common.runtime import run_node


def main() -> int:
    return run_node(_create)


def _create() -> Any:
    from aladin_mhe.ros.simulated.robot import RobotNode

    return RobotNode()


if __name__ == '__main__':
    sys.exit(main())
