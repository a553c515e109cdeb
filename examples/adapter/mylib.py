# An implementation that knows nothing of sbr, in Python, on which to try `sbr_adapter.py`. It is
# Bracha's broadcast as blocking code, and has a bug: it trusts the shape of its peers' messages.

from __future__ import annotations

from collections import Counter
from typing import Any, Callable


def broadcast(
    n: int,
    t: int,
    leader: int,
    value: bytes | None,
    receive: Callable[[], tuple[int, Any]],
    send_all: Callable[[object], None],
) -> bytes:
    """Takes part in one broadcast, and returns its value. Only the leader is given that."""
    heard: set[tuple[int, str]] = set()
    votes: Counter[tuple[str, bytes]] = Counter()
    is_ready = False
    if value is not None:
        send_all(("SEND", value))
    while True:
        peer, message = receive()
        kind, data = message
        if not isinstance(kind, str) or not isinstance(data, bytes) or (peer, kind) in heard:
            continue
        heard.add((peer, kind))
        votes[kind, data] += 1
        if kind == "SEND" and peer == leader:
            send_all(("ECHO", data))
        if not is_ready and (votes["ECHO", data] > (n + t) / 2 or votes["READY", data] > t):
            is_ready = True
            send_all(("READY", data))
        if votes["READY", data] > 2 * t:
            return data
