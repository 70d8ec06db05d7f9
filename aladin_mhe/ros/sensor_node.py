"""The program of the simulated landmark sensor."""

from aladin_mhe.ros.common.runtime import program

main = program('aladin_mhe.ros.simulated.sensor:SensorNode')

if __name__ == '__main__':
    raise SystemExit(main())
