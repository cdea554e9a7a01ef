"""HTTP/2 streams with other people's clients: flow control, tunnels, push and shutdown."""
import json
import signal
import subprocess

import pytest
from support import DEADLINE, WebSocket, wait_until
from support.http2 import DEFAULT_WINDOW, Http2Client, make_site


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    return make_site(tmp_path_factory.mktemp("site"))


@pytest.fixture
def server(start_server, site):
    return start_server("--static", site, "--preload", "/=/small.txt")


@pytest.fixture(params=["clear", "tls"])
def any_server(request, start_server, site, certificate):
    return start_server("--static", site,
                        certificate=certificate if request.param == "tls" else None)


def run(*command, **options):
    return subprocess.run([*map(str, command)], capture_output=True, check=True, timeout=DEADLINE,
                          **options).stdout


def curl(server, path, *flags, **options):
    how = ["--cacert", server.certificate.cert] if server.secure else ["--http2-prior-knowledge"]
    return run("curl", "-sS", "--noproxy", "*", *how, *flags, server.url + path, **options)


def test_curl_and_nghttp_download(any_server, site):
    expected = (site / "medium.bin").read_bytes()
    assert curl(any_server, "/medium.bin", "-w", "%{http_version}") == expected + b"2"
    assert run("nghttp", "--window-bits=12", any_server.url + "/medium.bin") == expected


def test_curl_uploads_more_than_a_window(any_server):
    subscriber = any_server.wamp()
    subscriber.subscribe("news")
    text = "x" * (3 << 20)
    answer = curl(any_server, "/publish", "--json", "@-", "-H", "expect: 100-continue",
                  input=json.dumps({"topic": "news", "args": [text]}).encode())
    assert "id" in json.loads(answer)
    assert subscriber.receive()[4] == [text]


def test_curl_gets_a_refusal_that_comes_in_mid_upload(server):
    status = curl(server, "/small.txt", "--data-binary", "@-", "-o", "/dev/null", "-w",
                  "%{http_code}", input=bytes(8 << 20))
    assert status == b"405"


def test_curl_gets_a_refusal_in_place_of_100_continue(start_server):
    server = start_server("--limit", "message_bytes=1kB")
    # A reset behind the response would cost curl the response most times, but not every time.
    for _ in range(5):
        answer = curl(server, "/publish", "--data-binary", "@-", "-H", "expect: 100-continue",
                      input=bytes(100_000))
        assert json.loads(answer)["error"] == "wamp.error.payload_size_exceeded"


@pytest.mark.threaded
def test_many_requests_trip_no_guard(any_server):
    report = run("h2load", "-n", 6000, "-c", 2, "-m", 200, any_server.url + "/small.txt")
    assert b"6000 succeeded" in report and b"6000 2xx" in report


def test_the_server_sends_exactly_what_the_window_allows(server, site):
    client = Http2Client(server, window=0)
    stream = client.request("/medium.bin")
    stream.stalled = True
    client.wait(lambda: stream.status)
    allowed = 0
    for credit in (1, 999, 40_000, (1 << 20) - 41_000):
        assert len(stream.body) == allowed
        allowed += credit
        client.h2.increment_flow_control_window(credit, stream.id)
        client.wait(lambda: len(stream.body) >= allowed)
        client.sync()
    assert stream.ended and stream.body == (site / "medium.bin").read_bytes()


def test_stalled_downloads_cost_little_and_block_nobody(server):
    Http2Client(server).get("/medium.bin")
    before = server.memory()
    clients = [Http2Client(server, window=1000) for _ in range(50)]
    for client in clients:
        streams = [client.request("/big.bin") for _ in range(90)]
        for stream in streams:
            stream.stalled = True
        client.wait(lambda: all(len(stream.body) == 1000 for stream in streams))
    assert clients[0].get("/small.txt").body == b"small"
    assert server.sanitized or server.memory() - before < 20e6


def test_a_stalled_event_stream_is_closed_and_its_neighbour_misses_nothing(start_server):
    server = start_server("--limit", "output_bytes=1MiB")
    client = Http2Client(server, window=DEFAULT_WINDOW)
    stalled, reading = (client.request("/events?topic=news") for _ in range(2))
    stalled.stalled = True
    client.wait(lambda: stalled.body and reading.body)
    for count in range(1, 41):
        server.post("/publish", {"topic": "news", "args": ["x" * 50_000 + "!"]})
        client.wait(lambda: reading.body.count(b"!") == count)
    client.h2.increment_flow_control_window(4 << 20, stalled.id)
    client.wait(lambda: stalled.ended)
    assert stalled.body.count(b"!") < 40 and not reading.ended


def test_a_websocket_carries_a_message_larger_than_the_window(any_server):
    client = Http2Client(any_server, window=DEFAULT_WINDOW)
    assert client.h2.remote_settings.enable_connect_protocol == 1
    tunnel = client.request("/socket/echo", "CONNECT", end=False,
                            headers={":protocol": "websocket", "sec-websocket-version": "13"})
    client.wait(lambda: tunnel.status)
    assert tunnel.status == 200
    message = bytes(range(256)) * 4096
    client.send(tunnel, WebSocket.frame(message))
    client.wait(lambda: len(tunnel.body) >= len(message) + 10)
    assert tunnel.body[10:] == message
    client.send(tunnel, WebSocket.frame((1000).to_bytes(2), WebSocket.CLOSE))
    client.wait(lambda: tunnel.ended)


def test_a_preload_is_pushed_or_hinted(server):
    client = Http2Client(server, push=True)
    assert client.get("/").interim == []
    client.wait(lambda: client.pushed["/small.txt"].ended)
    assert client.pushed["/small.txt"].body == b"small"

    hint, = Http2Client(server).get("/").interim
    assert hint[":status"] == "103" and hint["link"].startswith("</small.txt>; rel=preload")


def test_cancelling_and_reprioritising_many_downloads_is_no_flood(server):
    client = Http2Client(server, window=1000)
    for _ in range(8):
        streams = [client.request("/big.bin") for _ in range(100)]
        for weight in range(1, 6):
            for stream in streams:
                client.h2.prioritize(stream.id, weight=weight)
        for stream in streams:
            client.h2.reset_stream(stream.id, 8)
    assert client.get("/small.txt").body == b"small"


def test_shutdown_lets_a_download_finish(start_server, site):
    server = start_server("--static", site, "--limit", f"shutdown_timeout={DEADLINE}s")
    command = ["nghttp", "--window-bits=10", server.url + "/medium.bin"]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as nghttp:
        first = nghttp.stdout.read(1)
        server.process.popen.send_signal(signal.SIGTERM)
        assert first + nghttp.stdout.read() == (site / "medium.bin").read_bytes()
    assert nghttp.returncode == 0
    server.process.wait()


@pytest.mark.parametrize("size", [30_000, 300_000])
def test_an_event_stream_that_is_not_read_ends_with_the_reason(start_server, size):
    server = start_server("--limit", "output_bytes=100kB")
    client, publisher = Http2Client(server, window=1000), server.wamp()
    events = client.request("/events?topic=a")
    events.stalled = True
    client.wait(lambda: events.status)
    for _ in range(10):
        publisher.publish("a", "x" * size)
    wait_until(lambda: "too slowly" in server.stderr)
    client.h2.increment_flow_control_window(1 << 24, events.id)
    client.wait(lambda: events.ended or events.reset is not None)
    assert events.reset is None
    assert events.body.endswith(b'event: gap\ndata: {"reason":"weir.error.slow_reader"}\n\n')
