"""Getting a machine ready to run the nodes."""

import importlib.util

from aladin_mhe.aladin import native as solver
from aladin_mhe.errors import SetupError
from aladin_mhe.estimation import native as window
from aladin_mhe.mapping import native as mapping
from aladin_mhe.models.compiled import built_in, compiled, compiled_for_mapping
from aladin_mhe.models.registry import sensor_model
from aladin_mhe.ros.common.log_folder import check_log_folder
from aladin_mhe.ros.common.tf_message import tf_message_type
from aladin_mhe.settings import Settings


def has_ros() -> bool:
    return importlib.util.find_spec('rclpy') is not None


def check_machine() -> None:
    """Say once what is missing, before each node can say it."""
    if not has_ros():
        raise SetupError('this command needs ROS 2: source it, or install aladin_mhe[ros]')
    check_log_folder()
    window.kernel()


def compile_all(settings: Settings) -> None:
    """Build into the cache all that a run with `settings` would otherwise build at first use."""
    solver.kernel()
    mapping.kernel()
    window.kernel()
    own = (sensor_model(group.model) for group in settings.by_sensor.values() if group.model)
    for model in (*built_in(), *own):
        compiled(model)
        compiled_for_mapping(model)
    if has_ros():
        tf_message_type()
