"""A blocking HTTP/2 client on Python's h2, which checks the server's frames and flow control."""
import collections
import dataclasses
import random
import struct

import h2.config
import h2.connection
import h2.events
from h2.settings import SettingCodes

LARGEST_WINDOW = 2**31 - 1
DEFAULT_WINDOW = 65535
PRIORITY_UPDATE = 0x10


def frame(kind, flags, stream_id, payload=b""):
    return len(payload).to_bytes(3) + struct.pack("!BBI", kind, flags, stream_id) + payload


@dataclasses.dataclass
class Stream:
    id: int
    status: int | None = None
    headers: dict = dataclasses.field(default_factory=dict)
    interim: list = dataclasses.field(default_factory=list)
    body: bytearray = dataclasses.field(default_factory=bytearray)
    ended: bool = False
    reset: int | None = None
    # A stalled stream gets no credit; the connection still does.
    stalled: bool = False


class Http2Client:
    """Requests are queued, and leave together at the next flush() or wait()."""

    def __init__(self, server, window=LARGEST_WINDOW, connection_window=LARGEST_WINDOW, push=False,
                 receive_buffer=None):
        self.socket = server.connect(alpn=["h2"], receive_buffer=receive_buffer)
        self.scheme, self.authority = server.url.split("://")
        self.streams = {}
        self.pushed = {}
        # (stream id, size) of each DATA frame, in order.
        self.arrivals = []
        self.h2 = h2.connection.H2Connection(h2.config.H2Configuration(header_encoding="utf-8"))
        self.h2.initiate_connection()
        self.h2.update_settings({SettingCodes.INITIAL_WINDOW_SIZE: window,
                                 SettingCodes.ENABLE_PUSH: int(push)})
        if connection_window > DEFAULT_WINDOW:
            self.h2.increment_flow_control_window(connection_window - DEFAULT_WINDOW)
        self._pongs = 0
        self.sync()

    def request(self, path, method="GET", headers=(), end=True, **priority):
        """`priority` takes weight, depends_on and exclusive."""
        stream = Stream(self.h2.get_next_available_stream_id())
        self.streams[stream.id] = stream
        fields = [(":method", method), (":scheme", self.scheme), (":authority", self.authority),
                  (":path", path), *dict(headers).items()]
        self.h2.send_headers(stream.id, fields, end_stream=end,
                             **{f"priority_{name}": value for name, value in priority.items()})
        return stream

    def get(self, path, **options):
        stream = self.request(path, **options)
        self.wait(lambda: stream.ended)
        return stream

    def send(self, stream, body, end=False):
        body = memoryview(body)
        while body:
            self.wait(lambda: self.h2.local_flow_control_window(stream.id))
            size = min(self.h2.local_flow_control_window(stream.id), 16384)
            self.h2.send_data(stream.id, bytes(body[:size]))
            body = body[size:]
        if end:
            self.h2.end_stream(stream.id)
        self.flush()

    def update_priority(self, stream, field):
        self.flush()
        self.socket.sendall(frame(PRIORITY_UPDATE, 0, 0, stream.id.to_bytes(4) + field.encode()))

    def flush(self):
        self.socket.sendall(self.h2.data_to_send())

    def wait(self, condition):
        self.flush()
        while not condition():
            received = self.socket.recv(65536)
            assert received, "the server closed the connection"
            for event in self.h2.receive_data(received):
                self._note(event)
            self.flush()

    def sync(self):
        """Returns once the server has read all that was sent so far."""
        expected = self._pongs + 1
        self.h2.ping(b"in sync?")
        self.wait(lambda: self._pongs == expected)

    def shares(self, total):
        """Reads `total` more bytes, and gives each stream's share of them by its id."""
        counts = collections.Counter()
        index = len(self.arrivals)
        while counts.total() < total:
            self.wait(lambda: len(self.arrivals) > index)
            stream_id, size = self.arrivals[index]
            counts[stream_id] += size
            index += 1
        return collections.Counter({key: size / counts.total() for key, size in counts.items()})

    def _note(self, event):
        stream = self.streams.get(getattr(event, "stream_id", None))
        match event:
            case h2.events.ResponseReceived():
                stream.headers = dict(event.headers)
                stream.status = int(stream.headers[":status"])
            case h2.events.InformationalResponseReceived():
                stream.interim.append(dict(event.headers))
            case h2.events.DataReceived():
                stream.body += event.data
                self.arrivals.append((stream.id, len(event.data)))
                if not stream.stalled:
                    self.h2.acknowledge_received_data(event.flow_controlled_length, stream.id)
                elif event.data:
                    self.h2.increment_flow_control_window(event.flow_controlled_length)
            case h2.events.StreamEnded():
                stream.ended = True
            case h2.events.StreamReset():
                stream.reset = event.error_code
            case h2.events.PushedStreamReceived():
                pushed = self.streams[event.pushed_stream_id] = Stream(event.pushed_stream_id)
                self.pushed[dict(event.headers)[":path"]] = pushed
            case h2.events.PingAckReceived():
                self._pongs += 1


def make_site(folder):
    """index.html, small.txt, medium.bin of 1 MiB, and big.bin, which no test reads to its end."""
    (folder / "index.html").write_text("<!doctype html><title>A page</title>")
    (folder / "small.txt").write_text("small")
    (folder / "medium.bin").write_bytes(random.Random(1).randbytes(1 << 20))
    with open(folder / "big.bin", "wb") as big:
        # Written, so that it is in memory: a stream that waits for the disk yields its share.
        big.write(bytes(32 << 20))
        big.truncate(1 << 30)
    return folder
