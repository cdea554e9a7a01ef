"""HTTP/1.1 on the wire, and what a listener does at its limits."""
import http.client
import json
import pathlib
import resource
import socket
import subprocess
import time

import pytest

from support import DEADLINE, wait_until

HEALTH = b"GET /healthz HTTP/1.1\r\nHost: localhost\r\n\r\n"


def read_response(reader):
    status = int(reader.readline().split()[1])
    headers = http.client.parse_headers(reader)
    return status, reader.read(int(headers.get("Content-Length", 0)))


def publish(number):
    body = json.dumps({"topic": "t", "args": [number]}).encode()
    return (b"POST /publish HTTP/1.1\r\nHost: localhost\r\nContent-Type: application/json\r\n"
            b"Content-Length: %d\r\n\r\n%s" % (len(body), body))


@pytest.mark.threaded
def test_a_pipeline_is_served_in_order(server):
    listener = server.websocket("/socket/t")
    sock = server.connect()
    sock.sendall(b"".join(publish(str(number)) for number in range(200)))
    sock.shutdown(socket.SHUT_WR)
    with sock.makefile("rb") as reader:
        assert [read_response(reader)[0] for _ in range(199)] == [200] * 199
    assert [listener.receive() for _ in range(200)] == [str(number) for number in range(200)]


@pytest.mark.parametrize("flags", [
    ["-H", "Transfer-Encoding: chunked"],
    ["-H", "Expect: 100-continue", "--expect100-timeout", "600"],
    ["--http1.0"],
    ["--http2"],
])
def test_curl_uploads(server, flags):
    listener = server.websocket("/socket/t")
    text = "x" * 2_000_000
    subprocess.run(
        ["curl", "-sSf", *flags, "--json", "@-", f"{server.url}/publish"], check=True, text=True,
        input=json.dumps({"topic": "t", "args": [text]}), capture_output=True, timeout=DEADLINE)
    assert listener.receive() == text


def test_a_refusal_reaches_a_client_that_is_still_uploading(start_server):
    server = start_server("--limit", "message_bytes=1MiB")
    assert server.post("/publish", b" " * 30_000_000, {"Content-Type": "application/json"}
                       ).status == 413


def test_a_malformed_request_is_told_its_cause(server):
    sock = server.connect()
    sock.sendall(b"POST /publish HTTP/1.1\r\nHost: localhost\r\nContent-Length: x\r\n\r\n" + HEALTH)
    with sock.makefile("rb") as reader:
        status, body = read_response(reader)
        assert (status, reader.read()) == (400, b"")
    assert json.loads(body) == {
        "error": "weir.error.bad_request", "args": ["bad Content-Length"], "kwargs": {}}


def test_connections_that_say_nothing_are_closed(start_server):
    server = start_server("--limit", "handshake_timeout=200ms")
    before = server.descriptors()
    for sock in [server.connect() for _ in range(20)]:
        assert sock.recv(1) == b""
    wait_until(lambda: server.descriptors() <= before)


def is_healthy(server):
    try:
        return server.get("/healthz").status == 200
    except (OSError, http.client.HTTPException):
        return False


def cpu_ticks(server):
    fields = pathlib.Path(f"/proc/{server.pid}/stat").read_text().rsplit(")", 1)[1].split()
    return int(fields[11]) + int(fields[12])


def test_running_out_of_descriptors_neither_spins_nor_exits(server):
    if server.sanitized:
        pytest.skip("sanitizers need descriptors of their own")
    limit = server.descriptors() + 10
    resource.prlimit(server.pid, resource.RLIMIT_NOFILE, (limit, limit))
    sockets = [server.connect() for _ in range(30)]
    with sockets[-1].makefile("rb") as reader:
        status, body = read_response(reader)
    assert status == 503 and b"open files" in body
    before = cpu_ticks(server)
    time.sleep(0.5)
    assert cpu_ticks(server) - before < 10
    for sock in sockets:
        sock.close()
    wait_until(lambda: is_healthy(server))
    assert "open files" in server.stderr
