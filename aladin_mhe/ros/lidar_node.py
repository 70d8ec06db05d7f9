"""The program of the simulated lidar."""

import sys
from typing import Any

from aladin_mhe.ros.common.runtime import run_node


def main() -> int:
    return run_node(_create)


def _create() -> Any:
    from aladin_mhe.ros.simulated.lidar import LidarNode

    return LidarNode()


if __name__ == '__main__':
    sys.exit(main())
