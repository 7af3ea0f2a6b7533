"""The demo's nodes, as processes that reach no other ROS system and never outlive it."""

from __future__ import annotations

import contextlib
import ctypes
import json
import os
import signal
import socket
import subprocess
import sys
import time
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import NoReturn

from nic_ros.errors import NicError

_DOMAINS = range(50, 60)
_GLOBAL_TOPICS = ("clock", "diagnostics", "parameter_events")
# Each of these can point discovery at other machines.
_NETWORK_SETTINGS = (
    "ROS_STATIC_PEERS",
    "ROS_DISCOVERY_SERVER",
    "ROS_SUPER_CLIENT",
    "ROS_LOCALHOST_ONLY",
    "ROS_SECURITY",
    "FASTRTPS_",
    "FASTDDS_",
    "CYCLONEDDS_",
)
_PATIENCE = 300.0  # seconds for any one stage; only a broken run takes them
_GRACE = 5.0
_POLL = 0.02
_PR_SET_PDEATHSIG = 1

Process = subprocess.Popen[bytes]


def private_environment(inherited: Mapping[str, str]) -> dict[str, str]:
    """Return an environment that keeps DDS on this machine, in a domain other than the user's."""
    env = {name: v for name, v in inherited.items() if not name.startswith(_NETWORK_SETTINGS)}
    if "zenoh" in env.get("RMW_IMPLEMENTATION", ""):  # it would join the user's router
        del env["RMW_IMPLEMENTATION"]
    if env.get("ROS_DISTRO") == "humble":  # which has only the older switch
        env["ROS_LOCALHOST_ONLY"] = "1"
    others = [domain for domain in _DOMAINS if str(domain) != env.get("ROS_DOMAIN_ID")]
    return env | {
        "ROS_DOMAIN_ID": str(min(others, key=_is_in_use)),
        "ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST",
        "SKIP_DEFAULT_XML": "1",  # Fast DDS would read a profile from the working folder
        "RCUTILS_COLORIZED_OUTPUT": "0",
    }


def _is_in_use(domain: int) -> bool:
    """Say whether the port of a domain's first participant is taken, as RTPS numbers it."""
    with socket.socket(type=socket.SOCK_DGRAM) as probe:
        try:
            probe.bind(("127.0.0.1", 7410 + 250 * domain))
        except OSError:
            return True
    return False


class Nodes:
    """Starts nodes in the folder of `log`, where all their output goes."""

    def __init__(self, log: Path) -> None:
        self._log = log
        self._namespace = f"/nic_demo_{os.getpid()}"
        self._env = private_environment(os.environ)
        self._running: dict[Process, str] = {}
        self._starting = self._interrupted = False

    def interrupt(self) -> None:
        """Raise KeyboardInterrupt: at once, or as soon as a starting node is on the list."""
        self._interrupted = True
        if not self._starting:
            raise KeyboardInterrupt

    def start(self, module: str, *ros_args: str, **parameters: object) -> Process:
        command = [sys.executable, "-m", f"nic_ros.nodes.{module}", "--ros-args", *ros_args]
        command += ["--disable-rosout-logs", "--disable-external-lib-logs"]
        command += ["-r", f"__ns:={self._namespace}"]
        for topic in _GLOBAL_TOPICS:
            command += ["-r", f"/{topic}:={self._namespace}/{topic}"]
        for name, value in parameters.items():
            command += ["-p", f"{name}:={json.dumps(value)}"]
        self._starting = True
        with self._log.open("ab") as log:
            process = subprocess.Popen(
                command,
                cwd=self._log.parent,
                env=self._env,
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                start_new_session=True,  # Ctrl-C then reaches only the demo, which stops them
                preexec_fn=_end_with_parent,
            )
            self._running[process] = module.removeprefix("demo.")
        self._starting = False
        if self._interrupted:
            raise KeyboardInterrupt
        return process

    def wait(self, condition: Callable[[], bool], what: str) -> None:
        """Wait for `condition`, or raise if a node ends first or it takes far too long."""
        deadline = time.monotonic() + _PATIENCE
        while True:
            ended = [name for process, name in self._running.items() if process.poll() is not None]
            if condition():
                return
            if ended or time.monotonic() > deadline:
                self.fail(f"the {ended[0]} ended during {what}" if ended else f"{what} got stuck")
            time.sleep(_POLL)

    def finish(self, process: Process, what: str) -> int:
        """Wait for a node to end by itself, and return its exit code."""
        self.wait(lambda: process.poll() is not None, what)
        self.stop(process)
        return process.returncode

    def fail(self, what: str) -> NoReturn:
        lines = self._log.read_text(errors="replace").strip().splitlines()
        errors = [line for line in lines if "error" in line.lower()]
        last = f" Its last error: {errors[-1]}" if errors else ""
        raise NicError(f"{what}. See {self._log}.{last}")

    def stop(self, *processes: Process) -> None:
        """End these nodes, or all, together with whatever they have started."""
        processes = processes or tuple(self._running)
        for process in processes:
            process.terminate()
        for process in processes:
            with contextlib.suppress(subprocess.TimeoutExpired):
                process.wait(_GRACE)
            with contextlib.suppress(ProcessLookupError, PermissionError):
                os.killpg(process.pid, signal.SIGKILL)
            process.wait()
            del self._running[process]


@contextlib.contextmanager
def running_nodes(log: Path) -> Iterator[Nodes]:
    """Yield `Nodes`, and stop them all afterwards. SIGTERM and SIGHUP act like Ctrl-C."""

    def ignore_signals() -> None:
        for number in before:
            signal.signal(number, signal.SIG_IGN)

    def interrupt(_number: int, _frame: object) -> None:
        ignore_signals()  # a second Ctrl-C must not cut the cleaning short
        nodes.interrupt()

    nodes = Nodes(log)
    numbers = [signal.SIGINT, signal.SIGTERM]
    if signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # as under nohup
        numbers.append(signal.SIGHUP)
    before = {number: signal.getsignal(number) for number in numbers}
    for number in numbers:
        signal.signal(number, interrupt)
    try:
        yield nodes
    finally:
        ignore_signals()
        nodes.stop()
        for number, handler in before.items():
            signal.signal(number, handler)


def _end_with_parent() -> None:
    """Have Linux stop a node even if the demo is killed outright."""
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGTERM)
