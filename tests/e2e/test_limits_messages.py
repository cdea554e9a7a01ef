"""The limits of one message, and the shapes within them that cost the most."""
import contextlib
import signal
import zlib

import pytest

from support import SERIALIZERS, Code, WebSocket
from support.http2 import Http2Client
from support.limits import (MiB, OPEN_REALM, closing_of, covers, documented, nested, refused,
                            succeeded, try_to_publish)

DEFLATE = {"Sec-WebSocket-Extensions": "permessage-deflate"}
COMPRESSED = 0x40
# A message is in memory as it arrives, as the router keeps it and as it leaves, and the allocator
# takes its time to give back the buffers that it outgrew.
FOR_A_LARGEST = 128 * MiB


def deflate(data):
    stream = zlib.compressobj(wbits=-15)
    return (stream.compress(data) + stream.flush(zlib.Z_SYNC_FLUSH))[:-4]


def subscriber_of(server, serializer="json", transport="websocket"):
    client = server.wamp(serializer, transport)
    client.subscribe("t")
    return client


def compressing_client(server):
    """It may send compressed messages. After WELCOME, what it gets is too short for that."""
    client = server.wamp(realm=None, headers=DEFLATE)
    client.send(Code.HELLO, "realm1", {"roles": {"publisher": {}}})
    client.transport.receive_frame()
    return client


def filled(start, size, end):
    """A message of this size, and the text that fills it."""
    text = "x" * (size - len(start) - len(end))
    return (start + text + end).encode(), text


def publish_of(size):
    return filled('[16,1,{"acknowledge":true},"t",["', size, '"]]')


def violation_of(client):
    """The text of the farewell that comes next."""
    (farewell,), _ = closing_of(client.receive)
    assert farewell[2] == "wamp.error.protocol_violation"
    return farewell[1]["message"]


def send_whole(socket, message):
    socket.send(message, WebSocket.TEXT)


def send_fragments(socket, message):
    socket.send(message[:-1], WebSocket.TEXT, final=False)
    socket.send(message[-1:], WebSocket.CONTINUATION)


def send_compressed(socket, message):
    socket.send(deflate(message), WebSocket.TEXT | COMPRESSED)


@covers("message_bytes")
@pytest.mark.parametrize("send", [send_whole, send_fragments, send_compressed])
def test_a_websocket_message(start_capped, send):
    server = start_capped(config=OPEN_REALM, memory=FOR_A_LARGEST)
    limit = documented("message_bytes")
    reader, sender = subscriber_of(server), compressing_client(server)
    message, text = publish_of(limit)
    send(sender.transport, message)
    sender.expect(Code.PUBLISHED)
    assert (reader.expect(Code.EVENT)[4] == [text]) is True
    send(sender.transport, publish_of(limit + 1)[0])
    _, closed = closing_of(sender.receive)
    assert closed.code == 1009 and str(limit) in closed.reason
    assert reader.drain() == []


@covers("message_bytes")
@pytest.mark.parametrize("is_chunked", [False, True])
def test_a_json_body(start_capped, is_chunked):
    server = start_capped(config=OPEN_REALM, memory=FOR_A_LARGEST)
    limit = documented("message_bytes")
    reader = subscriber_of(server)

    def post(size):
        body, text = filled('{"topic":"t","args":["', size, '"]}')
        return server.post("/publish", iter([body]) if is_chunked else body), text

    response, text = post(limit)
    assert response.status == 200
    assert (reader.expect(Code.EVENT)[4] == [text]) is True
    refusal, _ = post(limit + 1)
    assert refusal.status == 413 and str(limit) in refusal.json()["args"][0]
    assert reader.drain() == []


@covers("A RawSocket message")
def test_a_rawsocket_message(start_capped):
    server = start_capped(config=OPEN_REALM, memory=FOR_A_LARGEST)
    limit = documented("A RawSocket message")
    reader, sender = subscriber_of(server), server.client("json")

    def header(size):
        return bytes([size >> 24 << 3]) + (size & 0xFFFFFF).to_bytes(3)

    message, text = publish_of(limit)
    sender.transport.socket.sendall(header(limit) + message)
    sender.expect(Code.PUBLISHED)
    assert (reader.expect(Code.EVENT)[4] == [text]) is True
    sender.transport.socket.sendall(header(limit + 1))
    (goodbye,), _ = closing_of(sender.receive)
    assert goodbye[2] == "wamp.error.payload_size_exceeded" and str(limit) in goodbye[1]["message"]


