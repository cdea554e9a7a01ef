"""The client's end of a WebSocket (RFC 6455) that belongs to no thread and no event loop.

The libraries tie a socket to one loop or parse in pure Python at several times this cost. The
caller provides the lock.
"""

import base64
import hashlib
import http.client
import io
import os
import socket
import ssl
import struct
import weakref
from contextlib import suppress

from ._endpoint import Endpoint

MAX_MESSAGE_BYTES = 256 << 20
_MAX_HEAD_BYTES = 64 << 10
_READ_BYTES = 64 << 10
_SUBPROTOCOL = "wamp.2.msgpack"
_ACCEPT_SALT = b"258EAFA5-E914-47DA-95CA-C5AB0DC85B11"
_FINAL, _BINARY, _CLOSE, _PING, _PONG = 0x80, 2, 8, 9, 10
_WOULD_BLOCK = (BlockingIOError, ssl.SSLWantReadError, ssl.SSLWantWriteError)


class UpgradeRefused(ConnectionError):
    """The server speaks HTTP, and asking it again will not help."""


class WebSocket:
    """Never blocks once it is open. Its methods raise OSError when the connection is over."""

    def __init__(self, sock: socket.socket) -> None:
        self._socket = sock
        self.fd = sock.fileno()
        self.unsent = bytearray()
        self.has_heard = False
        self._unparsed = bytearray()
        self._fragments = bytearray()
        self._farewell: str | None = None
        # Event loops in other threads may be watching the descriptor, so its number must not be
        # reused until the last of them has let go of this object.
        weakref.finalize(self, sock.close).atexit = False

    def upgrade(self, endpoint: Endpoint) -> None:
        key = base64.b64encode(os.urandom(16))
        self._socket.sendall(
            f"GET {endpoint.target} HTTP/1.1\r\nHost: {endpoint.host_header}\r\n"
            "Upgrade: websocket\r\nConnection: Upgrade\r\nSec-WebSocket-Version: 13\r\n"
            f"Sec-WebSocket-Key: {key.decode()}\r\n"
            f"Sec-WebSocket-Protocol: {_SUBPROTOCOL}\r\n\r\n".encode()
        )
        received = b""
        while b"\r\n\r\n" not in received:
            chunk = self._socket.recv(4096)
            if not chunk:
                raise ConnectionError("it hung up before it had answered; does it expect wss://?")
            received += chunk
            if received[:5] != b"HTTP/"[: len(received)] or len(received) > _MAX_HEAD_BYTES:
                raise UpgradeRefused("what listens there does not speak HTTP")
        head, _, rest = received.partition(b"\r\n\r\n")
        _check_upgrade(head, key)
        self._unparsed += rest
        self._socket.setblocking(False)

    def queue(self, payload: bytes, opcode: int = _BINARY) -> None:
        size = len(payload)
        if size < 126:
            self.unsent += bytes((_FINAL | opcode, 0x80 | size))
        elif size < 1 << 16:
            self.unsent += struct.pack("!BBH", _FINAL | opcode, 0x80 | 126, size)
        else:
            self.unsent += struct.pack("!BBQ", _FINAL | opcode, 0x80 | 127, size)
        key = os.urandom(4)
        self.unsent += key
        self.unsent += _masked(payload, key)

    def queue_ping(self) -> None:
        self.queue(b"", _PING)

    def flush(self) -> None:
        """Writes as much of `unsent` as the socket takes."""
        try:
            while self.unsent:
                del self.unsent[: self._socket.send(self.unsent)]
        except _WOULD_BLOCK:
            pass

    def read(self) -> list[bytearray]:
        """Returns the messages that one read completes."""
        if self._farewell is not None:
            raise ConnectionError(self._farewell)
        try:
            # TLS hands over one record at a time. The buffer is larger than any record, so no
            # bytes stay behind in the library, where polling would not see them.
            chunk = self._socket.recv(_READ_BYTES)
        except _WOULD_BLOCK:
            return []
        if not chunk:
            raise ConnectionError("it closed the connection")
        self.has_heard = True
        self._unparsed += chunk
        return self._parse()

    def hang_up(self) -> None:
        """Makes the socket readable, which tells every loop that watches it."""
        with suppress(OSError):
            self.queue(struct.pack("!H", 1000), _CLOSE)
            self.flush()
        with suppress(OSError):
            self._socket.shutdown(socket.SHUT_RDWR)
        self.unsent = bytearray()

    def disown(self) -> None:
        """In a forked child: lets go of the parent's connection without disturbing it."""
        placeholder = os.open(os.devnull, os.O_RDWR)
        os.dup2(placeholder, self.fd, inheritable=False)
        os.close(placeholder)

    def _parse(self) -> list[bytearray]:
        data, messages, position = self._unparsed, [], 0
        available = len(data)
        while available - position >= 2:
            first, size, start = data[position], data[position + 1], position + 2
            if size >= 126:
                if size > 127:
                    raise ConnectionError("it sent a masked frame")
                start += 2 if size == 126 else 8
                if start > available:
                    break
                size = int.from_bytes(data[position + 2:start], "big")
            if size + len(self._fragments) > MAX_MESSAGE_BYTES:
                raise ConnectionError(f"it sent a message of over {MAX_MESSAGE_BYTES} bytes")
            if start + size > available:
                break
            position = start + size
            payload = data[start:position]
            if first == _FINAL | _BINARY:
                messages.append(payload)
            elif first & 0x08:
                self._on_control(first & 0x0F, payload)
            else:
                self._fragments += payload
                if first & _FINAL:
                    messages.append(self._fragments)
                    self._fragments = bytearray()
        del data[:position]
        return messages

    def _on_control(self, opcode: int, payload: bytearray) -> None:
        if opcode == _PING:
            self.queue(bytes(payload), _PONG)
        elif opcode == _CLOSE:
            reason = payload[2:].decode(errors="replace") or int.from_bytes(payload[:2], "big")
            self._farewell = f"it closed the connection ({reason})"
            # The messages before this frame are handled first; the next read then fails.
            with suppress(OSError):
                socket.socket.shutdown(self._socket, socket.SHUT_RD)


