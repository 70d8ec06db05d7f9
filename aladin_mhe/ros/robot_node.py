"""The program of the built-in robot."""

from aladin_mhe.ros.common.runtime import program

main = program('aladin_mhe.ros.simulated.robot:RobotNode')

if __name__ == '__main__':
    raise SystemExit(main())
