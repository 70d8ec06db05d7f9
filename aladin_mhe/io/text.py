"""Text files as editors and spreadsheets save them, and numbers as people type them."""

import codecs
import math
import re
from collections.abc import Iterable
from pathlib import Path
from typing import TextIO

from aladin_mhe.errors import InputError

MEGABYTE = 1_000_000
UNDECODABLE = '\N{REPLACEMENT CHARACTER}'

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, 'utf-32'),  # before UTF-16, whose mark it begins with
    (codecs.BOM_UTF32_BE, 'utf-32'),
    (codecs.BOM_UTF16_LE, 'utf-16'),
    (codecs.BOM_UTF16_BE, 'utf-16'),
)
NO_VALUE = frozenset(['', '-', 'na', 'n/a', '#n/a', 'none', 'null', '\\n'])
_TYPOGRAPHY = str.maketrans(
    {'\N{MINUS SIGN}': '-', '\N{NO-BREAK SPACE}': ' ', '\N{NARROW NO-BREAK SPACE}': ' '}
)
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}(?P<group>[,. '])\d{3}(?:(?P=group)\d{3})*(?:[.,]\d*)?")
_THOUSAND_OR_FRACTION = re.compile(r'[-+]?[1-9]\d{0,2}([,.])\d{3}')


def open_text(path: Path, what: str, limit: int) -> TextIO:
    """Open `path`, which errors call `what`, unless it has over `limit` bytes.

    Bytes of a legacy code page come out as UNDECODABLE: harmless in a title or a comment, and
    for the caller to refuse in a name.
    """
    if not path.is_file():
        problem = 'is not a file' if path.exists() else 'does not exist'
        raise InputError(f'{what} {path} {problem}')
    if (size := path.stat().st_size) > limit:
        raise InputError(
            f'{what} {path} has {size / MEGABYTE:.1f} MB; the limit is {limit // MEGABYTE} MB'
        )
    with path.open('rb') as file:
        start = file.read(512)
    encoding = _encoding(start)
    if '\0' in start.decode(encoding, 'replace'):
        raise InputError(f'{what} {path} has NUL bytes, so it is not CSV or YAML text')
    return path.open(encoding=encoding, errors='replace')


def _encoding(start: bytes) -> str:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if start.startswith(mark):
            return encoding
    for encoding, high_bytes in (('utf-16-le', start[1::2]), ('utf-16-be', start[::2])):
        if high_bytes.count(0) > 0.75 * len(high_bytes):
            return encoding
    return 'utf-8-sig'


def check_decoded(name: str, place: str) -> str:
    """Return `name`, unless a guess at the file's code page would be needed to know it."""
    if UNDECODABLE in name:
        raise InputError(f'{place}: {name!r} is in an unknown encoding; save the file as UTF-8')
    return name


def decimal_marks(numbers: Iterable[str]) -> str:
    """The decimal marks that these numbers show beyond doubt: '', '.', ',' or '.,'."""
    clear = (text for text in numbers if not _THOUSAND_OR_FRACTION.fullmatch(text.strip()))
    last = {text.rstrip('0123456789eE+- ')[-1:] for text in clear}
    return ''.join(mark for mark in '.,' if mark in last)


def parse_number(text: str, marks: str = '.') -> float:
    """A number with either decimal mark and any digit grouping; NaN for `N/A` and the like.

    `marks` are the decimal marks of its neighbours. They settle whether 1,234 is a fraction.
    The ValueError's text completes a sentence that begins with the value.
    """
    text = text.translate(_TYPOGRAPHY).strip()
    if text.lower() in NO_VALUE:
        return math.nan
    if unclear := _THOUSAND_OR_FRACTION.fullmatch(text):
        if unclear[1] != marks:
            raise ValueError('could be thousands or a fraction; use decimal points, ungrouped')
    elif grouped := _GROUPED.fullmatch(text):
        text = text.replace(grouped['group'], '')
    try:
        return float(text.replace(',', '.'))
    except ValueError:
        raise ValueError('is not a number') from None
