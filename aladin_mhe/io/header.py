"""Finds the header row of a CSV file, and the separator that it uses."""

import csv
import logging
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TextIO

from aladin_mhe.errors import InputError
from aladin_mhe.io.columns import Heading, match_columns, parse_heading

MAX_LINE = 100_000
MAX_PREAMBLE = 100

_SEPARATORS = ',;\t| '
_NUMBER = re.compile(r'\s*[-+]?[.,]?\d')
_MOST_LISTED = 20

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class Header:
    line: int
    separator: str
    cells: list[str]
    columns: dict[int, Heading]

    def unread(self) -> list[str]:
        others = (cell for index, cell in enumerate(self.cells) if index not in self.columns)
        return [cell.strip() for cell in others if cell.strip()]

    def lacks(self, required: Sequence[str]) -> list[str]:
        names = {heading.name for heading in self.columns.values()}
        return [name for name in required if name not in names]


def split_cells(lines: Sequence[str], separator: str) -> Any:
    return csv.reader(lines, delimiter=separator, skipinitialspace=True)


def listing(headings: Iterable[str]) -> str:
    """Headings for a message of one line, however long or many they are."""
    shown = [repr(heading.strip()[:40]) for heading in headings if heading.strip()]
    return ', '.join(shown[:_MOST_LISTED]) + ', ...' * (len(shown) > _MOST_LISTED)


def find_header(
    path: Path, file: TextIO, required: Sequence[str], optional: Sequence[str], usual: Sequence[str]
) -> Header:
    """Read up to the first line that names the required columns and the usual ones.

    If there is none, a title could pass for the header, so the line with most columns is taken.
    """
    incomplete, unusual, wanted = [], [], (*required, *usual, *optional)
    for line in range(1, MAX_PREAMBLE + 1):
        text = file.readline(MAX_LINE).removeprefix('# ').rstrip('\n')
        for separator in _SEPARATORS:
            cells = next(split_cells([text], separator))
            header = Header(line, separator, cells, match_columns(cells, wanted))
            if not header.lacks((*required, *usual)):
                return _checked(path, header)
            if not header.lacks(required):
                unusual.append((header, file.tell()))
            elif header.columns or (len(cells) > 1 and not any(map(_NUMBER.match, cells))):
                incomplete.append(header)
    if unusual:
        header, end = max(unusual, key=lambda u: (len(u[0].columns), u[0].separator != ' '))
        file.seek(end)
        return _checked(path, header)
    if not path.stat().st_size:
        raise InputError(f'{path} is empty')
    needs = f'it needs the columns {", ".join(required)}'
    if not incomplete:
        raise InputError(f'{path} has no header row; {needs}')
    # Of equally likely lines, a title has spaces between its words, and comes first.
    best = min(incomplete, key=lambda h: (len(h.lacks(required)), h.separator == ' ', -h.line))
    raise InputError(
        f'{path} has no column {" or ".join(map(repr, best.lacks(required)))}: line {best.line} '
        f'has {listing(best.cells)}, and {needs}'
    )


def _checked(path: Path, header: Header) -> Header:
    names = [heading.name for heading in header.columns.values()]
    for index, (name, _) in header.columns.items():
        if names.count(name) > 1:
            raise InputError(f'{path}, line {header.line}: two columns give {name}')
        if parse_heading(header.cells[index]).name not in (name, name.lower()):
            logger.info('%s: the column %r is read as %s', path, header.cells[index].strip(), name)
    return header
