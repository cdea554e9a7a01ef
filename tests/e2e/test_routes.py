"""/publish, /ws, the home page, and the preloads of paths."""
import json

import h2.connection
import h2.events
import h2.settings
import pytest

from support import Closed, Code, RawSocket, WebSocket

pytestmark = pytest.mark.scenario
TOO_LARGE = "wamp.error.payload_size_exceeded"


def test_health_and_unknown_paths(server):
    assert server.get("/healthz").body == b"ok\n"
    assert server.request("HEAD", "/healthz").status == 200
    for path in ("/absent", "/publish/more", "/socketed", "/%ff"):
        response = server.get(path)
        assert (response.status, response.json()["error"]) == (404, "weir.error.not_found")
    response = server.get("/publish")
    assert (response.status, response.headers["Allow"]) == (405, "POST")


def test_the_home_page_publishes_and_shows_events_as_text(server, browser):
    page = browser.open(server.url)
    page.wait_for_text("#status", "running")
    page.fill("#message", "<b>bold</b>")
    page.click("button")
    page.wait_for_text("#events", "<b>bold</b>")
    assert page.errors() == []


@pytest.mark.threaded
def test_publish(server):
    client = server.wamp("msgpack")
    client.subscribe("a")
    response = server.post("/publish", {"topic": "a", "args": ["\0AQID"], "kwargs": {"k": "é"}})
    assert response.status == 200
    event = client.expect(Code.EVENT)
    assert response.json() == {"id": event[2]}
    assert event[4:] == [[b"\1\2\3"], {"k": "é"}]


def test_publish_takes_options_but_is_always_acknowledged(server):
    chosen, other = server.wamp(), server.wamp()
    chosen.subscribe("a")
    other.subscribe("a")
    options = {"eligible": [chosen.session], "acknowledge": False}
    assert server.post("/publish", {"topic": "a", "options": options}).status == 200
    chosen.expect(Code.EVENT)
    assert other.drain() == []


def test_a_body_as_an_editor_saves_it(server):
    text = json.dumps({"topic": "a", "args": [1]}, indent=2).replace("\n", "\r\n")
    assert server.post("/publish", text.encode("utf-8-sig")).status == 200
    for encoding in ("utf-16", "utf-16-le", "utf-16-be"):
        assert "UTF-16" in server.post("/publish", text.encode(encoding)).json()["args"][0]


def test_a_bad_body_gets_400_with_its_cause(server):
    for body, cause in [
        ("", "empty"), ("[]", "object"), ('{"topic":', "JSON"), (b'{"topic":"\xff"}', "UTF-8"),
        ({}, "topic"), ({"topic": 1}, "topic"), ({"topic": "a b"}, "invalid_uri"),
        ({"topic": "a", "args": {}}, "args"), ({"topic": "a", "kwargs": []}, "kwargs"),
        ({"topic": "a", "options": 1}, "options"),
        ({"topic": "a", "options": {"eligible": "all"}}, "eligible"),
        ('{"topic":"a","args":' + "[" * 1000 + "]" * 1000 + "}", "nest"),
    ]:
        response = server.post("/publish", body)
        assert response.status == 400, body
        assert set(response.json()) == {"error", "args", "kwargs"}
        assert cause in response.body.decode(), body


def test_the_brokers_topics_and_other_realms_are_refused(server):
    assert server.post("/publish", {"topic": "wamp.session.on_join"}).status in (400, 403)
    assert server.post("/publish?realm=realm1", {"topic": "a"}).status == 200
    response = server.post("/publish?realm=other", {"topic": "a"})
    assert (response.status, response.json()["error"]) == (404, "wamp.error.no_such_realm")


def test_a_body_past_the_limit_gets_413(start_server):
    server = start_server("--limit", "message_bytes=1000")
    body = json.dumps({"topic": "a", "args": ["x" * 1000]}).encode()
    for form in (body, iter([body[:600], body[600:]])):
        response = server.post("/publish", form)
        assert (response.status, response.json()["error"]) == (413, TOO_LARGE)


def test_ws_takes_the_first_subprotocol_that_it_knows(server):
    socket = server.websocket("/ws", ["wamp.2.ubjson", "wamp.2.cbor", "wamp.2.json"])
    assert socket.headers["Sec-WebSocket-Protocol"] == "wamp.2.cbor"
    for refusal in (server.websocket("/ws", ["mqtt"]), server.get("/ws")):
        assert refusal.status == 400 and b"wamp.2.json" in refusal.body


@pytest.mark.parametrize("bad", ["[16,", '{"a":1}', b'[16,1,{},"a"]'])
@pytest.mark.one_node("ABORT does not wait for the other nodes")
def test_a_message_that_cannot_be_read_gets_abort_after_earlier_answers(server, bad):
    client = server.wamp()
    client.transport.socket.sendall(WebSocket.frame('[32,1,{},"a"]') + WebSocket.frame(bad))
    client.expect(Code.SUBSCRIBED)
    _, details, reason = client.expect(Code.ABORT)
    assert reason == "wamp.error.protocol_violation" and details["message"]
    with pytest.raises(Closed):
        client.receive()


def test_a_connection_can_join_again_after_goodbye(server):
    client = server.wamp()
    first = client.session
    client.send(Code.GOODBYE, {}, "wamp.close.normal")
    assert client.expect(Code.GOODBYE)[2] == "wamp.close.goodbye_and_out"
    client.join()
    assert client.session != first


@pytest.fixture
def small(server):
    """A RawSocket client that accepts 512 bytes, and has joined."""
    client = server.wamp(realm=None)
    client.close()
    client.transport = RawSocket(server.connect(), 1, length_code=0)
    client.join()
    yield client
    client.close()


