"""Crossbar configs. What is served is tested twice: from the JSON, and converted to TOML."""
import base64
import datetime
import hashlib
import hmac
import itertools
import json
import signal
import urllib.parse

import pytest

from support import Closed, Code, RawSocket, run_weir, wait_until

ALL = dict.fromkeys(["call", "register", "publish", "subscribe"], True)
ANYONE = {"name": "anonymous", "permissions": [{"uri": "*", "allow": ALL}]}
TCP = {"type": "tcp", "port": 0, "interface": "127.0.0.1"}
WS = {"type": "websocket"}
NONCES = itertools.count(1)


def router(paths=None, roles=(ANYONE,), transport=None, **realm):
    transport = transport or {"type": "web", "paths": {"ws": WS, **(paths or {})}}
    return {"type": "router", "realms": [{"name": "realm1", "roles": roles, **realm}],
            "transports": [{"endpoint": TCP, **transport}]}


@pytest.fixture
def write(tmp_path):
    def write(*workers):
        file = tmp_path / ".crossbar/config.json"
        file.parent.mkdir(exist_ok=True)
        file.write_text(json.dumps({"version": 2, "workers": workers}, indent=2))
        return file
    return write


@pytest.fixture(params=["json", "converted"])
def serve(request, start_server, write, tmp_path):
    def serve(*workers, **options):
        file = write(*workers)
        if request.param == "converted":
            converted = run_weir("convert", file)
            assert converted.returncode == 0, converted.stderr
            file = tmp_path / "weir.toml"
            file.write_text(converted.stdout)
        return start_server("--config", file, listen=None, **options)
    return serve


def may(client, code, uri):
    reply = client.request(code, {"acknowledge": True}, uri)
    return reply[0] != Code.ERROR or reply[4] != "wamp.error.not_authorized"


def hello(server, realm="realm1", path="/ws", **details):
    client = server.wamp(realm=None, path=path)
    client.send(Code.HELLO, realm, {"roles": {"caller": {}, "publisher": {}}, **details})
    return client, client.receive()


def log_in(server, method, authid, answer, path="/ws"):
    client, challenge = hello(server, path=path, authmethods=[method], authid=authid)
    client.send(Code.AUTHENTICATE, answer(challenge[2]), {})
    return client, client.receive()


def test_rules_are_chosen_as_crossbar_does(serve):
    client = serve(router(roles=[{"name": "anonymous", "permissions": [
        {"uri": "a.", "match": "prefix", "allow": ALL},
        {"uri": "a.b", "allow": {"subscribe": True}},
        {"uri": "a.*.secret", "allow": {}},
        {"uri": "c.*", "allow": {"publish": True}, "disclose": {"publisher": True}},
    ]}])).wamp()
    for uri, expected in [("a.x", True), ("a.b", False), ("a.bc", False), ("a.x.secret", False),
                          ("c.x", True), ("d", False)]:
        assert may(client, Code.PUBLISH, uri) == expected, uri
    assert may(client, Code.SUBSCRIBE, "a.b")


def test_nothing_more_is_allowed_than_in_crossbar(serve):
    anyone = {**ANYONE, "permissions": [*ANYONE["permissions"], {"uri": "weir.*", "allow": ALL}]}
    root = {"type": "websocket", "auth": {"anonymous": {"type": "static", "role": "trusted"}}}
    server = serve(router({"root": root}, [anyone]))
    client, trusted = server.wamp(), server.wamp(path="/root")
    for each in [client, trusted]:
        assert not may(each, Code.SUBSCRIBE, "weir.group.a")
        assert each.call("weir.channel.flush")[4] == "wamp.error.not_authorized"
    for path in ["/publish", "/call", "/events?topic=a", "/channels/a", "/socket/a", "/"]:
        assert server.get(path).status == 404
    assert client.call("wamp.session.kill", trusted.session)[4] == "wamp.error.not_authorized"
    assert trusted.call("wamp.session.kill", client.session)[0] == Code.RESULT
    client.expect(Code.GOODBYE)


