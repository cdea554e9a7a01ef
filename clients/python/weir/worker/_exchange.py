"""What HTTP requests and WebSockets share: events waiting for the application, credit both ways,
and an HTTP response."""

import asyncio
from collections import deque
from collections.abc import Awaitable, Callable, Iterable
from typing import Any

Event = dict[str, Any]
Application = Callable[
    [dict[str, Any], Callable[[], Awaitable[Event]], Callable[[Event], Awaitable[None]]],
    Awaitable[None],
]
# Sends one message to the broker, and forgets the request if the flag says that it was the last.
Post = Callable[[list[Any], bool], None]

MESSAGE_COST = 64
MAX_HEADER_BYTES = 1 << 20


class ClientDisconnected(OSError):
    """Raised by `send()` when the client has gone."""


class Exchange:
    """One reply channel. It lives on the worker's loop."""

    def __init__(self, reply: int, window: int, post: Post) -> None:
        self.reply = reply
        # Whether the reply channel has ended, by either side's doing.
        self.is_over = False
        self.has_lost_client = False
        self._window = window
        self._post = post
        self._credit = window
        self._owed = 0
        self._events: deque[tuple[Event, int]] = deque()
        self._waiters: list[asyncio.Future[None]] = []
        self._has_response = False
        self._unsent_head: list[Any] | None = None

    async def receive(self) -> Event:
        while not self._events:
            if self.is_over:
                return self._disconnect_event()
            await self._change()
        event, cost = self._events.popleft()
        self._owed += cost
        if self._owed >= self._window // 2 and not self.is_over:
            self._post(["credit", self.reply, self._owed], False)
            self._owed = 0
        return event

    async def send(self, event: Event) -> None:
        raise NotImplementedError

    def finish(self, has_failed: bool) -> str | None:
        """The application has returned or raised. Returns what it left undone, if anything."""
        raise NotImplementedError

    def on_event(self, event: Event, size: int) -> None:
        self._events.append((event, size + MESSAGE_COST))
        self._wake()

    def on_credit(self, count: int) -> None:
        self._credit += count
        self._wake()

    def on_closed(self, code: int, reason: str) -> None:
        self.is_over = self.has_lost_client = True
        self._wake()

    def _disconnect_event(self) -> Event:
        raise NotImplementedError

    def _end(self, message: list[Any]) -> None:
        self.is_over = True
        self._events.clear()
        self._post(message, True)
        self._wake()

    async def _change(self) -> None:
        waiter = asyncio.get_running_loop().create_future()
        self._waiters.append(waiter)
        try:
            await waiter
        finally:
            self._waiters.remove(waiter)

    def _wake(self) -> None:
        for waiter in self._waiters:
            if not waiter.done():
                waiter.set_result(None)

    def _start_response(self, event: Event) -> None:
        status = event["status"]
        if not isinstance(status, int) or not 200 <= status <= 999:
            raise ValueError(f"the status must be a number from 200 to 999, not {status!r}")
        self._unsent_head = [int(status), checked_headers(event.get("headers"))]
        self._has_response = True
        # The head travels with the body if that follows at once, as it mostly does.
        asyncio.get_running_loop().call_soon(self._send_head)

    def _send_head(self) -> None:
        if self._unsent_head and not self.is_over:
            self._send_piece(b"", True)

    async def _send_body(self, event: Event) -> None:
        body = checked_bytes("body", event.get("body") or b"")
        has_more = bool(event.get("more_body"))
        for start in range(0, len(body) or 1, self._window):
            while self._credit <= 0 and not self.is_over:
                await self._change()
            if self.is_over:
                return
            end = start + self._window
            self._send_piece(body[start:end], has_more or end < len(body))

    def _send_piece(self, piece: bytes, has_more: bool) -> None:
        head, self._unsent_head = self._unsent_head, None
        start = ["response", self.reply, *head] if head else ["body", self.reply]
        self._credit -= len(piece) + MESSAGE_COST
        if has_more:
            self._post([*start, piece, True], False)
        else:
            self._end([*start, piece, False])


def out_of_place(event: Event) -> RuntimeError:
    return RuntimeError(f"ASGI event {event['type']!r} is unknown or out of place here")


def checked_bytes(name: str, value: object) -> bytes:
    if not isinstance(value, bytes | bytearray | memoryview):
        raise TypeError(f"{name} must be bytes, not {type(value).__name__}")
    return bytes(value)


def checked_headers(headers: Iterable[Any] | None) -> list[tuple[bytes, bytes]]:
    checked, size = [], 0
    for name, value in headers or ():
        name = checked_bytes("a header's name", name).lower()
        # Django leaves a space before each cookie, which HTTP/2 forbids.
        value = checked_bytes("a header's value", value).strip(b" \t")
        size += len(name) + len(value) + 32
        if name != b"transfer-encoding":
            checked.append((name, value))
    if size > MAX_HEADER_BYTES:
        raise ValueError(f"the headers have {size} bytes; the limit is {MAX_HEADER_BYTES}")
    return checked
