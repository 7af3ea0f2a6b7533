"""A node as a process: signals, one-line errors, exit codes, and a quiet loop."""

from __future__ import annotations

import contextlib
import gc
import os
import pkgutil
import signal
import sys
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from nic_ros.errors import ConfigError, NicError

if TYPE_CHECKING:
    from nic_ros.nodes.common.base import NicNode

BAD_CONFIGURATION = 2
LAUNCHER = "NIC_ROS_LAUNCHER"  # holds the process id of the launch that started a node
_ORPHAN_CHECK = 0.1
_WAKE = 0.05  # seconds: Python runs a signal's handler only once the executor returns
_YOUNG_OBJECTS = 700  # Python's own threshold for a collection


def run_node(name: str, node_class: str) -> int:
    """Spin a node until it finishes or a signal comes, and return the exit code.

    `node_class` is MODULE:CLASS. It is imported only once signals are caught, and BLAS has been
    told to start no threads. The node's `close` runs however the run ends.
    """
    caught, is_orphan = _catch_signals(), _launcher_watch()
    for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ[variable] = "1"
    gc.disable()  # collections would take a third of the time to load a large model
    try:
        rclpy = _start_ros()
        try:
            return _spin(pkgutil.resolve_name(node_class)(), caught, is_orphan)
        finally:
            rclpy.try_shutdown()
    except (NicError, OSError) as error:
        print(f"{name}: error: {error}", file=sys.stderr)
        return BAD_CONFIGURATION
    finally:
        gc.enable()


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
        if "same type" in reason:
            reason += ". Write a list as [0.0, 0.5], not [0, 0.5], or put all of it in quotes."
        raise ConfigError(f"ROS did not accept the arguments: {reason}") from error
    return rclpy


def _launcher_watch() -> Callable[[], bool]:
    """Return a test of whether the `ros2 launch` or `ros2 run` that started this node has gone.

    On SIGTERM they end without a word to their children, which would go on commanding.
    """
    parent, launcher = os.getppid(), os.environ.pop(LAUNCHER, "")
    with contextlib.suppress(OSError):
        words = Path(f"/proc/{parent}/cmdline").read_bytes().split(b"\0")[:2]
        launcher = launcher or str(parent) * (b"ros2" in map(os.path.basename, words))
    if not launcher.isdecimal():
        return lambda: False

    def is_gone() -> bool:
        try:
            os.kill(int(launcher), 0)  # under a launch prefix, it need not be the parent
        except OSError as error:
            return isinstance(error, ProcessLookupError)
        return os.getppid() != parent

    return is_gone


def _spin(node: NicNode, caught: list[int], is_orphan: Callable[[], bool]) -> int:
    node.every(_ORPHAN_CHECK, lambda: caught.append(signal.SIGHUP) if is_orphan() else None)
    executor = node.make_executor()
    executor.add_node(node)
    # Collections happen between callbacks, and walk only what was made after start-up.
    gc.freeze()
    try:
        while node.exit_code is None and not (caught and node.may_end()):
            executor.spin_once(_WAKE)
            if gc.get_count()[0] > _YOUNG_OBJECTS:
                gc.collect()
    finally:
        node.close()
        executor.shutdown()
        node.destroy_node()
    return node.exit_code or 0
