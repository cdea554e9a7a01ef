"""A client that floods or stalls loses its own connection, and nobody else notices."""
import contextlib
import itertools

import hpack
import pytest
from support.http2 import PRIORITY_UPDATE, Http2Client, frame, make_site

DATA, HEADERS, PRIORITY, RST_STREAM, SETTINGS, _, PING, GOAWAY, WINDOW_UPDATE, CONTINUATION = (
    range(10))
END_STREAM, END_HEADERS = 1, 4
OPENING = b"PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n" + frame(SETTINGS, 0, 0)
NO_WINDOW = frame(SETTINGS, 0, 0, b"\0\4" + bytes(4))
MOST_FRAMES = 20_000


def block(path, method="GET", fields=()):
    return hpack.Encoder().encode([(":method", method), (":scheme", "http"),
                                   (":authority", "localhost"), (":path", path), *fields],
                                  huffman=False)


def request(stream_id, fields):
    pieces = [fields[at:at + 16384] for at in range(0, len(fields), 16384)]
    return b"".join(
        frame(CONTINUATION if index else HEADERS,
              (0 if index else END_STREAM) | (END_HEADERS if index == len(pieces) - 1 else 0),
              stream_id, piece) for index, piece in enumerate(pieces))


def depend(stream_id, parent):
    return frame(PRIORITY, 0, stream_id, parent.to_bytes(4) + b"\x0f")


def for_new_streams(make):
    return b"".join(map(make, itertools.islice(itertools.count(1, 2), MOST_FRAMES)))


BIG = block("/big.bin")
DOWNLOADS = NO_WINDOW + request(1, BIG) + request(3, BIG)
UPLOAD = frame(HEADERS, END_HEADERS, 1,
               block("/publish", "POST", [("content-type", "application/json")]))
FLOODS = {
    "resets": lambda: NO_WINDOW + for_new_streams(
        lambda n: request(n, BIG) + frame(RST_STREAM, 0, n, (8).to_bytes(4))),
    "provoked_resets": lambda: for_new_streams(lambda n: request(n, BIG + b"\0\1X\1y")),
    "continuations": lambda: frame(HEADERS, 0, 1, BIG) + frame(CONTINUATION, 0, 1) * MOST_FRAMES,
    "pings": lambda: frame(PING, 0, 0, bytes(8)) * MOST_FRAMES,
    "settings": lambda: NO_WINDOW * MOST_FRAMES,
    "priorities": lambda: for_new_streams(lambda n: depend(n + 2, n)),
    "priority_updates": lambda: frame(PRIORITY_UPDATE, 0, 0, b"\0\0\0\1i") * MOST_FRAMES,
    "cycles": lambda: DOWNLOADS + (depend(1, 3) + depend(3, 1)) * MOST_FRAMES,
    "self_dependency": lambda: depend(1, 1),
    "empty_frames": lambda: UPLOAD + frame(DATA, 0, 1) * MOST_FRAMES,
    "huge_header": lambda: request(1, block("/", fields=[("x", "a" * 200_000)])),
    "many_headers": lambda: request(1, block("/", fields=[("x", "a")] * 10_000)),
    "header_bomb": lambda: request(1, block("/", fields=[("x", "a" * 3000)] * 10_000)),
    "dribble": lambda: DOWNLOADS + frame(WINDOW_UPDATE, 0, 1, (1).to_bytes(4)) * MOST_FRAMES,
}


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    return make_site(tmp_path_factory.mktemp("site"))


def goaway_code(sock):
    """Reads to the end of the connection."""
    code = None
    with contextlib.closing(sock), sock.makefile("rb") as stream:
        while head := stream.read(9):
            payload = stream.read(int.from_bytes(head[:3]))
            if head[3] == GOAWAY and code is None:
                code = int.from_bytes(payload[4:8])
    return code


@pytest.mark.parametrize("name", FLOODS)
def test_a_flood_ends_only_its_own_connection(start_server, site, name):
    server = start_server("--static", site, threads=1)
    bystander = Http2Client(server)
    bystander.get("/small.txt")
    before = server.memory("VmHWM")
    sock = server.connect()
    sock.sendall(OPENING + FLOODS[name]())
    assert bystander.get("/small.txt").body == b"small"
    assert goaway_code(sock) not in (None, 0)
    assert bystander.get("/small.txt").body == b"small"
    assert server.sanitized or server.memory("VmHWM") - before < 10e6


def test_a_window_that_never_opens_ends_the_connection(start_server, site):
    server = start_server("--static", site, "--limit", "idle_timeout=500ms")
    sock = server.connect()
    sock.sendall(OPENING + DOWNLOADS)
    assert goaway_code(sock) is not None
