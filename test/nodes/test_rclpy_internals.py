"""What is used of rclpy beyond its documented interface still works, and is in one file."""

import re
import sys
import threading
from pathlib import Path

import rclpy
from std_msgs.msg import Float64
from std_srvs.srv import Trigger
from support.ros import wait_until

import nic_ros.nodes
from nic_ros.nodes.common import rclpy_internals as internals


def test_waiting_messages_are_taken_in_order_and_each_has_its_number(ros):
    idle = rclpy.create_node("idle", context=ros.node.context)  # no executor spins it
    ros.cleanup.callback(idle.destroy_node)
    queue, taken, numbers = idle.create_subscription(Float64, "topic", print, 10), [], []
    callback = internals.numbered(lambda _message, number: numbers.append(number))
    ros.node.create_subscription(Float64, "topic", callback, 10)
    publisher = ros.node.create_publisher(Float64, "topic", 10)
    wait_until(lambda: publisher.get_subscription_count() == 2)
    for value in (0.0, 1.0, 2.0):
        publisher.publish(Float64(data=value))
    wait_until(lambda: taken.extend(internals.take_waiting(queue, 2)) or len(taken) == 3)
    assert [message.data for message in taken] == [0, 1, 2]
    wait_until(lambda: len(numbers) == 3)
    assert numbers == ([1, 2, 3] if hasattr(type(queue), "CallbackType") else [None] * 3)


def test_a_service_answers_when_its_handler_likes(ros):
    answers, called = [], threading.Event()
    service = ros.node.create_service(Trigger, "later", lambda _request, response: response)
    internals.answer_later(service, lambda _request, answer: (answers.append(answer), called.set()))
    client = ros.node.create_client(Trigger, "later")
    wait_until(client.service_is_ready)
    future = client.call_async(Trigger.Request())
    wait_until(called.is_set)
    assert not future.done()
    answers[0](Trigger.Response(message="now"))
    wait_until(future.done)
    assert future.result().message == "now"


def test_each_has_a_way_without_them(monkeypatch):
    class Changed:
        """An object of a later rclpy, with none of the names."""

    changed = Changed()
    internals.answer_later(changed, print)
    assert vars(changed) == {} and internals.take_waiting(changed, 5) == []
    monkeypatch.setattr(internals, "Subscription", Changed)
    assert internals.numbered(lambda *arguments: arguments)("message") == ("message", None)
    monkeypatch.setitem(sys.modules, "rclpy.experimental.events_executor", None)
    monkeypatch.setattr(internals, "SingleThreadedExecutor", Changed)
    assert isinstance(internals.fastest_executor(), Changed)


def test_no_other_file_reaches_into_rclpy():
    private = re.compile(
        r"\.handle\b|send_response|_parameter_overrides|rclpy\.(experimental|impl)"
    )
    files = Path(nic_ros.nodes.__file__).parent.rglob("*.py")
    assert [file.name for file in files if private.search(file.read_text())] == [
        "rclpy_internals.py"
    ]
