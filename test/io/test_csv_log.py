import math
import re

import numpy as np
import pytest

from aladin_mhe.errors import InputError
from aladin_mhe.io.log import open_log
from aladin_mhe.settings import Settings

ODOMETRY = 'time,v,omega\n0,1,0\n0.1,2,0\n0.2,3,0\n'
OBSERVATIONS = 'time,id,range,bearing\n0.1,7,2.5,0.5\n'


@pytest.fixture
def read(tmp_path):
    def write_and_open(settings=None, **files):
        for name, text in ({'odometry': ODOMETRY, 'observations': OBSERVATIONS} | files).items():
            (tmp_path / f'{name}.csv').write_text(text)
        return open_log(tmp_path, Settings().updated(settings or {}))

    return write_and_open


def test_rows_are_sorted_with_their_ids_and_optional_columns(read):
    log = read(
        {'sensors': ['camera', 'uwb']},
        observations='time,id,range,bearing,sensor,range_noise\n0.2,7.0,3,,UWB,0.3\n0.1,a,,1,,\n',
    )
    nan = math.nan
    np.testing.assert_equal(log.sightings, [[0.1, nan, 1, nan, nan], [0.2, 3, nan, 0.3, nan]])
    assert (list(log.ids), list(log.sensors)) == (['a', '7'], ['camera', 'uwb'])
    assert log.truth() is None and log.map_path is None


@pytest.mark.parametrize(('start', 'zeros'), [(0, 6), (1_700_000_000, 6), (1_700_000_000, 3)])
def test_stamps_in_finer_units_equal_those_in_seconds(read, start, zeros):
    milliseconds = [start * 1000 + 33 * row for row in range(50)]
    rows = ''.join(f'{stamp * 10**zeros},1,0\n' for stamp in milliseconds)
    seen = f'time,id,range\n{milliseconds[3] * 10**zeros},1,2\n'
    log = read(odometry='time,v,omega\n' + rows, observations=seen)
    assert log.odometry[:, 0].tolist() == [stamp / 1000 for stamp in milliseconds]
    assert log.sightings[0, 0] == milliseconds[3] / 1000


def test_stamps_that_could_be_milliseconds_ask_for_a_unit(read):
    rows = ''.join(f'{100 * row},1,0\n' for row in range(30))
    with pytest.raises(InputError, match='time_ms'):
        read(odometry='time,v,omega\n' + rows)
    assert read(odometry='time_ms,v,omega\n' + rows).odometry[-1, 0] == 2.9


def test_degrees_are_called_out_until_they_are_declared(read):
    rows = '0.1,1,2,-3\n0.1,2,2,45\n'
    with pytest.raises(InputError, match='line 3: bearings such as 45 look like degrees'):
        read(observations='time,id,range,bearing\n' + rows)
    by_heading = read(observations='time,id,range,bearing_deg\n' + rows)
    by_setting = read(
        {'sensor.bearing_unit': 'degrees'}, observations='time,id,range,bearing\n' + rows
    )
    assert by_heading.sightings[1, 2] == by_setting.sightings[1, 2] == pytest.approx(math.pi / 4)


def test_one_wild_bearing_is_not_degrees(read):
    log = read(observations=OBSERVATIONS + '0.1,8,1,6.2\n' * 20 + '0.2,8,1,100\n')
    assert len(log.sightings) == 22


def test_a_row_without_a_time_is_counted(read, caplog):
    log = read(odometry=ODOMETRY + ',4,0\n')
    assert (len(log.odometry), log.skipped) == (3, {'row_without_time': 1})
    assert 'odometry.csv, line 5' in caplog.text


def test_files_on_different_clocks_are_called_out(read, caplog):
    read(ground_truth='time,x,y,yaw\n500,0,0,0\n')
    assert 'ground_truth.csv' in caplog.text and 'clocks or units differ' in caplog.text


@pytest.mark.parametrize(
    ('files', 'message'),
    [
        ({'odometry': 'time,v,omega\n'}, r'odometry\.csv has no rows'),
        ({'observations': 'time,id,far\n'}, "neither a range nor a bearing.*'far'"),
        ({'observations': 'time,id,range,sensor\n0,1,1,lidar\n'}, "line 2: sensor 'lidar' is not"),
    ],
)
def test_an_unusable_file_is_named(read, files, message):
    with pytest.raises(InputError, match=message):
        read(**files)


def test_a_missing_file_is_named(tmp_path):
    (tmp_path / 'Odometry.CSV').write_text(ODOMETRY)
    with pytest.raises(InputError, match=r'observations\.csv does not exist'):
        open_log(tmp_path, Settings())


@pytest.mark.parametrize(
    'header', ['ts,tag_id,distance,azimuth', 't,marker,r,theta', 'time,id,Dist (m),angle_rad']
)
def test_customary_names_are_read(read, header):
    log = read(
        odometry=ODOMETRY.replace('v,omega', 'speed,yaw_rate'),
        observations=f'{header}\n0.1,7,2.5,0.5\n',
    )
    assert (log.sightings[0, :3].tolist(), log.ids[0], log.skipped) == ([0.1, 2.5, 0.5], '7', {})
    assert log.odometry[1].tolist() == [0.1, 2.0, 0.0]


@pytest.mark.parametrize(
    ('text', 'named'),
    [
        ('time,id,how_far,bearing,note\n0.1,7,2.5,0.5,a', "no range.*'how_far', 'note'"),
        ('time,id,range,bearing,distance\n0.1,7,,0.5,2.5', "no range.*'distance'"),
        ('time,id,range,angle,phi\n0.1,7,2.5,0.5,0.1', "no bearing.*'angle', 'phi'"),
    ],
)
def test_unread_columns_are_named_where_a_measurement_is_missing(read, caplog, text, named):
    assert read(observations=text).skipped['unread_column']
    assert re.search(named, caplog.text)


def test_fixes_a_second_apart_share_the_odometrys_microseconds(read):
    stamps = [1_700_000_000_000_000 + 100_000 * row for row in range(30)]
    log = read(
        odometry='ts,v,omega\n' + ''.join(f'{stamp},1,0\n' for stamp in stamps),
        fixes='ts,x,y,heading,varX,varY\n' + ''.join(f'{s},1,2,0.5,4,9\n' for s in stamps[::10]),
    )
    np.testing.assert_equal(log.fixes[1], [1_700_000_001, 1, 2, math.nan, 0.5, math.nan, 4, 0, 9])
