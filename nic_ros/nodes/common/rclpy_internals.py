"""All that the nodes use of rclpy beyond its documented interface, each with a way without it."""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import Any

from rclpy.executors import SingleThreadedExecutor
from rclpy.subscription import Subscription

Answer = Callable[[Any], None]


def fastest_executor() -> Any:
    """Return the experimental EventsExecutor, which answers sooner, or else the usual one."""
    try:
        from rclpy.experimental.events_executor import EventsExecutor
    except ImportError:  # Humble
        return SingleThreadedExecutor()
    return EventsExecutor()


def take_waiting(subscription: Any, most: int) -> list[Any]:
    """Take the messages in a subscription's queue, which only an executor is meant to do.

    That tells a backlog from fresh outputs, and a node that was held up from a silent peer.
    Without it there are none, and the executor delivers them one by one.
    """
    messages: list[Any] = []
    try:
        with subscription.handle:
            take = subscription.handle.take_message
            while len(messages) < most and (taken := take(subscription.msg_type, subscription.raw)):
                messages.append(taken[0])
    except (AttributeError, TypeError):
        pass
    return messages


def numbered(callback: Callable[[Any, int | None], None]) -> Callable[..., None]:
    """Have a subscription's callback told each message's number among its publisher's.

    That is None on Humble, and with a middleware that does not count.
    """
    if not hasattr(Subscription, "CallbackType"):
        return lambda message: callback(message, None)
    return lambda message, info: callback(message, info.get("publication_sequence_number"))


def answer_later(service: Any, handler: Callable[[Any, Answer], None]) -> None:
    """Have `handler(request, answer)` take a service's calls, and answer when it likes.

    rclpy's way is a coroutine, which EventsExecutor does not run. So the executor's own answer
    is held back. Where that cannot be done, the service's callback goes on answering at once.
    """
    if not (hasattr(service, "send_response") and hasattr(service, "callback")):
        return
    send, requests = service.send_response, []

    def keep(request: Any, response: Any) -> Any:
        requests.append(request)
        return response

    def hold_back(_response: Any, header: Any) -> None:
        handler(requests.pop(), functools.partial(send, header=header))

    service.callback, service.send_response = keep, hold_back
