# A module that puts your own implementation behind sbr's lines, in Python. It is no program: import
# it, and call `run_callbacks`, `run_asyncio` or `run_blocking`.
#
# Each takes a function, and calls it once for every broadcast that the node hears of. An exception
# that the function lets through ends the process, which a search reports as a crash.

from __future__ import annotations

import asyncio
import dataclasses
import json
import os
import random
import selectors
import sys
import threading
from base64 import b64decode, b64encode
from collections.abc import Awaitable, Iterable
from enum import Enum
from queue import SimpleQueue
from typing import Any, Callable, Optional

Body = dict[str, Any]
# Takes the number of the node that sent a message, and the message.
Handler = Callable[[int, Any], object]
# What the user's function returns: the value to deliver, or None if it calls `deliver` itself.
Result = Optional[bytes]


class Instance:
    """One node's part in one broadcast. Nodes are numbered from 0 to n - 1."""

    def __init__(self, node: _Node, sender: int, seq: int, value: bytes) -> None:
        self.me, self.n = node.me, len(node.names)
        self.faulty = int(node.init["faulty"])  # How many Byzantine nodes to tolerate.
        self.sender, self.seq = sender, seq
        self.value = value  # What to broadcast. It is empty unless this node is the sender.
        self.init = node.init  # The body of `init`, which has the keys.
        self._node = node
        self._about = {"sender": node.names[sender], "seq": seq}

    def send(self, to: int, message: object) -> None:
        body = {"type": _kind(message), **self._about, "message": _encode(message)}
        self._node.write(self._node.names[to], body)

    def send_all(self, message: object) -> None:
        """Sends to every node, this one included."""
        for to in range(self.n):
            self.send(to, message)

    def deliver(self, value: bytes) -> None:
        payload = b64encode(value).decode()
        self._node.write("sbr", {"type": "deliver", **self._about, "payload": payload})


def run_callbacks(start: Callable[[Instance], Handler], classes: Iterable[type] = ()) -> None:
    """`start(instance)` returns the function to call with each (peer, message).

    `classes` lists the dataclasses, named tuples and enums that messages are made of.
    """
    _serve(lambda node, instance: start(instance), classes)


def run_asyncio(
    main: Callable[[Instance, Callable[[], Awaitable[tuple[int, Any]]]], Awaitable[Result]],
    classes: Iterable[type] = (),
) -> None:
    """`main(instance, receive)` is a coroutine, and `await receive()` gives (peer, message).

    It may start other tasks. Sleeps and time-outs take sbr's time.
    """

    def start(node: _Node, instance: Instance) -> Handler:
        loop = node.event_loop()
        inbox: asyncio.Queue[tuple[int, Any]] = asyncio.Queue()

        async def work() -> None:
            if (value := await main(instance, inbox.get)) is not None:
                instance.deliver(value)

        loop.mains.append(loop.create_task(work()))
        return lambda peer, message: inbox.put_nowait((peer, message))

    _serve(start, classes)


def run_blocking(
    main: Callable[[Instance, Callable[[], tuple[int, Any]]], Result],
    classes: Iterable[type] = (),
) -> None:
    """`main(instance, receive)` gets a thread, and `receive()` waits for a (peer, message).

    It must wait for nothing else. Only one thread runs at a time, so that runs repeat.
    """

    def start(node: _Node, instance: Instance) -> Handler:
        def work(receive: Callable[[], tuple[int, Any]]) -> None:
            if (value := main(instance, receive)) is not None:
                instance.deliver(value)

        thread = _SteppedThread(work)
        node.on_reset.append(lambda: thread.resume(None))
        return lambda peer, message: thread.resume((peer, message))

    _serve(start, classes)


