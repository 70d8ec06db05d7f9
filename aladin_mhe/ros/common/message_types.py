"""Message classes by the name of their type."""

import importlib
from typing import Any

from aladin_mhe.errors import SetupError
from aladin_mhe.io.messages.names import TF
from aladin_mhe.ros.common.tf_message import tf_message_type


def message_class(name: str) -> Any:
    """The class of `package/msg/Name`. Raises SetupError if it is not installed."""
    if name == TF:
        return tf_message_type()
    parts = name.split('/')
    try:
        if len(parts) != 3 or parts[1] != 'msg' or not parts[0].isidentifier():
            raise ImportError(name)
        return getattr(importlib.import_module(f'{parts[0]}.msg'), parts[2])
    except (ImportError, AttributeError):
        raise SetupError(f'the message type {name} is not installed, or not sourced') from None
