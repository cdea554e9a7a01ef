"""One HTTP request, as ASGI events."""

import asyncio

from ._events import Event, out_of_place
from ._exchange import UNFINISHED, ClientDisconnected, Exchange

# For a task that listens for the disconnect to cancel the one that sends. Django 5 closes its
# response after that, but not after an exception.
_TURNS_BEFORE_RAISING = 10


class HttpExchange(Exchange):
    _has_told_of_disconnect = False

    def on_body(self, body: bytes, has_more: bool) -> None:
        self.on_event({"type": "http.request", "body": body, "more_body": has_more}, len(body))

    async def send(self, event: Event) -> None:
        if not self.is_over:
            if event["type"] == "http.response.body" and self._has_response:
                await self._send_body(event)
            elif event["type"] == "http.response.start" and not self._has_response:
                self._start_response(event)
            else:
                raise out_of_place(event)
        # A response that is about to end anyway is left to, since Django frees its database
        # connections only after its last send() has returned.
        if self.has_lost_client and (event.get("more_body") or self._has_told_of_disconnect):
            for _ in range(_TURNS_BEFORE_RAISING):
                await asyncio.sleep(0)
            raise ClientDisconnected("the client has gone")

    def finish(self, has_failed: bool) -> str | None:
        if self.is_over:
            # An HTTP client has no close code, so this one is the broker's.
            is_refused = self.close_code == 1011
            return f"gave a response that was refused: {self.close_reason}" if is_refused else None
        self._end(["abort", self.reply])
        return UNFINISHED if self._has_response else "returned without a response"

    def _disconnect_event(self) -> Event:
        self._has_told_of_disconnect = True
        return {"type": "http.disconnect"}
