"""YAML as dicts, lists and text.

Scalars stay text because YAML's own guesses misread users: 010 as eight, `no` as false, 1e-3 as a
word. The reader of a value knows its type.
"""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import yaml

from aladin_mhe.errors import InputError
from aladin_mhe.io.text import open_text

MAX_DEPTH = 32
MAX_ALIASED_VALUES = 100_000

_LOADER = getattr(yaml, 'CBaseLoader', yaml.BaseLoader)


class Scalar(str):
    """The text of a value, and the line that it stands on."""

    line: int


def read_yaml(path: Path, what: str, limit: int) -> Any:
    """The file's one document. A key that is given twice is an error."""
    with open_text(path, what, limit) as file:
        text = file.read().rstrip('\x1a').replace('\N{NO-BREAK SPACE}', ' ')
    text, tabs = re.subn(r'(?m)^ *\t[ \t]*', lambda indent: indent[0].expandtabs(2), text)
    builder = _Builder(path, yaml.parse(text, Loader=_LOADER))
    try:
        documents = [tree for tree in builder.documents() if tree]
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else 1
        problem = f'{error.problem}; indent with spaces, not tabs' if tabs else error.problem
        raise InputError(f'{path}, line {line}: not valid YAML: {problem}') from None
    except yaml.YAMLError as error:
        raise InputError(f'{path}: not valid YAML: {str(error).splitlines()[0]}') from None
    if len(documents) != 1:
        problem = 'holds several YAML documents' if documents else 'is empty'
        raise InputError(f'{what} {path} {problem}')
    return documents[0]


class _Builder:
    def __init__(self, path: Path, events: Iterator[Any]) -> None:
        self._path = path
        self._events = events
        self._anchors: dict[str, tuple[Any, int]] = {}
        self._values = 0
        self._aliased = 0

    def documents(self) -> Iterator[Any]:
        for event in self._events:
            if isinstance(event, yaml.NodeEvent):
                yield self._node(event, 0)

    def _node(self, event: Any, depth: int) -> Any:
        if isinstance(event, yaml.AliasEvent):
            return self._alias(event)
        if depth > MAX_DEPTH:
            raise self._error(event, f'nested deeper than the limit of {MAX_DEPTH}')
        before = self._values
        self._values += 1
        node: Any
        if isinstance(event, yaml.ScalarEvent):
            is_null = not event.style and event.value.lower() in ('~', 'null')
            node = Scalar('' if is_null else event.value)
            node.line = event.start_mark.line + 1 if event.start_mark else 0
        elif isinstance(event, yaml.SequenceStartEvent):
            node = [self._node(child, depth + 1) for child in self._children()]
        else:
            node = self._mapping(depth + 1, event.flow_style)
        if event.anchor:
            self._anchors[event.anchor] = node, self._values - before
        return node

    def _children(self) -> Iterator[Any]:
        while not isinstance(event := next(self._events), yaml.CollectionEndEvent):
            yield event

    def _mapping(self, depth: int, flow: bool) -> dict[str, Any]:
        merged: dict[str, Any] = {}
        own: dict[str, Any] = {}
        for event in self._children():
            key, value = self._node(event, depth), self._node(next(self._events), depth)
            if not isinstance(key, str):
                raise self._error(event, 'a key must be a plain name')
            if key.isdigit() and value == '' and flow:
                raise self._error(event, f'a stray {key} inside braces; use decimal points')
            if key in own:
                raise self._error(event, f'duplicate key {key!r}')
            if key == '<<' and isinstance(value, dict):
                merged |= value
            else:
                own[key] = value
        return merged | own

    def _alias(self, event: Any) -> Any:
        if event.anchor not in self._anchors:
            raise self._error(event, f'*{event.anchor} refers to nothing above it')
        node, size = self._anchors[event.anchor]
        self._values += size
        self._aliased += size
        if self._aliased > MAX_ALIASED_VALUES:
            raise self._error(event, f'aliases exceed the limit of {MAX_ALIASED_VALUES} values')
        return node

    def _error(self, event: Any, problem: str) -> InputError:
        return InputError(f'{self._path}, line {event.start_mark.line + 1}: {problem}')