def test_each_transport_has_its_own_auth(serve):
    salting = {"salt": "salt123", "iterations": 100, "keylen": 16}
    derived = "prq7+YkJ1/KlW1X0YczMHw=="
    server = serve(router({"in": {"type": "websocket", "auth": {
        "ticket": {"type": "static", "default-role": "user",
                   "principals": {"joe@a.b": {"ticket": "${JOE}"}}},
        "wampcra": {"type": "static", "users": {
            "new": {"secret": "secret1", "role": "user", **salting},
            "old": {"secret": derived, "role": "user", **salting}}},
    }}}, [ANYONE, {"name": "user"}]), env={"JOE": "sesame"})

    def sign(extra):
        digest = hmac.digest(derived.encode(), extra["challenge"].encode(), "sha256")
        return base64.b64encode(digest).decode()

    assert log_in(server, "ticket", "joe@a.b", lambda _: "sesame", "/in")[1][0] == Code.WELCOME
    assert log_in(server, "ticket", "joe@a.b", lambda _: "${JOE}", "/in")[1][0] == Code.ABORT
    for user in ["new", "old"]:
        assert log_in(server, "wampcra", user, sign, "/in")[1][2]["authrole"] == "user"
    assert "taken as the password" in server.stderr and "taken as the derived" in server.stderr
    assert hello(server, path="/in")[1][0] == Code.ABORT
    assert hello(server, authmethods=["ticket"], authid="joe@a.b")[1][0] == Code.ABORT


def test_dynamic_authenticator_and_authorizer(serve):
    auth = {"ticket": {"type": "dynamic", "authenticator": "app.login"}}
    server = serve(router({"in": {"type": "websocket", "auth": auth}},
                          [ANYONE, {"name": "user", "authorizer": "app.may"}]))
    assert "lets the role 'anonymous' register 'app.login'" in server.stderr
    backend = server.wamp()
    backend.register("app.login")
    backend.register("app.may")
    client, _ = hello(server, path="/in", authmethods=["ticket"], authid="joe")
    client.send(Code.AUTHENTICATE, "sesame", {})
    _, request, _, _, (realm, authid, details) = backend.expect(Code.INVOCATION)[:5]
    assert (realm, authid, details["ticket"]) == ("realm1", "joe", "sesame")
    backend.send(Code.YIELD, request, {}, ["user"])
    client.expect(Code.WELCOME)
    client.start(Code.PUBLISH, {"acknowledge": True}, "a")
    backend.send(Code.YIELD, backend.expect(Code.INVOCATION)[1], {}, [True])
    client.expect(Code.PUBLISHED)


def test_universal_transport(serve):
    options = {"allowed_origins": ["https://*.example:443", "https://portless.test"],
               "allow_null_origin": False, "max_message_size": 1000}
    server = serve(router(transport={
        "type": "universal", "rawsocket": {"serializers": ["cbor", "ubjson"]},
        "websocket": {"ws": {**WS, "serializers": ["json"], "options": options},
                      "bare": {**WS, "options": {"require_websocket_subprotocol": False}}},
        "web": {"paths": {"/": {"type": "json", "value": 1}}}}))
    server.wamp("cbor", "rawsocket").publish("a")
    assert RawSocket(server.connect(), 1).reply[1] & 15 == 0
    assert server.websocket("/ws", ["wamp.2.cbor"]).status == 400
    assert server.websocket("/bare", headers={"Origin": "null"}).status == 101
    for origin, status in [("https://a.example", 101), ("https://portless.test", 403),
                           ("null", 403), (server.url, 403)]:
        assert server.websocket("/ws", ["wamp.2.json"], {"Origin": origin}).status == status
    client = server.wamp()
    client.start(Code.PUBLISH, {}, "a", ["x" * 1000])
    assert client.receive()[2] == "wamp.error.payload_size_exceeded"
    with pytest.raises(Closed):
        client.receive()
    assert server.get("/", {"Host": "any.example"}).json() == 1


