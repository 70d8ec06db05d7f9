"""The estimator node's program."""

from aladin_mhe.ros.common.runtime import program, spin_inbox

main = program('aladin_mhe.ros.estimator.lifecycle:EstimatorNode', spin_inbox)

if __name__ == '__main__':
    raise SystemExit(main())
