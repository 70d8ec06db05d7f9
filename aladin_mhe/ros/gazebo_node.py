"""The program of Gazebo Classic and our bridge to it."""

import sys
from typing import Any

from aladin_mhe.ros.common.runtime import run_node


def main() -> int:
    return run_node(_create)


def _create() -> Any:
    from aladin_mhe.ros.simulated.gazebo import GazeboNode

    return GazeboNode()


if __name__ == '__main__':
    sys.exit(main())
