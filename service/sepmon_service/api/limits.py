"""What the API accepts. Each limit lies well beyond what a room full of screens asks for."""

import time
from collections.abc import Hashable

MAX_CLIENTS = 100
"""Open websockets."""
MAX_BODY_BYTES = 64 * 1024
MAX_MESSAGE_BYTES = 1024
"""From a client on the websocket, which needs to send nothing."""
MESSAGES_PER_S = 10
REQUESTS_PER_S = 50
ACTIONS_PER_S = 10
"""Requests that change something."""
REFUSALS_PER_S = 2
"""Requests with a wrong token."""
BURST_S = 5
"""This many seconds' worth of any rate may come at once."""
STUCK_S = 20.0
"""A client that takes nothing for this long is dropped."""

_MOST_KEYS = 4096


class RateLimit:
    """A token bucket for each key."""

    def __init__(self, per_s: float) -> None:
        self.per_s = per_s
        self._full_at: dict[Hashable, float] = {}

    def allows(self, key: Hashable = None) -> bool:
        now = time.monotonic()
        full_at = max(now, self._full_at.pop(key, now))
        allowed = full_at - now < BURST_S
        self._full_at[key] = full_at + allowed / self.per_s
        if len(self._full_at) > _MOST_KEYS:
            del self._full_at[next(iter(self._full_at))]
        return allowed
