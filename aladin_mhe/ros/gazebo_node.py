"""The program of Gazebo Classic and our bridge to it."""

from aladin_mhe.ros.common.runtime import program

main = program('aladin_mhe.ros.simulated.gazebo:GazeboNode')

if __name__ == '__main__':
    raise SystemExit(main())
