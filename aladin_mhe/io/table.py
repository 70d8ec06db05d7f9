"""CSV files as columns, whatever their separator, decimal mark and preamble."""

import csv
import itertools
import sys
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TextIO

import numpy as np
from numpy.typing import NDArray

from aladin_mhe.errors import InputError
from aladin_mhe.io.columns import UNITS, Heading, parse_heading, units_in_si
from aladin_mhe.io.text import check_decoded, open_text, parse_number

MAX_LINE = 100_000
MAX_PREAMBLE = 100

_SEPARATORS = ',;\t| '
_BLOCK = 1 << 18

_Block = tuple[NDArray[np.int64], Sequence[Sequence[str]]]
"""Line numbers, and the cells of those lines by column."""


@dataclass(frozen=True)
class Table:
    """The columns that a file has, of those asked for. Numbers are in SI units, NaN if empty."""

    path: Path
    numbers: dict[str, NDArray[np.float64]]
    texts: dict[str, list[str]]
    units: dict[str, str]
    """As the header states them; empty where it does not."""
    lines: NDArray[np.int64]


@dataclass(frozen=True)
class _Header:
    line: int
    separator: str
    cells: list[str]
    columns: dict[int, Heading]


def read_table(
    path: Path, what: str, limit: int, required: Sequence[str], optional: Sequence[str] = ()
) -> Table:
    """Read the named columns. Those that have no unit in `columns.UNITS` are text."""
    with open_text(path, what, limit) as file:
        try:
            return _read_rows(path, file, _find_header(path, file, required, optional))
        except csv.Error as error:
            raise InputError(f'{path}: not valid CSV: {error}') from None


def _find_header(
    path: Path, file: TextIO, required: Sequence[str], optional: Sequence[str]
) -> _Header:
    nearest = list(required)
    for line in range(1, MAX_PREAMBLE + 1):
        text = file.readline(MAX_LINE)
        for separator in _SEPARATORS:
            cells = next(_split([text.removeprefix('# ').rstrip('\n')], separator))
            headings = dict(enumerate(map(parse_heading, cells)))
            names = [heading.name for heading in headings.values()]
            if missing := [name for name in required if name not in names]:
                nearest = min(nearest, missing, key=len)
                continue
            wanted = [name for name in (*required, *optional) if name in names]
            if twice := [name for name in wanted if names.count(name) > 1]:
                raise InputError(f'{path}, line {line}: two columns give {twice[0]}')
            columns = {index: headings[index] for index in map(names.index, wanted)}
            return _Header(line, separator, cells, columns)
    if not path.stat().st_size:
        raise InputError(f'{path} is empty')
    lack = 'no header row' if len(nearest) == len(required) else f'no column {nearest[0]!r}'
    raise InputError(f'{path} has {lack}; it needs the columns {", ".join(required)}')


def _split(lines: Sequence[str], separator: str) -> Iterator[list[str]]:
    return csv.reader(lines, delimiter=separator, skipinitialspace=True)


def _read_rows(path: Path, file: TextIO, header: _Header) -> Table:
    numeric = {index: column for index, column in header.columns.items() if column.name in UNITS}
    try:
        scales = {column.name: units_in_si(column) for column in numeric.values()}
    except ValueError as error:
        raise InputError(f'{path}, line {header.line}: {error}') from None
    numbers = {name: [np.empty(0)] for name in scales}
    texts: dict[str, list[str]] = {n: [] for n, _ in header.columns.values() if n not in scales}
    all_lines = [np.empty(0, np.int64)]
    for lines, cells in _blocks(path, file, header):
        all_lines.append(lines)
        digits = ''.join(''.join(cells[index]) for index in numeric)
        marks = ''.join(mark for mark in '.,' if mark in digits)
        for index, (name, _) in header.columns.items():
            if name in numbers:
                numbers[name].append(_numbers(path, name, lines, cells[index], marks))
            else:
                texts[name] += _texts(path, lines, cells[index])
    columns = {name: np.concatenate(parts) / scales[name] for name, parts in numbers.items()}
    return Table(path, columns, texts, dict(header.columns.values()), np.concatenate(all_lines))


def _blocks(path: Path, file: TextIO, header: _Header) -> Iterator[_Block]:
    first = header.line + 1
    while text := file.read(_BLOCK):
        text += (rest := file.readline(MAX_LINE))
        if len(rest) == MAX_LINE:
            line = first + text.count('\n', 0, -1)
            raise InputError(f'{path}, line {line}: over the limit of {MAX_LINE} characters')
        while text.count('"') % 2 and (rest := file.readline(MAX_LINE)) and len(text) < 2 * _BLOCK:
            text += rest  # a quoted cell runs over the end of the block
        lines = text.removesuffix('\n').split('\n')
        yield _plain_block(text, lines, first, header) or _any_block(path, lines, first, header)
        first += len(lines)


def _plain_block(text: str, lines: list[str], first: int, header: _Header) -> _Block | None:
    """The fast way, for lines that are all unquoted and full rows."""
    separator, width = header.separator, len(header.cells)
    if any(mark in text for mark in '"#\x1a') or header.cells[min(header.columns)] in text:
        return None
    if set(map(str.count, lines, itertools.repeat(separator))) != {width - 1}:
        return None
    cells = separator.join(lines).split(separator)
    if not all(map(str.strip, cells[min(header.columns) :: width])) or not header.cells[-1]:
        return None
    return first + np.arange(len(lines)), [cells[index::width] for index in range(width)]


def _any_block(path: Path, lines: list[str], first: int, header: _Header) -> _Block:
    width = max(index for index, cell in enumerate(header.cells) if cell.strip()) + 1
    kept = [
        (line, text.strip('\x1a\ufeff') + '\n')
        for line, text in enumerate(lines, first)
        if not text.lstrip().startswith('#')
    ]
    reader = _split([text for _, text in kept], header.separator)
    numbers, rows = [], []
    for row in reader:
        line = kept[reader.line_num - 1][0]  # type: ignore[attr-defined]
        if not ''.join(row).strip() or row == header.cells:
            continue
        if ''.join(row[width:]).strip():
            hint = '; decimal commas need semicolons between cells' * (header.separator == ',')
            raise InputError(f'{path}, line {line}: {len(row)} cells under {width} headings{hint}')
        numbers.append(line)
        rows.append(row[:width] + [''] * (width - len(row)))
    return np.array(numbers, np.int64), list(zip(*rows, strict=True)) or [()] * width


def _numbers(
    path: Path, name: str, lines: NDArray[np.int64], cells: Sequence[str], marks: str
) -> NDArray[np.float64]:
    if len(marks) < 2:
        plain = [cell.replace(',', '.') for cell in cells] if marks == ',' else cells
        try:
            return np.array(plain if all(plain) else [cell or 'nan' for cell in plain], float)
        except ValueError:
            pass
    values = np.empty(len(cells))
    for row, cell in enumerate(cells):
        try:
            values[row] = parse_number(cell, marks)
        except ValueError as error:
            raise InputError(f'{path}, line {lines[row]}: {name} {cell[:40]!r} {error}') from None
    return values


def _texts(path: Path, lines: NDArray[np.int64], cells: Sequence[str]) -> Iterator[str]:
    # Equal cells share one string, which keeps a long log small.
    cleaned = {
        cell: sys.intern(check_decoded(cell.strip(), f'{path}, line {line}'))
        for cell, line in dict(zip(cells[::-1], lines[::-1].tolist(), strict=True)).items()
    }
    return map(cleaned.__getitem__, cells)
