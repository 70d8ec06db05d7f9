"""The processor time from a serialised scan of 1,500 beams to its detections."""

import statistics
import time

import numpy as np

from aladin_mhe.io.bags.definitions import standard_types
from aladin_mhe.io.scans import detect
from aladin_mhe.settings import SensorSettings
from benchmarks.anonymous_data import CREDITS, Scans, example_sensor, lego_scans, unsw_scans

_BEAMS = 1500
_TYPE = 'sensor_msgs/msg/LaserScan'


def milliseconds(scans: Scans, sensor: SensorSettings) -> list[float]:
    """For each scan, with its beams repeated until there are enough."""
    store, spent = standard_types(), []
    stamp = store.types['builtin_interfaces/msg/Time'](0, 0)
    header = store.types['std_msgs/msg/Header'](stamp, 'laser')
    for _, scan in scans:
        beams = np.arange(_BEAMS) * len(scan.ranges) // _BEAMS
        fields = vars(scan) | {
            'angle_increment': scan.angle_increment * len(scan.ranges) / _BEAMS,
            'ranges': np.float32(scan.ranges[beams]),
            'intensities': np.float32(scan.intensities[beams] if sensor.min_intensity else []),
        }
        message = store.types[_TYPE](header=header, angle_max=0.0, scan_time=0.0, **fields)
        data = store.serialize_cdr(message, _TYPE)
        started = time.process_time()
        detect(store.deserialize_cdr(data, _TYPE), sensor)
        spent.append(1e3 * (time.process_time() - started))
    return spent


def main() -> None:
    for kind, family, scans in (('poles', 'lego', lego_scans), ('reflectors', 'unsw', unsw_scans)):
        spent = milliseconds(scans(), example_sensor(family))
        print(
            f'{kind}: {statistics.median(spent):.2f} ms median, '
            f'{np.percentile(spent, 99):.2f} ms p99. Data: {CREDITS[family]}.'
        )


if __name__ == '__main__':
    main()
