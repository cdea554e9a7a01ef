"""The limits of connections, HTTP/1.1 and the HTTP routes."""
import http.client
import json
import socket
import time

import pytest

from support import Code, WebSocket, wait_until
from support.limits import (BRIEF, MiB, OPEN_REALM, closing_of, covers, dawdle, documented,
                            lasting)

HEALTH = b"GET /healthz HTTP/1.1\r\nHost: localhost\r\n"


def answer_on(sock):
    response = http.client.HTTPResponse(sock)
    response.begin()
    return response.status, response.read().decode()


def ask(server, request):
    with server.connect() as sock:
        sock.sendall(request)
        return answer_on(sock)


def is_healthy(server):
    try:
        return server.get("/healthz").status == 200
    except (OSError, http.client.HTTPException):
        return False


def padded(start, size, end=b"\r\n\r\n"):
    return start.ljust(size - len(end), b"a") + end


def post_head(path, length):
    return b"POST %s HTTP/1.1\r\nHost: localhost\r\nContent-Length: %d\r\n\r\n" % (path, length)


@covers("connections", "connections_per_address", sanitized=True)
@pytest.mark.parametrize("name, status, cause", [
    ("connections", 503, "limit of 20 connections"),
    ("connections_per_address", 429, "connections_per_address")])
def test_connections(start_capped, name, status, cause):
    server = start_capped(config=OPEN_REALM, **{name: 20})
    clients = [server.client() for _ in range(19)]
    refusal = answer_on(server.connect())
    assert refusal[0] == status and cause in refusal[1]
    for client in clients:
        client.publish("t")
    clients[0].close()
    wait_until(lambda: is_healthy(server))


@covers("header_bytes", sanitized=True)
@pytest.mark.parametrize("start, end", [
    (HEALTH + b"X: ", b"\r\n\r\n"),
    (b"GET /healthz?", b" HTTP/1.1\r\nHost: localhost\r\n\r\n")], ids=["header", "target"])
def test_the_size_of_a_head(start_capped, start, end):
    server, limit = start_capped(), documented("header_bytes")
    assert ask(server, padded(start, limit, end))[0] == 200
    status, text = ask(server, padded(start, limit + 1, end))
    assert status == 431 and str(limit) in text


@covers("header_bytes")
def test_a_first_line_that_does_not_end(start_capped):
    server, limit = start_capped(), documented("header_bytes")
    status, text = ask(server, padded(b"GET /", limit + 1, b""))
    assert status == 414 and str(limit) in text


@covers("header_count")
def test_the_number_of_headers(start_capped):
    server, limit = start_capped(), documented("header_count")
    assert ask(server, HEALTH + b"X: a\r\n" * (limit - 1) + b"\r\n")[0] == 200
    status, text = ask(server, HEALTH + b"X: a\r\n" * limit + b"\r\n")
    assert status == 431 and f"{limit} headers" in text


@covers("A body that its route does not want")
def test_an_unwanted_body_is_skipped_to_keep_the_connection(start_capped):
    server, limit = start_capped(), documented("A body that its route does not want")
    for size, is_kept in [(limit, True), (limit + 1, False)]:
        sock = server.connect()
        sock.sendall(post_head(b"/absent", size) + bytes(size)
                     + HEALTH + b"Connection: close\r\n\r\n")
        answers = sock.makefile("rb").read()
        assert answers.startswith(b"HTTP/1.1 404")
        assert (b"HTTP/1.1 200" in answers) == is_kept


@covers("total_body_bytes", sanitized=True)
def test_bodies_share_one_budget_and_give_it_back(start_capped):
    server = start_capped(total_body_bytes=1000, threads=1)
    reader = server.client()
    reader.subscribe("t")

    def body(size):
        return (b'{"topic":"t","args":[%d]}' % size).ljust(size)

    stalled = server.connect()
    stalled.sendall(post_head(b"/publish", 601) + body(601)[:600])
    wait_until(lambda: server.post("/publish", b" " * 401).status == 503)
    assert b"total_body_bytes" in server.post("/publish", body(401)).body
    assert server.post("/publish", body(400)).status == 200
    stalled.sendall(b" ")
    assert answer_on(stalled)[0] == 200
    assert server.post("/publish", body(1000)).status == 200
    assert [event[4] for event in reader.drain()] == [[400], [601], [1000]]


@covers("topics_per_stream")
def test_the_topics_of_an_event_stream(start_capped):
    server, limit = start_capped(), documented("topics_per_stream")
    path = "/events?" + "&".join(f"topic=t{number}" for number in range(limit))
    stream, publisher = server.events(path), server.client()
    refusal = server.get(path + "&topic=more")
    assert refusal.status == 400 and f"{limit} topics" in refusal.json()["args"][0]
    for topic in ("t0", f"t{limit - 1}"):
        publisher.publish(topic)
        assert next(stream).json()["topic"] == topic


@covers("Ranges in a request")
def test_the_ranges_of_a_file(start_capped, tmp_path):
    limit = documented("Ranges in a request")
    (tmp_path / "file").write_bytes(bytes(100_000))
    server = start_capped("--static", tmp_path)

    def get(count):
        ranges = ",".join(f"{1000 * number}-{1000 * number}" for number in range(count))
        return server.get("/file", {"Range": f"bytes={ranges}"})

    parts, whole = get(limit), get(limit + 1)
    assert (parts.status, parts.body.lower().count(b"content-range")) == (206, limit)
    assert (whole.status, len(whole.body)) == (200, 100_000)


