"""Uploads that go on where they broke off. `docs/api.md` describes the headers."""

import secrets
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator
from typing import Any, Generic, TypeVar

import grpc
from google.protobuf.message import Message

Request = TypeVar("Request", bound=Message)
Answer = TypeVar("Answer")
Metadata = tuple[tuple[str, str], ...]

# Flow control lets a sender get half of this ahead of the server.
_KEPT_BYTES = 16 << 20
_WORTH_RESUMING = 64 << 10
_PATIENCE_SECONDS = 15.0
_FRAME_HEADER_BYTES = 5


class _Tape(Generic[Request]):
    """Messages that can be sent again from a recent one."""

    def __init__(self, source: Iterator[Request]) -> None:
        self._source = source
        self._kept: deque[tuple[int, Request]] = deque()
        # gRPC reads each attempt's messages on a thread of its own.
        self._lock = threading.Lock()
        self.length = 0

    def start_before(self, byte: int) -> int | None:
        """Where the message with this byte begins, if it is kept."""
        with self._lock:
            starts = [start for start, _ in self._kept] + [self.length]
            return max((start for start in starts if start <= byte), default=None)

    def play(self, position: int) -> Iterator[Request]:
        while (message := self._at(position)) is not None:
            position += _FRAME_HEADER_BYTES + message.ByteSize()
            yield message

    def _at(self, position: int) -> Request | None:
        with self._lock:
            if position < self.length:
                return next((kept for start, kept in self._kept if start == position), None)
            message = next(self._source, None)
            if message is not None:
                while self._kept and self.length - self._kept[0][0] > _KEPT_BYTES:
                    self._kept.popleft()
                self._kept.append((self.length, message))
                self.length += _FRAME_HEADER_BYTES + message.ByteSize()
            return message


def resumed(
    call: Callable[[Iterator[Request], Metadata], Answer], requests: Iterator[Request]
) -> Answer:
    """Makes a call, and takes it up again when its connection breaks. The answer comes whole."""
    tape, name = _Tape(requests), (("ifcfed-call", secrets.token_hex(16)),)
    sent: int | None = 0
    step: Metadata = ()
    while True:
        try:
            return call(tape.play(sent or 0), name + step)
        except grpc.RpcError as error:
            if error.code() != grpc.StatusCode.UNAVAILABLE or tape.length < _WORTH_RESUMING:
                raise
            received = _ask(call, name)
            sent = None if received is None else tape.start_before(received)
            if sent is None:
                raise
        step = (("ifcfed-step", "go-on"), ("ifcfed-sent", str(sent)), ("ifcfed-received", "0"))


def _ask(call: Callable[[Iterator[Request], Metadata], object], name: Metadata) -> int | None:
    """How many bytes the server has, if it comes back and still has the call."""
    give_up = time.monotonic() + _PATIENCE_SECONDS
    while time.monotonic() < give_up:
        try:
            call(iter(()), (*name, ("ifcfed-step", "ask")))
        except grpc.RpcError as error:
            if error.code() != grpc.StatusCode.UNAVAILABLE:
                metadata: Any = error.trailing_metadata() or ()
                received = dict(metadata).get("ifcfed-received")
                return None if received is None else int(received)
        time.sleep(0.1)
    return None
