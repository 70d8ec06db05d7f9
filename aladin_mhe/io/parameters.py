"""Settings from ROS 2 parameter files and from KEY=VALUE words."""

import json
import re
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from aladin_mhe.errors import InputError, SettingsError
from aladin_mhe.io.text import MEGABYTE, check_decoded
from aladin_mhe.io.yaml_tree import read_yaml
from aladin_mhe.settings import Settings, declarations, unknown_key
from aladin_mhe.settings.declare import Declaration

MAX_PARAMETER_BYTES = 1 * MEGABYTE

_NODE = 'aladin_mhe'
_USE_SIM_TIME = Declaration(False, 'Follow /clock.', '', None, (), None, False)
_OF_EVERY_NODE = ('qos_overrides.', 'start_type_description_service')  # `ros2 param dump` has them
_BOOLEANS = {
    **dict.fromkeys(['true', 'yes', 'y', 'on'], True),
    **dict.fromkeys(['false', 'no', 'n', 'off'], False),
}

_Given = tuple[str, Any, str]
"""A key, its value as text, and the place to name in an error."""


def read_settings(config: Path | None, overrides: Sequence[str] = ()) -> Settings:
    """The defaults, changed by a parameter file and then by KEY=VALUE words."""
    return to_settings(read_parameters(config, overrides))


def to_settings(parameters: Mapping[str, Any]) -> Settings:
    """The defaults, changed by what `read_parameters` gave."""
    return Settings().updated({k: v for k, v in parameters.items() if k != 'use_sim_time'})


def read_parameters(
    config: Path | None, overrides: Sequence[str] = (), namespace: str | None = None
) -> dict[str, Any]:
    """Only the values that are given, each checked, by dotted key.

    With a `namespace`, sections for other namespaces are left out. Without, the file may name one.
    """
    given = list(_from_file(Path(config).expanduser(), namespace)) if config else []
    for word in overrides:
        key, equals, value = word.partition('=')
        if not equals:
            raise SettingsError(f'--set takes KEY=VALUE, not {word!r}')
        given.append((key.removesuffix(':').strip(), _unquoted(value), '--set'))
    sensors = _checked([entry for entry in given if entry[0].lower() == 'sensors'], declarations())
    known = declarations(sensors.get('sensors', Settings().sensors))
    return _checked(given, known | {'use_sim_time': _USE_SIM_TIME})


def write_parameters(path: Path, values: Mapping[str, Any]) -> None:
    """Write dotted keys as a parameter file for any node. ROS cannot read an empty list."""
    lines = [
        f'    {key}: {_as_yaml(value)}' for key, value in values.items() if value not in ((), [])
    ]
    heading = '/**:\n  ros__parameters:' + ('' if lines else ' {}')
    Path(path).write_text('\n'.join([heading, *lines, '']), encoding='utf-8')


def _as_yaml(value: Any) -> str:
    if isinstance(value, list | tuple):
        return f'[{", ".join(map(_as_yaml, value))}]'
    text = json.dumps(value, ensure_ascii=False)  # quotes all text, so `y` stays a word
    return re.sub(r'^(-?\d+)e', r'\1.0e', text)  # YAML 1.1 takes 1e-05 for text


def _from_file(path: Path, namespace: str | None) -> Iterator[_Given]:
    try:
        tree = read_yaml(path, 'parameter file', MAX_PARAMETER_BYTES)
    except InputError as error:
        raise SettingsError(str(error)) from None
    sections = [(node, body) for node, body in _sections(tree) if _addresses_us(node, namespace)]
    if not sections:
        raise SettingsError(
            f'{path} has no settings for {_NODE}: put them under "/**:" and "ros__parameters:"'
        )
    robots = sorted({node.rpartition('/')[0] for node, _ in sections} - {'', '/*', '/**'})
    if namespace is None and len(robots) > 1:
        raise SettingsError(f'{path} has settings for {" and ".join(robots)}; give a file for one')
    # The more exactly a section names the node, the later it is applied.
    for _, body in sorted(sections, key=lambda section: len(section[0].replace('*', ''))):
        if body and not isinstance(body, dict):
            raise SettingsError(f'{path}: ros__parameters must hold lines of KEY: VALUE')
        yield from _leaves(path, body or {})


def _sections(tree: Any, node: str = '') -> Iterator[tuple[str, Any]]:
    for key, value in tree.items() if isinstance(tree, dict) else ():
        if key.lower() == 'ros__parameters':
            yield node, value
        else:
            yield from _sections(value, f'{node}/{key.strip("/")}')


def _addresses_us(node: str, namespace: str | None) -> bool:
    if namespace is None:
        return node.rpartition('/')[2].lower() in (_NODE, '*', '**')
    wildcards = {'**': r'(/\w+)*', '*': r'/\w+'}
    pattern = ''.join(wildcards.get(part, f'/{re.escape(part)}') for part in node.split('/')[1:])
    name = '/'.join(['', *filter(None, namespace.split('/')), _NODE])
    return re.fullmatch(pattern, name) is not None


def _leaves(path: Path, body: dict[Any, Any], prefix: str = '') -> Iterator[_Given]:
    for key, value in body.items():
        name = f'{prefix}{key}'
        if isinstance(value, dict):
            yield from _leaves(path, value, f'{name}.')
        elif not name.startswith(_OF_EVERY_NODE):
            yield name, value, f'{path}, line {key.line}'


def _checked(given: Sequence[_Given], known: Mapping[str, Declaration]) -> dict[str, Any]:
    spellings = {key.lower(): key for key in known}
    values = {}
    for spelling, value, place in given:
        key = spelling if spelling in known else spellings.get(spelling.lower())
        check_decoded(str(value), place)
        try:
            if key is None:
                raise unknown_key(spelling, list(known))
            values[key] = known[key].check(key, _typed(value, known[key]))
        except SettingsError as error:
            raise SettingsError(f'{place}: {error}') from None
    return values


def _typed(value: Any, declaration: Declaration) -> Any:
    """Text as the declared type, as far as `Declaration.check` does not convert it itself."""
    if isinstance(value, list):
        return [str(item) if isinstance(item, str) else item for item in value]
    text = str(value).strip()
    if declaration.item is not None:
        return [_unquoted(word) for word in re.findall(r'[^\s,\[\]]+', text)]
    if isinstance(declaration.default, bool):
        return _BOOLEANS.get(text.lower(), text)
    return text.lower() if text.lower() in declaration.choices else text


def _unquoted(text: str) -> str:
    quoted = re.fullmatch(r'(["\'])(.*)\1', text.strip())
    return quoted[2] if quoted else text
