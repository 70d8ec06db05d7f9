import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from aladin_mhe.errors import InputError
from aladin_mhe.io.header import MAX_LINE
from aladin_mhe.io.table import read_table

CLEAN = 'id,x,y\n7,1.5,-0.001\ntür,1234.25,2.0\n'


def read(folder, content, limit=10**7):
    path = folder / 'table.csv'
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return read_table(path, 'table', limit, ('id', 'x', 'y'), ('yaw',))


SAME = {
    'clean': CLEAN,
    'byte-order mark': CLEAN.encode('utf-8-sig'),
    'utf-16': CLEAN.encode('utf-16'),
    'utf-16 without a mark': CLEAN.encode('utf-16-be'),
    'utf-32': CLEAN.encode('utf-32'),
    'windows line ends': CLEAN.replace('\n', '\r\n'),
    'mac line ends': CLEAN.replace('\n', '\r'),
    'decimal commas': CLEAN.replace(',', ';').replace('.', ','),
    'quoted decimal commas': 'id,x,y\n7,"1,5","-0,001"\ntür,"1234,25",2\n',
    'tabs': CLEAN.replace(',', '\t'),
    'aligned with spaces': 'id   x        y\n7    1.5      -0.001\ntür  1234.25  2\n',
    'padded capitals': ' ID , X , Y \n 7 , 1.5 , -1E-3 \n tür , 1234.25 , 2 \n',
    'title': 'Hall B, surveyed in May\n\n' + CLEAN,
    'title in a code page': 'Grün\n'.encode('cp1252') + CLEAN.encode(),
    'commented header': '# ' + CLEAN,
    'empty rows and comments': CLEAN.replace('\n', '\n\n,,\n# note, "open\n'),
    'other columns': 'note,y,id,x\n"a,\nb",-0.001,7,1.5\n,2,tür,1234.25\n',
    'trailing separators': CLEAN.replace('\n', ',\n'),
    'repeated header': CLEAN.replace('\ntür', '\nid,x,y\ntür'),
    'grouped digits': 'id;x;y\n7;1,5;\N{MINUS SIGN}0,001\ntür;1.234,25;2\n',
    'customary names': 'Tag ID,pos_x,pos_y_cm\n7,1.5,-0.1\ntür,1234.25,200\n',
    'own name first': 'name,id,x,y\na,7,1.5,-0.001\nb,tür,1234.25,2\n',
    'units': 'id,X (mm),y_cm\n7,1500,-0.1\ntür,1234250,200\n',
}


@pytest.mark.parametrize('form', SAME)
def test_every_way_of_saving_gives_the_same_columns(tmp_path, form):
    table = read(tmp_path, SAME[form])
    assert table.texts == {'id': ['7', 'tür']}
    assert {name: list(column) for name, column in table.numbers.items()} == {
        'x': [1.5, 1234.25],
        'y': [-0.001, 2.0],
    }


REFUSED = {
    'is empty': '',
    'no header row': '1,2,3\n',
    "no column 'y'": 'id,x\n1,2\n',
    "no column 'id': line 1 has 'ts', 'x', 'y', and it needs the columns id, x, y": 'ts,x,y\n1,2,3',
    "'id' or 'x' or 'y': line 2 has 'code', 'east cm'": 'A long, long title\ncode;east cm\n1;2',
    'line 1: two columns give x': 'id,x,y,X\n',
    "x cannot be in 'ft'": 'id,x (ft),y\n',
    "line 4: y 'two' is not a number": 'id,x,y\n1,1,1\n\n2,2,two\n',
    'line 2: 5 cells under 3 headings; decimal commas': 'id,x,y\n1,1,5,2,5\n',
    "line 2: x '1,234' could be thousands": 'id,x,y\n1,"1,234",0.5\n',
    'line 3: .* unknown encoding': CLEAN.encode('cp1252'),
    'NUL bytes': b'PK\x03\x04\x00\x00 a spreadsheet',
    'line 2: over the limit': 'id,x,y\n' + '1' * 5 * MAX_LINE,
}


@pytest.mark.parametrize('message', REFUSED)
def test_a_refusal_names_file_and_cause(tmp_path, message):
    with pytest.raises(InputError, match=rf'table\.csv.*{message}'):
        read(tmp_path, REFUSED[message])


def test_a_file_over_the_limit_is_refused(tmp_path):
    with pytest.raises(InputError, match='the limit is 1 MB'):
        read(tmp_path, CLEAN + '\n' * 10**6, limit=10**6)


def test_missing_cells_are_nan_and_stated_degrees_are_converted(tmp_path):
    table = read(tmp_path, 'id,x,y,Yaw [deg]\n1,,N/A,90\n2,1,2\n')
    np.testing.assert_equal(table.numbers['y'], [math.nan, 2.0])
    np.testing.assert_allclose(table.numbers['yaw'], [math.pi / 2, math.nan])


def test_a_column_follows_its_own_decimal_mark(tmp_path):
    table = read(tmp_path, 'id;x;y\n1;0.5;1,875\n2;1.125;2,5\n')
    assert (list(table.numbers['x']), list(table.numbers['y'])) == ([0.5, 1.125], [1.875, 2.5])


def test_a_column_that_leaves_its_mark_open_follows_the_others(tmp_path):
    table = read(tmp_path, 'id;x;y;yaw\n1;0.5;1,875;0,25\n')
    assert list(table.numbers['y']) == [1.875]


def test_line_numbers_hold_through_a_long_file(tmp_path):
    rows = [f'{n},{n}.5,0\n' if n != 9 else '\n' for n in range(2, 60_000)]
    table = read(tmp_path, 'id,x,y\n' + ''.join(rows))
    assert len(table.lines) == len(rows) - 1
    np.testing.assert_array_equal(table.numbers['x'], table.lines + 0.5)


@settings(derandomize=True, max_examples=100, deadline=None, database=None)
@given(
    rows=st.lists(st.tuples(*[st.floats(allow_nan=False)] * 2), max_size=5),
    dialect=st.sampled_from([',.', ';.', ';,', '\t.', '\t,', '|.']),
)
def test_any_numbers_come_back_exactly(tmp_path_factory, rows, dialect):
    text = 'id,x,y\n' + ''.join(f'a,{x!r},{y!r}\n' for x, y in rows)
    table = read(tmp_path_factory.getbasetemp(), text.translate(str.maketrans(',.', dialect)))
    assert list(zip(table.numbers['x'], table.numbers['y'], strict=True)) == rows


@settings(derandomize=True, max_examples=300, deadline=None, database=None)
@given(st.text('1,.;"#\n \tex-\0', max_size=25))
def test_any_text_is_read_or_refused_in_one_line(tmp_path_factory, body):
    try:
        table = read(tmp_path_factory.getbasetemp(), 'id,x,y\n' + body)
    except InputError as error:
        assert '\n' not in str(error)
    else:
        assert len(table.lines) == len(table.texts['id']) == len(table.numbers['x'])
