"""Settings from ROS 2 parameter files and from KEY=VALUE words."""

import difflib
import json
import logging
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from aladin_mhe.errors import SettingsError
from aladin_mhe.io.parameter_files import Given, file_entries
from aladin_mhe.io.text import check_decoded
from aladin_mhe.settings import Settings, unknown_key
from aladin_mhe.settings.declare import Declaration

logger = logging.getLogger('aladin_mhe')

_USE_SIM_TIME = Declaration(False, 'Follow /clock.', '', None, (), None, False)
_OF_EVERY_NODE = ('qos_overrides.', 'start_type_description_service')  # `ros2 param dump` has them
_BOOLEANS = {
    **dict.fromkeys(['true', 'yes', 'y', 'on'], True),
    **dict.fromkeys(['false', 'no', 'n', 'off'], False),
}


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
    given = file_entries(config, namespace) if config else []
    for word in overrides:
        key, equals, value = word.partition('=')
        if not equals:
            raise SettingsError(f'--set takes KEY=VALUE, not {word!r}')
        given.append(Given(key.removesuffix(':').strip(), unquoted(value), '--set'))
    return checked_parameters(given)


def checked_parameters(given: Sequence[Given], inherited: Sequence[Given] = ()) -> dict[str, Any]:
    """The values of `given`, over those of `inherited` that are valid settings."""
    known = _declarations_for([*inherited, *given]) | {'use_sim_time': _USE_SIM_TIME}
    values: dict[str, Any] = {}
    for entry in inherited:
        if entry.key not in known:
            logger.info('%s: %s is not one of our settings; it is ignored', entry.place, entry.key)
            continue
        try:
            values |= _checked([entry], known)
        except SettingsError as error:
            logger.warning('%s; it is ignored', error)
    return values | _checked(given, known)


def write_parameters(path: Path, values: Mapping[str, Any]) -> None:
    """Write dotted keys as a parameter file for any node. ROS cannot read an empty list."""
    lines = [
        f'    {key}: {_as_yaml(value)}' for key, value in values.items() if value not in ((), [])
    ]
    heading = '/**:\n  ros__parameters:' + ('' if lines else ' {}')
    Path(path).write_text('\n'.join([heading, *lines, '']), encoding='utf-8')


def unquoted(text: str) -> str:
    quoted = re.fullmatch(r'(["\'])(.*)\1', text.strip())
    return quoted[2] if quoted else text


def is_true(value: Any) -> bool:
    """Whether ROS would read it so."""
    return _BOOLEANS.get(str(value).lower(), False)


def _as_yaml(value: Any) -> str:
    if isinstance(value, list | tuple):
        return f'[{", ".join(map(_as_yaml, value))}]'
    text = json.dumps(value, ensure_ascii=False)  # quotes all text, so `y` stays a word
    return re.sub(r'^(-?\d+)e', r'\1.0e', text)  # YAML 1.1 takes 1e-05 for text


def _declarations_for(given: Sequence[Given]) -> dict[str, Declaration]:
    """Which keys exist depends on the sensors, and then on the model of each."""
    settings = Settings()
    for deciding in (r'sensors', r'\w+\.model'):
        known = settings.declarations()
        keys = {key.lower() for key in known if re.fullmatch(deciding, key)}
        settings = settings.updated(_checked([g for g in given if g.key.lower() in keys], known))
    return settings.declarations()


def _checked(given: Sequence[Given], known: Mapping[str, Declaration]) -> dict[str, Any]:
    spellings = {key.lower(): key for key in known}
    values = {}
    for spelling, value, place, shared in given:
        if spelling.startswith(_OF_EVERY_NODE):
            continue
        key = spelling if spelling in known else spellings.get(spelling.lower())
        if key is None and shared and not _is_misspelt(spelling, list(known)):
            logger.warning('the parameter %s is not one of our settings; it is ignored', spelling)
            continue
        check_decoded(str(value), place or spelling)
        try:
            if key is None:
                raise unknown_key(spelling, list(known))
            values[key] = known[key].check(key, _typed(value, known[key]))
        except SettingsError as error:
            raise SettingsError(f'{place}: {error}' if place else str(error)) from None
    return values


def _is_misspelt(key: str, known: Sequence[str]) -> bool:
    """Whether `key` is nearly a setting, or a sensor's setting under a wrong prefix or none."""
    last = key.rpartition('.')[2]
    misplaced = '_' in last and any(name.rpartition('.')[2] == last for name in known)
    return misplaced or bool(difflib.get_close_matches(key, known, cutoff=0.8))


def _typed(value: Any, declaration: Declaration) -> Any:
    """Text as the declared type, as far as `Declaration.check` does not convert it itself."""
    if isinstance(value, list):
        return [str(item) if isinstance(item, str) else item for item in value]
    if not isinstance(value, str):
        return value
    text = str(value).strip()
    if declaration.item is not None:
        return [unquoted(word) for word in re.findall(r'[^\s,\[\]]+', text)]
    if isinstance(declaration.default, bool):
        return _BOOLEANS.get(text.lower(), text)
    return text.lower() if text.lower() in declaration.choices else text
