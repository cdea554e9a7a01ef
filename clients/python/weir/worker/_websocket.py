"""One WebSocket, as ASGI events."""

import asyncio
import time

from ._exchange import (
    MESSAGE_COST,
    ClientDisconnected,
    Event,
    Exchange,
    Post,
    checked_bytes,
    checked_headers,
    out_of_place,
)

MAX_MESSAGE_BYTES = 16 << 20
_MAX_REASON_BYTES = 123
# An exception from send() would end a Channels consumer before its disconnect() has left its
# groups. So a task that has not itself seen the disconnect gets this long to learn of it.
_GRACE_SECONDS = 5


class WebSocketExchange(Exchange):
    def __init__(self, reply: int, window: int, post: Post) -> None:
        super().__init__(reply, window, post)
        self._events.append(({"type": "websocket.connect"}, 0))
        self._is_accepted = False
        self._code, self._reason = 1006, ""
        self._grace_end: float | None = None
        self._told_task: object = None

    def on_message(self, data: str | bytes) -> None:
        text, binary = (data, None) if isinstance(data, str) else (None, data)
        self.on_event({"type": "websocket.receive", "text": text, "bytes": binary}, _size(data))

    def on_closed(self, code: int, reason: str) -> None:
        self._code, self._reason = code, reason
        super().on_closed(code, reason)

    async def send(self, event: Event) -> None:
        kind = event["type"]
        is_undecided = not self._is_accepted and not self._has_response
        if self.is_over:
            if kind != "websocket.close":
                await self._refuse_send()
        elif kind == "websocket.send" and self._is_accepted:
            await self._send_message(event)
        elif kind == "websocket.accept" and is_undecided:
            subprotocol = event.get("subprotocol")
            if not isinstance(subprotocol, str | None):
                raise TypeError(f"subprotocol must be a string, not {type(subprotocol).__name__}")
            headers = checked_headers(event.get("headers"))
            self._post(["accept", self.reply, subprotocol, headers], False)
            self._is_accepted = True
        elif kind == "websocket.close" and not self._has_response:
            self._close(int(event.get("code") or 1000), event.get("reason") or "")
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
            return "finishing its response"
        self._close(1000, "")
        return None

    async def _send_message(self, event: Event) -> None:
        data, binary = event.get("text"), event.get("bytes")
        if (data is None) == (binary is None):
            raise ValueError("websocket.send needs either text or bytes")
        if data is None:
            data = checked_bytes("bytes", binary)
        elif not isinstance(data, str):
            raise TypeError(f"text must be a string, not {type(data).__name__}")
        if (size := _size(data)) > MAX_MESSAGE_BYTES:
            raise ValueError(f"the message has {size} bytes; the limit is {MAX_MESSAGE_BYTES}")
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
        if self._told_task is asyncio.current_task() or time.monotonic() > self._grace_end:
            raise ClientDisconnected("the WebSocket is closed")
        # Nothing else slows down a task that sends in a loop.
        await asyncio.sleep(0.001)

    def _close(self, code: int, reason: str) -> None:
        reason = reason.encode(errors="replace")[:_MAX_REASON_BYTES].decode(errors="ignore")
        if not 1000 <= code <= 4999:
            raise ValueError(f"the close code must be from 1000 to 4999, not {code}")
        if self._is_accepted:
            self._code, self._reason = code, reason
        self._end(["close", self.reply, code, reason])

    def _disconnect_event(self) -> Event:
        self._told_task = asyncio.current_task()
        return {"type": "websocket.disconnect", "code": self._code, "reason": self._reason}


def _size(data: str | bytes) -> int:
    return len(data.encode()) if isinstance(data, str) and not data.isascii() else len(data)
