"""Whom the no-config mode answers, CORS, and what a refusal leaves in the log."""
import pytest

from support import wait_until

FOREIGN = "https://example.com"
ROUTES = [("GET", "/"), ("GET", "/healthz"), ("POST", "/publish"), ("POST", "/call"),
          ("GET", "/events?topic=a"), ("OPTIONS", "/publish"), ("GET", "/absent")]
NAVIGATION = {"Sec-Fetch-Site": "cross-site", "Sec-Fetch-Mode": "navigate",
              "Sec-Fetch-Dest": "document"}


@pytest.mark.parametrize("headers", [
    {"Host": "example.com"},
    {"Origin": FOREIGN},
    {"Origin": "null"},
    {"Sec-Fetch-Site": "cross-site", "Sec-Fetch-Mode": "no-cors"},
    {**NAVIGATION, "Sec-Fetch-Dest": "iframe"},
])
def test_every_route_refuses(server, headers):
    for method, path in ROUTES:
        response = server.request(method, path, None, headers)
        assert (response.status, response.json()["error"]) == (403, "wamp.error.not_authorized")
        assert "Access-Control-Allow-Origin" not in response.headers
    assert server.websocket("/ws", ["wamp.2.json"], headers).status == 403
    assert server.websocket("/socket/a", [], headers).status == 403


def test_a_refused_request_publishes_nothing(server):
    client = server.wamp()
    client.subscribe("a")
    assert server.post("/publish", {"topic": "a"}, {"Origin": FOREIGN}).status == 403
    assert client.drain() == []


def test_a_link_from_another_site_opens_only_pages(server):
    assert server.get("/", NAVIGATION).status == 200
    assert server.get("/events?topic=a", NAVIGATION).status == 403
    assert server.post("/publish", {"topic": "a"}, NAVIGATION).status == 403


@pytest.mark.parametrize("origin", ["null", "file://"])
def test_file_pages_need_their_flag(start_server, origin):
    refusal = start_server().get("/healthz", {"Origin": origin})
    assert "--allow-file-pages" in refusal.json()["args"][0]
    server = start_server("--allow-file-pages")
    response = server.post("/publish", {"topic": "a"}, {"Origin": origin})
    assert (response.status, response.headers["Access-Control-Allow-Origin"]) == (200, origin)
    assert server.websocket("/ws", ["wamp.2.json"], {"Origin": origin}).status == 101


def test_open_takes_any_host_but_only_that_hosts_pages(start_server):
    server = start_server("--open")
    assert "--open" in server.stderr
    assert server.get("/healthz", {"Host": "box:1", "Origin": "http://box:2"}).status == 200
    assert server.get("/healthz", {"Host": "box:1", "Origin": FOREIGN}).status == 403


def test_a_host_without_its_port_can_upgrade(server):
    assert server.websocket("/ws", ["wamp.2.json"], {"Host": "localhost"}).status == 101


def test_a_preflight_allows_what_it_asks_for(server):
    origin, names = "http://localhost:3000", "authorization,cache-control,last-event-id"
    response = server.request("OPTIONS", "/events?topic=a", None, {
        "Origin": origin, "Access-Control-Request-Method": "GET",
        "Access-Control-Request-Headers": names})
    assert response.status == 204
    assert response.headers["Access-Control-Allow-Origin"] == origin
    assert response.headers["Access-Control-Allow-Headers"] == names
    assert "GET" in response.headers["Access-Control-Allow-Methods"]


def test_errors_and_streams_can_be_read_across_origins(server):
    headers = {"Origin": "http://localhost:3000"}
    for response in (server.post("/publish", "", headers), server.get("/absent", headers),
                     server.post("/call", {"procedure": "absent"}, headers),
                     server.get("/publish", headers), server.events("/events?topic=a", headers)):
        assert response.headers.get_all("Access-Control-Allow-Origin") == [headers["Origin"]]
        assert response.headers["Vary"] == "origin"


def test_the_log_has_no_query_and_no_raw_bytes(server):
    response = server.get("/a%0Ab?token=secret", {"Origin": "http://\xff\t'x"})
    assert "\\xff\\x09\\x27x" in response.json()["args"][0]
    wait_until(lambda: "refused" in server.stderr)
    assert "secret" not in server.stderr
    assert server.stderr.isascii() and "/a%0Ab" in server.stderr


def test_a_flood_of_refusals_is_counted_rather_than_logged(server):
    for _ in range(300):
        server.get("/", {"Origin": FOREIGN})
    server.stop()
    assert server.stderr.count("refused") < 300
    assert "left out" in server.stderr
