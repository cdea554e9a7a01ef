"""The budget for messages that have arrived in part."""
import contextlib

import pytest

from support import Code, WebSocket, wait_until
from support.http2 import Http2Client
from support.limits import EXCEEDED, KiB, MiB, OPEN_REALM, closing_of, covers, documented

SHED = 'connections_closed_total{reason="too_much_input"}'


def holds(server, size):
    wait_until(lambda: server.metric("input_waiting_bytes") == size)


def begin_message(server, topic, size):
    """A plain socket that has sent so much of a message."""
    socket = server.websocket(f"/socket/{topic}")
    socket.send(bytes(size), final=False)
    return socket


def assert_can_finish(socket, size):
    socket.send(b"", WebSocket.CONTINUATION)
    assert socket.receive() == bytes(size)


@pytest.mark.threaded
@covers("total_input_bytes", sanitized=True)
def test_the_largest_holder_pays_whoever_crosses_the_line(start_capped):
    server = start_capped(total_input_bytes=MiB, threads=3)
    largest, modest = begin_message(server, "a", 600 * KiB), begin_message(server, "b", 424 * KiB)
    holds(server, MiB)
    server.check_bystander()
    assert_can_finish(largest, 600 * KiB)
    largest.send(bytes(600 * KiB), final=False)
    holds(server, MiB)
    smallest = begin_message(server, "c", 1)
    received, closed = closing_of(largest.receive)
    assert (received, closed.code) == ([], 1013) and "total_input_bytes" in closed.reason
    # Its memory is free though its connection is not.
    holds(server, 424 * KiB + 1)
    assert_can_finish(modest, 424 * KiB)
    assert_can_finish(smallest, 1)
    holds(server, 0)
    largest.close()
    wait_until(lambda: server.metric(SHED) == 1)


@covers("total_input_bytes", sanitized=True)
def test_a_rawsocket_session_is_told_the_cause(start_capped):
    server = start_capped(total_input_bytes=MiB)
    client = server.client()
    frame = client.transport.frame(bytes(2 * MiB))
    client.transport.socket.sendall(frame[:MiB])
    holds(server, MiB)
    client.transport.socket.sendall(frame[MiB:MiB + 1])
    (goodbye,), _ = closing_of(client.receive)
    assert (goodbye[0], goodbye[2]) == (Code.GOODBYE, EXCEEDED)
    assert "total_input_bytes" in goodbye[1]["message"]
    client.close()
    wait_until(lambda: server.metric(SHED) == 1)


@covers("total_input_bytes", sanitized=True)
def test_over_http2_only_the_stream_pays(start_capped):
    server = start_capped(total_input_bytes=100 * KiB)
    client = Http2Client(server)
    streams = [client.request(f"/socket/{topic}", "CONNECT", end=False, headers={
        ":protocol": "websocket", "sec-websocket-version": "13"}) for topic in "ab"]
    client.wait(lambda: all(stream.status == 200 for stream in streams))
    for stream, size in zip(streams, [60 * KiB, 40 * KiB + 1]):
        client.send(stream, WebSocket.frame(bytes(size), final=False))
    client.wait(lambda: b"total_input_bytes" in streams[0].body)
    client.send(streams[1], WebSocket.frame(b"", WebSocket.CONTINUATION))
    client.wait(lambda: streams[1].body.endswith(bytes(40 * KiB + 1)))
    assert server.metric('http2_streams_closed_total{reason="too_much_input"}') == 1


@covers("total_input_bytes", sanitized=True)
def test_a_connection_that_ends_gives_its_part_back(start_capped):
    server = start_capped()
    leaving, violating = (begin_message(server, topic, 100 * KiB) for topic in "ab")
    raw = server.client()
    raw.transport.socket.sendall(raw.transport.frame(bytes(MiB))[:100 * KiB])
    holds(server, 300 * KiB)
    leaving.close()
    raw.close()
    violating.send("a message inside another")
    holds(server, 0)


@covers("total_input_bytes")
def test_many_connections_each_with_most_of_a_largest_message(start_capped):
    """They send 1.5 GiB in all."""
    limit, size = 64 * MiB, documented("A RawSocket message") - 1
    server = start_capped(config=OPEN_REALM, total_input_bytes=limit, memory=4 * limit)
    most_of_it = bytes(size - KiB)
    for _ in range(48):
        for sock, header in [
            (server.websocket("/socket/t").socket, b"\x82\xff" + size.to_bytes(8) + bytes(4)),
            (server.client().transport.socket, size.to_bytes(4)),
        ]:
            with contextlib.suppress(ConnectionError):
                sock.sendall(header)
                sock.sendall(most_of_it)
        server.check_bystander()
    wait_until(lambda: limit - size < server.metric("input_waiting_bytes") <= limit)
    server.wamp().publish("t", "x" * MiB)
