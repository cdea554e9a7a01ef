"""What HTTP requests and WebSockets share: events waiting for the application, credit both ways,
and an HTTP response."""

import asyncio
from collections import deque
from collections.abc import Callable
from typing import Any

from ._events import Event, checked_bytes, checked_headers, checked_status

# Sends one message to the broker, and forgets the request if the flag says that it was the last.
Post = Callable[[list[Any], bool], None]

MESSAGE_COST = 64
UNFINISHED = "returned without finishing its response"


class ClientDisconnected(OSError):
    """Raised by `send()` when the client has gone."""


def is_disconnect(error: object) -> bool:
    """Whether this is a ClientDisconnected, in whatever form a framework passed it on."""
    # An ExceptionGroup, which Python 3.10 has only from a package.
    if isinstance(members := getattr(error, "exceptions", None), tuple | list) and members:
        return all(map(is_disconnect, members))
    # Starlette's is ClientDisconnect. Any other exception is a fault of the code that cleans up.
    original = getattr(error, "__context__", None) if "Disconnect" in type(error).__name__ else None
    return isinstance(error, ClientDisconnected) or isinstance(original, ClientDisconnected)


class Exchange:
    """One reply channel. It lives on the worker's loop."""

    def __init__(self, reply: int, window: int, post: Post) -> None:
        self.reply = reply
        # Whether the reply channel has ended, by either side's doing.
        self.is_over = False
        self.has_lost_client = False
        self.close_code, self.close_reason = 1006, ""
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
        """The application has returned or raised. Returns what it did wrong, if anything."""
        raise NotImplementedError

    def on_event(self, event: Event, size: int) -> None:
        self._events.append((event, size + MESSAGE_COST))
        self._wake()

    def on_credit(self, count: int) -> None:
        self._credit += count
        self._wake()

    def on_closed(self, code: int, reason: str) -> None:
        self.is_over = self.has_lost_client = True
        self.close_code, self.close_reason = code, reason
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
        self._unsent_head = [checked_status(event["status"]), checked_headers(event.get("headers"))]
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
