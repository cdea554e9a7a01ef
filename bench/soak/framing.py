"""Whole messages over WebSocket and RawSocket."""
import struct

from .http import Http1
from .link import Closed, Fault, Link

TEXT, BINARY, CLOSE, PING, PONG = 1, 2, 8, 9, 10


class WebSocket:
    def __init__(self, link: Link, opcode: int = TEXT) -> None:
        self._link = link
        self._opcode = opcode

    async def open(self, path: str, protocol: str | None = None) -> None:
        headers = {"connection": "Upgrade", "upgrade": "websocket", "sec-websocket-version": "13",
                   "sec-websocket-key": "A" * 22 + "=="}
        if protocol:
            headers["sec-websocket-protocol"] = protocol
        if (status := await Http1(self._link).request("GET", path, headers)) != 101:
            raise Fault(f"the WebSocket {path} was refused with {status}")

    @staticmethod
    def _frame(opcode: int, data: bytes) -> bytes:
        size = len(data)
        length = (bytes([0x80 | size]) if size < 126 else
                  struct.pack("!BH", 0xFE, size) if size < 65536 else
                  struct.pack("!BQ", 0xFF, size))
        # A mask of zeros leaves the data as it is.
        return bytes([0x80 | opcode]) + length + bytes(4) + data

    async def send(self, *messages: bytes) -> None:
        await self._link.send(b"".join(self._frame(self._opcode, each) for each in messages))

    async def receive(self) -> bytes:
        link = self._link
        while True:
            await link.fill(2)
            opcode, size, start = link.buffer[0] & 15, link.buffer[1], 2
            if size >= 126:
                start = 4 if size == 126 else 10
                await link.fill(start)
                size = int.from_bytes(link.buffer[2:start], "big")
            await link.fill(start + size)
            data = link.take(start + size)[start:]
            if opcode == CLOSE:
                raise Closed(data[2:].decode() or "no reason")
            if opcode != PING:
                return data
            await link.send(self._frame(PONG, data))

    async def say_goodbye(self) -> None:
        await self._link.send(self._frame(CLOSE, struct.pack("!H", 1000)))


class RawSocket:
    def __init__(self, link: Link) -> None:
        self._link = link

    async def open(self, serializer: int) -> None:
        await self._link.send(bytes([0x7F, 0xF0 | serializer, 0, 0]))
        await self._link.fill(4)
        if (answer := self._link.take(4))[1] & 15 != serializer:
            raise Fault(f"a RawSocket was refused with {answer.hex()}")

    async def send(self, *messages: bytes) -> None:
        await self._link.send(b"".join(struct.pack("!I", len(each)) + each for each in messages))

    async def receive(self) -> bytes:
        await self._link.fill(4)
        end = 4 + int.from_bytes(self._link.buffer[:4], "big")
        await self._link.fill(end)
        return self._link.take(end)[4:]
