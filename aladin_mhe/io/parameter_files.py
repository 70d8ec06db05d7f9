"""Which entries of a ROS 2 parameter file are meant for the estimator."""

import difflib
import filecmp
import logging
import os
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from aladin_mhe.errors import InputError, SettingsError
from aladin_mhe.io.text import MEGABYTE
from aladin_mhe.io.yaml_tree import read_yaml
from aladin_mhe.settings import Settings

logger = logging.getLogger('aladin_mhe')

MAX_PARAMETER_BYTES = 1 * MEGABYTE
NODE_NAME = 'aladin_mhe'
MADE_MAP, MADE_PARAMETERS = 'landmarks.csv', 'parameters.yaml'  # in a folder that `map` writes

# Settings whose names other packages use too, so that they do not show whose a section is.
_COMMON = re.compile(
    r'\w+_frame|autostart|initial_pose|map|publish_tf|queue_size|(transform_)?tolerance'
)


class Given(NamedTuple):
    """One parameter, not yet checked."""

    key: str
    value: Any
    """Text as it was typed, or a value that ROS has parsed."""
    place: str = ''
    """What to name in an error."""
    shared: bool = False
    """Whether it was set for other nodes as well, and so need not be one of our settings."""


class _Section(NamedTuple):
    node: str
    body: Any

    @property
    def is_wildcard(self) -> bool:
        return self.node.endswith('*')


def file_entries(
    path: Path, namespace: str | None, name: str = NODE_NAME, *, may_be_foreign: bool = False
) -> list[Given]:
    """The entries for the node `name`. Of two for one key, the later holds.

    With a `namespace`, sections for other namespaces are left out. Without, the file may name one.
    A file with nothing for the node is an error, unless it `may_be_foreign` and looks it.
    """
    path = Path(path).expanduser()
    sections = _read_sections(path)
    ours = [section for section in sections if _addresses(section.node, namespace, name)]
    if all(section.is_wildcard for section in ours):
        ours += _under_former_name(path, sections, namespace, name)
    others = [section for section in sections if section not in ours]
    similar = [section.node for section in others if _looks_like_ours(path, section)]
    if not ours and (similar or not others or not may_be_foreign):
        found = f', only for {" and ".join(similar)}' if similar else ''
        advice = 'put them under "/**:" and "ros__parameters:"'
        raise SettingsError(f'{path} has no settings for {name}{found}: {advice}')
    if not ours:
        logger.warning('%s is for other nodes and has no section for %s; it is ignored', path, name)
    elif similar and all(section.is_wildcard for section in ours):
        logger.warning('%s: the section %s is ignored, as this node is %s', path, similar[0], name)
    robots = sorted({node.rpartition('/')[0] for node, _ in ours} - {'', '/*', '/**'})
    if namespace is None and len(robots) > 1:
        raise SettingsError(f'{path} has settings for {" and ".join(robots)}; give a file for one')
    entries: list[Given] = []
    # The more exactly a section names the node, the later it is applied.
    for section in sorted(ours, key=lambda section: len(section.node.replace('*', ''))):
        if section.body and not isinstance(section.body, dict):
            raise SettingsError(f'{path}: ros__parameters must hold lines of KEY: VALUE')
        shared = section.is_wildcard and len(others) > len(similar)
        entries += [entry._replace(shared=shared) for entry in _leaves(path, section.body)]
    return [_with_map_found(path, entry) for entry in entries]


def node_entries(path: Path, namespace: str, name: str) -> list[Given]:
    """The entries for any node, in a file that may leave out the namespace, as Nav2's do."""
    return [
        entry._replace(shared=section.is_wildcard)
        for section in _read_sections(path.expanduser())
        if _addresses(section.node, namespace, name) or _addresses(section.node, '', name)
        for entry in _leaves(path, section.body)
    ]


def _read_sections(path: Path) -> list[_Section]:
    try:
        return list(_sections(read_yaml(path, 'parameter file', MAX_PARAMETER_BYTES)))
    except InputError as error:
        raise SettingsError(str(error)) from None


def _sections(tree: Any, node: str = '') -> Iterator[_Section]:
    for key, value in tree.items() if isinstance(tree, dict) else ():
        if key.lower() == 'ros__parameters':
            yield _Section(node, value)
        else:
            yield from _sections(value, f'{node}/{key.strip("/")}')


def _addresses(node: str, namespace: str | None, name: str) -> bool:
    if namespace is None:
        return node.rpartition('/')[2].lower() in (name, '*', '**')
    wildcards = {'**': r'(/\w+)*', '*': r'/\w+'}
    pattern = ''.join(wildcards.get(part, f'/{re.escape(part)}') for part in node.split('/')[1:])
    full_name = '/'.join(['', *filter(None, namespace.split('/')), name])
    return re.fullmatch(pattern, full_name) is not None


def _under_former_name(
    path: Path, sections: list[_Section], namespace: str | None, name: str
) -> list[_Section]:
    """The node's sections from before it was renamed or given a namespace, which ROS would skip."""
    for former in ((namespace, NODE_NAME), ('', name), ('', NODE_NAME)):
        if found := [s for s in sections if not s.is_wildcard and _addresses(s.node, *former)]:
            logger.info('%s: no section has our full name, so %s is used', path, found[0].node)
            return found
    return []


def _looks_like_ours(path: Path, section: _Section) -> bool:
    if difflib.get_close_matches(section.node.rpartition('/')[2], [NODE_NAME], cutoff=0.8):
        return True
    keys = {entry.key for entry in _leaves(path, section.body)} - {'use_sim_time'}
    known = keys & Settings().flat().keys()
    return 2 * len(known) > len(keys) and not all(map(_COMMON.fullmatch, known))


def _leaves(path: Path, body: Any, prefix: str = '') -> Iterator[Given]:
    for key, value in body.items() if isinstance(body, dict) else ():
        if isinstance(value, dict):
            yield from _leaves(path, value, f'{prefix}{key}.')
        else:
            yield Given(f'{prefix}{key}', value, f'{path}, line {key.line}')


def _with_map_found(path: Path, entry: Given) -> Given:
    """A relative map is looked for in the working directory, and then beside the file."""
    if entry.key.lower() not in ('map', 'grid') or not isinstance(entry.value, str):
        return entry
    if (path.name, os.path.basename(entry.value)) == (MADE_PARAMETERS, MADE_MAP) and (
        own := _made_map(path, entry)
    ):
        return entry._replace(value=str(own))
    here = os.path.abspath(entry.value)
    beside = os.path.join(path.absolute().parent, entry.value)
    if not os.path.isfile(beside):
        return entry
    if not os.path.isfile(here):
        return entry._replace(value=beside)
    if not os.path.samefile(here, beside):
        logger.warning('%s: map means %s, not %s; give a full path', entry.place, here, beside)
    return entry


def _made_map(path: Path, entry: Given) -> Path | None:
    """A folder that `map` wrote has its map with it, though release 2 named its first place."""
    own, named = path.absolute().with_name(MADE_MAP), os.path.expanduser(entry.value)
    if not os.path.isfile(own):
        return None
    if named == MADE_MAP or (os.path.isabs(named) and not os.path.isfile(named)):
        return own
    if os.path.isabs(named) and os.access(named, os.R_OK) and not filecmp.cmp(named, own):
        logger.warning('%s: map means %s, not the other map %s', entry.place, named, own)
    return None