@covers("message_bytes", sanitized=True)
def test_a_rawsocket_session_is_told_why_a_frame_ends_it(start_capped):
    server = start_capped(message_bytes=1000)
    client, other = server.client("json"), server.client()
    client.transport.socket.sendall(
        b"".join(client.transport.frame(publish_of(size)[0]) for size in (1000, 1001)))
    (published, goodbye), _ = closing_of(client.receive)
    assert published[0] == Code.PUBLISHED and "1000 bytes" in goodbye[1]["message"]
    other.transport.send(b"", kind=5)
    assert "unknown type" in violation_of(other)


@covers("message_bytes", sanitized=True)
def test_a_compression_bomb_is_stopped_at_the_limit(start_capped):
    server = start_capped(message_bytes="1MiB")
    client = server.websocket("/socket/t", headers=DEFLATE)
    client.send((deflate(bytes(10 * MiB)) + b"\0\0\xff\xff") * 50, WebSocket.BINARY | COMPRESSED)
    assert closing_of(client.receive)[1].code == 1009


@covers("Nesting", sanitized=True)
@pytest.mark.parametrize("serializer", SERIALIZERS)
def test_nesting(start_capped, serializer):
    server, limit = start_capped(), documented("Nesting")
    readers = [subscriber_of(server, each) for each in SERIALIZERS]
    for parts in (lambda depth: [{}, "t", nested(depth)],
                  lambda depth: [{}, "t", [], {"a": nested(depth - 1)}],
                  lambda depth: [{"unknown": nested(depth - 1)}, "t", [1]]):
        sender = server.wamp(serializer)
        sender.start(Code.PUBLISH, *parts(limit))
        for reader in readers:
            assert reader.expect(Code.EVENT)[4:] == parts(limit)[2:]
        sender.start(Code.PUBLISH, *parts(limit + 1))
        assert f"{limit} levels" in violation_of(sender)


@covers("Nesting", sanitized=True)
def test_nesting_in_a_body(start_capped):
    server, limit = start_capped(), documented("Nesting")
    stream = server.events("/events?topic=t")
    for path, body, status in [
        ("/publish", lambda depth: {"topic": "t", "args": nested(depth)}, 200),
        ("/jobs", lambda depth: {"procedure": "p", "args": nested(depth - 1)}, 202),
        ("/channels/c", lambda depth: {"a": nested(depth - 1)}, 202),
    ]:
        assert server.post(path, body(limit)).status == status, path
        refusal = server.post(path, body(limit + 1))
        assert refusal.status == 400 and f"{limit} levels" in refusal.json()["args"][0], path
    assert next(stream).json()["args"] == nested(limit)
    assert server.get("/channels/c").json() == {"a": nested(limit - 1)}


# The start of a PUBLISH to "t", up to its arguments.
PUBLISH_STARTS = {"json": b'[16,1,{},"t",', "msgpack": b"\x95\x10\x01\x80\xa1t",
                  "cbor": b"\x85\x10\x01\xa0\x61t"}


@covers("Nesting", sanitized=True)
@pytest.mark.parametrize("serializer, opening", [
    ("json", b"["), ("msgpack", b"\x91"), ("cbor", b"\x81"), ("cbor", b"\x9f")])
def test_a_message_of_nothing_but_nesting(start_capped, serializer, opening):
    client = start_capped().client(serializer)
    client.transport.send(PUBLISH_STARTS[serializer] + opening * 2 * MiB)
    assert "levels" in violation_of(client)


