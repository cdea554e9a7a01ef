"""With a config: origins, Host names, cookies, proxies and connections per address."""
import pytest

from support import run_weir, wait_until

REALM = """
[realms.realm1]
roles.guest.rules = [{ prefix = "news.", allow = ["subscribe", "publish"] },
                     { exact = "wamp.session.get", allow = ["call"] }]
roles.user.rules = [{ prefix = "mail.", allow = ["publish"] }]
login.anonymous.role = "guest"
login.token = { secret = "0123456789abcdef0123456789abcdef", default_role = "user" }
"""
ORIGINS = 'origins = ["https://app.example", "https://*.pages.example"]'
NEWS = {"topic": "news.a"}


@pytest.fixture
def serve(start_server, tmp_path):
    def serve(text, *flags):
        (tmp_path / "weir.toml").write_text(text + REALM)
        return start_server("--config", "weir.toml", *flags)
    return serve


def statuses(server, headers):
    return [server.websocket("/ws", ["wamp.2.json"], headers).status,
            server.websocket("/socket/news.a", headers=headers).status,
            server.post("/publish", NEWS, headers).status]


def test_origins(serve):
    server = serve(ORIGINS)
    for origin in [server.url, "https://app.example", "https://a.b.pages.example"]:
        assert statuses(server, {"Origin": origin}) == [101, 101, 200], origin
    for origin in ["http://app.example", "https://app.example:8443", "https://app.example.org",
                   "https://pages.example", "https://a.example/.pages.example", "null", "",
                   "http://127.0.0.1:1", f"http://localhost:{server.port}"]:
        assert statuses(server, {"Origin": origin}) == [403] * 3, origin
    image = {"Sec-Fetch-Site": "cross-site", "Sec-Fetch-Mode": "no-cors"}
    assert server.get("/events?topic=news.a", image).status == 403
    assert server.get("/healthz", image).status == 200
    foreign = server.get("/healthz", {"Origin": "https://other.example"})
    assert foreign.status == 200 and "access-control-allow-origin" not in foreign.headers
    assert "`origins`" in server.stderr


def test_any_origin_is_not_null(serve):
    server = serve('origins = "*"')
    assert statuses(server, {"Origin": "https://other.example"}) == [101, 101, 200]
    assert "--allow-file-pages" in server.post("/publish", NEWS, {"Origin": "null"}).body.decode()
    assert statuses(serve("", "--allow-file-pages"), {"Origin": "null"}) == [101, 101, 200]


def test_a_cookie_counts_only_for_own_and_exactly_listed_pages(serve, tmp_path):
    server = serve(ORIGINS)
    token = run_weir("token", "--config", tmp_path / "weir.toml").stdout.strip()
    for origin, role in [(server.url, "user"), ("https://app.example", "user"),
                         ("https://a.pages.example", "guest")]:
        headers = {"Cookie": f"weir_token={token}", "Origin": origin}
        assert server.wamp(headers=headers).welcome["authrole"] == role
        status = server.post("/publish", {"topic": "mail.a"}, headers).status
        assert status == (200 if role == "user" else 403)


@pytest.mark.parametrize("text, allowed", [
    ("", []),
    (ORIGINS, ["app.example"]),
    ('hosts = ["*.site.example"]', ["a.site.example"]),
    ('proxies = "127.0.0.1"', ["app.example", "a.site.example"]),
])
def test_host_names(serve, text, allowed):
    server = serve(text)
    for host in ["localhost", "app.example", "a.site.example"]:
        # As from a proxy that leaves the port out.
        headers = {"Host": host, "Origin": f"http://{host}:8000"}
        expected = [101, 101, 200] if host in ["localhost", *allowed] else [403] * 3
        assert statuses(server, headers) == expected, host


@pytest.mark.parametrize("proxies, forwarded, status", [
    ('[]', "192.0.2.7", 403),
    ('"10.0.0.0/8"', "192.0.2.7", 403),
    ('"127.0.0.1"', "192.0.2.7", 200),
    ('"127.0.0.1"', "192.0.2.7:4711", 200),
    ('"127.0.0.1"', "192.0.2.7, 198.51.100.1", 403),
    ('"127.0.0.1"', "192.0.2.7, unknown", 403),
    ('["127.0.0.1", "10.0.0.0/8"]', "198.51.100.1, 192.0.2.7, 10.1.1.1", 200),
])
def test_forwarded_addresses_count_only_from_proxies(serve, proxies, forwarded, status):
    server = serve(f"""proxies = {proxies}
[[listeners]]
routes = [{{ path = "/in", type = "publish", addresses = "192.0.2.0/24", require_tls = true }}]
""")
    headers = {"X-Forwarded-For": forwarded}
    assert server.post("/in", NEWS, headers).status == 403
    assert server.post("/in", NEWS, {**headers, "X-Forwarded-Proto": "https"}).status == status


@pytest.mark.threaded
def test_connections_per_address(serve):
    server = serve("limits.connections_per_address = 2")
    first, second = server.wamp(), server.wamp(transport="rawsocket")
    refusal = server.connect().makefile("rb").read()
    assert refusal.startswith(b"HTTP/1.1 429") and b"connections_per_address" in refusal
    second.publish("news.a")
    first.close()

    def is_admitted():
        try:
            return server.get("/healthz").status == 200
        except ConnectionError:
            return False
    wait_until(is_admitted)


def test_sessions_per_address_behind_a_proxy(serve):
    server = serve('proxies = "127.0.0.1"\nlimits.connections_per_address = 1')

    def status_from(address):
        return server.get("/healthz", {"X-Forwarded-For": address}).status

    client = server.wamp(headers={"X-Forwarded-For": "2001:db8::1"})
    assert "2001:db8::1" in str(client.call("wamp.session.get", client.session))
    assert [status_from(each) for each in ["2001:db8::2", "2001:db8:1::1"]] == [429, 200]
    client.close()
    wait_until(lambda: status_from("2001:db8::2") == 200)
