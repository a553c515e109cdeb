#!/usr/bin/env python3
# Bracha's reliable broadcast, in Python. It offers `deliver` and `done`, and tolerates t
# Byzantine nodes among N > 3t, but no lost messages.
#
#     sbr sim --program 'python3 bracha.py' -n 4 -f 0.25 --sender byzantine --adversary equivocate

from __future__ import annotations

import json
import sys
from collections import defaultdict
from typing import Any

Body = dict[str, Any]
# A broadcast's sender, and which of its broadcasts it is.
Id = tuple[str, int]


class Votes:
    """The echoes, or the readies, of one broadcast."""

    def __init__(self) -> None:
        self.voters: set[str] = set()
        self.counts: dict[int, int] = defaultdict(int)

    def add(self, voter: str, value: int) -> int:
        """Counts a node's first vote only, and returns how many the value has."""
        if voter not in self.voters:
            self.voters.add(voter)
            self.counts[value] += 1
        return self.counts[value]


class Broadcast:
    """What a node knows of one broadcast."""

    def __init__(self) -> None:
        self.echoes = Votes()
        self.readies = Votes()
        self.echoed = False
        self.ready = False
        self.delivered = False


class Node:
    def __init__(self, init: Body) -> None:
        self.name: str = init["node_id"]
        self.nodes: list[str] = init["node_ids"]
        n, t = len(self.nodes), int(init.get("faulty", 0))
        # Two such quorums share a correct node, and that echoes only one value.
        self.echo_quorum = (n + t) // 2 + 1
        # One of these is correct, so some node saw a quorum of echoes.
        self.join_quorum = t + 1
        # Enough of these are correct to make every correct node join.
        self.deliver_quorum = 2 * t + 1
        self.next_seq = 0
        self.broadcasts: dict[Id, Broadcast] = defaultdict(Broadcast)
        self.values: list[int] = []

    def tell(self, dests: list[str], kind: str, id: Id, value: int) -> None:
        for dest in dests:
            write(self.name, dest, {"type": kind, "sender": id[0], "seq": id[1], "message": value})

    def on_request(self, client: str, body: Body) -> None:
        reply = {"type": f"{body['type']}_ok", "in_reply_to": body["msg_id"]}
        if body["type"] == "init":
            reply["sbr"] = ["deliver", "done"]
        elif body["type"] == "broadcast":
            self.tell(self.nodes, "send", (self.name, self.next_seq), body["message"])
            self.next_seq += 1
        elif body["type"] == "read":
            reply["messages"] = self.values
        write(self.name, client, reply)

    def on_peer(self, peer: str, body: object) -> None:
        # A Byzantine peer may write anything. Only its name can be trusted.
        if not isinstance(body, dict):
            return
        kind, sender, seq, value = (body.get(key) for key in ("type", "sender", "seq", "message"))
        if not isinstance(sender, str) or type(seq) is not int or type(value) is not int:
            return
        if sender not in self.nodes or not 0 <= seq < 2**32 or abs(value) >= 2**53:
            return
        if kind == "send" and peer == sender:
            self.on_send((sender, seq), value)
        elif kind == "echo":
            self.on_echo(peer, (sender, seq), value)
        elif kind == "ready":
            self.on_ready(peer, (sender, seq), value)

    def on_send(self, id: Id, value: int) -> None:
        state = self.broadcasts[id]
        if not state.echoed:
            state.echoed = True
            self.tell(self.nodes, "echo", id, value)

    def on_echo(self, peer: str, id: Id, value: int) -> None:
        if self.broadcasts[id].echoes.add(peer, value) >= self.echo_quorum:
            self.become_ready(id, value)

    def on_ready(self, peer: str, id: Id, value: int) -> None:
        state = self.broadcasts[id]
        readies = state.readies.add(peer, value)
        if readies >= self.join_quorum:
            self.become_ready(id, value)
        if readies >= self.deliver_quorum and not state.delivered:
            state.delivered = True
            self.values.append(value)
            self.tell(["sbr"], "deliver", id, value)

    def become_ready(self, id: Id, value: int) -> None:
        state = self.broadcasts[id]
        if not state.ready:
            state.ready = True
            self.tell(self.nodes, "ready", id, value)


def write(src: str, dest: str, body: Body) -> None:
    sys.stdout.write(json.dumps({"src": src, "dest": dest, "body": body}) + "\n")


def handle(node: Node | None, message: Body) -> Node | None:
    """Handles one line, and returns the node that gets the next."""
    src, body = message["src"], message["body"]
    if src == "sbr":
        return None if body["type"] == "reset" else node
    if src.startswith("c"):
        node = node or Node(body)
        node.on_request(src, body)
    elif node:
        node.on_peer(src, body)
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
