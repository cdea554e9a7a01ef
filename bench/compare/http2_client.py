"""A small HTTP/2 client that counts the bytes of each stream, and reads only when told to."""
import socket
import struct

import hpack

DATA, HEADERS, RST_STREAM, SETTINGS, GOAWAY, WINDOW_UPDATE = 0, 1, 3, 4, 7, 8
END_STREAM, ACK, END_HEADERS, HAS_PRIORITY = 1, 1, 4, 32
INITIAL_WINDOW_SIZE = 4
DEFAULT_WINDOW = 65535
LARGEST_WINDOW = 2**31 - 1


class Client:
    def __init__(self, port: int, window: int = LARGEST_WINDOW, receive_buffer: int = 0) -> None:
        self._socket = socket.socket()
        self._socket.settimeout(20)
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        if receive_buffer:
            self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, receive_buffer)
        self._socket.connect(("127.0.0.1", port))
        self._authority = f"127.0.0.1:{port}"
        self._encoder = hpack.Encoder()
        self._next_id = 1
        self._output = b"PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n"
        self._queue(SETTINGS, 0, 0, struct.pack("!HI", INITIAL_WINDOW_SIZE, window))
        self._queue(WINDOW_UPDATE, 0, 0, struct.pack("!I", LARGEST_WINDOW - DEFAULT_WINDOW))

    def close(self) -> None:
        self._socket.close()

    def get(self, path: str, weight: int = 16, exclusive: bool = False, priority: str = "") -> int:
        """Queues a request for the next flush(), and returns its stream."""
        stream = self._next_id
        self._next_id += 2
        fields = [(":method", "GET"), (":scheme", "http"), (":authority", self._authority),
                  (":path", path), *([("priority", priority)] if priority else [])]
        self._queue(HEADERS, END_STREAM | END_HEADERS | HAS_PRIORITY, stream,
                    struct.pack("!IB", exclusive << 31, weight - 1) + self._encoder.encode(fields))
        return stream

    def flush(self) -> None:
        self._socket.sendall(self._output)
        self._output = b""

    def next_data(self) -> tuple[int, int]:
        """Reads exactly to the end of the next DATA frame, and returns its stream and size."""
        while True:
            head = self._read(9)
            kind, flags, stream = struct.unpack("!BBI", head[3:])
            payload = self._read(int.from_bytes(head[:3], "big"))
            if kind == DATA:
                return stream, len(payload)
            if kind in (RST_STREAM, GOAWAY):
                raise ConnectionError(f"the server sent frame type {kind}: {payload!r}")
            if kind == SETTINGS and not flags & ACK:
                self._queue(SETTINGS, ACK, 0, b"")
                self.flush()

    def _queue(self, kind: int, flags: int, stream: int, payload: bytes) -> None:
        self._output += len(payload).to_bytes(3, "big") + struct.pack("!BBI", kind, flags, stream)
        self._output += payload

    def _read(self, size: int) -> bytes:
        received = b""
        while len(received) < size:
            piece = self._socket.recv(size - len(received))
            if not piece:
                raise ConnectionError("the server closed the connection")
            received += piece
        return received
