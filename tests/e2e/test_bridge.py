"""POST /call: results, errors, progress and uploads."""
import concurrent.futures
import hashlib
import random

import pytest

from support import Code

STREAM = {"Accept": "text/event-stream"}
PLAIN_CALLEE = {"roles": {"callee": {}}}


@pytest.fixture
def later():
    """Runs a blocking request beside the test."""
    pool = concurrent.futures.ThreadPoolExecutor()
    yield pool.submit
    pool.shutdown(wait=False)


def callee_of(server, **options):
    callee = server.wamp("msgpack", "rawsocket", **options)
    callee.register("p")
    return callee


def receive_upload(callee):
    """Yields the invocation's id with each piece."""
    while True:
        _, invocation, _, details, [piece] = callee.expect(Code.INVOCATION)
        yield invocation, piece
        if not details.get("progress"):
            return


@pytest.mark.threaded
@pytest.mark.parametrize("path, named", [("/call", {"procedure": "p"}), ("/call?procedure=p", {})])
def test_a_result(server, later, path, named):
    callee = callee_of(server)
    response = later(server.post, path, {**named, "args": [1], "kwargs": {"k": 2}})
    _, invocation, _, details, *payload = callee.expect(Code.INVOCATION)
    assert payload == [[1], {"k": 2}] and not details.get("receive_progress")
    callee.send(Code.YIELD, invocation, {}, [b"\1\2\3"])
    assert response.result().status == 200
    assert response.result().json() == {"args": ["\0AQID"], "kwargs": {}}


@pytest.mark.parametrize("headers", [{}, STREAM])
def test_errors_have_their_statuses(server, later, headers):
    def call(procedure, query="", **options):
        body = {"procedure": procedure, "options": options}
        response = server.post("/call" + query, body, headers)
        return response.status, response.json()

    callee = callee_of(server)
    for uri in ("com.example.failed", "wamp.error.invalid_argument"):
        failed = later(call, "p")
        invocation = callee.expect(Code.INVOCATION)[1]
        callee.send(Code.ERROR, Code.INVOCATION, invocation, {}, uri, ["why"], {"k": 1})
        assert failed.result() == (502, {"error": uri, "args": ["why"], "kwargs": {"k": 1}})
    assert call("absent")[0] == 404
    assert call("a b")[0] == 400
    assert call("p", "?procedure=q")[0] == 400
    assert call("p", timeout="soon")[0] == 400
    assert call("p", timeout=20)[0] == 504
    assert call("p", "?timeout=20")[0] == 504


def test_a_callee_that_leaves_gives_502(server, later):
    callee = callee_of(server)
    response = later(server.post, "/call", {"procedure": "p"})
    callee.expect(Code.INVOCATION)
    callee.close()
    assert response.result().status == 502
    assert response.result().json()["error"] == "wamp.error.canceled"


def open_progress(server, callee, later, **options):
    opening = later(server.events, "/call", body={"procedure": "p"}, **options)
    _, invocation, _, details = callee.expect(Code.INVOCATION)
    assert details["receive_progress"]
    callee.send(Code.YIELD, invocation, {"progress": True}, [0])
    stream = opening.result()
    assert next(stream) == ("message", None, '{"args":[0],"kwargs":{}}')
    return stream, invocation


def test_progress_ends_in_a_result_or_an_error(server, later):
    callee = callee_of(server)
    stream, invocation = open_progress(server, callee, later)
    callee.send(Code.YIELD, invocation, {}, [1])
    assert list(stream) == [("result", None, '{"args":[1],"kwargs":{}}')]
    stream, invocation = open_progress(server, callee, later)
    callee.send(Code.ERROR, Code.INVOCATION, invocation, {}, "failed")
    assert list(stream) == [("error", None, '{"error":"failed","args":[],"kwargs":{}}')]


def test_hanging_up_cancels(server, later):
    callee = callee_of(server)
    stream, invocation = open_progress(server, callee, later)
    stream.close()
    assert callee.expect(Code.INTERRUPT)[1] == invocation
    with server.connect() as sock:
        sock.sendall(b"POST /call?procedure=p HTTP/1.1\r\nHost: localhost\r\n\r\n")
        invocation = callee.expect(Code.INVOCATION)[1]
    assert callee.expect(Code.INTERRUPT)[1] == invocation


