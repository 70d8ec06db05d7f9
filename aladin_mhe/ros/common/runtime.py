"""A node's process: start, spin, and end without a traceback.

rclpy is imported late, so that signals are ours before the slow imports begin.
"""

import gc
import logging
import pkgutil
import re
import signal
import sys
import time
from collections.abc import Callable, Sequence
from typing import Any

from aladin_mhe.errors import AladinMheError, SettingsError, SetupError
from aladin_mhe.ros.common.log_folder import check_log_folder

Spin = Callable[[Any, Any, Callable[[], bool]], None]
"""Serves a node, given its executor, for as long as the third argument returns true."""

_LONGEST_WAIT = 0.1  # s; Python sees a signal only between waits
_PATIENCE = 0.025  # s that a chore waits for an input to wake the node, which saves a wake-up


def spin_executor(node: Any, executor: Any, running: Callable[[], bool]) -> None:
    while running():
        executor.spin_once(timeout_sec=_LONGEST_WAIT)


def spin_inbox(node: Any, executor: Any, running: Callable[[], bool]) -> None:
    """Wait on `node.inbox`, and after its messages do what any `node.schedule` has due.

    Services and /clock are looked at every `node.TURN` seconds. They then cost a step nothing, and
    there is one thread and no lock.
    """
    from aladin_mhe.ros.common.chores import ExecutorTurns, Schedule

    gc.freeze()  # a full collection would otherwise walk every imported module within a step
    schedule = getattr(node, 'schedule', None) or Schedule()
    schedule.add(node.TURN, ExecutorTurns(node, executor).offer)
    while running():
        latest = max(schedule.due + _PATIENCE, node.inbox.quiet_until)
        node.inbox.serve(min(latest - time.monotonic(), _LONGEST_WAIT))
        if (now := time.monotonic()) >= schedule.due:
            schedule.run(now)


def program(node: str, spin: Spin = spin_executor, delay: float = 0.0) -> Callable[[], int]:
    """The `main` of the node `module:Class`, which is imported only once signals are ours."""
    return lambda: run_node(lambda: pkgutil.resolve_name(node)(), spin=spin, delay=delay)


def run_node(
    factory: Callable[[], Any],
    args: Sequence[str] | None = None,
    spin: Spin = spin_executor,
    delay: float = 0.0,
) -> int:
    """Spin the node that `factory` makes after `delay` seconds, and return the exit status.

    It ends on SIGINT or SIGTERM, or when a callback raises SystemExit. The node's `destroy_node`
    is then called while it can still publish. `args` replaces the command line.
    """
    # rclpy's own handlers shut the context down under a running callback, which then raises.
    signals: list[int] = []
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda received, _: signals.append(received))
    time.sleep(delay)
    try:
        _run(factory, args, spin, lambda: not signals)
    except (AladinMheError, OSError) as error:
        if not signals:  # Ctrl-C also reaches a compiler that we were waiting for
            print(f'error: {error}', file=sys.stderr)
            return 2
    finally:
        # The interpreter drops its handlers while it exits, and a second signal may yet come.
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, signal.SIG_IGN)
    return 0


def start_ros(args: Sequence[str] | None) -> Any:
    """Import and initialise rclpy, and return it. Signals stay ours."""
    try:
        import rclpy.logging
        from rclpy.signals import SignalHandlerOptions
    except ImportError as error:
        raise SetupError(
            f'the nodes need ROS 2 ({error}): source it, or install aladin_mhe[ros]'
        ) from None

    try:
        rclpy.init(args=args and list(args), signal_handler_options=SignalHandlerOptions.NO)
    except RuntimeError as error:
        if 'logging' in str(error):
            check_log_folder()
        reason = ' '.join(re.sub(r',? at \S+\.c(pp)?:\d+', '', str(error)).split())
        raise SettingsError(f'ROS refuses its arguments: {reason}') from None
    return rclpy


def _run(
    factory: Callable[[], Any], args: Sequence[str] | None, spin: Spin, running: Callable[[], bool]
) -> None:
    rclpy = start_ros(args)
    from rclpy.exceptions import InvalidParameterTypeException
    from rclpy.executors import SingleThreadedExecutor

    node, executor = None, SingleThreadedExecutor()
    try:
        _forward_log(rclpy.logging.get_logger('aladin_mhe'))
        node = factory()
        _forward_log(node.get_logger())
        executor.add_node(node)
        spin(node, executor, lambda: running() and rclpy.ok())
    except InvalidParameterTypeException as error:  # use_sim_time, which rclpy itself declares
        raise SettingsError(str(error)) from None
    finally:
        executor.shutdown()
        if node is not None:
            node.destroy_node()
        rclpy.try_shutdown()


def _forward_log(ros_logger: Any) -> None:
    """Send what the ROS-free code logs to `ros_logger`; a node's also reaches /rosout."""
    logger = logging.getLogger('aladin_mhe')
    logger.handlers = [_RosLogHandler(ros_logger)]
    logger.setLevel(logging.INFO)
    logger.propagate = False


class _RosLogHandler(logging.Handler):
    def __init__(self, ros_logger: Any) -> None:
        super().__init__()
        self._logger = ros_logger

    def emit(self, record: logging.LogRecord) -> None:
        # rclpy ties a severity to each calling line.
        if record.levelno >= logging.ERROR:
            self._logger.error(record.getMessage())
        elif record.levelno >= logging.WARNING:
            self._logger.warning(record.getMessage())
        else:
            self._logger.info(record.getMessage())
