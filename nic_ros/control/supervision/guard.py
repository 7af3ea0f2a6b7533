"""When a guard stops the machine for a node that cannot. It is handed the time."""

from __future__ import annotations

import math

HEARTBEAT = 0.05  # seconds between the signs of life of a node that commands
_OVERDUE = 3 * HEARTBEAT  # a command this long after the last of them is not that node's
_SENDS = 3  # a best-effort actuator may miss one


class Guard:
    """A dead man's switch for one command topic.

    A node arms it with each heartbeat that says that it is commanding, and disarms it with one
    that says that it is not. It trips if an armed node falls silent and nobody else takes over.
    """

    def __init__(self, timeout: float) -> None:
        self.timeout = timeout
        self.trips = 0
        self.tripped = False  # and no node has been heard since
        self._armed: dict[str, float] = {}  # when each node that commands was last heard
        self._sent = self._pace = 0  # commands by the last heartbeat, and since the one before
        self._owed = 0
        self._sent_at = -math.inf

    @property
    def is_armed(self) -> bool:
        return bool(self._armed)

    @property
    def is_busy(self) -> bool:
        """Whether it has a safe message to send, or may come to."""
        return bool(self._armed or self._owed)

    def on_heartbeat(self, sender: str, commanding: bool, now: float, sent: int = 0) -> None:
        """`sent` counts the node's commands so far."""
        self.tripped = False
        if commanding:
            self._armed = {name: t for name, t in self._armed.items() if now - t < self.timeout}
            self._armed[sender], self._owed = now, 0
            self._sent, self._pace = sent, max(sent - self._sent, 0)
        else:
            self._armed.pop(sender, None)

    def is_overdue(self, now: float) -> bool:
        """Say whether a command that comes now could be someone else's."""
        return self.is_busy and now - max(self._armed.values(), default=-math.inf) > _OVERDUE

    def on_command(self, now: float, others: bool, number: int | None = None) -> bool:
        """Take a command that came while overdue, and say whether another node has taken over.

        It is still the guarded node's, whose heartbeats were lost, if there are no `others` that
        publish, or if its `number` goes on from that node's.
        """
        last = max(self._armed, key=self._armed.__getitem__, default=None)
        if last is not None:
            reach = 2 * (self._pace + 1) * (now - self._armed[last]) / HEARTBEAT
            if number and self._sent < number <= self._sent + reach:
                self._sent, others = number, False
            if not others:
                self._armed[last] = now - _OVERDUE  # alive, and the next command is checked too
        if others:
            self._armed, self._owed = {}, 0
        return others

    def tick(self, now: float) -> bool:
        """Say whether to send the safe message now."""
        if self._armed and now - max(self._armed.values()) >= self.timeout:
            self._armed, self._owed, self._sent_at = {}, _SENDS, -math.inf
            self.trips, self.tripped = self.trips + 1, True
        if not self._owed or now - self._sent_at < HEARTBEAT:
            return False
        self._owed, self._sent_at = self._owed - 1, now
        return True
