"""What the console's page asks of the broker: lists, actions, and who may have them."""
import base64
import contextlib
import json
import resource
import threading

import pytest

from console_support import flood, read, rows, serve_configured, token_for
from support import Code, wait_until
from support.http2 import Http2Client, make_site

LISTS = ["sessions", "topics", "procedures", "queues", "nodes", "connections",
         "streams?connection=256"]
ACTIONS = {"publish": {"topic": "news.a"}, "call": {"procedure": "news.a"}, "close": {"session": 1}}


def all_pages(server, name, **query):
    found = []
    while True:
        page = read(server, name, **query)
        assert page["offset"] == len(found)
        found += page["rows"]
        if page["next"] is None:
            assert page["matched"] == len(found)
            return found
        query["after"] = page["next"]


def test_the_page_is_built_in_and_locked_down(server):
    page = server.get("/console")
    assert page.status == 200 and b'src="console/main.js"' in page.body
    assert b'src="main.js"' in server.get("/console/").body
    policy = page.headers["content-security-policy"]
    assert "default-src 'none'" in policy and "frame-ancestors 'none'" in policy
    assert "unsafe" not in policy
    assert server.get("/console/main.js").headers["content-type"].startswith("text/javascript")
    for path in ["nothing.js", "index.html", "api/", "api/nothing"]:
        assert server.get(f"/console/{path}").status == 404, path
    assert server.post("/console", {}).status == 405


@pytest.mark.threaded
def test_sessions_are_searched_sorted_and_paged(start_server):
    server = start_server("--threads", 3)
    clients = [server.wamp() for _ in range(23)]
    for count, client in enumerate(clients):
        for topic in range(count % 4):
            client.subscribe(f"t.{topic}")
    ids = sorted(client.session for client in clients)
    assert [row["id"] for row in all_pages(server, "sessions", limit=5)] == ids
    by_topics = all_pages(server, "sessions", limit=4, sort="topics", order="descending")
    assert [(-row["topics"], row["id"]) for row in by_topics] == sorted(
        (-(count % 4), client.session) for count, client in enumerate(clients))
    assert all(row["waiting"] == 0 and row["slow"] == "" for row in by_topics)
    page = read(server, "sessions", search=ids[7])
    assert (page["total"], page["matched"], page["rows"][0]["id"]) == (23, 1, ids[7])
    assert read(server, "sessions", search="WEBSOCKET")["matched"] == 23

    topics = all_pages(server, "topics", limit=1)
    assert [(row["name"], row["subscribers"]) for row in topics] == [
        ("t.0", 17), ("t.1", 11), ("t.2", 5)]
    assert {row["id"] for row in rows(server, "sessions", topic=topics[2]["id"])} == {
        client.session for client in clients[3::4]}
    assert [row["name"] for row in rows(server, "topics", session=clients[2].session)] == [
        "t.0", "t.1"]


def test_bad_requests_name_their_cause(server):
    for query, cause in [("limit=501", "limit"), ("limit=0", "limit"), ("sort=x", "sort"),
                         ("order=up", "order"), ("after=1", "after"), ("id=x", "id"),
                         ("search=" + "x" * 1025, "search"), ("search=%ff", "UTF-8")]:
        response = server.get(f"/console/api/sessions?{query}")
        assert response.status == 400 and cause in response.json()["args"][0], query
    assert rows(server, "sessions", limit=500, search="x" * 1024) == []
    for path in ["streams", "watch", "watch?topic=a&match=x", "watch?topic=a..b"]:
        assert server.get(f"/console/api/{path}").status == 400, path
    assert "connection" not in read(server, "streams", connection=511)
    for action in ACTIONS:
        assert server.post(f"/console/api/{action}", {}).status == 400
        assert server.get(f"/console/api/{action}").status == 405


def test_queues_are_listed_whole(start_server, tmp_path):
    server = start_server("--data", tmp_path / "data", "--durable", "kept.")
    sender = server.wamp()
    for number in range(600):
        sender.start_call("weir.channel.send", f"q.{number:03}", kwargs={"n": 1})
    for _ in range(3):
        assert sender.call("weir.channel.send", "kept.a", kwargs={"n": 1})[0] == Code.RESULT
    assert len({row["name"] for row in all_pages(server, "queues", limit=500)}) == 601
    fullest = rows(server, "queues", sort="messages", order="descending")[0]
    assert (fullest["name"], fullest["messages"], fullest["durable"]) == ("kept.a", 3, True)


@pytest.mark.threaded
def test_a_slow_reader_and_the_publisher_behind_it(start_server, tmp_path):
    server = serve_configured(start_server, tmp_path)
    admin = {"Authorization": "Bearer " + token_for(tmp_path, "admin")}
    reader, publisher = server.wamp(receive_buffer=4096), server.wamp()
    server.wamp().subscribe("news.a")
    reader.subscribe("orders.a")
    assert rows(server, "sessions", admin, slow="") == []

    def publish():
        with contextlib.suppress(OSError):
            flood(publisher, "orders.a")
    thread = threading.Thread(target=publish)
    thread.start()

    def both():
        slow = {row["id"]: row for row in rows(server, "sessions", admin, slow="")}
        return len(slow) == 2 and "holds up" in slow[reader.session]["slow"] and slow
    slow = wait_until(both)
    assert slow[reader.session]["slow"] == "Reads too slowly, and holds up 1 publisher."
    assert slow[reader.session]["waiting"] > 64 << 10
    assert slow[publisher.session]["slow"] == f"Waits for the slow reader {reader.session}."
    assert server.post("/console/api/close", {"session": reader.session}, admin).status == 200
    thread.join()
    wait_until(lambda: rows(server, "sessions", admin, slow="") == [])


