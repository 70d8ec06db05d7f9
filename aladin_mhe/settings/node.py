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
    worker_deadline: float = setting(
        0.05,
        'How long a step waits for workers, over all its rounds. The estimator solves the rest.',
        's',
        (1e-3, 60.0),
        live=True,
    )
    autostart: bool = setting(True, 'Configure and activate without a lifecycle manager.')
    replace_amcl: bool = setting(
        False, "Offer AMCL's topic and services, and move `odometry/filtered` under `~/`."
    )
    map_frame: str = setting('map', 'The frame of the landmarks and of every estimate.')
    odom_frame: str = setting('odom', 'The frame in which odometry is given.')
    publish_tf: bool = setting(True, 'Broadcast the transform from `map_frame` to `odom_frame`.')
    transform_tolerance: float = setting(
        0.5, 'How far ahead of its estimate that transform is dated.', 's', (0.0, 60.0)
    )
    predict: bool = setting(
        False, 'Publish `odometry/filtered` for each odometry message, not only for each step.'
    )
    queue_size: int = setting(
        400, 'Messages that can wait on each input. The oldest is dropped.', '', (1, 5000)
    )
    silence_timeout: float = setting(
        2.0, 'Diagnostics call an input silent after this long.', 's', (0.1, 1e6), live=True
    )
    state_file: str = setting(
        '', 'Where the last pose and calibration are kept for the next start. Empty is nowhere.'
    )