class _SteppedThread:
    """A thread that runs only while its creator waits for it."""

    def __init__(self, work: Callable[[Callable[[], tuple[int, Any]]], None]) -> None:
        self.inbox: SimpleQueue[tuple[int, Any] | None] = SimpleQueue()
        self.pauses: SimpleQueue[BaseException | None] = SimpleQueue()
        self.has_ended = False
        threading.Thread(target=self.run, args=[work], daemon=True).start()
        self.wait()

    def run(self, work: Callable[[Callable[[], tuple[int, Any]]], None]) -> None:
        failure = None
        try:
            work(self.receive)
        except _Reset:
            pass
        except BaseException as error:
            failure = error
        self.has_ended = True
        self.pauses.put(failure)

    def receive(self) -> tuple[int, Any]:
        self.pauses.put(None)
        if (item := self.inbox.get()) is None:
            raise _Reset
        return item

    def resume(self, item: tuple[int, Any] | None) -> None:
        """Makes `receive` return the item. None ends the thread."""
        if not self.has_ended:
            self.inbox.put(item)
            self.wait()

    def wait(self) -> None:
        if (failure := self.pauses.get()) is not None:
            raise failure


class _Reset(BaseException):
    """Unwinds a thread whose node has been reset."""


class _SteppedLoop(asyncio.SelectorEventLoop):
    """An event loop that stops where another would wait, and whose clock sbr's timers move."""

    def __init__(self, node: _Node) -> None:
        self.now = 0.0
        self.mains: list[asyncio.Task[None]] = []
        loop, timers = self, set()

        class Selector(selectors.SelectSelector):
            def select(self, timeout: float | None = None) -> list[Any]:
                if timeout != 0:
                    loop.stop()
                if timeout and (due := loop.now + timeout) not in timers:
                    timers.add(due)
                    node.write("sbr", {"type": "timer", "after_ms": timeout * 1000, "token": due})
                return []

        super().__init__(Selector())

    def time(self) -> float:
        return self.now

    def run_until_idle(self) -> None:
        self.run_forever()
        for task in [task for task in self.mains if task.done()]:
            self.mains.remove(task)
            task.result()  # Raises the task's exception, if it had one.

    def cancel_all(self) -> None:
        for task in asyncio.all_tasks(self):
            task.cancel()
        self.run_forever()
        self.close()


class _Node:
    """The instances of one node, from `init` to `reset`."""

    def __init__(self, init: Body, start: _Start, classes: dict[str, type]) -> None:
        self.init, self.start, self.classes = init, start, classes
        self.names: list[str] = init["node_ids"]
        self.me = self.names.index(init["node_id"])
        self.lines: list[tuple[str, Body]] = []
        self.next_seq = 0
        self.handlers: dict[tuple[int, int], Handler] = {}
        # Messages about this node's own broadcasts, by `seq`, that came before it had their value.
        self.held: dict[int, list[tuple[int, Any]]] = {}
        self.loop: _SteppedLoop | None = None
        self.on_reset: list[Callable[[], None]] = []
        random.seed(init["seed"])

    def write(self, dest: str, body: Body) -> None:
        self.lines.append((dest, body))

    def event_loop(self) -> _SteppedLoop:
        if not self.loop:
            self.loop = _SteppedLoop(self)
            asyncio.set_event_loop(self.loop)
            self.on_reset.append(self.loop.cancel_all)
        return self.loop

    def handle(self, src: str, body: Any) -> None:
        if src in self.names:
            self.on_peer(self.names.index(src), body)
        elif src != "sbr":
            self.on_request(src, body)
        elif self.loop:
            self.loop.now = max(self.loop.now, body["token"])
        if self.loop:
            self.loop.run_until_idle()

    def on_request(self, client: str, body: Body) -> None:
        reply = {"type": f"{body['type']}_ok", "in_reply_to": body["msg_id"]}
        if body["type"] == "init":
            reply["sbr"] = ["deliver", "done", "payload"]
        self.write(client, reply)
        if body["type"] == "broadcast":
            seq, self.next_seq = self.next_seq, self.next_seq + 1
            handler = self.open(self.me, seq, b64decode(body["payload"]))
            for peer, message in self.held.pop(seq, []):
                handler(peer, message)

    def on_peer(self, peer: int, body: Any) -> None:
        # A Byzantine peer may write anything. What does not decode is dropped, as a transport
        # would drop it, so that every finding is about the implementation.
        try:
            sender, seq = self.names.index(body["sender"]), body["seq"]
            message = _decode(body["message"], self.classes)
            if type(seq) is not int or not 0 <= seq < 2**32:
                raise ValueError("`seq` is out of range")
        except (LookupError, TypeError, ValueError, RecursionError) as error:
            print(f"dropped a message from {self.names[peer]}: {error!r}", file=sys.stderr)
            return
        if (sender, seq) in self.handlers:
            self.handlers[sender, seq](peer, message)
        elif sender == self.me:
            self.held.setdefault(seq, []).append((peer, message))
        else:
            self.open(sender, seq, b"")(peer, message)

    def open(self, sender: int, seq: int, value: bytes) -> Handler:
        self.handlers[sender, seq] = self.start(self, Instance(self, sender, seq, value))
        return self.handlers[sender, seq]


