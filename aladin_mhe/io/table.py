"""CSV files as columns, whatever their separator, decimal mark and preamble."""

import contextlib
import csv
import itertools
import re
import sys
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TextIO

import numpy as np
from numpy.typing import NDArray

from aladin_mhe.errors import InputError
from aladin_mhe.io.columns import TEXT_COLUMNS, Heading, units_in_si
from aladin_mhe.io.header import MAX_LINE, Header, find_header, split_cells
from aladin_mhe.io.text import UNDECODABLE, check_decoded, decimal_marks, open_text, parse_number

_BLOCK = 1 << 18
_COMMENT = re.compile(r'\s*#')
# A map's rows may be its ids, so a spreadsheet's error in its first column must not hide a row.
_COMMENT_IN_MAP = re.compile(r'\s*#(?!(DIV/0!|N/A|NAME\?|NULL!|NUM!|REF!|VALUE!))')


@dataclass(frozen=True)
class Table:
    """The columns that a file has, of those asked for. Numbers are in SI units, NaN if empty."""

    path: Path
    numbers: dict[str, NDArray[np.float64]]
    texts: dict[str, list[str]]
    units: dict[str, str]
    """As the header states them; empty where it does not."""
    lines: NDArray[np.int64]
    unread: list[str]
    """The headings of the other columns."""


def read_table(
    path: Path,
    what: str,
    limit: int,
    required: Sequence[str],
    optional: Sequence[str] = (),
    usual: Sequence[str] = (),
) -> Table:
    """Read the named columns. `usual` ones are optional too, but help to find the header."""
    with open_text(path, what, limit) as file:
        try:
            return _read_rows(path, file, find_header(path, file, required, optional, usual))
        except csv.Error as error:
            raise InputError(f'{path}: not valid CSV: {error}') from None


def _read_rows(path: Path, file: TextIO, header: Header) -> Table:
    units = dict(header.columns.values())
    try:
        scales = {n: units_in_si(Heading(n, u)) for n, u in units.items() if n not in TEXT_COLUMNS}
    except ValueError as error:
        raise InputError(f'{path}, line {header.line}: {error}') from None
    numbers = {name: [np.empty(0)] for name in scales}
    texts: dict[str, list[str]] = {name: [] for name in units if name not in scales}
    all_lines = [np.empty(0, np.int64)]
    for first, text in _blocks(path, file, header.line + 1):
        lines, columns = _rows(path, text, first, header)
        all_lines.append(lines)
        for name, parts in numbers.items():
            parts.append(columns[name] / scales[name])
        for name, cells in texts.items():
            cells += _texts(path, lines, columns[name])
    joined = {name: np.concatenate(parts) for name, parts in numbers.items()}
    return Table(path, joined, texts, units, np.concatenate(all_lines), header.unread())


def _blocks(path: Path, file: TextIO, first: int) -> Iterator[tuple[int, str]]:
    """Runs of whole rows, each with the number of its first line."""
    while text := file.read(_BLOCK):
        text += (rest := file.readline(MAX_LINE))
        if len(rest) == MAX_LINE:
            line = first + text.count('\n', 0, -1)
            raise InputError(f'{path}, line {line}: over the limit of {MAX_LINE} characters')
        in_quotes = text.count('"') % 2
        while in_quotes and len(text) < 2 * _BLOCK and (rest := file.readline(MAX_LINE)):
            text += rest
            in_quotes ^= rest.count('"') % 2
        yield first, text.removesuffix('\n')
        first += text.count('\n')


def _rows(
    path: Path, text: str, first: int, header: Header
) -> tuple[NDArray[np.int64], dict[str, Any]]:
    """Line numbers, and the values on those lines by column."""
    width = max(index for index, cell in enumerate(header.cells) if cell.strip()) + 1
    is_map = 0 in header.columns and header.columns[0].name in ('x', 'y')
    comment = _COMMENT_IN_MAP if is_map else _COMMENT
    kept = {
        line: row.strip('\x1a\ufeff') + '\n'
        for line, row in enumerate(text.split('\n'), first)
        if not comment.match(row)
    }
    numbering, reader = list(kept), split_cells(list(kept.values()), header.separator)
    lines, rows = [], []
    for row in reader:
        line = numbering[reader.line_num - 1]
        if not ''.join(row).strip() or row == header.cells:
            continue
        if ''.join(row[width:]).strip():
            hint = '; decimal commas need semicolons between cells' * (header.separator == ',')
            raise InputError(f'{path}, line {line}: {len(row)} cells under {width} headings{hint}')
        lines.append(line)
        rows.append(row + [''] * (width - len(row)))
    columns: dict[str, Any] = {n: [row[i] for row in rows] for i, (n, _) in header.columns.items()}
    numeric = {name: cells for name, cells in columns.items() if name not in TEXT_COLUMNS}
    for name, marks in _marks_by_column(numeric).items():
        columns[name] = _numbers(path, name, lines, numeric[name], marks)
    return np.array(lines, np.int64), columns


def _marks_by_column(columns: dict[str, list[str]]) -> dict[str, str]:
    """Each column's decimal marks: by its own cells, or if they leave it open, by the others."""
    digits = ''.join(map(''.join, columns.values()))
    if ',' not in digits or '.' not in digits:
        return dict.fromkeys(columns, ',' if ',' in digits else '.')
    shared = decimal_marks(itertools.chain(*columns.values()))
    return {
        name: decimal_marks(cells) or ''.join(mark for mark in shared if mark in ''.join(cells))
        for name, cells in columns.items()
    }


def _numbers(
    path: Path, name: str, lines: Sequence[int], cells: Sequence[str], marks: str
) -> NDArray[np.float64]:
    if marks in ('.', ',') and {'.': ',', ',': '.'}[marks] not in ''.join(cells):
        with contextlib.suppress(ValueError):
            return np.array([cell.replace(',', '.') or 'nan' for cell in cells], float)
    values = np.empty(len(cells))
    for row, cell in enumerate(cells):
        try:
            values[row] = parse_number(cell, marks)
        except ValueError as error:
            raise InputError(f'{path}, line {lines[row]}: {name} {cell[:40]!r} {error}') from None
    return values


def _texts(path: Path, lines: NDArray[np.int64], cells: list[str]) -> Iterator[str]:
    # Equal cells share one string, which keeps a long log small.
    cleaned = {cell: sys.intern(cell.strip()) for cell in dict.fromkeys(cells)}
    for cell in cleaned:
        if UNDECODABLE in cell:
            check_decoded(cell, f'{path}, line {lines[cells.index(cell)]}')
    return map(cleaned.__getitem__, cells)