def test_a_result_past_a_rawsocket_limit_becomes_an_error(server, small):
    callee = server.wamp()
    callee.register("p")
    for progress in (False, True):
        call = small.start_call("p", receive_progress=True)
        invocation = callee.expect(Code.INVOCATION)[1]
        callee.send(Code.YIELD, invocation, {"progress": progress}, ["x" * 600])
        if progress:
            callee.send(Code.YIELD, invocation, {"progress": True}, ["after a hole"])
            callee.expect(Code.INTERRUPT)
        assert small.receive()[:5] == [Code.ERROR, Code.CALL, call, {}, TOO_LARGE]
        assert small.drain() == []


def test_an_invocation_past_a_rawsocket_limit_fails_only_that_call(server, small):
    small.register("p")
    caller = server.wamp()
    assert caller.call("p", "x" * 600)[4] == TOO_LARGE
    call = caller.start_call("p", "first", progress=True)
    invocation = small.expect(Code.INVOCATION)[1]
    caller.send(Code.CALL, call, {"progress": True}, "p", ["x" * 600])
    caller.send(Code.CALL, call, {}, "p", ["after a hole"])
    assert caller.expect(Code.ERROR)[4] == TOO_LARGE
    assert [message[:2] for message in small.drain()] == [[Code.INTERRUPT, invocation]]


def test_an_event_past_a_rawsocket_limit_ends_the_session_with_the_reason(server, small):
    small.subscribe("a")
    server.wamp().publish("a", "x" * 600)
    assert small.expect(Code.GOODBYE)[2] == TOO_LARGE
    with pytest.raises(Closed):
        small.receive()


def start_get(connection, stream, path):
    connection.send_headers(stream, [(":method", "GET"), (":scheme", "http"), (":path", path),
                                     (":authority", "localhost")], end_stream=True)


def events_of(sock, connection):
    while True:
        sock.sendall(connection.data_to_send())
        data = sock.recv(1 << 16)
        assert data
        yield from connection.receive_data(data)


def get_over_http2(server, path, takes_push):
    """Returns the headers of each kind of event, up to the head of the response."""
    connection, heads = h2.connection.H2Connection(), {}
    connection.initiate_connection()
    connection.update_settings({h2.settings.SettingCodes.ENABLE_PUSH: int(takes_push)})
    start_get(connection, 1, path)
    with server.connect() as sock:
        for event in events_of(sock, connection):
            if hasattr(event, "headers") and getattr(event, "stream_id", 1) == 1:
                heads[type(event)] = dict(event.headers)
            if h2.events.ResponseReceived in heads:
                return heads


def test_preloads_are_pushed_or_hinted(start_server, tmp_path):
    (tmp_path / "index.html").write_text("page")
    (tmp_path / "app.css").write_text("b{}")
    server = start_server("--static", tmp_path, "--preload", "/=/app.css")
    link = "</app.css>; rel=preload; as=style"
    hinted = get_over_http2(server, "/", takes_push=False)
    assert hinted[h2.events.InformationalResponseReceived] == {
        b":status": b"103", b"link": link.encode()}
    pushed = get_over_http2(server, "/", takes_push=True)
    assert pushed[h2.events.PushedStreamReceived][b":path"] == b"/app.css"
    assert h2.events.InformationalResponseReceived not in pushed
    response = server.get("/")
    assert (response.status, response.headers["Link"]) == (200, link)
    assert "Link" not in server.get("/app.css").headers


@pytest.mark.parametrize("urgent, expected", [("/a", [1, 3]), ("/b", [3, 1])])
def test_a_paths_priority_orders_its_responses(start_server, tmp_path, urgent, expected):
    for name in "ab":
        (tmp_path / name).write_bytes(bytes(20_000))
    server = start_server("--static", tmp_path, "--priority", f"{urgent}=urgency:0")
    connection = h2.connection.H2Connection()
    connection.initiate_connection()
    # No data can flow until both responses are ready.
    connection.update_settings({h2.settings.SettingCodes.INITIAL_WINDOW_SIZE: 0})
    start_get(connection, 1, "/a")
    start_get(connection, 3, "/b")
    with server.connect() as sock:
        events = events_of(sock, connection)

        def next_two(kind):
            return [next(e for e in events if isinstance(e, kind)).stream_id for _ in range(2)]
        next_two(h2.events.ResponseReceived)
        connection.update_settings({h2.settings.SettingCodes.INITIAL_WINDOW_SIZE: 65_535})
        assert next_two(h2.events.StreamEnded) == expected


@pytest.mark.parametrize("error", ["no_such_procedure", "not_authorized", "timeout"])
def test_a_callees_error_is_502_whatever_its_name(server, error):
    callee = server.wamp()
    callee.register("p")
    sock = server.connect()
    sock.sendall(b'POST /call HTTP/1.1\r\nHost: localhost\r\nContent-Length: 17\r\n\r\n'
                 b'{"procedure":"p"}')
    invocation = callee.expect(Code.INVOCATION)[1]
    callee.send(Code.ERROR, Code.INVOCATION, invocation, {}, f"wamp.error.{error}")
    assert sock.makefile("rb").readline().split()[1] == b"502"


def test_a_call_over_http_is_answered_even_if_it_asks_for_quiet(server):
    body = {"procedure": "weir.channel.send", "args": ["q"], "kwargs": {"a": 1}}
    assert server.post("/call", {**body, "options": {"_quiet": True}}).status == 200
