import importlib.util
import os
import subprocess
import sys

import pytest
from rosbags.typesys import Stores, get_typestore
from support.ros import Graph

from aladin_mhe.ros.common.tf_message import tf_message_type

TYPE = 'tf2_msgs/msg/TFMessage'


@pytest.mark.dds
def test_tf_has_the_wire_format_and_type_hash_of_the_real_message(tmp_path):
    from geometry_msgs.msg import TransformStamped

    message = tf_message_type()(transforms=[TransformStamped(child_frame_id=c) for c in 'ab'])
    message.transforms[1].transform.translation.y = 2.5
    received = []
    with Graph(tmp_path) as graph:
        graph.node.create_subscription(
            type(message), 'tf', lambda m: received.append(m), 1, raw=True
        )
        sender = graph.publisher(type(message), 'tf')
        graph.wait_until(lambda: sender.publish(message) or received, 'the message')
        [publisher] = graph.node.get_publishers_info_by_topic('/tf')
    store = get_typestore(Stores.ROS2_JAZZY)
    transforms = store.deserialize_cdr(received[0], TYPE).transforms
    assert [(t.child_frame_id, t.transform.translation.y) for t in transforms] == [
        ('a', 0.0),
        ('b', 2.5),
    ]
    if hasattr(publisher, 'topic_type_hash'):  # not on Humble
        assert str(publisher.topic_type_hash) == store.hash_rihs01(TYPE)


def test_a_failed_build_names_what_to_install_and_is_not_cached(tmp_path):
    if importlib.util.find_spec('ros_wheels_bootstrapper') is None:
        pytest.skip('tf2_msgs is built only over the ROS wheels')
    script = 'from aladin_mhe.ros.common.tf_message import tf_message_type; tf_message_type()'
    environment = os.environ | {'XDG_CACHE_HOME': str(tmp_path), 'CC': 'false'}
    done = subprocess.run(
        [sys.executable, '-c', script], env=environment, capture_output=True, text=True
    )
    assert 'SetupError: /tf needs a C and C++ compiler' in done.stderr
    assert not list(tmp_path.rglob('tf2_msgs'))