@covers("Values that the broker reads")
@pytest.mark.parametrize("serializer", SERIALIZERS)
def test_values_in_options_and_in_arguments_for_the_broker(start_capped, serializer):
    server, limit = start_capped(memory=48 * MiB), documented("Values that the broker reads")
    reader, client = subscriber_of(server), server.client(serializer)
    # The list counts too.
    roles = ["a"] * (limit - 1)
    assert succeeded(client.call("wamp.session.count", roles)) == [0]
    refused(client.call("wamp.session.count", roles + ["a"]), f"{limit} values",
            "wamp.error.invalid_argument")
    client.start(Code.PUBLISH, {"exclude_authrole": roles}, "t", [1])
    assert reader.expect(Code.EVENT)[4] == [1]
    client.start(Code.PUBLISH, {"exclude_authrole": roles + ["a"]}, "t", [2])
    assert f"{limit} values" in violation_of(client)


@covers("Digits of an exact integer")
def test_a_long_integer_crosses_serializers(start_capped):
    server, limit = start_capped(), documented("Digits of an exact integer")
    reader = subscriber_of(server, "cbor")
    server.wamp().publish("t", 10**limit - 1, 10**limit)
    assert reader.expect(Code.EVENT)[4] == [10**limit - 1, float("inf")]


@covers("An option that describes a payload")
def test_an_option_that_is_passed_on(start_capped):
    server, limit = start_capped(), documented("An option that describes a payload")
    reader, client = subscriber_of(server), server.wamp()
    client.publish("t", ppt_scheme="x_a", ppt_keyid="k" * limit)
    assert reader.expect(Code.EVENT)[3]["ppt_keyid"] == "k" * limit
    client.start(Code.PUBLISH, {"ppt_scheme": "x_a", "ppt_keyid": "k" * (limit + 1)}, "t")
    assert f"'ppt_keyid' must be at most {limit} bytes" in violation_of(client)


@covers("An id")
def test_the_largest_id(start_capped):
    client, limit = start_capped().wamp(), documented("An id")
    client.send(Code.SUBSCRIBE, limit, {}, "t")
    assert client.expect(Code.SUBSCRIBED)[1] == limit
    client.send(Code.SUBSCRIBE, limit + 1, {}, "t")
    assert "2^53" in violation_of(client)


