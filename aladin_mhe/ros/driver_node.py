"""The program of the route driver."""

from aladin_mhe.ros.common.runtime import program

main = program('aladin_mhe.ros.simulated.driver:DriverNode')

if __name__ == '__main__':
    raise SystemExit(main())
