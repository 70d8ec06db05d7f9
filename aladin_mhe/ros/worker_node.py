"""The worker node's program."""

import sys
from typing import Any

from aladin_mhe.ros.common.runtime import run_node, spin_inbox

# All nodes are launched at once, and a first estimate needs no worker. On a small computer the
# workers' imports would take the cores from the estimator's.
_START_DELAY = 0.8  # s


def main() -> int:
    return run_node(_create, spin=spin_inbox, delay=_START_DELAY)


def _create() -> Any:
    from aladin_mhe.ros.workers.server import (
        WorkerNode,  # late: Ctrl-C during imports is then quiet
    )

    return WorkerNode()


if __name__ == '__main__':
    sys.exit(main())