def test_a_callee_at_its_concurrency(server):
    callee, caller = server.wamp(), server.wamp()
    callee.register("work", concurrency=1)
    for _ in range(3):
        caller.start_call("work")
    caller.drain()
    [procedure] = rows(server, "procedures")
    assert (procedure["callees"], procedure["running"], procedure["queued"]) == (1, 1, 2)
    [slow] = rows(server, "sessions", slow="")
    assert slow["id"] == callee.session
    assert slow["slow"].startswith("Is at its concurrency of 1, with 2 calls queued for work.")
    wait_until(lambda: "left a call unanswered" in rows(server, "sessions", slow="")[0]["slow"],
               interval=0.2)
    assert rows(server, "sessions", procedure=procedure["id"])[0]["id"] == callee.session


@pytest.mark.threaded
def test_streams_show_priority_windows_and_pauses(start_server, tmp_path):
    server = start_server("--static", make_site(tmp_path))
    client = Http2Client(server, window=1000)
    download = client.request("/big.bin", weight=200)
    child = client.request("/big.bin", weight=7, depends_on=download.id)
    events = client.request("/events?topic=a&urgency=1&token=secret")
    idle = client.request("/events?topic=b", headers={"priority": "u=5"})
    download.stalled = child.stalled = events.stalled = True
    client.wait(lambda: events.status and idle.status and len(child.body) == 1000)
    server.post("/publish", {"topic": "a", "args": ["x" * 400_000]})
    client.wait(lambda: len(events.body) == len(download.body) == 1000)

    [connection] = wait_until(lambda: rows(server, "connections", slow=""))
    assert connection["streams"] == 4 and "window of stream" in connection["slow"]
    assert connection["peer"] == "%s:%d" % client.socket.getsockname()
    page = read(server, "streams", connection=connection["id"])
    assert "secret" not in json.dumps(page)
    assert [(row["request"], row["urgency"], row["parent"], row["weight"], row["state"],
             row["output_paused"]) for row in page["rows"]] == [
        ("GET /big.bin", None, 0, 200, "stream window shut", False),
        ("GET /big.bin", None, download.id, 7, "stream window shut", False),
        ("GET /events", 1, None, 16, "stream window shut", True),
        ("GET /events", 5, None, 16, "idle", False)]
    assert page["rows"][2]["send_window"] == 0 and page["rows"][2]["waiting"] > 390_000
    assert 0 < page["rows"][3]["send_window"] < 1000
    client.socket.close()
    wait_until(lambda: rows(server, "connections") == [])


def test_streams_show_no_names_that_may_be_another_realms(start_server, tmp_path):
    server = serve_configured(start_server, tmp_path, """
        [[realms.realm1.roles.waiter.rules]]
        prefix = ""
        allow = ["channel.receive", "subscribe"]""")
    waiter = {"authorization": "Bearer " + token_for(tmp_path, "waiter")}
    client = Http2Client(server)
    for path in ["/channels/secret?wait=600", "/%63hannels/secret?wait=600", "/events?topic=a"]:
        client.request(path, headers=waiter)
    client.sync()
    bob = {"Authorization": "Basic " + base64.b64encode(b"bob:password of bob").decode()}
    [connection] = rows(server, "connections", bob, realm="other")
    query = {"realm": "other", "connection": connection["id"]}
    assert [row["request"] for row in rows(server, "streams", bob, **query)] == [
        "GET /channels/…", "GET /…", "GET /events"]
    assert rows(server, "streams", bob, search="secret", **query) == []


def test_a_watcher_is_told_what_it_is_not_shown(server):
    publisher = server.wamp()
    stream = server.events("/console/api/watch?topic=&match=prefix")
    publisher.publish("a", 2**63 - 1, kwargs={"k": 1})
    publisher.publish("b", "é" * 5000)
    publisher.publish("c", "x" * 70_000)
    small, cut, large = (next(stream).json() for _ in range(3))
    assert small["payload"].replace(" ", "") == '[9223372036854775807]{"k":1}'
    assert cut["payload"].endswith("…") and len(cut["payload"].encode()) < 4100
    assert large["payload"] is None and large["bytes"] > 70_000
    for number in range(2000):
        publisher.start(Code.PUBLISH, {}, "d", [number])
    shown = skipped = 0
    while shown + skipped < 2000:
        note = next(stream).json()
        shown, skipped = shown + ("topic" in note), skipped + note.get("skipped", 0)
    assert shown + skipped == 2000 and skipped > 0


