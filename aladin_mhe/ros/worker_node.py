"""The worker node's program."""

from aladin_mhe.ros.common.runtime import program, spin_inbox

# All nodes are launched at once, and a first estimate needs no worker. On a small computer the
# workers' imports would take the cores from the estimator's.
_START_DELAY = 0.8  # s

main = program('aladin_mhe.ros.workers.server:WorkerNode', spin_inbox, _START_DELAY)

if __name__ == '__main__':
    raise SystemExit(main())