def test_a_caller_that_stops_reading_loses_only_its_own_call(start_server, later):
    server = start_server("--limit", "progress_pause=20ms", "--limit", "progress_bytes=1MiB")
    callee = callee_of(server)
    stream, invocation = open_progress(server, callee, later, receive_buffer=1 << 16)
    for number in range(200):
        callee.send(Code.YIELD, invocation, {"progress": True}, [number, "x" * 100_000])
    assert callee.expect(Code.INTERRUPT)[1] == invocation
    *parts, last = stream
    assert [part.json()["args"][0] for part in parts] == list(range(len(parts)))
    assert (last.event, last.json()["error"]) == ("error", "weir.error.slow_reader")


@pytest.mark.threaded
@pytest.mark.parametrize("chunked", [False, True])
@pytest.mark.parametrize("size", [0, 5, 3_000_000])
@pytest.mark.parametrize("details", [None, PLAIN_CALLEE], ids=["progressive", "plain"])
def test_an_upload_arrives_whole(server, later, details, size, chunked):
    callee, data = callee_of(server, details=details), random.Random(1).randbytes(size)
    body = iter([data[:3], data[3:]]) if chunked else data
    response = later(server.post, "/call?procedure=p", body)
    ids, pieces = zip(*receive_upload(callee))
    assert b"".join(pieces) == data and len(set(ids)) == 1
    assert len(pieces) == 1 if details else max(map(len, pieces)) <= 1 << 16
    callee.send(Code.YIELD, ids[0], {}, ["stored"])
    assert response.result().json()["args"] == ["stored"]
    assert callee.drain() == []


@pytest.mark.parametrize("version", ["--http1.1", "--http2-prior-knowledge"])
def test_curl_uploads_a_file(server, spawn, tmp_path, version):
    callee, data = callee_of(server), random.Random(3).randbytes(20_000_000)
    (tmp_path / "file").write_bytes(data)
    curl = spawn("curl", "-sS", version, "-X", "POST", "-T", tmp_path / "file",
                 server.url + "/call?procedure=p")
    ids, pieces = zip(*receive_upload(callee))
    assert b"".join(pieces) == data
    callee.send(Code.YIELD, ids[0], {}, ["stored"])
    assert curl.read_line() == '{"args":["stored"],"kwargs":{}}'


def test_a_callee_can_itself_ask_for_one_piece(server):
    callee, sock = callee_of(server), server.connect()
    sock.sendall(b"POST /call?procedure=p HTTP/1.1\r\nHost: localhost\r\n"
                 b"Content-Length: 2\r\n\r\na")
    callee.send(Code.ERROR, Code.INVOCATION, callee.expect(Code.INVOCATION)[1], {},
                "wamp.error.feature_not_supported")
    callee.drain()
    sock.sendall(b"b")
    assert [piece for _, piece in receive_upload(callee)] == [b"ab"]


def test_an_upload_too_large_for_one_call_names_the_cause(start_server):
    server = start_server("--limit", "message_bytes=100kB")
    callee = callee_of(server, details=PLAIN_CALLEE)
    response = server.post("/call?procedure=p", bytes(200_000))
    assert response.status == 413 and "progressive" in response.json()["args"][0]
    assert callee.drain() == []


def test_the_rest_of_an_upload_that_was_answered_starts_no_new_call(server):
    callee, sock = callee_of(server), server.connect()
    sock.sendall(b"POST /call?procedure=p HTTP/1.1\r\nHost: localhost\r\n"
                 b"Content-Length: 2\r\n\r\na")
    callee.send(Code.ERROR, Code.INVOCATION, callee.expect(Code.INVOCATION)[1], {}, "refused")
    callee.drain()
    sock.sendall(b"b")
    assert sock.recv(1000).startswith(b"HTTP/1.1 502")
    assert callee.drain() == []


def test_a_large_upload_waits_for_its_callee_in_constant_memory(server, later):
    callee, block, count = callee_of(server), random.Random(2).randbytes(1 << 20), 200
    before = server.memory("VmHWM")
    response = later(server.post, "/call?procedure=p", iter([block] * count))
    # The callee reads nothing for longer than a pause that holds up other calls may last.
    assert not concurrent.futures.wait([response], timeout=1).done
    sent, received = hashlib.sha1(), hashlib.sha1()
    for invocation, piece in receive_upload(callee):
        received.update(piece)
    for _ in range(count):
        sent.update(block)
    callee.send(Code.YIELD, invocation, {})
    assert response.result().status == 200 and received.digest() == sent.digest()
    assert server.sanitized or server.memory("VmHWM") - before < 40 << 20