def test_with_a_config_it_needs_its_grants(start_server, tmp_path):
    server = serve_configured(start_server, tmp_path)
    guest = server.wamp()
    viewer, admin = ({"Authorization": "Bearer " + token_for(tmp_path, role)}
                     for role in ["viewer", "admin"])
    for headers, status in [({}, 403), ({"Authorization": "Bearer wrong"}, 401)]:
        page = server.get("/console", headers)
        assert page.status == status and b"Sign in" in page.body
    for name in [*LISTS, "status", "watch?topic=news.a"]:
        refusal = server.get(f"/console/api/{name}")
        assert refusal.status == 403 and "monitor" in refusal.json()["args"][0], name
    for action, body in ACTIONS.items():
        assert server.post(f"/console/api/{action}", body).status == 403
        assert server.post(f"/console/api/{action}", body, viewer).status == 403
    assert server.get("/console", viewer).status == 200
    assert server.get("/console/api/watch?topic=news.a", viewer).status == 403
    assert [server.get(f"/console/api/{name}", viewer).status for name in LISTS] == [200] * 7
    assert not read(server, "status", viewer)["may_close"]

    bob = {"Authorization": "Basic " + base64.b64encode(b"bob:password of bob").decode()}
    target = {"session": guest.session}
    assert rows(server, "sessions", bob, realm="other") == []
    assert server.post("/console/api/close?realm=other", target, bob).status == 404
    assert server.post("/console/api/publish", {"topic": "orders.a"}, admin).status == 403
    assert server.post("/console/api/publish", {"topic": "news.a"}, admin).status == 200
    assert server.post("/console/api/close", target, admin).status == 200
    assert guest.expect(Code.GOODBYE)[2] == "wamp.close.killed"
    wait_until(lambda: f"{guest.session} was closed from the console" in server.stderr)


def test_a_login_that_leads_to_another_realm_shows_that_one(start_server, tmp_path):
    server = serve_configured(start_server, tmp_path, """
        [logins.staff.ticket.users]
        cy = { role = "admin", realm = "other", ticket = "password of cy" }
        [[listeners]]
        address = "127.0.0.1:0"
        routes = [{ path = "/console", type = "console", logins = "staff" }]""")
    guest = server.wamp()
    cy = {"Authorization": "Basic " + base64.b64encode(b"cy:password of cy").decode()}
    assert read(server, "status", cy, realm="realm1")["realm"] == "other"
    assert rows(server, "sessions", cy, realm="realm1") == []
    assert server.post("/console/api/close", {"session": guest.session}, cy).status == 404


def test_no_other_site_may_act_or_read(server):
    client = server.wamp()
    close = ("/console/api/close", {"session": client.session})
    for headers in [{"Origin": "http://localhost:1"}, {"Origin": "https://other.example"},
                    {"Sec-Fetch-Site": "same-site", "Origin": server.url},
                    {"Sec-Fetch-Site": "cross-site", "Sec-Fetch-Mode": "navigate"}]:
        assert server.post(*close, headers).status == 403, headers
        refusal = server.get("/console/api/sessions", headers)
        assert refusal.status == 403 and "access-control-allow-origin" not in refusal.headers
    preflight = {"Origin": "http://localhost:1", "Access-Control-Request-Method": "POST"}
    assert server.request("OPTIONS", close[0], None, preflight).status == 403
    assert server.post(*close, {"Content-Type": "text/plain"}).status == 415
    assert client.drain() == []
    assert server.post(*close, {"Origin": server.url}).status == 200


def test_a_cluster_shows_its_nodes_sessions_and_queues(start_cluster):
    cluster = start_cluster(nodes=2)
    here, there = cluster[0], cluster[1]
    client = there.wamp()
    for _ in range(2):
        assert client.call("weir.channel.send", "work", kwargs={"n": 1})[0] == Code.RESULT
    [session] = wait_until(lambda: rows(here, "sessions"))
    assert (session["id"], session["remote"], session["waiting"]) == (client.session, True, None)
    nodes = rows(here, "nodes", sort="own")
    assert [(row["own"], row["sessions"]) for row in nodes] == [(False, 1), (True, 0)]
    assert nodes[1]["state"] == "up"
    assert [(row["name"], row["messages"]) for row in rows(here, "queues")] == [("work", 2)]
    assert here.post("/console/api/close", {"session": client.session}).status == 200
    assert client.expect(Code.GOODBYE)[2] == "wamp.close.killed"


@pytest.mark.slow
def test_ten_thousand_sessions(start_server):
    _, most = resource.getrlimit(resource.RLIMIT_NOFILE)
    if most < 10_500:
        pytest.skip("too few file descriptors")
    resource.setrlimit(resource.RLIMIT_NOFILE, (most, most))
    # These clients answer no ping.
    server = start_server("--limit", "ping_interval=0")
    ids = sorted(server.wamp(transport="rawsocket").session for _ in range(10_000))
    first = server.get("/console/api/sessions")
    assert len(first.body) < 20_000 and first.json()["total"] == 10_000
    assert [row["id"] for row in all_pages(server, "sessions", limit=500)] == ids