def _check_upgrade(head: bytes, key: bytes) -> None:
    first_line, _, fields = head.partition(b"\r\n")
    status = first_line.decode("latin-1").partition(" ")[2].strip()
    if not status.startswith("101"):
        # A proxy answers 5xx while the broker behind it restarts.
        kind = ConnectionError if status.startswith(("5", "429")) else UpgradeRefused
        raise kind(f"it answered the WebSocket upgrade with {status[:80]!r}")
    try:
        headers = http.client.parse_headers(io.BytesIO(fields))
    except http.client.HTTPException as error:
        raise UpgradeRefused(f"its answer to the upgrade is malformed: {error}") from None
    digest = hashlib.sha1(key + _ACCEPT_SALT, usedforsecurity=False).digest()
    if headers["Sec-WebSocket-Accept"] != base64.b64encode(digest).decode():
        raise UpgradeRefused("its answer to the upgrade has the wrong Sec-WebSocket-Accept")
    if headers["Sec-WebSocket-Protocol"] != _SUBPROTOCOL:
        raise UpgradeRefused(f"this path does not offer {_SUBPROTOCOL}")


def _masked(payload: bytes, key: bytes) -> bytes | bytearray:
    size = len(payload)
    if size < 8192:
        mask = int.from_bytes((key * (size // 4 + 1))[:size], "little")
        return (int.from_bytes(payload, "little") ^ mask).to_bytes(size, "little")
    masked = bytearray(payload)
    for offset, byte in enumerate(key):
        masked[offset::4] = masked[offset::4].translate(bytes(n ^ byte for n in range(256)))
    return masked