_Start = Callable[[_Node, Instance], Handler]


def _serve(start: _Start, classes: Iterable[type]) -> None:
    # Only sbr's lines go to standard output. All else that is printed goes to standard error.
    output = os.fdopen(os.dup(1), "w")
    os.dup2(2, 1)
    sys.stdout.flush()
    sys.stdout = sys.stderr
    by_name = {f"${cls.__name__}": cls for cls in classes}
    _sendable.update(by_name.values())
    node, name = None, ""
    for text in sys.stdin.buffer:
        lines = []
        try:
            line = json.loads(text)
        except (ValueError, RecursionError):
            pass  # A peer's body has a number too long, or nests too deep, for Python.
        else:
            src, name, body = line["src"], line["dest"], line["body"]
            if src == "sbr" and body["type"] == "reset":
                while node and node.on_reset:
                    node.on_reset.pop()()
                node = None
            else:
                node = node or _Node(body, start, by_name)
                node.handle(src, body)
                lines, node.lines = node.lines, []
        for dest, body in [*lines, ("sbr", {"type": "done"})]:
            output.write(json.dumps({"src": name, "dest": dest, "body": body}) + "\n")
        output.flush()


_sendable: set[type] = set()
_COLLECTIONS = {"$tuple": tuple, "$set": set, "$frozenset": frozenset, "$dict": dict}


def _kind(message: object) -> str:
    """What stories, and `kind=` in a fault, call a message."""
    label = message.get("type") if isinstance(message, dict) else None
    if isinstance(message, (tuple, list)) and message and type(message) not in _sendable:
        label = message[0]
    if isinstance(label, Enum):
        return label.name
    return label if isinstance(label, str) else type(message).__name__


def _encode(value: Any) -> Any:
    """Makes JSON of a message. A type that JSON lacks becomes {"$its_name": its content}."""
    tag = f"${type(value).__name__}"
    if type(value) in _sendable:
        if isinstance(value, Enum):
            return {tag: value.name}
        names = getattr(value, "_fields", None) or [it.name for it in dataclasses.fields(value)]
        return {tag: {name: _encode(getattr(value, name)) for name in names}}
    if value is None or type(value) in (bool, int, float, str):
        return value
    if isinstance(value, (bytes, bytearray, memoryview)):
        return {"$bytes": b64encode(value).decode()}
    if isinstance(value, list):
        return [_encode(item) for item in value]
    if isinstance(value, dict):
        if all(type(key) is str and not key.startswith("$") for key in value):
            return {key: _encode(item) for key, item in value.items()}
        return {"$dict": [[_encode(key), _encode(item)] for key, item in value.items()]}
    if type(value) is tuple:
        return {tag: [_encode(item) for item in value]}
    if type(value) in (set, frozenset):
        return {tag: sorted(map(_encode, value), key=json.dumps)}
    raise TypeError(f"cannot send a {tag[1:]}: list it in `classes`, or send its fields")


def _decode(value: Any, classes: dict[str, type]) -> Any:
    if isinstance(value, list):
        return [_decode(item, classes) for item in value]
    if not isinstance(value, dict):
        return value
    if len(value) != 1 or not (tag := next(iter(value))).startswith("$"):
        return {key: _decode(item, classes) for key, item in value.items()}
    content = _decode(value[tag], classes)
    if tag == "$bytes":
        return b64decode(content, validate=True)
    if tag in _COLLECTIONS:
        return _COLLECTIONS[tag](content)
    cls = classes[tag]
    return cls[content] if issubclass(cls, Enum) else cls(**content)
