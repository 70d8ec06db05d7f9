"""Message definitions: the bag's own, else those of `--msg-path`, else the standard ones."""

import functools
import re
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from rosbags.interfaces import Nodetype
from rosbags.serde import SerdeError
from rosbags.typesys import (
    Stores,
    TypesysError,
    get_types_from_idl,
    get_types_from_msg,
    get_typestore,
)
from rosbags.typesys.store import Typestore

from aladin_mhe.errors import InputError
from aladin_mhe.io.bags.records import Topic

_HEADER, _TIME = 'std_msgs/msg/Header', 'builtin_interfaces/msg/Time'
_IDL_SECTION = re.compile(r'^={80}\nIDL: .*\n', re.MULTILINE)


class UndefinedTypeError(InputError):
    """A type that neither the bag nor `--msg-path` defines."""


@functools.cache
def standard_types() -> Typestore:
    """The common interfaces. Those that we read or write are alike from Humble to Kilted."""
    return get_typestore(Stores.ROS2_JAZZY)


class Codec:
    """Decodes the messages of one topic. Raises ValueError for bytes that do not fit its type."""

    def __init__(self, topic: Topic, store: Typestore) -> None:
        self._type = topic.type
        self._store = store
        self._ros1 = topic.encoding == 'ros1'

    def decode(self, data: bytes) -> Any:
        store = self._store
        try:
            return (store.deserialize_ros1 if self._ros1 else store.deserialize_cdr)(
                data, self._type
            )
        except (SerdeError, AssertionError) as error:
            raise ValueError(str(error)) from None

    def example(self) -> Any:
        """A message with one element in each list, which shows every field."""
        return blank(self._type, self._store, length=1)


class Definitions:
    def __init__(self, msg_paths: Sequence[Path] = ()) -> None:
        self._files: dict[str, dict[str, Path]] = {}  # by name, then by package
        for folder in map(Path, msg_paths):
            if not (
                found := sorted(folder.rglob('*.msg'), key=lambda file: 'ros1' in file.parent.name)
            ):
                raise InputError(f'--msg-path {folder} is not a folder with msg/*.msg files')
            for file in found:
                package = file.resolve().parent.parent.name
                self._files.setdefault(file.stem, {}).setdefault(package, file)
        self._codecs: dict[str, Codec] = {}

    def codec(self, topic: Topic) -> Codec:
        """Only types that are asked for are parsed, so a broken one elsewhere does no harm."""
        if topic.name not in self._codecs:
            if topic.encoding not in ('cdr', 'ros1'):
                raise InputError(f'{topic.name} is serialised as {topic.encoding!r}, not as CDR')
            store = get_typestore(Stores.EMPTY)
            store.register(self._closure(topic))
            self._codecs[topic.name] = Codec(topic, store)
        return self._codecs[topic.name]

    def converter(self, topic: Topic) -> Callable[[bytes], bytes]:
        """From a topic's bytes to those that ROS 2 would send."""
        if topic.encoding == 'cdr':
            return bytes
        self.codec(topic)
        standard = standard_types().fielddefs
        # rosbags skips the `seq` of ROS 1 only if the definition does not list it.
        types = self._closure(topic) | {name: standard[name] for name in (_HEADER, _TIME)}
        if any(_fields(types[name]) != _fields(standard[name]) for name in types.keys() & standard):
            raise InputError(f'{topic.type} has other fields in ROS 2 than in ROS 1')
        store = get_typestore(Stores.EMPTY)
        store.register(types)

        def convert(data: bytes) -> bytes:
            try:
                return bytes(store.ros1_to_cdr(data, topic.type))
            except SerdeError as error:
                raise ValueError(str(error)) from None

        return convert

    def _closure(self, topic: Topic) -> dict[str, Any]:
        embedded = _embedded(topic)
        types: dict[str, Any] = {}
        needed = [topic.type]
        while needed:
            if (name := needed.pop()) not in types:
                types[name] = embedded.get(name) or self._elsewhere(name, topic)
                needed += _dependencies(types[name])
        return types

    def _elsewhere(self, name: str, topic: Topic) -> Any:
        package, stem = name.partition('/')[0], name.rpartition('/')[2]
        files = self._files.get(stem, {})
        if package not in files and name in standard_types().fielddefs:
            return standard_types().fielddefs[name]
        if package not in files and len(files) != 1:  # a folder need not bear its package's name
            raise UndefinedTypeError(
                f'{topic.name} needs the type {name}, which the bag does not define: give '
                f'--msg-path DIR, the folder of the package {package} with msg/{stem}.msg'
            )
        file = files.get(package) or next(iter(files.values()))
        try:
            return get_types_from_msg(file.read_text('utf-8-sig', 'replace') + '\n', name)[name]
        except (TypesysError, KeyError):
            raise InputError(f'{file} is not a valid message definition') from None


def blank(name: str, store: Typestore | None = None, length: int = 0) -> Any:
    """A message of zeros, with `length` elements in each list. rosbags has no default values."""
    store = store or standard_types()

    def value(kind: Nodetype, detail: Any) -> Any:
        if kind == Nodetype.NAME:
            return blank(detail, store, length)
        if kind == Nodetype.BASE:
            return '' if 'string' in detail[0] else 0
        element, size = detail
        count = size if kind == Nodetype.ARRAY else length
        if element[0] == Nodetype.BASE and 'string' not in element[1][0]:
            return np.zeros(count, _numpy_type(element[1][0]))
        return [value(*element) for _ in range(count)]

    return store.types[name](*(value(*field) for _, field in store.fielddefs[name][1]))


def _numpy_type(name: str) -> str:
    return 'uint8' if name in ('byte', 'char', 'octet') else name


def _embedded(topic: Topic) -> dict[str, Any]:
    """The types in a bag's own definition; none if it cannot be parsed."""
    source = topic.definition
    try:
        if re.search(r'^\s*module \w+ \{', source, re.MULTILINE):
            sections = filter(None, _IDL_SECTION.split(source))
            return {k: v for section in sections for k, v in get_types_from_idl(section).items()}
        return dict(get_types_from_msg(source, topic.type)) if source.strip() else {}
    except TypesysError:
        return {}


def _fields(definition: Any) -> list[str]:
    return [name.lower() for name, _ in definition[1]]


def _dependencies(definition: Any) -> Iterator[str]:
    for _, (kind, detail) in definition[1]:
        if kind in (Nodetype.ARRAY, Nodetype.SEQUENCE):
            kind, detail = detail[0]
        if kind == Nodetype.NAME:
            yield detail
