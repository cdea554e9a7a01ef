"""Clients of HTTP/1.1 and HTTP/2, with one request at a time."""
import abc
import json
import re
from typing import Any

import h2.config
import h2.connection
import h2.events
import h2.settings

from .link import Closed, Fault, Link

HOST = "localhost"


class Http(abc.ABC):
    def __init__(self, link: Link) -> None:
        self.link = link

    @abc.abstractmethod
    async def request(self, method: str, path: str, headers: dict[str, str],
                      body: bytes = b"") -> int:
        """Returns the status. Read the whole body before the next request."""

    @abc.abstractmethod
    async def read(self) -> bytes:
        """Some of the body, or nothing at its end."""

    async def read_all(self) -> bytes:
        parts = []
        while part := await self.read():
            parts.append(part)
        return b"".join(parts)

    async def get(self, path: str) -> None:
        if (status := await self.request("GET", path, {})) != 200:
            raise Fault(f"GET {path} gave {status}: {await self.read_all()!r}")

    async def post(self, path: str, body: dict[str, Any]) -> tuple[int, Any]:
        status = await self.request(
            "POST", path, {"content-type": "application/json"}, json.dumps(body).encode())
        return status, json.loads(await self.read_all())


class Http1(Http):
    # What is left of a body with a length; None for one in chunks.
    _left: int | None = 0

    async def request(self, method: str, path: str, headers: dict[str, str],
                      body: bytes = b"") -> int:
        fields = {"host": HOST, **headers}
        if body:
            fields["content-length"] = str(len(body))
        lines = [f"{method} {path} HTTP/1.1", *(f"{key}: {text}" for key, text in fields.items())]
        await self.link.send("\r\n".join(lines).encode() + b"\r\n\r\n" + body)
        head = self.link.take(await self.link.find(b"\r\n\r\n"))
        length = re.search(rb"\ncontent-length: (\d+)", head.lower())
        self._left = int(length[1]) if length else None
        return int(head.split()[1])

    async def read(self) -> bytes:
        if self._left is None:
            start = await self.link.find(b"\r\n")
            end = start + int(self.link.buffer[:start], 16) + 2
            await self.link.fill(end)
            return self.link.take(end)[start:-2]
        await self.link.fill(min(self._left, 1))
        part = self.link.take(self._left)
        self._left -= len(part)
        return part


class Http2(Http):
    def __init__(self, link: Link) -> None:
        super().__init__(link)
        self._h2 = h2.connection.H2Connection(h2.config.H2Configuration(client_side=True))
        self._h2.initiate_connection()
        window = link.receive_buffer or 1 << 24
        self._h2.update_settings({h2.settings.SettingCodes.INITIAL_WINDOW_SIZE: window})
        self._h2.increment_flow_control_window(window)
        self._status = 0
        self._body = b""
        self._has_ended = False

    async def request(self, method: str, path: str, headers: dict[str, str],
                      body: bytes = b"") -> int:
        self._status, self._has_ended = 0, False
        stream = self._h2.get_next_available_stream_id()
        scheme = "https" if self.link.is_secure else "http"
        head = {":method": method, ":scheme": scheme, ":authority": HOST, ":path": path, **headers}
        self._h2.send_headers(stream, list(head.items()), end_stream=not body)
        if body:
            self._h2.send_data(stream, body, end_stream=True)
        while not self._status:
            await self._exchange()
        return self._status

    async def read(self) -> bytes:
        while not self._body and not self._has_ended:
            await self._exchange()
        part, self._body = self._body, b""
        return part

    async def _exchange(self) -> None:
        await self.link.send(self._h2.data_to_send())
        for event in self._h2.receive_data(await self.link.receive()):
            if isinstance(event, h2.events.DataReceived):
                self._body += event.data
                self._h2.acknowledge_received_data(event.flow_controlled_length, event.stream_id)
            elif isinstance(event, h2.events.ResponseReceived):
                self._status = int(dict(event.headers)[b":status"])
            elif isinstance(event, h2.events.StreamEnded):
                self._has_ended = True
            elif isinstance(event, (h2.events.StreamReset, h2.events.ConnectionTerminated)):
                if not self._has_ended:
                    raise Closed(repr(event))


def http_over(link: Link, version: str) -> Http:
    return Http2(link) if version == "http2" else Http1(link)
