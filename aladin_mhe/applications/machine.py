"""Getting a machine ready to run the nodes."""

import importlib.util
from concurrent.futures import ThreadPoolExecutor

from aladin_mhe.aladin import native as solver
from aladin_mhe.errors import SetupError
from aladin_mhe.estimation import native as window
from aladin_mhe.mapping import native as mapping
from aladin_mhe.models.base import FrameModel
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
    builds = [window.kernel, solver.kernel, mapping.kernel]
    if has_ros():
        builds.append(tf_message_type)
    own = (sensor_model(group.model) for group in settings.by_sensor.values() if group.model)
    with ThreadPoolExecutor() as pool:
        running = [pool.submit(build) for build in builds]
        for model in (*built_in(), *own):  # on one thread, since CasADi is not thread-safe
            compiled(model)
            if not isinstance(model, FrameModel):  # which sees no landmark
                compiled_for_mapping(model)
        for build in running:
            build.result()
