"""A node as a process: signals, one-line errors, exit codes, and a quiet loop."""

from __future__ import annotations

import gc
import os
import signal
import sys
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from nic_ros.errors import ConfigError, NicError

if TYPE_CHECKING:
    from nic_ros.nodes.common.base import NicNode

BAD_CONFIGURATION = 2
_WAKE = 0.05  # seconds: Python runs a signal's handler only once the executor returns
_YOUNG_OBJECTS = 700  # Python's own threshold for a collection


def run_node(name: str, create: Callable[[], NicNode]) -> int:
    """Spin a node until it finishes or a signal comes, and return the exit code.

    `create` should import the node's module itself: by then signals are caught, and BLAS has
    been told to start no threads. The node's `close` runs however the run ends.
    """
    caught = _catch_signals()
    for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ[variable] = "1"
    try:
        rclpy = _start_ros()
        try:
            return _spin(create(), caught)
        finally:
            rclpy.try_shutdown()
    except (NicError, OSError) as error:
        print(f"{name}: error: {error}", file=sys.stderr)
        return BAD_CONFIGURATION


def _catch_signals() -> list[int]:
    caught: list[int] = []
    numbers = [signal.SIGINT, signal.SIGTERM]
    if signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # a lost ssh session, unless under nohup
        numbers.append(signal.SIGHUP)
    for number in numbers:
        signal.signal(number, lambda number, _frame: caught.append(number))
    return caught


def _start_ros() -> Any:
    try:
        import rclpy
        from rclpy.signals import SignalHandlerOptions
    except ModuleNotFoundError as error:
        raise ConfigError(
            f"{error.name} was not found. Source your ROS 2's setup.bash, or install nic_ros[ros]."
        ) from error
    try:
        # rclpy's handlers would shut the context down before the safe command is sent.
        rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
    except RuntimeError as error:
        reason = " ".join(str(error).split()).partition(", at ")[0]
        raise ConfigError(f"ROS did not accept the arguments: {reason}") from error
    return rclpy


def _executor() -> Any:
    try:
        from rclpy.experimental.events_executor import EventsExecutor
    except ImportError:  # Humble
        from rclpy.executors import SingleThreadedExecutor

        return SingleThreadedExecutor()
    return EventsExecutor()


def _spin(node: NicNode, caught: list[int]) -> int:
    executor = _executor()
    executor.add_node(node)
    # Collections happen between callbacks, and walk only what was made after start-up.
    gc.freeze()
    gc.disable()
    try:
        while not caught and node.exit_code is None:
            executor.spin_once(_WAKE)
            if gc.get_count()[0] > _YOUNG_OBJECTS:
                gc.collect()
    finally:
        gc.enable()
        node.close()
        executor.shutdown()
        node.destroy_node()
    return node.exit_code or 0
