import json
import sys
from typing import Any


class Node:
    def __init__(self) -> None:
        self.name = ""
        self.nodes: list[str] = []
        self.values: list[int] = []

    def send(self, dest: str, **body: Any) -> None:
        print(json.dumps({"src": self.name, "dest": dest, "body": body}), flush=True)

    def tell_all(self, **body: Any) -> None:
        for dest in self.nodes:
            self.send(dest, **body)

    def on_client(self, client: str, body: dict[str, Any]) -> None:
        reply = {"type": body["type"] + "_ok", "in_reply_to": body["msg_id"]}
        if body["type"] == "init":
            self.name, self.nodes = body["node_id"], body["node_ids"]
        elif body["type"] == "broadcast":
            self.tell_all(type="send", message=body["message"])
        elif body["type"] == "read":
            reply["messages"] = self.values
        self.send(client, **reply)

    def on_peer(self, peer: str, body: dict[str, Any]) -> None:
        self.values.append(body["message"])


node = Node()
for line in sys.stdin:
    message = json.loads(line)
    src, body = message["src"], message["body"]
    if src.startswith("c"):
        node.on_client(src, body)
    else:
        node.on_peer(src, body)
