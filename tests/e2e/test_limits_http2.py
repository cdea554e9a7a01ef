"""The limits of HTTP/2."""
import hpack
import pytest

from support.http2 import Http2Client, frame
from support.limits import BRIEF, covers, documented, lasting

DATA, HEADERS, PRIORITY, RST_STREAM, SETTINGS, _, PING, GOAWAY, WINDOW_UPDATE, CONTINUATION = (
    range(10))
PRIORITY_UPDATE = 16
END_STREAM, END_HEADERS = 1, 4
REFUSED_STREAM, CANCEL, ENHANCE_YOUR_CALM = 7, 8, 11
OPENING = b"PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n" + frame(SETTINGS, 0, 0)


def block(path, method="GET", fields=()):
    return hpack.Encoder().encode(
        [(":method", method), (":scheme", "http"), (":authority", "localhost"), (":path", path),
         *fields], huffman=False)


def get(stream_id, path="/healthz"):
    return frame(HEADERS, END_STREAM | END_HEADERS, stream_id, block(path))


def exchange(server, frames):
    """Opens a connection with these frames. Yields (kind, stream, payload) until it closes."""
    sock = server.connect()
    sock.sendall(OPENING + frames)
    with sock.makefile("rb") as reader:
        while head := reader.read(9):
            yield head[3], int.from_bytes(head[5:]), reader.read(int.from_bytes(head[:3]))


def first_of(answers, *kinds):
    return next(answer for answer in answers if answer[0] in kinds)


def complaint_in(answers):
    """The code and text of the GOAWAY that comes before any response."""
    kind, _, payload = first_of(answers, HEADERS, GOAWAY)
    assert kind == GOAWAY
    return int.from_bytes(payload[4:8]), payload[8:].decode()


@covers("streams_per_connection")
def test_open_streams(start_capped):
    server, limit = start_capped(), documented("streams_per_connection")
    assert Http2Client(server).h2.remote_settings.max_concurrent_streams == limit
    ids = range(1, 2 * limit + 2, 2)
    answers = exchange(server, b"".join(get(number, "/events?topic=t") for number in ids))
    heads = [first_of(answers, HEADERS, RST_STREAM, GOAWAY) for _ in ids]
    assert [head for head in heads if head[0] != HEADERS] == [
        (RST_STREAM, ids[-1], REFUSED_STREAM.to_bytes(4))]
    server.client().publish("t", "for all")
    events = (stream for kind, stream, payload in answers if kind == DATA and b"for all" in payload)
    assert sorted(next(events) for _ in range(limit)) == list(ids[:-1])


@covers("header_bytes", "header_count")
def test_the_fields_of_a_request(start_capped):
    client = Http2Client(start_capped())
    size, count = documented("header_bytes"), documented("header_count")
    used = len(f":methodGET:schemehttp:authority{client.authority}:path/healthzx")
    for excess, status in [(0, 200), (1, 431), (0, 200)]:
        large = client.get("/healthz", headers={"x": "a" * (size - used + excess)})
        many = client.get("/healthz", headers={f"x{n}": "a" for n in range(count + excess)})
        assert large.status == many.status == status
        if excess:
            assert str(size).encode() in large.body and str(count).encode() in many.body


def answer_to(server, fields, before=b""):
    """The kind of frame that answers a header block of any size."""
    pieces = [fields[at:at + 16384] for at in range(0, len(fields), 16384)]
    frames = [frame(HEADERS, END_STREAM, 1, pieces[0]),
              *(frame(CONTINUATION, 0, 1, piece) for piece in pieces[1:]),
              frame(CONTINUATION, END_HEADERS, 1)]
    return first_of(exchange(server, before + b"".join(frames)), HEADERS, RST_STREAM, GOAWAY)[0]


@covers("One field of an HTTP/2 request", "A PRIORITY_UPDATE frame")
def test_a_field_and_a_priority_update(start_capped):
    server = start_capped("--limit", "header_bytes=1MiB")
    for excess, answer in [(0, HEADERS), (1, GOAWAY)]:
        value = "a" * (documented("One field of an HTTP/2 request") + excess)
        assert answer_to(server, block("/healthz", fields=[("x", value)])) == answer
        update = b"\0\0\0\1".ljust(documented("A PRIORITY_UPDATE frame") + excess, b"a")
        assert answer_to(server, block("/healthz"), frame(PRIORITY_UPDATE, 0, 0, update)) == answer


