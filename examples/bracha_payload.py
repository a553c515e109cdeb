#!/usr/bin/env python3
# Bracha's broadcast with real payloads, in Python. It sends what the built-in `bracha` sends: the
# payload once, and votes on its hash. A node that lacks the payload at a threshold fetches it.
# With `--save` it survives restarts. Its state has every payload, so keep those small then.
#
#     sbr sim --program 'python3 bracha_payload.py' -n 7 --tolerate 2 --payload 4KiB
#     sbr sim --program 'python3 bracha_payload.py --save' --fault 'restart all at=1002ms'

from __future__ import annotations

import json
import sys
from base64 import b64decode, b64encode
from collections import deque
from dataclasses import dataclass, field
from hashlib import sha256
from typing import Any

Body = dict[str, Any]

SAVES = "--save" in sys.argv
# The built-in header: a tag, the sender, a number, a digest, and a signature that is not made here.
HEADER_BYTES = 1 + 4 + 8 + 32 + 64


@dataclass
class Record:
    """What a node must not forget of one broadcast."""

    payloads: dict[str, str] = field(default_factory=dict)  # In base64, by their digests.
    votes: dict[str, str] = field(default_factory=dict)  # The digest of its own echo and ready.
    delivered: bool = False


class Broadcast:
    """A node's part in one broadcast."""

    def __init__(self, node: Node, sender: str, seq: int, record: Record) -> None:
        self.node, self.sender, self.seq, self.record = node, sender, seq, record
        self.votes: dict[str, dict[str, str]] = {"echo": {}, "ready": {}}
        self.fetching: set[str] = set()
        self.served: set[tuple[str, str]] = set()

    def tell(self, dests: list[str], kind: str, **fields: str) -> None:
        self.node.tell(dests, {"type": kind, "sender": self.sender, "seq": self.seq, **fields})

    def vote(self, kind: str, digest: str) -> None:
        if kind not in self.record.votes:
            self.record.votes[kind] = digest
            self.node.has_changed = True
            self.tell(self.node.nodes, kind, digest=digest)

    def on_payload(self, payload: bytes, is_from_sender: bool) -> None:
        digest = sha256(payload).hexdigest()
        if digest not in self.record.payloads:
            self.record.payloads[digest] = b64encode(payload).decode()
            self.node.has_changed = True
        self.fetching.discard(digest)
        if is_from_sender:
            self.vote("echo", digest)
        self.check_thresholds(digest)

    def on_vote(self, peer: str, kind: str, digest: str) -> None:
        if peer not in self.votes[kind]:
            self.votes[kind][peer] = digest
            if digest in self.fetching:  # All who were asked so far may be Byzantine.
                self.tell([peer], "fetch", digest=digest)
            self.check_thresholds(digest)

    def on_fetch(self, peer: str, digest: str) -> None:
        if digest in self.record.payloads and (peer, digest) not in self.served:
            self.served.add((peer, digest))
            self.tell([peer], "payload", payload=self.record.payloads[digest])

    def voters(self, kind: str, digest: str) -> list[str]:
        return [node for node in self.node.nodes if self.votes[kind].get(node) == digest]

    def check_thresholds(self, digest: str) -> None:
        n, t = len(self.node.nodes), self.node.faulty
        echoes, readies = self.voters("echo", digest), self.voters("ready", digest)
        if self.record.delivered or (len(echoes) <= (n + t) // 2 and len(readies) <= t):
            return
        if digest in self.record.payloads:
            self.vote("ready", digest)
            if len(readies) > 2 * t:
                self.record.delivered = self.node.has_changed = True
                self.tell(["sbr"], "deliver", payload=self.record.payloads[digest])
        elif digest not in self.fetching:
            self.fetching.add(digest)
            self.tell(list(dict.fromkeys(echoes + readies)), "fetch", digest=digest)

    def repeat_votes(self, peer: str) -> None:
        for kind, digest in self.record.votes.items():
            self.tell([peer], kind, digest=digest)


class Node:
    def __init__(self, init: Body) -> None:
        self.name: str = init["node_id"]
        self.nodes: list[str] = init["node_ids"]
        self.faulty: int = init["faulty"]
        self.outbox: list[tuple[str, Body]] = []
        self.to_self: deque[Body] = deque()
        self.has_changed = True  # So that every later process finds a state.
        state = init.get("state", {"next_seq": 0, "records": []})
        self.next_seq: int = state["next_seq"]
        self.broadcasts = {
            (sender, seq): Broadcast(self, sender, seq, Record(**record))
            for sender, seq, record in state["records"]
        }

    def tell(self, dests: list[str], body: Body) -> None:
        self.outbox += [(dest, body) for dest in dests if dest != self.name]
        if self.name in dests:
            self.to_self.append(body)

    def on_request(self, client: str, body: Body) -> None:
        reply = {"type": f"{body['type']}_ok", "in_reply_to": body["msg_id"]}
        if body["type"] == "init":
            reply["sbr"] = ["deliver", "done", "payload"] + (["save"] if SAVES else [])
            if "state" in body:  # Others' votes are not saved, so it asks for them again.
                self.tell(self.nodes, {"type": "restarted"})
        elif body["type"] == "broadcast":
            send = {"type": "send", "sender": self.name, "seq": self.next_seq}
            self.tell(self.nodes, {**send, "payload": body["payload"]})
            self.next_seq += 1
            self.has_changed = True
        self.tell([client], reply)

    def on_peer(self, peer: str, body: object) -> None:
        # A Byzantine peer may write anything. Only its name can be trusted.
        if not isinstance(body, dict):
            return
        kind, sender, seq, digest = (body.get(key) for key in ("type", "sender", "seq", "digest"))
        if kind == "restarted":
            for broadcast in self.broadcasts.values():
                broadcast.repeat_votes(peer)
        if sender not in self.nodes or type(seq) is not int or not 0 <= seq < 2**32:
            return
        new = Broadcast(self, sender, seq, Record())
        broadcast = self.broadcasts.setdefault((sender, seq), new)
        if kind in ("send", "payload") and (payload := decode(body.get("payload"))) is not None:
            broadcast.on_payload(payload, kind == "send" and peer == sender)
        elif kind in ("echo", "ready") and isinstance(digest, str):
            broadcast.on_vote(peer, kind, digest)
        elif kind == "fetch" and isinstance(digest, str):
            broadcast.on_fetch(peer, digest)

    def finish_input(self) -> None:
        """Handles the node's messages to itself, saves, and only then lets anything out."""
        while self.to_self:
            self.on_peer(self.name, self.to_self.popleft())
        if SAVES and self.has_changed:
            records = [[*id, vars(it.record)] for id, it in self.broadcasts.items()]
            state = {"next_seq": self.next_seq, "records": records}
            write(self.name, "sbr", {"type": "save", "state": state})
        for dest, body in self.outbox:
            write(self.name, dest, body)
        self.outbox, self.has_changed = [], False


def decode(payload: Any) -> bytes | None:
    try:
        return b64decode(payload, validate=True)
    except (TypeError, ValueError):
        return None


def write(src: str, dest: str, body: Body) -> None:
    line: Body = {"src": src, "dest": dest, "body": body}
    if dest.startswith("n"):
        # Four characters of base64 hold three bytes.
        line["bytes"] = HEADER_BYTES + len(body.get("payload", "").rstrip("=")) * 3 // 4
    sys.stdout.write(json.dumps(line) + "\n")


def handle(node: Node | None, message: Body) -> Node | None:
    """Handles one line, and returns the node that gets the next."""
    src, body = message["src"], message["body"]
    if src == "sbr":  # `reset`
        return None
    node = node or Node(body)
    if src.startswith("c"):
        node.on_request(src, body)
    else:
        node.on_peer(src, body)
    node.finish_input()
    return node


def main() -> None:
    node, name = None, ""
    for line in sys.stdin.buffer:
        try:
            message = json.loads(line)
        except (ValueError, RecursionError):
            pass  # A peer's body has a number too long, or nests too deep, for Python.
        else:
            name = message["dest"]
            node = handle(node, message)
        write(name, "sbr", {"type": "done"})
        sys.stdout.flush()


if __name__ == "__main__":
    main()
