"""One WebSocket, as ASGI events."""

import asyncio
import time
import weakref
from typing import Any

from ._events import (
    Event,
    checked_bytes,
    checked_close,
    checked_headers,
    checked_text,
    out_of_place,
)
from ._exchange import MESSAGE_COST, UNFINISHED, ClientDisconnected, Exchange, Post

_MAX_MESSAGE_BYTES = 16 << 20
# An exception from send() would end a Channels consumer before its disconnect() has left its
# groups. So an application that reads in another task, or has events left to read, gets this long.
_GRACE_SECONDS = 5


class WebSocketExchange(Exchange):
    def __init__(self, reply: int, window: int, post: Post, subprotocols: list[str]) -> None:
        super().__init__(reply, window, post)
        self._subprotocols = tuple(subprotocols)
        self._events.append(({"type": "websocket.connect"}, 0))
        self._is_accepted = False
        self._grace_end: float | None = None
        # Weak, since a task that has ended keeps its last message.
        self._receiver: weakref.ref[asyncio.Task[Any]] | None = None

    def on_message(self, data: str | bytes) -> None:
        text, binary = (data, None) if isinstance(data, str) else (None, data)
        self.on_event({"type": "websocket.receive", "text": text, "bytes": binary}, _size(data))

    async def receive(self) -> Event:
        event = await super().receive()
        if task := asyncio.current_task():
            self._receiver = weakref.ref(task)
        return event

    async def send(self, event: Event) -> None:
        kind = event["type"]
        is_undecided = not self._is_accepted and not self._has_response
        if self.is_over:
            if kind != "websocket.close":
                await self._refuse_send()
        elif kind == "websocket.send" and self._is_accepted:
            await self._send_message(event)
        elif kind == "websocket.accept" and is_undecided:
            self._accept(event)
        elif kind == "websocket.close" and not self._has_response:
            # A refusal is 403 whatever the code, and applications do give codes such as 403.
            self._close(event if self._is_accepted else {})
        elif kind == "websocket.http.response.start" and is_undecided:
            self._start_response(event)
        elif kind == "websocket.http.response.body" and self._has_response:
            await self._send_body(event)
        else:
            raise out_of_place(event)

    def finish(self, has_failed: bool) -> str | None:
        if self.is_over:
            return None
        if has_failed or self._has_response:
            self._end(["abort", self.reply])
            return UNFINISHED
        self._close({})
        return None

    def _accept(self, event: Event) -> None:
        subprotocol = event.get("subprotocol") or None
        if subprotocol is not None and subprotocol not in self._subprotocols:
            raise ValueError(f"the client did not offer the subprotocol {subprotocol!r:.200}")
        headers = checked_headers(event.get("headers"))
        self._post(["accept", self.reply, subprotocol, headers], False)
        self._is_accepted = True

    async def _send_message(self, event: Event) -> None:
        data, binary = event.get("text"), event.get("bytes")
        if (data is None) == (binary is None):
            raise ValueError("websocket.send needs either text or bytes")
        data = checked_bytes("bytes", binary) if data is None else checked_text("text", data)
        if (size := _size(data)) > _MAX_MESSAGE_BYTES:
            raise ValueError(f"the message has {size} bytes; the limit is {_MAX_MESSAGE_BYTES}")
        while self._credit <= 0 and not self.is_over:
            await self._change()
        if self.is_over:
            await self._refuse_send()
        else:
            self._credit -= size + MESSAGE_COST
            self._post(["message", self.reply, data], False)

    async def _refuse_send(self) -> None:
        if self._grace_end is None:
            self._grace_end = time.monotonic() + _GRACE_SECONDS
        is_receiver = self._receiver is not None and self._receiver() is asyncio.current_task()
        if (is_receiver and not self._events) or time.monotonic() > self._grace_end:
            raise ClientDisconnected("the WebSocket is closed")
        # Nothing else slows down a task that sends in a loop.
        await asyncio.sleep(0.001)

    def _close(self, event: Event) -> None:
        code, reason = checked_close(event)
        if self._is_accepted:
            self.close_code, self.close_reason = code, reason
        self._end(["close", self.reply, code, reason])

    def _disconnect_event(self) -> Event:
        code, reason = self.close_code, self.close_reason
        return {"type": "websocket.disconnect", "code": code, "reason": reason}


def _size(data: str | bytes) -> int:
    return len(data.encode()) if isinstance(data, str) and not data.isascii() else len(data)
