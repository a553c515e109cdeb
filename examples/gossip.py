#!/usr/bin/env python3
# Gossip with retries, in Python. A plain program: it survives lost messages, but no lies.
#
#     sbr run --program 'python3 gossip.py' --fault 'drop 30%'

import json
import sys
import threading
import time
from typing import Any

Body = dict[str, Any]

RETRY_SECONDS = 0.2


class Node:
    def __init__(self) -> None:
        self.name = ""
        self.neighbours: list[str] = []
        self.values: set[int] = set()
        # What each neighbour is not yet known to have.
        self.owed: dict[str, set[int]] = {}

    def send(self, dest: str, body: Body) -> None:
        print(json.dumps({"src": self.name, "dest": dest, "body": body}), flush=True)

    def handle(self, src: str, body: Body) -> None:
        def reply(**fields: object) -> None:
            self.send(src, {"type": f"{kind}_ok", "in_reply_to": body["msg_id"], **fields})

        kind = body["type"]
        if kind == "init":
            self.name = body["node_id"]
            self.owed = {node: set() for node in body["node_ids"]}
            reply()
        elif kind == "topology":
            self.neighbours = body["topology"][self.name]
            reply()
        elif kind == "broadcast":
            self.learn([body["message"]], src)
            reply()
        elif kind == "read":
            reply(messages=sorted(self.values))
        elif kind == "gossip":
            self.learn(body["messages"], src)
            self.send(src, {"type": "ack", "messages": body["messages"]})
        elif kind == "ack":
            self.owed[src].difference_update(body["messages"])

    def learn(self, values: list[int], source: str) -> None:
        fresh = set(values) - self.values
        self.values |= fresh
        for neighbour in self.neighbours:
            if fresh and neighbour != source:
                self.owed[neighbour] |= fresh
                self.send(neighbour, {"type": "gossip", "messages": sorted(fresh)})

    def retry(self) -> None:
        for neighbour, values in self.owed.items():
            if values:
                self.send(neighbour, {"type": "gossip", "messages": sorted(values)})


def main() -> None:
    node = Node()
    # Two threads share the node and standard output.
    lock = threading.Lock()

    def keep_retrying() -> None:
        while True:
            time.sleep(RETRY_SECONDS)
            with lock:
                node.retry()

    threading.Thread(target=keep_retrying, daemon=True).start()
    for line in sys.stdin:
        message = json.loads(line)
        with lock:
            node.handle(message["src"], message["body"])


if __name__ == "__main__":
    main()