@covers("The fields of an HTTP/2 response")
def test_the_fields_of_a_response(start_capped):
    server = start_capped("--limit", "header_bytes=1MiB")
    limit = documented("The fields of an HTTP/2 response")
    # The answer to a preflight repeats the names that it asks for, beside fields of its own.
    for size, answer in [(limit - 1024, HEADERS), (limit, RST_STREAM)]:
        preflight = block("/publish", "OPTIONS", [
            ("origin", "http://localhost"), ("access-control-request-method", "POST"),
            ("access-control-request-headers", "a" * size)])
        assert answer_to(server, preflight) == answer


@covers("CONTINUATION frames in a header block")
def test_continuations(start_capped):
    server, limit = start_capped(), documented("CONTINUATION frames in a header block")

    def request(count):
        return (frame(HEADERS, END_STREAM, 1, block("/healthz"))
                + frame(CONTINUATION, 0, 1) * (count - 1) + frame(CONTINUATION, END_HEADERS, 1))

    assert first_of(exchange(server, request(limit)), HEADERS, GOAWAY)[0] == HEADERS
    code, text = complaint_in(exchange(server, request(limit + 1)))
    assert code == ENHANCE_YOUR_CALM and "CONTINUATION" in text


@covers("HTTP/2 frames of one kind that carry nothing")
@pytest.mark.parametrize("empty, others, cause", [
    (frame(PING, 0, 0, bytes(8)), 0, "PING"),
    (frame(SETTINGS, 0, 0), 1, "SETTINGS"),
    (frame(PRIORITY, 0, 3, bytes(5)), 0, "PRIORITY"),
    (frame(0x7F, 0, 0), 1, "empty"),
    (frame(WINDOW_UPDATE, 0, 0, (100).to_bytes(4)), 0, "WINDOW_UPDATE"),
    (frame(WINDOW_UPDATE, 0, 0, (1).to_bytes(4)), 0, "WINDOW_UPDATE"),
], ids=["ping", "settings", "priority", "unknown", "update", "tiny_update"])
def test_the_allowance_of_frames(start_capped, empty, others, cause):
    server = start_capped()
    # The opening has a SETTINGS frame, and a request counts as empty until it has been read.
    count = documented("HTTP/2 frames of one kind that carry nothing") - others
    answer = first_of(exchange(server, empty * count + get(1)), HEADERS, GOAWAY)
    assert answer[0] == HEADERS, answer
    # They arrive in one read, so no time passes in which the allowance could refill.
    code, text = complaint_in(exchange(server, empty * (count + 1) + get(1)))
    assert code == ENHANCE_YOUR_CALM and cause in text


@covers("HTTP/2 streams that are reset")
def test_the_allowance_of_resets(start_capped):
    server, limit = start_capped(), documented("HTTP/2 streams that are reset")

    def resets(count):
        # These requests lack their body, so no response earns more.
        return b"".join(frame(HEADERS, END_HEADERS, number, block("/publish", "POST"))
                        + frame(RST_STREAM, 0, number, CANCEL.to_bytes(4))
                        for number in range(1, 2 * count, 2)) + get(2 * count + 1)

    assert first_of(exchange(server, resets(limit)), HEADERS, GOAWAY)[0] == HEADERS
    code, text = complaint_in(exchange(server, resets(limit + 1)))
    assert code == ENHANCE_YOUR_CALM and "reset" in text


@covers("handshake_timeout")
def test_the_time_for_a_header_block(start_capped):
    server = start_capped(handshake_timeout=1.0)
    with lasting(1):
        _, text = complaint_in(exchange(server, frame(HEADERS, END_STREAM, 1, block("/"))))
    assert "header" in text


@covers("idle_timeout")
def test_the_time_without_streams_and_within_an_upload(start_capped):
    server = start_capped(idle_timeout=BRIEF)
    with lasting(BRIEF, 1.25 * BRIEF):
        assert "idle" in complaint_in(exchange(server, b""))[1]
    with lasting(BRIEF, 1.25 * BRIEF):
        answers = exchange(server, frame(HEADERS, END_HEADERS, 1, block("/publish", "POST")))
        assert first_of(answers, RST_STREAM, GOAWAY) == (RST_STREAM, 1, CANCEL.to_bytes(4))
