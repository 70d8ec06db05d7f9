"""Occupancy grids as map_server's YAML and image, read by the rules of Nav2 since Jazzy."""

import math
import warnings
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from aladin_mhe.errors import InputError
from aladin_mhe.grid import FREE, MAX_CELLS, OCCUPIED, UNKNOWN, WALL, OccupancyGrid, check_size
from aladin_mhe.io.text import MEGABYTE, parse_number
from aladin_mhe.io.yaml_tree import read_yaml

_KEYS = ('image', 'resolution', 'origin', 'negate', 'occupied_thresh', 'free_thresh')
_FORMATS = ('PPM', 'PNG', 'BMP', 'JPEG', 'TIFF', 'GIF')  # Pillow's PPM includes PGM
_TRUTHS = {'0': False, 'false': False, 'no': False, 'off': False, 'n': False}
_TRUTHS |= {'1': True, 'true': True, 'yes': True, 'on': True, 'y': True}
_MAX_BYTES = MEGABYTE  # of the YAML
_WHITE = 255
_CELLS_AT_ONCE = 1_000_000


def is_grid_file(path: Path | str) -> bool:
    """Whether this is a map_server YAML, and so not a map of landmarks."""
    path = Path(path).expanduser()
    if path.suffix.lower() not in ('.yaml', '.yml') or not path.is_file():
        return False
    tree = path.stat().st_size <= _MAX_BYTES and read_yaml(path, 'map', _MAX_BYTES)
    return isinstance(tree, dict) and len(tree.keys() & _KEYS) > 1 and 'landmarks' not in tree


def read_grid(path: Path | str) -> OccupancyGrid:
    """Read a map_server YAML and the image that it names."""
    path = Path(path).expanduser()
    tree = read_yaml(path, 'grid', _MAX_BYTES)
    try:
        if missing := [key for key in _KEYS if not isinstance(tree, dict) or not tree.get(key)]:
            raise InputError(f"{', '.join(missing)} must be given, as in map_server's YAML")
        if not isinstance(origin := tree['origin'], list) or len(origin) != 3:
            raise InputError(f'origin must be [x, y, yaw], not {origin}')
        x, y, yaw = (_number('origin', value) for value in origin)
        resolution = _number('resolution', tree['resolution'])
        mode = str(tree.get('mode', 'trinary')).strip().lower()
        image = path.parent / str(tree['image'])
        cells = _read_cells(image, _occupancies(tree, mode), sees_alpha=mode != 'raw')
        return OccupancyGrid(cells, resolution, (x, y, yaw))
    except InputError as error:
        raise InputError(f'grid {path}: {error}') from None


def write_grid(grid: OccupancyGrid, path: Path) -> Path:
    """Write the YAML `path` and a PGM beside it, with cells as walls, free or unknown."""
    from PIL import Image

    shades = np.select([grid.cells >= WALL, grid.cells == UNKNOWN], [0, 205], 254)
    Image.fromarray(shades[::-1].astype(np.uint8)).save(image := path.with_suffix('.pgm'))
    values = image.name, grid.resolution, list(grid.origin), 0, 0.65, 0.196
    path.write_text(''.join(f'{key}: {value}\n' for key, value in zip(_KEYS, values, strict=True)))
    return path


def _number(key: str, text: Any) -> float:
    try:
        number = parse_number(str(text))
    except ValueError as error:
        raise InputError(f'{key}: {text!r} {error}') from None
    if not math.isfinite(number):
        raise InputError(f'{key}: {text!r} is not a finite number')
    return number


def _occupancies(tree: dict[str, Any], mode: str) -> NDArray[np.int8]:
    """For each shade of grey. In single precision like Nav2's, which settles ties."""
    if mode not in ('trinary', 'scale', 'raw'):
        raise InputError(f'mode must be trinary, scale or raw, not {mode!r}')
    if (negate := _TRUTHS.get(str(tree['negate']).strip().lower())) is None:
        raise InputError(f'negate must be 0 or 1, not {tree["negate"]!r}')
    shades = np.arange(_WHITE + 1, dtype=np.float32)
    if mode == 'raw':
        return np.where(shades <= OCCUPIED, shades, UNKNOWN).astype(np.int8)
    free, full = (np.float32(_number(k, tree[k])) for k in ('free_thresh', 'occupied_thresh'))
    if not free <= full <= 1.0:
        raise InputError(f'free_thresh ({free:g}) and occupied_thresh ({full:g}) must rise to 1')
    share = shades / _WHITE if negate else 1.0 - shades / _WHITE
    between: Any = UNKNOWN
    if mode == 'scale' and free < full:
        between = np.floor((share - free) / (full - free) * OCCUPIED + 0.5)
    return np.select([share <= free, share >= full], [FREE, OCCUPIED], between).astype(np.int8)


def _read_cells(path: Path, occupancies: NDArray[np.int8], sees_alpha: bool) -> NDArray[np.int8]:
    """A band of rows at a time, so that only the image and the cells are ever held whole."""
    from PIL import Image

    if not path.is_file():
        raise InputError(f'its image {path} does not exist')
    try:
        with warnings.catch_warnings():
            warnings.simplefilter('ignore', Image.DecompressionBombWarning)  # we have a limit
            with Image.open(path, formats=_FORMATS) as image:
                check_size(width := image.width, height := image.height)
                cells, rows = np.empty((height, width), np.int8), _CELLS_AT_ONCE // width + 1
                for top in range(0, height, rows):
                    band = image.crop((0, top, width, min(top + rows, height)))
                    shades, clear = _shades(band)
                    values = np.where(clear & sees_alpha, UNKNOWN, occupancies[shades])
                    cells[::-1][top : top + rows] = values  # an image begins at the top
                return cells
    except InputError:
        raise
    except Image.DecompressionBombError:
        raise InputError(f'its image {path} exceeds the limit of {MAX_CELLS:,} cells') from None
    except (OSError, SyntaxError, ValueError) as error:
        raise InputError(f'its image {path} is not a whole PGM, PNG or BMP: {error}') from None


def _shades(image: Any) -> tuple[Any, Any]:
    """The grey of each pixel from 0 to 255, and whether it is at all transparent."""
    if image.mode.startswith('I'):  # 16 bits, which Pillow would clip and not scale
        values = np.asarray(image)
        return values.clip(0, 0xFFFF) // 257, values == image.info.get('transparency', -1)
    if 'A' not in image.mode and 'transparency' not in image.info:
        return np.asarray(image.convert('L')), False
    pixels = np.asarray(image.convert('RGBA').convert('LA'))
    return pixels[..., 0], pixels[..., 1] < _WHITE