def test_a_transport_reaches_only_its_own_workers_realms(serve):
    other = router(transport=WS, name="other")
    other["transports"][0]["endpoint"] = {**TCP, "port": "$OTHER_PORT"}
    server = serve(router(transport=WS), other, env={"OTHER_PORT": "0"})
    assert hello(server, path="/any/path")[1][0] == Code.WELCOME
    assert hello(server, "other")[1][2] == "wamp.error.no_such_realm"
    server.port = int(server.urls[2].rsplit(":", 1)[1])
    assert hello(server, "other")[1][0] == Code.WELCOME


def test_web_paths(serve, tmp_path):
    (tmp_path / "gone").mkdir()
    for name in ["index.html", "a.xyz", "gone/a"]:
        (tmp_path / name).write_text(name)
    value = {"a": [1, None, "é\x7f\n"], "b": {}}
    server = serve(router({
        "/": {"type": "static", "directory": "..",
              "options": {"mime_types": {".xyz": "text/xyz"}, "cache_timeout": 60}},
        "gone": {"type": "static", "directory": "../missing"},
        "v1": {"type": "path", "paths": {
            "ws": WS, "old": {"type": "redirect", "url": "https://example.com/"},
            "info": {"type": "json", "value": value,
                     "options": {"prettify": True, "allow_cross_origin": True}}}},
    }))
    assert server.get("/").body == b"index.html"
    headers = server.get("/a.xyz").headers
    assert headers["content-type"].startswith("text/xyz") and "=60" in headers["cache-control"]
    assert [server.get(path).status for path in ["/gone/a", "/.crossbar/config.json"]] == [404] * 2
    assert "missing" in server.stderr
    server.wamp(path="/v1/ws").publish("a")
    assert server.get("/v1/old").headers["location"] == "https://example.com/"
    info = server.get("/v1/info")
    assert info.json() == value and info.headers["access-control-allow-origin"] == "*"


def test_store(serve):
    store = {"type": "memory", "event-history": [{"uri": "kept", "limit": 2}]}
    client = serve(router(store=store)).wamp()
    kept, other = client.subscribe("kept"), client.subscribe("other")
    for number in range(3):
        client.publish("kept", number)
        client.publish("other", number)
    events = client.call("wamp.subscription.get_events", kept, 10)[3][0]
    assert [event["args"] for event in events] == [[2], [1]]
    reply = client.call("wamp.subscription.get_events", other, 10)
    assert reply[0] == Code.ERROR or reply[3] == [[]]


def bridge(kind, **options):
    return {"type": kind, "realm": "realm1", "role": "anonymous", "options": options}


def test_publisher_and_caller(serve):
    server = serve(router({"pub": bridge("publisher", post_body_limit=100),
                           "call": bridge("caller"),
                           "far": bridge("publisher", require_ip=["192.0.2.1/255.255.255.0"]),
                           "tls": bridge("publisher", require_tls=True)}))
    client = server.wamp()
    client.subscribe("a")
    reply = server.request("PUT", "/pub?realm=other", {"topic": "a", "args": [1]})
    assert client.expect(Code.EVENT)[2::2] == [reply.json()["id"], [1]]
    assert reply.headers["access-control-allow-origin"] == "*"
    missing = server.post("/call", {"procedure": "nobody"})
    assert (missing.status, missing.json()["error"]) == (200, "wamp.error.no_such_procedure")
    assert server.post("/call", {"procedure": "wamp.session.count"}).json() == {"args": [1]}
    for path, body, status in [("/pub", "[", 400), ("/pub", {"args": []}, 400),
                               ("/pub", {"topic": "a" * 100}, 413), ("/far", {"topic": "a"}, 400),
                               ("/tls", {"topic": "a"}, 400)]:
        refusal = server.post(path, body)
        assert refusal.status == status and " " in refusal.json()["error"]
    assert server.post("/pub", '{"topic":"a"}', {"Content-Type": "text/plain"}).status == 400
    assert [server.request(method, "/pub").status for method in ["GET", "OPTIONS"]] == [405, 200]
    assert client.drain() == []

    client.register("p")
    for payload, expected in [([], {"args": [None]}), ([[], {"a": 1}], {"kwargs": {"a": 1}})]:
        connection = server._send_request("POST", "/call", {"procedure": "p"}, None)
        client.send(Code.YIELD, client.expect(Code.INVOCATION)[1], {}, *payload)
        assert json.load(connection.getresponse()) == expected


