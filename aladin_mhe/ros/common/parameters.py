"""The settings, as a node's parameters."""

import itertools
import logging
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from rcl_interfaces.msg import FloatingPointRange, IntegerRange, ParameterDescriptor
from rclpy.node import Node
from rclpy.parameter import Parameter

from aladin_mhe.errors import SettingsError
from aladin_mhe.io.parameter_files import Given, file_entries
from aladin_mhe.io.parameters import checked_parameters, to_settings
from aladin_mhe.settings import Settings
from aladin_mhe.settings.declare import Declaration

logger = logging.getLogger('aladin_mhe')

_OF_ROS = ('use_sim_time', 'start_type_description_service', 'qos_overrides')


def settings_among(parameters: list[Parameter]) -> dict[str, Any]:
    """The values by key, without those that ROS itself gives every node."""
    return {p.name: p.value for p in parameters if p.name.partition('.')[0] not in _OF_ROS}


def declare_settings(node: Node) -> Settings:
    """Check what the node was given, and declare every setting.

    Only what was really given enters the settings, so they can tell it from a default.
    """
    given = checked_parameters(_given(node, sys.argv))
    if 'use_sim_time' in given:  # it may come from a section that ROS has skipped
        node.set_parameters([Parameter('use_sim_time', value=given['use_sim_time'])])
    settings = to_settings(given)
    values = settings.flat()
    node.declare_parameters(
        '',
        [
            (key, list(values[key]) if entry.item else values[key], _describe(entry))
            for key, entry in settings.declarations().items()
        ],
        ignore_override=True,
    )
    return settings


def _given(node: Node, words: Sequence[str]) -> list[Given]:
    """The parameters of the command line, in its order.

    Files are read again here, since ROS tells neither where a value came from nor what it skipped.
    """
    # rclpy's public way to list these declares them all, and fails on an empty list.
    applied = node._parameter_overrides.values()
    overrides = {p.name: () if p.value is None else p.value for p in applied}
    given: list[Given] = []
    for option, word in itertools.pairwise(words):
        key = word.partition(':=')[0].rpartition(':')[2]
        if option == '--params-file':
            try:
                given += file_entries(Path(word), node.get_namespace(), node.get_name())
            except SettingsError as error:
                logger.warning('%s', error)
        elif option in ('-p', '--param') and key in overrides:
            given.append(Given(key, overrides[key], shared=True))  # as from SetParameter
    seen = {entry.key for entry in given}
    return [*(Given(key, value) for key, value in overrides.items() if key not in seen), *given]


def _describe(entry: Declaration) -> ParameterDescriptor:
    constraints = [f'One of: {", ".join(entry.choices)}.'] if entry.choices else []
    if not entry.live:
        constraints.append('Can change only while the node is unconfigured.')
    descriptor = ParameterDescriptor(
        description=f'{entry.description} [{entry.unit}]' if entry.unit else entry.description,
        additional_constraints=' '.join(constraints),
        dynamic_typing=True,  # so that 1 is taken for 1.0; the declaration checks the type
    )
    if entry.bounds and entry.item is None:
        low, high = entry.bounds
        if isinstance(entry.default, int):
            descriptor.integer_range = [IntegerRange(from_value=int(low), to_value=int(high))]
        else:
            span = FloatingPointRange(from_value=float(low), to_value=float(high))
            descriptor.floating_point_range = [span]
    return descriptor
