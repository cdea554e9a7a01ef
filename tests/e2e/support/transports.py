"""Blocking WebSocket and RawSocket clients that read only when asked to."""
import base64
import http.client
import os
import struct


class Closed(Exception):
    """The server ended the connection. `code` and `reason` come from a WebSocket close frame."""

    def __init__(self, code=None, reason=""):
        super().__init__(code, reason)
        self.code, self.reason = code, reason


class _Transport:
    def __init__(self, sock):
        self.socket = sock
        self.answers_pings = True
        self._input = sock.makefile("rb")

    def _read(self, size):
        try:
            data = self._input.read(size)
        except ConnectionResetError:
            raise Closed() from None
        if len(data) < size:
            raise Closed()
        return data

    def close(self):
        """Drops the connection without any closing handshake."""
        self._input.close()
        self.socket.close()


class WebSocket(_Transport):
    """`status` and `headers` are the answer to the upgrade, which may be a refusal."""

    CONTINUATION, TEXT, BINARY, CLOSE, PING, PONG = 0, 1, 2, 8, 9, 10

    def __init__(self, sock, path, protocols=(), headers=None):
        super().__init__(sock)
        fields = {"Host": "localhost", "Upgrade": "websocket", "Connection": "Upgrade",
                  "Sec-WebSocket-Key": base64.b64encode(os.urandom(16)).decode(),
                  "Sec-WebSocket-Version": "13", **(headers or {})}
        if protocols:
            fields["Sec-WebSocket-Protocol"] = ", ".join(protocols)
        lines = [f"GET {path} HTTP/1.1", *(f"{name}: {value}" for name, value in fields.items())]
        sock.sendall("\r\n".join([*lines, "", ""]).encode())
        if not (status_line := self._input.readline()):
            raise ConnectionResetError("the server closed before it answered the handshake")
        self.status = int(status_line.split()[1])
        self.headers = http.client.parse_headers(self._input)
        self.body = self._read(int(self.headers.get("Content-Length", 0)))

    @staticmethod
    def frame(payload, opcode=None, final=True):
        """The bytes of one frame: text for a str, binary for bytes."""
        if opcode is None:
            opcode = WebSocket.TEXT if isinstance(payload, str) else WebSocket.BINARY
        payload = payload.encode() if isinstance(payload, str) else payload
        first, size = final << 7 | opcode, len(payload)
        if size < 126:
            head = struct.pack("!BB", first, 128 | size)
        elif size < 1 << 16:
            head = struct.pack("!BBH", first, 128 | 126, size)
        else:
            head = struct.pack("!BBQ", first, 128 | 127, size)
        mask = os.urandom(4)
        masked = int.from_bytes(payload) ^ int.from_bytes((mask * (size // 4 + 1))[:size])
        return head + mask + masked.to_bytes(size)

    def send(self, payload, opcode=None, final=True):
        self.socket.sendall(self.frame(payload, opcode, final))

    def receive_frame(self):
        """Returns (opcode, final, payload)."""
        first, size = self._read(2)
        if size >= 126:
            size = int.from_bytes(self._read(2 if size == 126 else 8))
        return first & 15, bool(first & 128), self._read(size)

    def receive(self):
        """Returns the next message as str or bytes, or raises Closed."""
        parts, text = [], False
        while True:
            opcode, final, payload = self.receive_frame()
            if opcode == self.CLOSE:
                raise Closed(int.from_bytes(payload[:2]) or None, payload[2:].decode())
            if opcode == self.PING and self.answers_pings:
                self.send(payload, self.PONG)
            if opcode < self.CLOSE:
                text = text or opcode == self.TEXT
                parts.append(payload)
                if final:
                    return b"".join(parts).decode() if text else b"".join(parts)


class RawSocket(_Transport):
    """`reply` is the server's half of the handshake. We accept 2 ** (9 + length_code) bytes."""

    MESSAGE, PING, PONG = 0, 1, 2

    def __init__(self, sock, serializer_id, length_code=15):
        super().__init__(sock)
        sock.sendall(bytes([0x7F, length_code << 4 | serializer_id, 0, 0]))
        self.reply = self._read(4)

    @staticmethod
    def frame(payload, kind=MESSAGE):
        payload = payload.encode() if isinstance(payload, str) else payload
        return bytes([kind]) + len(payload).to_bytes(3) + payload

    def send(self, payload, kind=MESSAGE):
        self.socket.sendall(self.frame(payload, kind))

    def receive_frame(self):
        """Returns (kind, payload)."""
        head = self._read(4)
        return head[0] & 7, self._read((head[0] & 8) << 21 | int.from_bytes(head[1:]))

    def receive(self):
        """Returns the next message as bytes, or raises Closed."""
        while True:
            kind, payload = self.receive_frame()
            if kind == self.MESSAGE:
                return payload
            if kind == self.PING and self.answers_pings:
                self.send(payload, self.PONG)
