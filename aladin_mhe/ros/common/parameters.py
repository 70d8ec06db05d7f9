"""The settings, as a node's parameters."""

from typing import Any

from rcl_interfaces.msg import FloatingPointRange, IntegerRange, ParameterDescriptor
from rclpy.node import Node
from rclpy.parameter import Parameter

from aladin_mhe.errors import SettingsError
from aladin_mhe.settings import Settings, declarations
from aladin_mhe.settings.declare import Declaration

_OF_ROS = ('use_sim_time', 'start_type_description_service', 'qos_overrides')


def settings_among(parameters: list[Parameter]) -> dict[str, Any]:
    """The values by key, without those that ROS itself gives every node."""
    return {p.name: p.value for p in parameters if p.name.partition('.')[0] not in _OF_ROS}


def declare_settings(node: Node) -> Settings:
    """Check what the node was given, and declare every setting.

    The node must have declared its overrides automatically: only so does rclpy show unknown keys.
    """
    sim_time = node.get_parameter('use_sim_time').value
    if not isinstance(sim_time, bool):
        raise SettingsError(f'use_sim_time must be true or false, not {sim_time!r}')
    given = settings_among(list(node.get_parameters_by_prefix('').values()))
    settings = Settings().updated({k: () if v is None else v for k, v in given.items()})
    for key in given:
        node.undeclare_parameter(key)
    values = settings.flat()
    node.declare_parameters(
        '',
        [
            (key, list(values[key]) if entry.item else values[key], _describe(entry))
            for key, entry in declarations(settings.sensors).items()
        ],
        ignore_override=True,
    )
    return settings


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