def signed(body, key="k", secret=b"s", age=0):
    time = datetime.datetime.now(datetime.timezone.utc) - datetime.timedelta(seconds=age)
    query = {"key": key, "timestamp": time.strftime("%Y-%m-%dT%H:%M:%S.%f")[:-3] + "Z", "seq": "1",
             "nonce": str(next(NONCES))}
    digest = hmac.digest(secret, ("".join(query.values()) + body).encode(), "sha256")
    return "?" + urllib.parse.urlencode({**query, "signature": base64.urlsafe_b64encode(digest)})


def test_signatures_count_once(serve):
    server = serve(router(dict.fromkeys(["pub", "too"], bridge("publisher", key="k", secret="s"))))
    client = server.wamp()
    client.subscribe("a")
    body = '{"topic": "a"}'
    query = signed(body)
    assert server.post("/pub" + query, body + " ").status == 401
    assert [server.post(path + query, body).status for path in ["/pub", "/pub", "/too"]] == [
        200, 401, 401]
    for query, status in [("", 400), (signed(body, age=400), 400), (signed(body, age=-400), 400),
                          (signed(body, key="other"), 401), (signed(body, secret=b"other"), 401)]:
        assert server.post("/pub" + query, body).status == status
    assert len(client.drain()) == 1


def test_webhook(serve):
    server = serve(router({"hook": bridge("webhook", topic="a", github_secret="s"),
                           "denied": bridge("webhook", topic="weir.a", error_response="no")}))
    client = server.wamp()
    client.subscribe("a")
    signature = "sha1=" + hmac.new(b"s", b"text", hashlib.sha1).hexdigest()
    assert server.post("/hook", "other", {"X-Hub-Signature": signature}).status == 400
    assert server.post("/hook", "text").status == 400
    assert server.post("/hook", "text", {"X-Hub-Signature": signature})[::2] == (202, b"OK")
    (event,) = client.expect(Code.EVENT)[4]
    assert event["body"] == "text" and event["headers"]["X-Hub-Signature"] == [signature]
    assert server.post("/denied", "text")[::2] == (500, b"no")


def test_reload_gives_no_route_the_logins_of_another(start_server, write):
    closed = {**WS, "auth": {"ticket": {"type": "static", "principals": {}}}}
    paths = {"closed": closed, "open": WS, "pub": bridge("publisher")}
    server = start_server("--config", write(router(paths)))
    client = server.wamp(path="/open")
    write(router({"open": WS}))
    server.process.popen.send_signal(signal.SIGHUP)
    wait_until(lambda: "reloaded" in server.stderr)
    assert hello(server, path="/closed")[1][0] == Code.ABORT
    assert server.post("/pub", {"topic": "a"}).status == 400
    client.publish("a")


def test_what_is_not_served_is_named(write):
    worker = router({"lp": {"type": "longpoll"}, "in": {**WS, "auth": {"scram": {}}}},
                    rlinks=[{"id": "link"}])
    worker["components"] = [{"type": "class"}]
    worker["transports"].append({"type": "mqtt", "endpoint": TCP})
    result = run_weir("check", "--config", write(worker, {"type": "guest"}))
    assert result.returncode == 0
    for part in ["long-poll", "SCRAM", "router links", "hosted components", "MQTT", "guest"]:
        assert f"Weir does not serve {part}" in result.stderr


@pytest.mark.parametrize("workers, words", [
    ([router({"in": {**WS, "auht": {}}})], "paths.in.auht: unknown key; did you mean 'auth'?"),
    ([router({"in": {**WS, "options": {"allowed_origin": []}}})], "'allowed_origins'?"),
    ([router({"p": bridge("publisher", require_ip=["nowhere"])})], "options.require_ip[0]: "),
    ([router(), router(roles=[])], "would mix their clients"),
    ([{"type": "container"}], "nothing to serve"),
])
def test_refusals(write, workers, words):
    file = write(*workers)
    for command in ["check", "convert"]:
        result = run_weir(command, file)
        assert (result.returncode, result.stdout) == (2, "") and words in result.stderr
