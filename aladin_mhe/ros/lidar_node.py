"""The program of the simulated lidar."""

from aladin_mhe.ros.common.runtime import program

main = program('aladin_mhe.ros.simulated.lidar:LidarNode')

if __name__ == '__main__':
    raise SystemExit(main())
