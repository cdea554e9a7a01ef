"""weir-worker behind `weir serve --asgi`, against the ASGI specification."""
import concurrent.futures
import hashlib
import http.client
import json
import os
import pathlib
import signal
import subprocess
import time

import h2.connection
import h2.events
import pytest

from layer_support import PACKAGE, PYTHON
from support import Closed, wait_until

pytestmark = [pytest.mark.threaded, pytest.mark.scenario]


@pytest.fixture
def site(start_server):
    return start_server("--asgi", "/")


@pytest.fixture
def launch(spawn):
    def launch(*arguments, **env):
        return spawn(*PYTHON, "-m", "weir.worker", *arguments, cwd=pathlib.Path(__file__).parent,
                     env={"PYTHONPATH": str(PACKAGE), **env})
    return launch


@pytest.fixture
def start_worker(site, launch):
    def start(*flags, application="application"):
        worker = launch(f"worker_app:{application}", "--url", site.ws_url, *flags)
        worker.read_line("serving")
        return worker
    return start


@pytest.fixture
def worker(start_worker):
    return start_worker()


def connect(site, **options):
    connection = http.client.HTTPConnection(site.host, site.port)
    connection.sock = site.connect(**options)
    return connection


def begin(site, path, **options):
    connection = connect(site, **options)
    connection.request("GET", path)
    return connection


def open_echo(site):
    socket = site.websocket("/echo")
    socket.receive()
    return socket


def close_of(socket):
    with pytest.raises(Closed) as closed:
        socket.receive()
    return closed.value.code, closed.value.reason


def once_stalled(measure):
    """Returns the value of measure() once it is above zero and has stopped growing."""
    last = None
    while (value := measure()) != last or not value:
        last = value
        time.sleep(0.3)
    return value


def test_http_scope_and_response(site, start_worker):
    worker = start_worker("--root-path", "/scope/")
    headers = {"X-Name": "caf\xe9", "X_Name": "forged", "Host": "localhost:1"}
    for _ in range(2):
        response = site.request("PUT", "/scope/%C3%A9%2F+?a=%20", None, headers)
    assert (response.status, response.headers.get_all("set-cookie")) == (201, ["a=1", "b=2"])
    scope = response.json()
    assert [field for field in scope.pop("headers") if "name" in field[0]] == [
        ["b:x-name", "b:caf\xe9"]]
    assert scope.pop("client")[0] == "127.0.0.1"
    assert scope == {
        "type": "http", "asgi": {"version": "3.0", "spec_version": "2.3"}, "http_version": "1.1",
        "method": "PUT", "scheme": "http", "path": "/scope/é/+", "query_string": "b:a=%20",
        "raw_path": "b:/scope/%C3%A9%2F+", "root_path": "/scope", "extensions": {},
        "server": ["127.0.0.1", 1], "state": {"pool": "ready"}}
    assert worker.read_line("after the response").endswith("http.disconnect")


def test_repeated_headers_keep_their_order_and_a_path_need_not_be_utf8(site, worker):
    sock = site.connect()
    sock.sendall(b"GET /scope/%FF%zz?? HTTP/1.0\r\nA: 2\r\nB:\r\na: 1\r\nA: 2\r\n\r\n")
    scope = json.loads(sock.makefile("rb").read().partition(b"\r\n\r\n")[2])
    assert scope["headers"] == [["b:a", "b:2"], ["b:b", "b:"], ["b:a", "b:1"], ["b:a", "b:2"]]
    assert (scope["http_version"], scope["path"], scope["query_string"]) == (
        "1.0", "/scope/\ufffd%zz", "b:?")


@pytest.mark.one_node("listens on a Unix socket")
def test_the_server_in_the_scope_is_the_listener(start_server, launch, tmp_path_factory):
    path = str(tmp_path_factory.mktemp("unix") / "s")
    site = start_server("--asgi", "/", "--listen", "127.0.0.1:0", "--listen", f"unix:{path}")
    launch("worker_app:application", "--url", site.ws_url).read_line("serving")
    scope = json.loads(subprocess.check_output(
        ["curl", "-s", "--noproxy", "*", "--unix-socket", path, "http://localhost:1/scope"]))
    assert (scope["server"], scope["client"]) == ([path, None], None)