@covers("A tracestate")
def test_a_long_tracestate_is_dropped_and_the_event_is_not(start_capped):
    server, limit = start_capped(), documented("A tracestate")
    reader = server.client()
    reader.subscribe("t")
    for size, is_kept in [(limit, True), (limit + 1, False)]:
        trace = {"traceparent": f"00-{'1' * 32}-{'2' * 16}-01", "tracestate": "a=".ljust(size, "b")}
        assert server.post("/publish", {"topic": "t"}, trace).status == 200
        details = reader.expect(Code.EVENT)[3]
        assert details["traceparent"] == trace["traceparent"]
        assert details.get("tracestate") == (trace["tracestate"] if is_kept else None)


@covers("handshake_timeout")
def test_the_time_for_a_head(start_capped):
    patient = start_capped(handshake_timeout="1h").connect()
    patient.sendall(HEALTH)
    server = start_capped(handshake_timeout=1.0)
    with lasting(1):
        silent, unfinished = server.connect(), server.connect()
        unfinished.sendall(HEALTH)
        assert answer_on(unfinished)[0] == 408
        assert silent.recv(1) == b""
    patient.sendall(b"\r\n")
    assert answer_on(patient)[0] == 200


@covers("idle_timeout")
@pytest.mark.parametrize("limit", [BRIEF, "1h"])
def test_the_time_between_requests_and_within_a_body(start_capped, limit):
    server, body = start_capped(idle_timeout=limit), json.dumps({"topic": "t"}).encode()
    idle, uploading = server.connect(), server.connect()

    def begin():
        idle.sendall(HEALTH + b"\r\n")
        uploading.sendall(post_head(b"/publish", len(body)) + body[:1])
        assert answer_on(idle)[0] == 200

    if limit == BRIEF:
        with lasting(BRIEF, 2 * BRIEF):
            begin()
            assert idle.recv(1) == b""
        assert answer_on(uploading)[0] == 408
    else:
        begin()
        dawdle()
        idle.sendall(HEALTH + b"\r\n")
        uploading.sendall(body[1:])
        assert answer_on(idle)[0] == answer_on(uploading)[0] == 200


@covers("ping_interval", "ping_timeout", sanitized=True)
def test_a_peer_that_ignores_a_ping_is_closed(start_capped):
    server = start_capped(ping_interval=BRIEF, ping_timeout=2 * BRIEF)
    with lasting(3 * BRIEF):
        with lasting(BRIEF):
            client = server.websocket("/socket/t")
            assert client.receive_frame()[0] == WebSocket.PING
        _, closed = closing_of(client.receive)
    assert (closed.code, closed.reason) == (1011, "weir.error.ping_timeout")


@covers("ping_interval", "ping_timeout")
def test_a_peer_that_answers_in_time_stays(start_capped):
    client = start_capped(ping_interval="50ms", ping_timeout="1h").websocket("/socket/t")
    for _ in range(2):
        assert client.receive_frame()[0] == WebSocket.PING
        dawdle()
        client.send(b"", WebSocket.PONG)
    client.send("still here")
    assert client.receive() == "still here"


@covers("comment_interval")
def test_an_idle_event_stream_gets_comments(start_capped):
    server = start_capped(comment_interval=BRIEF)
    with lasting(2 * BRIEF, 3 * BRIEF):
        lines = server.events("/events?topic=t").response
        comments = (line for line in lines if line.startswith(b":"))
        # The first opens the stream.
        for _ in range(3):
            next(comments)


@covers("close_timeout")
@pytest.mark.parametrize("limit", [BRIEF, "1h"])
def test_the_time_to_take_the_last_bytes(start_capped, limit):
    server = start_capped(close_timeout=limit, config=OPEN_REALM, memory=72 * MiB)
    client, message = server.websocket("/socket/t", receive_buffer=1 << 16), bytes(8 * MiB)
    last_words = client.frame(message) + client.frame((1000).to_bytes(2), WebSocket.CLOSE)
    client.socket.sendall(last_words[:-1])
    client.socket.recv(1, socket.MSG_PEEK)
    if limit == BRIEF:
        with lasting(BRIEF, 3 * BRIEF):
            client.socket.sendall(last_words[-1:])
            wait_until(lambda: client.socket.getsockopt(socket.SOL_SOCKET, socket.SO_ERROR))
    else:
        client.socket.sendall(last_words[-1:])
        dawdle()
        received, closed = closing_of(client.receive)
        assert (received == [message], closed.code) == (True, 1000)


@covers("shutdown_timeout")
def test_the_time_for_a_request_to_finish_at_a_stop(start_capped):
    body = b'{"topic":"t"}'

    def begin(server):
        sock = server.connect()
        sock.sendall(post_head(b"/publish", len(body))[:-2] + b"Expect: 100-continue\r\n\r\n")
        assert sock.recv(1000).startswith(b"HTTP/1.1 100")
        return sock

    hasty, patient = start_capped(shutdown_timeout=BRIEF), start_capped(shutdown_timeout="1h")
    begin(hasty)
    with lasting():
        hasty.stop()
    sock = begin(patient)
    patient.begin_stop()
    dawdle()
    sock.sendall(body)
    assert answer_on(sock)[0] == 200
    sock.close()
    assert patient.process.wait() == 0


@covers("poll_microseconds")
@pytest.mark.parametrize("limit", [0, 1000])
def test_polling_ends_when_the_traffic_does(start_capped, limit):
    server = start_capped(poll_microseconds=limit)
    for _ in range(100):
        server.check_bystander()
    before = server.metric("process_cpu_seconds_total")
    time.sleep(0.5)
    assert server.metric("process_cpu_seconds_total") - before < 0.1
