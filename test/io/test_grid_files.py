"""Grids as map_server's YAML and image."""

import math

import numpy as np
import pytest
from PIL import Image

from aladin_mhe import OccupancyGrid, read_grid
from aladin_mhe.errors import InputError
from aladin_mhe.io.maps.grid_files import is_grid_file, write_grid

SHADES = np.array([[0, 89, 90, 128], [204, 205, 206, 255]], np.uint8)
TRINARY = [[-1, -1, 0, 0], [100, 100, -1, -1]]


def saved(folder, pixels=None, suffix='png', **changes):
    (pixels or Image.fromarray(SHADES)).save(folder / f'map.{suffix}')
    keys = {'image': f'map.{suffix}', 'resolution': 0.5, 'origin': [1, 2, 0], 'negate': 0}
    keys |= {'occupied_thresh': 0.65, 'free_thresh': 0.196, **changes}
    text = ''.join(f'{key}: {value}\n' for key, value in keys.items() if value is not None)
    (folder / 'map.yaml').write_text(text)
    return folder / 'map.yaml'


@pytest.mark.parametrize(
    ('changes', 'cells'),
    [
        ({}, TRINARY),
        ({'free_thresh': 0.25}, [[0, 0, 0, 0], [100, 100, -1, -1]]),
        ({'negate': 'true'}, [[100, 100, 100, 100], [0, -1, -1, -1]]),
        ({'mode': 'Scale'}, [[1, 0, 0, 0], [100, 100, 99, 67]]),
        ({'mode': 'raw', 'negate': 1}, [[-1, -1, -1, -1], [0, 89, 90, -1]]),
    ],
)
def test_shades_become_cells_with_the_bottom_row_first(tmp_path, changes, cells):
    assert read_grid(saved(tmp_path, **changes)).cells.tolist() == cells


@pytest.mark.parametrize('form', ['L pgm', 'L bmp', 'RGB png', 'RGBA png', 'LA png', 'P png'])
def test_every_form_of_an_image_gives_the_same_cells(tmp_path, form):
    mode, suffix = form.split()
    pixels = Image.fromarray(SHADES).convert(mode)
    assert read_grid(saved(tmp_path, pixels, suffix)).cells.tolist() == TRINARY


def test_sixteen_bits_are_scaled(tmp_path):
    deep = SHADES.astype(np.uint16) * 257
    assert read_grid(saved(tmp_path, Image.fromarray(deep))).cells.tolist() == TRINARY
    path = saved(tmp_path, suffix='pgm')
    path.with_suffix('.pgm').write_bytes(b'P5\n4 2\n65535\n' + deep.astype('>u2').tobytes())
    assert read_grid(path).cells.tolist() == TRINARY


def test_a_pixel_that_is_not_opaque_is_unknown_except_in_raw_mode(tmp_path):
    pixels = Image.fromarray(np.array([[[0, 0, 0, 255], [0, 0, 0, 254]]], np.uint8))
    assert read_grid(saved(tmp_path, pixels)).cells.tolist() == [[100, -1]]
    assert read_grid(saved(tmp_path, pixels, mode='raw')).cells.tolist() == [[0, 0]]


def test_the_origin_is_the_corner_of_a_cell_and_turns_the_grid(tmp_path):
    grid = read_grid(saved(tmp_path, origin=[1, 2, math.pi / 2]))
    assert grid.centres(1, 0) == pytest.approx(0.25 + 2.25j)
    assert grid.at(np.array([0.25 + 2.25j, 0.75 + 3.75j, 1.1 + 2.25j])).tolist() == [100, 0, -1]


@pytest.mark.parametrize(
    ('changes', 'words'),
    [
        ({'resolution': None, 'negate': None}, 'resolution, negate must be given'),
        ({'resolution': -1}, 'resolution must be metres from 0.005 to 10'),
        ({'resolution': 5e-5}, 'resolution must be metres from 0.005 to 10'),
        ({'resolution': 'fine'}, "resolution: 'fine' is not a number"),
        ({'origin': [1, 2]}, r'origin must be \[x, y, yaw\]'),
        ({'mode': 'binary'}, 'mode must be trinary, scale or raw'),
        ({'occupied_thresh': 65}, 'occupied_thresh'),
        ({'image': 'gone.pgm'}, 'gone.pgm does not exist'),
        ({'image': 'map.yaml'}, 'is not a whole PGM'),
    ],
)
def test_a_bad_file_is_refused_with_its_name_and_the_cause(tmp_path, changes, words):
    with pytest.raises(InputError, match=f'map.yaml: .*{words}'):
        read_grid(saved(tmp_path, **changes))


@pytest.mark.parametrize(
    ('size', 'words'),
    [(b'100 100', 'not a whole'), (b'13000 13000', '150,000,000'), (b'99999 99999', '150,000,000')],
)
def test_an_image_that_is_cut_short_or_too_large_is_refused(tmp_path, size, words):
    path = saved(tmp_path, suffix='pgm')
    path.with_suffix('.pgm').write_bytes(b'P5\n' + size + b'\n255\n' + bytes(10))
    with pytest.raises(InputError, match=words):
        read_grid(path)


def test_a_written_grid_reads_back_whatever_its_size(tmp_path):
    cells = np.random.default_rng(0).choice([-1, 0, 100], (1500, 900))
    grid = OccupancyGrid(cells, 0.05, (-3.0, 1e-7, 0.3))
    assert read_grid(write_grid(grid, tmp_path / 'a.yaml')) == grid


def test_a_grid_is_told_from_a_map_of_landmarks(tmp_path):
    (tmp_path / 'tags.yaml').write_text('origin: [0, 0]\ndoor: [1, 2]\n')
    assert is_grid_file(saved(tmp_path, resolution=None))
    assert not is_grid_file(tmp_path / 'tags.yaml')


def test_maps_as_people_save_them_have_free_and_occupied_cells(data_dir):
    paths = sorted(data_dir.glob('grid/map_files/*/*.yaml'))
    assert len(paths) >= 10
    for path in paths:
        cells = read_grid(path).cells
        assert (cells == 0).any() and (cells >= 50).any(), path