@covers("uri_bytes", sanitized=True)
def test_a_uri(start_capped):
    server, limit = start_capped(), documented("uri_bytes")
    # Bytes count, not characters.
    client, longest = server.client(), "é" * (limit // 2)
    client.subscribe(longest)
    client.register(longest)
    client.publish(longest, exclude_me=False)
    client.start_call(longest)
    assert [message[0] for message in client.drain()] == [Code.EVENT, Code.INVOCATION]
    for reply in (try_to_publish(client, longest + "a"), client.call(longest + "a"),
                  client.request(Code.SUBSCRIBE, {}, longest + "a"),
                  client.request(Code.REGISTER, {}, longest + "a")):
        refused(reply, limit, "wamp.error.invalid_uri")
    assert server.post("/publish", {"topic": longest}).status == 200
    assert server.post("/publish", {"topic": longest + "a"}).status == 400


TINY_VALUES = 16 * MiB // 2 - 100


@covers("message_bytes")
@pytest.mark.parametrize("serializer", SERIALIZERS)
def test_a_largest_message_of_tiny_values_reaches_every_kind_of_reader(start_capped, serializer):
    """As a tree of values, it would take 40 bytes for each of its own."""
    server = start_capped(config=OPEN_REALM, memory=352 * MiB)
    count = TINY_VALUES if serializer == "json" else 2 * TINY_VALUES
    lists = {"json": b"[" + b"0," * (count - 1) + b"0]",
             "msgpack": b"\xdd" + count.to_bytes(4) + bytes(count),
             "cbor": b"\x9a" + count.to_bytes(4) + bytes(count)}
    readers = {each: subscriber_of(server, each) for each in SERIALIZERS}
    plain = server.websocket("/socket/t")
    server.client(serializer).transport.send(
        PUBLISH_STARTS[serializer] + lists[serializer] + (b"]" if serializer == "json" else b""))
    for each, reader in readers.items():
        event = reader.transport.receive()
        assert (lists[each] in (event.encode() if each == "json" else event)) is True, each
    assert (lists["json"].decode() in plain.receive()) is True


@covers("message_bytes")
@pytest.mark.parametrize("path, member, status", [
    ("/publish", '"topic":"t","args"', 200), ("/publish", '"topic":"t","unknown"', 200),
    ("/publish", '"topic":"t","options":{"a"', 400), ("/call", '"procedure":"p","args"', 404),
    ("/jobs", '"procedure":"p","args"', 400), ("/channels/c", '"a"', 202),
    ("/groups/g", '"a"', 202)])
def test_a_largest_body_of_tiny_values(start_capped, path, member, status):
    server = start_capped(config=OPEN_REALM, memory=FOR_A_LARGEST)
    body = "{" + member + ":[" + "0," * TINY_VALUES + "0]" + "}" * (1 + member.count("{"))
    assert server.post(path, body).status == status


@covers("message_bytes")
def test_a_largest_body_of_tiny_members(start_capped):
    server = start_capped(config=OPEN_REALM, memory=FOR_A_LARGEST)
    response = server.post("/publish", '{"topic":"t"' + ',"":0' * (16 * MiB // 5) + "}")
    assert response.status == 200 or "values" in response.json()["args"][0]


@covers("message_bytes")
@pytest.mark.parametrize("serializer, announcement", [
    ("msgpack", b"\xdd\xff\xff\xff\xff"), ("msgpack", b"\x91\xc6\xff\xff\xff\xff"),
    ("cbor", b"\x9b" + b"\x7f" * 8), ("cbor", b"\x81\x5b" + b"\x7f" * 8)])
def test_a_size_that_is_only_announced_takes_no_memory(start_capped, serializer, announcement):
    server = start_capped()
    for _ in range(50):
        header = b"\x82\xff" + documented("message_bytes").to_bytes(8) + bytes(4)
        server.websocket("/socket/t").socket.sendall(header + b"a")
        server.client().transport.socket.sendall(b"\0\xff\xff\xff\x90")
        server.connect().sendall(b"POST /publish HTTP/1.1\r\nHost: localhost\r\n"
                                 b"Content-Length: 16000000\r\n\r\n{")
    client = server.client(serializer)
    client.transport.send(PUBLISH_STARTS[serializer] + announcement)
    assert "ends too soon" in violation_of(client)


@covers("message_bytes")
def test_a_message_in_fragments_of_one_byte(start_capped):
    client, count = start_capped().websocket("/socket/t"), MiB
    client.socket.sendall(client.frame(b"a", final=False)
                          + client.frame(b"a", WebSocket.CONTINUATION, final=False) * count
                          + client.frame(b"a", WebSocket.CONTINUATION))
    assert client.receive() == b"a" * (count + 2)


@contextlib.contextmanager
def frozen(server):
    """What is sent meanwhile arrives in one turn."""
    server.process.popen.send_signal(signal.SIGSTOP)
    try:
        yield
    finally:
        server.process.popen.send_signal(signal.SIGCONT)


@covers("message_bytes", "Values that the broker reads")
@pytest.mark.parametrize("shape", ["payload", "options"])
def test_many_small_frames_that_each_inflate_to_a_largest_message(start_capped, shape):
    server = start_capped(config=OPEN_REALM, memory=FOR_A_LARGEST, threads=1)
    clients = [compressing_client(server) for _ in range(24)]
    values = b"0," * (documented("Values that the broker reads") - 3)
    packed = deflate(publish_of(documented("message_bytes"))[0] if shape == "payload" else
                     b'[16,1,{"acknowledge":true,"a":[%s0]},"t"]' % values)
    with frozen(server):
        for client in clients:
            client.transport.send(packed, WebSocket.TEXT | COMPRESSED)
    for client in clients:
        client.expect(Code.PUBLISHED)


@covers("Values that the broker reads")
def test_many_bodies_with_the_most_options_that_end_at_once(start_capped):
    client = Http2Client(start_capped(config=OPEN_REALM, memory=FOR_A_LARGEST))
    values = b"0," * (documented("Values that the broker reads") - 100)
    streams = [client.request("/publish", "POST", end=False) for _ in range(40)]
    for stream in streams:
        client.send(stream, b'{"topic":"t","options":{"a":[%s0]}}' % values)
    client.sync()
    for stream in streams:
        client.h2.end_stream(stream.id)
    client.wait(lambda: all(stream.ended for stream in streams))
    assert {stream.status for stream in streams} == {200}
