"""From a node's parameters to its signals, topic by topic."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

from nic_ros.data.signals import Signal, expanded
from nic_ros.errors import ConfigError
from nic_ros.model.channel import MAX_SIGNALS
from nic_ros.nodes.common.base import NicNode
from nic_ros.nodes.common.parameters import as_list, for_each
from nic_ros.nodes.topics.messages import full_type_name


class Port(NamedTuple):
    """The signals that share a topic."""

    role: str  # the parameter that names the first of them
    topic: str  # resolved
    type_name: str  # as given, or empty
    signals: tuple[Signal, ...]
    places: tuple[int, ...]  # of the signals, in the node's list


def signals_in(role: str, value: Any) -> list[Signal]:
    """Return the signals that a parameter's value names."""
    texts = as_list(value) or [""] * (role not in ("measured", "excited"))
    try:
        signals = [Signal.parse(one) for text in texts for one in expanded(text)]
    except ConfigError as error:
        raise ConfigError(f"{role}: {error}") from error
    if len(signals) > MAX_SIGNALS:
        raise ConfigError(f"{role} names {len(signals)} signals, and the most is {MAX_SIGNALS}.")
    return signals


def resolved(node: NicNode, role: str) -> list[Signal]:
    """Return a role's signals, with the names that their topics have in the graph."""
    signals = signals_in(role, node.values[role])
    return [Signal(resolve(node, role, signal.topic), signal.field) for signal in signals]


def resolve(node: NicNode, role: str, topic: str) -> str:
    try:
        return str(node.resolve_topic_name(topic))
    except (RuntimeError, ValueError) as error:
        raise ConfigError(f"{role}: {topic!r} is not a valid topic.") from error


def ports_of(node: NicNode, *roles: str) -> list[Port]:
    """Group the signals of these roles, as one list, by topic. ROLE_type holds their types."""
    ports: dict[str, Port] = {}
    place = 0
    for role in roles:
        signals, name = signals_in(role, node.values[role]), f"{role}_type"
        types = for_each(name, node.values.get(name, ""), len(signals), role)
        for signal, given in zip(signals, types, strict=True):
            topic, type_name = resolve(node, role, signal.topic), given and full_type_name(given)
            port = ports.get(topic, Port(role, topic, type_name, (), ()))
            if type_name and port.type_name and type_name != port.type_name:
                raise ConfigError(f"{name} makes {topic} both {port.type_name} and {type_name}.")
            ports[topic] = port._replace(
                type_name=port.type_name or type_name,
                signals=(*port.signals, signal),
                places=(*port.places, place),
            )
            place += 1
    return list(ports.values())


def check_roles(node: NicNode, published: str, heard: Sequence[str]) -> None:
    """Refuse a signal that is named twice, and a topic on which the node would hear itself."""
    seen: dict[Signal, str] = {}
    for role in filter(None, (published, *heard)):
        for signal in resolved(node, role):
            ours = role != published and any(
                other.topic == signal.topic for other in seen if seen[other] == published
            )
            if ours:
                raise ConfigError(f"{published} and {role} cannot both be on {signal.topic}.")
            if signal in seen:
                where = (
                    f"twice in {role}" if seen[signal] == role else f"in {seen[signal]} and {role}"
                )
                raise ConfigError(f"{signal} is {where}. Name each signal once.")
            seen[signal] = role
