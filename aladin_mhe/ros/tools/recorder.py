"""Records the estimator's inputs and outputs as a bag, where there is no `ros2 bag`."""

import functools
import sys
from pathlib import Path
from typing import Any

from aladin_mhe.errors import SettingsError
from aladin_mhe.io.commands import DRIVE_TOPIC
from aladin_mhe.io.messages.names import (
    IMU,
    ODOMETRY,
    POINT_CLOUD,
    POSE_WITH_COVARIANCE,
    SCAN,
    TF,
    TWIST,
)
from aladin_mhe.ros.common.runtime import run_node
from aladin_mhe.simulation.fixes import FIX_TOPIC

TOPICS = {
    'odom': ODOMETRY,
    'landmarks': POINT_CLOUD,
    'scan': SCAN,
    'imu': IMU,
    FIX_TOPIC: POSE_WITH_COVARIANCE,
    'ground_truth': ODOMETRY,
    'cmd_vel': TWIST,
    DRIVE_TOPIC: TWIST,
    'odometry/filtered': ODOMETRY,
    'tf': TF,
    'tf_static': TF,
}

_DEPTH = 1000


def main() -> int:
    return run_node(_create, spin=_record)


def _create() -> Any:
    import rclpy  # late: Ctrl-C during imports is then quiet

    return rclpy.create_node('recorder', automatically_declare_parameters_from_overrides=True)


def _record(node: Any, executor: Any, running: Any) -> None:
    from aladin_mhe.io.bags.writer import BagWriter
    from aladin_mhe.ros.common.inbox import Inbox, Input, best_effort, latched
    from aladin_mhe.ros.common.message_types import message_class

    if not (path := node.get_parameter_or('path').value):
        raise SettingsError('the recorder needs the parameter path, a folder to create')
    clock = node.get_clock()

    def write(topic: str, kind: str, static: bool, data: bytes) -> None:
        bag.write_cdr(topic, kind, clock.now().nanoseconds, data, static)

    inputs = []
    for topic, kind in TOPICS.items():
        static = topic == 'tf_static'
        callback = functools.partial(write, node.resolve_topic_name(topic), kind, static)
        qos = (latched if static else best_effort)(_DEPTH)
        inputs.append(Input(node, message_class(kind), topic, callback, qos, raw=True))
    inbox = Inbox(node, inputs)  # which, unlike an executor, keeps the order across topics
    bag = BagWriter(Path(str(path)))
    node.get_logger().info(f'recording to {path}')
    try:
        while running():
            inbox.serve(0.01)
            executor.spin_once(timeout_sec=0.0)  # /clock
        inbox.serve(0.0)
    finally:
        bag.close()


if __name__ == '__main__':
    sys.exit(main())
