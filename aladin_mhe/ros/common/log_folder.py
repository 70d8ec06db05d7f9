"""ROS does not start without a folder for its log files."""

import os
import tempfile

from aladin_mhe.errors import SetupError


def check_log_folder() -> None:
    """Raise a SetupError that names the remedy if that folder cannot be written."""
    variable = 'ROS_LOG_DIR' if os.environ.get('ROS_LOG_DIR') else 'ROS_HOME'
    home = os.environ.get('ROS_HOME') or '~/.ros'
    folder = os.path.expanduser(os.environ.get('ROS_LOG_DIR') or os.path.join(home, 'log'))
    try:
        os.makedirs(folder, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        raise SetupError(
            f'ROS cannot write its logs to {folder} ({error.strerror}): set {variable} to a '
            'writable folder, such as /tmp/ros'
        ) from None
