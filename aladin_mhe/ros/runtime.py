"""The life of a node's process: start, spin, and end without a traceback.

rclpy is imported late, so that signals are ours before the slow imports begin.
"""

import logging
import re
import signal
import sys
from collections.abc import Callable, Sequence
from typing import Any

from aladin_mhe.errors import AladinMheError, SettingsError, SetupError

Spin = Callable[[Any, Any, Callable[[], bool]], None]
"""Serves a node, given its executor, for as long as the third argument returns true."""


def spin_executor(node: Any, executor: Any, running: Callable[[], bool]) -> None:
    while running():
        executor.spin_once(timeout_sec=0.1)  # Python sees a signal only between waits


def run_node(
    factory: Callable[[], Any], args: Sequence[str] | None = None, spin: Spin = spin_executor
) -> int:
    """Spin the node that `factory` makes, and return the exit status.

    It ends on SIGINT or SIGTERM, or when a callback raises SystemExit. The node's `destroy_node`
    is then called while it can still publish. `args` replaces the command line.
    """
    # rclpy's own handlers shut the context down under a running callback, which then raises.
    signals: list[int] = []
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda received, _: signals.append(received))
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


def _run(
    factory: Callable[[], Any], args: Sequence[str] | None, spin: Spin, running: Callable[[], bool]
) -> None:
    try:
        import rclpy
        from rclpy.executors import SingleThreadedExecutor
        from rclpy.signals import SignalHandlerOptions
    except ImportError as error:
        raise SetupError(
            f'the nodes need ROS 2 ({error}): source it, or install aladin_mhe[ros]'
        ) from None

    try:
        rclpy.init(args=args and list(args), signal_handler_options=SignalHandlerOptions.NO)
    except RuntimeError as error:
        raise SettingsError(_without_source_positions(error)) from None
    node = None
    logger, handler = logging.getLogger('aladin_mhe'), _RosLogHandler()
    try:
        node = factory()
        handler.attach(node)
        executor = SingleThreadedExecutor()
        executor.add_node(node)
        spin(node, executor, lambda: running() and rclpy.ok())
    finally:
        if node is not None:
            node.destroy_node()
        logger.removeHandler(handler)
        rclpy.try_shutdown()


def _without_source_positions(error: Exception) -> str:
    return ' '.join(re.sub(r',? at \S+\.c(pp)?:\d+', '', str(error)).split())


class _RosLogHandler(logging.Handler):
    """Sends what the ROS-free code logs to the node's logger, and so to /rosout."""

    def attach(self, node: Any) -> None:
        self._logger = node.get_logger()
        logger = logging.getLogger('aladin_mhe')
        logger.addHandler(self)
        logger.setLevel(logging.INFO)
        logger.propagate = False

    def emit(self, record: logging.LogRecord) -> None:
        # rclpy ties a severity to each calling line.
        if record.levelno >= logging.ERROR:
            self._logger.error(record.getMessage())
        elif record.levelno >= logging.WARNING:
            self._logger.warning(record.getMessage())
        else:
            self._logger.info(record.getMessage())
