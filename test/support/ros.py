"""Real nodes in processes of their own, and a node in the test's process to talk to them."""

import fcntl
import os
import signal
import subprocess
import sys
import tempfile
import threading
import time
from contextlib import ExitStack, contextmanager
from pathlib import Path

import rclpy
import yaml
from diagnostic_msgs.msg import DiagnosticArray
from rcl_interfaces.srv import GetParameters, SetParametersAtomically
from rclpy.executors import SingleThreadedExecutor
from rclpy.parameter import Parameter
from std_msgs.msg import Float64

PATIENCE = 30.0  # seconds; only a failing test waits this long
DOMAINS = range(80, 102)  # the highest whose ports are clear of Linux's ephemeral ones

_LIBRARY = "FASTDDS" if hasattr(rclpy, "InitContextManager") else "FASTRTPS"  # renamed in Kilted
os.environ.setdefault(
    f"{_LIBRARY}_DEFAULT_PROFILES_FILE", str(Path(__file__).with_name("quick_discovery.xml"))
)


def wait_until(condition, what="", timeout=PATIENCE):
    """Return the first true value of `condition()`."""
    deadline = time.monotonic() + timeout
    while not (value := condition()):
        assert time.monotonic() < deadline, f"timed out waiting for {what or condition}"
        time.sleep(0.002)
    return value


@contextmanager
def free_domain():
    """Hold a ROS domain id that no other test on this machine has."""
    for domain in DOMAINS:
        with (Path(tempfile.gettempdir()) / f"nic_ros_{os.getuid()}_{domain}.lock").open(
            "w"
        ) as lock:
            try:
                fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                continue
            yield domain
            return
    raise RuntimeError("every ROS domain for tests is in use")


class NodeProcess:
    """A running program, with its standard output and error in `log`."""

    def __init__(self, command, env, log_path, **options):
        self._log_path = log_path
        with log_path.open("wb") as log:
            self.process = subprocess.Popen(command, env=env, stdout=log, stderr=log, **options)

    @property
    def log(self):
        return self._log_path.read_text(errors="replace")

    def wait_for_log(self, text):
        wait_until(lambda: text in self.log or self.process.poll() is not None, repr(text))
        assert text in self.log

    def wait(self, timeout=PATIENCE):
        """Return the exit code."""
        return self.process.wait(timeout)

    def stop(self, number=signal.SIGINT):
        self.process.send_signal(number)
        return self.wait()


class Ros:
    """A ROS domain for one test. Callbacks of `node` run in a background thread."""

    def __init__(self, folder, domain):
        self.folder = folder
        self.env = os.environ | {"ROS_DOMAIN_ID": str(domain), "ROS_LOG_DIR": str(folder / "log")}
        self.processes = []
        self.cleanup = ExitStack()
        self._clients = {}
        self._context = rclpy.Context()
        rclpy.init(args=[], context=self._context, domain_id=domain)
        self.node = rclpy.create_node(
            "test", context=self._context, start_parameter_services=False, enable_rosout=False
        )
        self._executor = SingleThreadedExecutor(context=self._context)
        self._executor.add_node(self.node)
        self._done = False
        self._thread = threading.Thread(target=self._spin, daemon=True)
        self._thread.start()

    def start(self, node, *ros_args, **parameters):
        """Start `controller`, `identifier`, `guard` or `demo.plant`, in the test's folder."""
        if parameters:
            path = self.folder / f"{node}{len(self.processes)}.params.yaml"
            plain = {k: str(v) if isinstance(v, Path) else v for k, v in parameters.items()}
            path.write_text(yaml.safe_dump({"/**": {"ros__parameters": plain}}))
            ros_args = (*ros_args, "--params-file", path)
        return self.run(sys.executable, "-m", f"nic_ros.nodes.{node}", "--ros-args", *ros_args)

    def run(self, *command, **options):
        """Start any program in this domain."""
        log_path = self.folder / f"process{len(self.processes)}.log"
        process = NodeProcess(
            list(map(str, command)), self.env, log_path, cwd=self.folder, **options
        )
        self.processes.append(process)
        return process

    def collect(self, topic, kind=Float64, qos=1000):
        """Return a list that grows by each message on a topic."""
        messages = []
        self.node.create_subscription(kind, topic, lambda message: messages.append(message), qos)
        return messages

    def statuses(self):
        """Return a list that grows by each status on /diagnostics."""
        statuses = []
        self.node.create_subscription(
            DiagnosticArray, "/diagnostics", lambda array: statuses.extend(array.status), 100
        )
        return statuses

    def client(self, service, kind):
        if service not in self._clients:
            self._clients[service] = self._connect(service, kind)
        return self._clients[service]

    def call(self, service, kind, **fields):
        future = self.client(service, kind).call_async(kind.Request(**fields))
        wait_until(future.done, f"an answer from {service}")
        return future.result()

    def set_parameters(self, node, **values):
        """Set them atomically, and return the result."""
        messages = [Parameter(k, value=v).to_parameter_msg() for k, v in values.items()]
        service = f"{node}/set_parameters_atomically"
        return self.call(service, SetParametersAtomically, parameters=messages).result

    def get_parameter(self, node, name):
        (value,) = self.call(f"{node}/get_parameters", GetParameters, names=[name]).values
        kinds = ("bool", "integer", "double", "string", "byte_array", "bool_array")
        kinds += ("integer_array", "double_array", "string_array")
        found = getattr(value, f"{kinds[value.type - 1]}_value") if value.type else None
        return list(found) if value.type > 4 else found

    def wait_until_known(self, service, request, kind):
        """Wait until the process of `service` has found every client that was made so far.

        DDS drops an answer to a client that it has not yet found. Endpoints are found in order,
        so an answer to a new client vouches for the older ones. `request` must do no harm.
        """
        probe = self.node.create_client(kind, service)
        wait_until(probe.service_is_ready, service)

        def answered():
            done = threading.Event()
            probe.call_async(request).add_done_callback(lambda _: done.set())
            return done.wait(1)

        wait_until(answered, f"an answer from {service}")

    def close(self):
        self.cleanup.close()
        for running in self.processes:
            running.process.send_signal(signal.SIGCONT)
            running.process.terminate()  # a killed process leaves DDS's shared memory behind
        for running in self.processes:
            try:
                running.wait(10)
            except subprocess.TimeoutExpired:
                running.process.kill()
                running.wait()
        self._done = True
        self._executor.wake()
        self._thread.join()
        self._executor.shutdown()
        self.node.destroy_node()
        self._context.shutdown()

    def _connect(self, service, kind):
        client = self.node.create_client(kind, service)
        wait_until(client.service_is_ready, service)
        probe = service.rpartition("/")[0] + "/get_parameters"
        self.wait_until_known(probe, GetParameters.Request(), GetParameters)
        return client

    def _spin(self):
        while not self._done:
            self._executor.spin_once(0.1)


@contextmanager
def ros_domain(folder):
    with free_domain() as domain:
        ros = Ros(folder, domain)
        try:
            yield ros
        finally:
            ros.close()
