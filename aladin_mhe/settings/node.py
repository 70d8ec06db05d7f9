"""Settings that only the ROS nodes use."""

from dataclasses import dataclass

from aladin_mhe.settings.declare import setting


@dataclass(frozen=True, kw_only=True)
class NodeSettings:
    """Nodes"""

    workers: str = setting(
        'nodes',
        'Where sub-windows are solved. `replay` is always inline.',
        choices=('nodes', 'inline'),
    )