def test_the_application_may_close_the_connection_and_send_trailers_in_vain(site, worker):
    assert site.get("/pid").headers["connection"] == "close"
    response = site.get("/trailers")
    assert (response.status, response.body, response.headers["connection"]) == (200, b"", None)
    worker.read_line("ignored")


def test_http2_has_a_host_and_one_cookie_header(site, worker):
    sock, client, body, events = site.connect(), h2.connection.H2Connection(), b"", []
    client.initiate_connection()
    client.send_headers(1, [(":method", "GET"), (":scheme", "http"), (":path", "/scope"),
                            (":authority", "localhost:1"), ("cookie", "a=1"), ("cookie", "b=2")],
                        end_stream=True)
    while not any(isinstance(event, h2.events.StreamEnded) for event in events):
        sock.sendall(client.data_to_send())
        events = client.receive_data(sock.recv(65536) or pytest.fail("closed"))
        body += b"".join(e.data for e in events if isinstance(e, h2.events.DataReceived))
    scope = json.loads(body)
    assert scope["http_version"] == "2"
    assert sorted(scope["headers"]) == [["b:cookie", "b:a=1; b=2"], ["b:host", "b:localhost:1"]]


def test_head_has_no_body_and_the_connection_goes_on(site, worker):
    connection = connect(site)
    for method, path, size in ("HEAD", "/large", 0), ("GET", "/large", 20 << 20):
        connection.request(method, path)
        assert connection.getresponse().read() == bytes(range(256)) * (size // 256)


def test_bodies_stream_both_ways_at_once(site, worker):
    connection = connect(site)
    connection.putrequest("POST", "/echo")
    connection.putheader("Transfer-Encoding", "chunked")
    connection.endheaders()
    response = connection.getresponse()
    for word in b"one", b"two":
        connection.send(b"3\r\n" + word + b"\r\n")
        assert response.read(3) == word
    connection.send(b"0\r\n\r\n")
    assert response.read() == b""


def test_an_upload_waits_for_the_application(site, worker):
    piece, sent = os.urandom(1 << 20), []

    def pieces():
        for _ in range(64):
            yield piece
            sent.append(len(piece))

    with concurrent.futures.ThreadPoolExecutor() as pool:
        upload = pool.submit(site.post, "/upload", pieces())
        stalled_at = once_stalled(lambda: sum(sent) + 1)
        site.get("/release")
        assert upload.result().body.decode() == hashlib.sha256(piece * 64).hexdigest()
    assert stalled_at < 48 << 20


def test_a_slow_reader_pauses_only_its_own_response_and_its_leaving_ends_it(site, worker):
    connection = begin(site, "/endless", receive_buffer=1 << 16)
    response = connection.getresponse()
    stalled_at = once_stalled(lambda: site.get("/progress").json()["sent"])
    assert stalled_at < 32 << 20
    assert len(response.read(stalled_at + (1 << 20))) == stalled_at + (1 << 20)
    connection.close()
    worker.read_line("send raised")
    assert (worker.stop(), worker.stderr) == (0, "")


def test_a_disconnect_is_no_error_in_any_wrapping_but_a_fault_beside_it_is(site, worker):
    for how in "group", "own", "mixed", "fault":
        connection = begin(site, f"/framework?{how}")
        connection.getresponse().close()
        connection.close()
        worker.read_line("send raised")
    assert worker.stop() == 0
    assert worker.stderr.count("The application failed") == 2
    assert "beside it" in worker.stderr and "in the cleanup" in worker.stderr


def test_a_task_that_listens_for_the_disconnect_hears_before_send_raises(site, worker):
    connection = begin(site, "/listener", receive_buffer=1 << 16)
    response = connection.getresponse()
    once_stalled(lambda: site.get("/progress").json()["sent"])
    response.close()
    connection.close()
    assert worker.read_line() == "cancelled"


def test_a_disconnect_reaches_a_long_poll(site, worker):
    connection = begin(site, "/poll")
    worker.read_line("polling")
    connection.close()
    assert worker.read_line() == "http.disconnect"
    assert (worker.stop(), worker.stderr) == (0, "")
    assert "did not raise" not in worker.stdout


def test_a_failing_application_costs_only_its_request(site, worker):
    for how, logged in [("early", "on purpose"), ("silent", "without a response"),
                        ("order", "out of place"), ("text", "must be bytes"),
                        ("header", "line break"), ("name", "not a header's name"),
                        ("size", "61441 bytes"), ("status", "200 to 599")]:
        assert site.get(f"/fail?{how}").status == 500
        wait_until(lambda: logged in worker.stderr)
    assert site.get("/fail?length").status == 502
    wait_until(lambda: "content-length" in worker.stderr)
    with pytest.raises((http.client.HTTPException, ConnectionError)):
        site.get("/fail?late")
    assert site.get("/pid").status == 200


def test_websocket(site, worker):
    socket = site.websocket("/echo?a", ["one", "two"], {"Host": "localhost:1"})
    assert (socket.headers["sec-websocket-protocol"], socket.headers["x-room"]) == ("two", "7")
    scope = json.loads(socket.receive())
    assert scope.pop("headers")[0][0] == "b:host" and scope.pop("client")[0] == "127.0.0.1"
    assert scope == {
        "type": "websocket", "asgi": {"version": "3.0", "spec_version": "2.5"}, "scheme": "ws",
        "http_version": "1.1", "path": "/echo", "raw_path": "b:/echo", "query_string": "b:a",
        "root_path": "", "server": ["127.0.0.1", 1], "subprotocols": ["one", "two"],
        "state": {"pool": "ready"}, "extensions": {"websocket.http.response": {}}}
    for message in "", b"", "é" * 300_000, os.urandom(2 << 20), *["😀" * 10_000] * 30:
        socket.send(message)
        assert socket.receive() == message
    socket.send((4000).to_bytes(2, "big") + b"bye", socket.CLOSE)
    assert [worker.read_line() for _ in range(3)] == [
        "disconnect 4000 bye", "the other task went on", "send raised"]


def test_a_close_without_a_code_is_1005_and_none_at_all_1006(site, worker):
    socket = open_echo(site)
    socket.send(b"", socket.CLOSE)
    assert worker.read_line("disconnect").split() == ["disconnect", "1005"]
    open_echo(site).close()
    assert worker.read_line("disconnect").split() == ["disconnect", "1006"]


def test_send_raises_once_what_a_client_left_behind_has_been_read(site, worker):
    socket = site.websocket("/busy")
    for word in "one", "two":
        socket.send(word)
    socket.send((1000).to_bytes(2, "big"), socket.CLOSE)
    close_of(socket)
    # The socket's end has reached the worker, since it takes the same way as a later one's.
    open_echo(site).close()
    worker.read_line("send raised")
    site.get("/release")
    assert [worker.read_line() for _ in range(2)] == ["read one", "read two"]
    assert (worker.stop(), worker.stderr) == (0, "")


def test_a_wrong_websocket_event_raises_and_leaves_the_socket_as_it_was(site, worker):
    assert close_of(site.websocket("/mistakes")) == (1000, "")
    assert [worker.read_line().removeprefix("raised ") for _ in range(13)] == [
        "RuntimeError", "ValueError", "TypeError", "ValueError", "ValueError", "TypeError",
        *["ValueError"] * 6, "TypeError"]


def test_the_ways_an_application_ends_a_websocket(site, worker):
    for word, code in ("close", 4001), ("raise", 1011), ("return", 1000):
        socket = open_echo(site)
        socket.send(word)
        assert close_of(socket)[0] == code
    assert worker.read_line("disconnect") == "disconnect 4001 " + "é" * 61
    refused = site.websocket("/refuse")
    assert (refused.status, refused.headers["connection"]) == (403, "close")
    for status in 401, 200:
        denied = site.websocket(f"/deny?{status}")
        assert (denied.status, denied.body) == (status, b"log in")
        assert denied.headers["connection"] == "close"
    assert site.websocket("/missing").status == 500


def test_a_slow_websocket_pauses_the_application_and_loses_nothing(site, worker):
    socket = site.websocket("/flood", receive_buffer=1 << 16)
    assert once_stalled(lambda: site.get("/progress").json()["sent"]) < 32 << 20
    for n in range(4000):
        assert int.from_bytes(socket.receive(), "little") == n
    assert close_of(socket)[0] == 1000


def test_sigterm_drains(site, worker, start_worker):
    socket, upload = open_echo(site), connect(site)
    upload.request("POST", "/echo", b"first", {"Content-Length": "9"})
    worker.read_line("echoing")
    successor = start_worker()
    worker.popen.send_signal(signal.SIGTERM)
    assert close_of(socket)[0] == 1012
    assert {int(site.get("/pid").body) for _ in range(5)} == {successor.popen.pid}
    assert "shut down" not in worker.stdout
    upload.send(b"last")
    assert upload.getresponse().read() == b"firstlast"
    assert (worker.wait(), worker.stderr) == (0, "")
    assert "disconnect 1012" in worker.stdout and worker.stdout.endswith("shut down\n")


@pytest.mark.one_node("signals the process")
def test_a_broker_that_stops_waits_for_requests_but_not_for_sockets(start_server, launch):
    site = start_server("--asgi", "/", "--limit", "shutdown_timeout=1h")
    worker = launch("worker_app:application", "--url", site.ws_url)
    worker.read_line("serving")
    socket, upload = open_echo(site), connect(site)
    upload.request("POST", "/echo", b"first", {"Content-Length": "9"})
    worker.read_line("echoing")
    site.process.popen.send_signal(signal.SIGTERM)
    wait_until(lambda: "stopping" in site.stderr)
    assert site.get("/pid").status == 503
    upload.send(b"last")
    assert upload.getresponse().read() == b"firstlast"
    assert close_of(socket)[0] in (1001, 1012)
    assert site.process.wait() == 0


def test_draining_has_a_deadline(site, start_worker):
    worker = start_worker("--drain-timeout", "0.2")
    stuck = begin(site, "/stuck")
    worker.read_line("stuck")
    assert worker.stop() == 0
    assert stuck.getresponse().status in (500, 502)
    assert "1 unfinished" in worker.stderr and "shut down" in worker.stdout


def test_a_dead_worker_means_502_and_1012(site, worker):
    socket, stuck = open_echo(site), begin(site, "/stuck")
    worker.read_line("stuck")
    worker.stop(signal.SIGKILL)
    assert (stuck.getresponse().status, close_of(socket)[0]) == (502, 1012)


def test_the_worker_outlives_the_broker(site, worker):
    open_echo(site)
    site.restart(signal.SIGKILL)
    assert worker.read_line("disconnect").startswith("disconnect 1012")
    assert wait_until(lambda: site.get("/pid").status == 200)
    # The broker was now given its port, so Host has no say in it.
    port = site.get("/scope", {"Host": "localhost:1"}).json()["server"][1]
    assert port in {site.port for _ in range(3)}
    site.kill()
    assert worker.stop() == 0


@pytest.mark.parametrize("application", ["without_lifespan", "InTwoSteps"])
def test_an_application_without_lifespan_in_either_style(site, start_worker, application):
    worker = start_worker(application=application)
    assert site.get("/").body == b"plain"
    assert (worker.stop(signal.SIGINT), worker.stderr) == (0, "")


@pytest.mark.parametrize("arguments, env, words", [
    (["worker_app"], {}, "MODULE:NAME"),
    (["nowhere.asgi:application"], {}, "no module 'nowhere'"),
    (["worker_app:progress"], {}, "no application named 'progress'"),
    (["worker_app:wsgi"], {}, "no ASGI application"),
    (["worker_app:application", "--root-path", "app"], {}, "slash"),
    (["worker_app:application", "--url", "localhost:8080"], {}, "must look like"),
    (["worker_app:application", "--realm", "elsewhere"], {}, "elsewhere"),
    (["worker_app:application"], {"FAIL_STARTUP": "1"}, "startup failed: no database"),
    (["worker_app:application"], {}, "--asgi"),
])
def test_a_worker_that_cannot_start_says_why(server, launch, arguments, env, words):
    worker = launch("--url", server.ws_url, *arguments, **env)
    assert worker.wait() in (1, 2)
    assert words in worker.stderr and "Traceback" not in worker.stderr
