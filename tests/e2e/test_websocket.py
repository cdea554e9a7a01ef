"""The WebSocket handshake, compression, pings and the budget for waiting output."""
import os
import zlib

import pytest

from support import Closed, WebSocket

DEFLATE = {"Sec-WebSocket-Extensions": "permessage-deflate; client_max_window_bits"}
COMPRESSED = 0x40


def deflate(data):
    stream = zlib.compressobj(wbits=-15)
    return (stream.compress(data) + stream.flush(zlib.Z_SYNC_FLUSH))[:-4]


def test_the_key_of_the_rfc(server):
    client = server.websocket("/socket/t", headers={
        "Sec-WebSocket-Key": "dGhlIHNhbXBsZSBub25jZQ==", "Upgrade": "WebSocket",
        "Connection": "keep-alive, upgrade"})
    assert client.headers["Sec-WebSocket-Accept"] == "s3pPLMBiTxaQ9kYGzzhZRbK+xOo="


@pytest.mark.parametrize("name, value, status", [
    ("Sec-WebSocket-Version", "8", 426), ("Sec-WebSocket-Key", "short", 400)])
def test_a_bad_handshake_is_told_its_cause(server, name, value, status):
    client = server.websocket("/socket/t", headers={name: value})
    assert client.status == status and name.encode() in client.body


@pytest.mark.threaded
def test_compressing_and_plain_clients_share_a_topic(server):
    compressing = [server.websocket("/socket/t", headers=DEFLATE) for _ in range(3)]
    plain = server.websocket("/socket/t")
    for message in (b"first " * 1000, b"second " * 100_000):
        compressing[0].send(deflate(message), WebSocket.BINARY | COMPRESSED)
        assert plain.receive() == message
        for client in compressing:
            payload = client.receive()
            assert len(payload) < len(message) / 10
            assert zlib.decompressobj(wbits=-15).decompress(payload + b"\0\0\xff\xff") == message
    noise = os.urandom(100_000)
    plain.send(noise)
    assert compressing[0].receive() == noise


@pytest.mark.threaded
def test_the_budget_sheds_the_worst_offender_and_spares_the_rest(start_server):
    server = start_server("--limit", "total_output_bytes=24MiB", "--limit", "close_timeout=5m")
    worst, modest = (server.websocket(f"/socket/{topic}", receive_buffer=1 << 16) for topic in "ab")
    message = bytes(1 << 20)
    for topic, count in (("b", 8), ("a", 40)):
        sender = server.websocket(f"/socket/{topic}")
        for _ in range(count):
            sender.send(message)
            assert sender.receive() == message
    assert [modest.receive() == message for _ in range(8)] == [True] * 8
    with pytest.raises(Closed) as closed:
        while True:
            assert worst.receive() == message
    assert (closed.value.code, closed.value.reason) == (1008, "weir.error.slow_reader")


def test_a_shared_message_counts_once_against_the_budget(start_server):
    server = start_server("--limit", "total_output_bytes=40MiB", threads=1)
    clients = [server.websocket("/socket/t", receive_buffer=1 << 16) for _ in range(12)]
    message = bytes(12 << 20)
    clients[0].send(message)
    assert all(client.receive() == message for client in clients)
    clients[0].send("still open")
    assert all(client.receive() == "still open" for client in clients)
