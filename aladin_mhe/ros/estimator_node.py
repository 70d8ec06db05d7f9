"""The estimator node's program."""

import sys
from typing import Any

from aladin_mhe.ros.common.runtime import run_node, spin_inbox


def main() -> int:
    return run_node(_create, spin=spin_inbox)


def _create() -> Any:
    from aladin_mhe.ros.estimator.lifecycle import (
        EstimatorNode,  # late: Ctrl-C during imports is then quiet
    )

    return EstimatorNode()


if __name__ == '__main__':
    sys.exit(main())
