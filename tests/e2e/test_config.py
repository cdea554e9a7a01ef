"""weir.toml: init, check, listeners and routes, flags beside it, and reloading."""
import json
import signal
import ssl

import pytest

from support import Closed, Code, make_certificate, run_weir, wait_until

GUESTS = """
[realms.realm1]
login.anonymous.role = "guest"
roles.guest.rules = [{ prefix = "news.", allow = ["subscribe", "publish", "register", "call"] }]
"""
NEWS = {"topic": "news.a"}


@pytest.fixture
def config(tmp_path):
    return tmp_path / "weir.toml"


@pytest.fixture
def serve(start_server, config):
    def serve(text, *flags, **options):
        config.write_text(text)
        return start_server("--config", config, *flags, **options)
    return serve


@pytest.fixture
def reload(config):
    def reload(server, text=None):
        """Returns what the server logged about it."""
        if text is not None:
            config.write_text(text)
        start = len(server.stderr)
        server.process.popen.send_signal(signal.SIGHUP)
        wait_until(lambda: "reloaded" in server.stderr[start:])
        return server.stderr[start:]
    return reload


def bearer(secret):
    return {"Authorization": f"Bearer {secret}"}


def test_init_writes_a_safe_config_once(start_server, config, tmp_path):
    assert run_weir("init", cwd=tmp_path).returncode == 0
    text = config.read_text()
    assert config.stat().st_mode & 0o777 == 0o600
    assert run_weir("init", cwd=tmp_path).returncode == 2 and config.read_text() == text
    assert run_weir("init", "-").stdout != text
    checked = run_weir("check", "--config", config)
    assert (checked.returncode, checked.stderr) == (0, "")

    server = start_server("--config", config)
    assert server.post("/publish", {"topic": "public.a"}).status == 401
    alice = bearer(run_weir("token", "--config", config, "--authid", "alice").stdout.strip())
    assert server.post("/publish", {"topic": "user.alice.a"}, alice).status == 200
    assert server.post("/publish", {"topic": "user.bob.a"}, alice).status == 403


def test_check_names_every_mistake(config):
    config.write_text("""[[listeners]]
adress = "127.0.0.1:1"
[realms.a]
login.ticket.users.joe = { role = "usr", ticket = 123456789 }
roles.user.rules = [
  { prefix = "user.{authid}", allow = ["subscibe"] },
]
[limits]
idle_timeout = 30
""")
    result = run_weir("check", "--config", config)
    assert result.returncode == 2 and "123456789" not in result.stderr
    expected = [("2: listeners[0].adress", "'address'?"),
                ("4: realms.a.login.ticket.users.joe.role", "'user'?"),
                ("4: realms.a.login.ticket.users.joe.ticket", "not a number"),
                ("6: realms.a.roles.user.rules[0].allow[0]", "'subscribe'?"),
                ("6: realms.a.roles.user.rules[0].prefix", "'user.{authid}.'"),
                ("9: limits.idle_timeout", "'30s'")]
    *lines, last = result.stderr.splitlines()
    for line, (place, hint) in zip(lines, expected, strict=True):
        assert line.startswith(f"{config}:{place}: ") and hint in line
    assert "6 mistakes" in last
    assert run_weir("serve", "--config", config).stderr == result.stderr


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be"])
def test_secrets_and_files_as_windows_saves_them(start_server, config, tmp_path, encoding):
    (tmp_path / "ticket").write_text("from-a-file\n", encoding, newline="\r\n")
    config.write_text("""# Zoë's broker
[realms.realm1]
roles.all.trusted = true
login.ticket.users.a = { role = "all", ticket = { file = "ticket" } }
login.ticket.users.b = { role = "all", ticket = { env = "B_TICKET" } }
""", encoding, newline="\r\n")
    assert "'B_TICKET' is not set" in run_weir("check", config).stderr
    server = start_server("--config", config, env={"B_TICKET": "from-env"}, cwd="/")
    for ticket, status in [("from-a-file", 200), ("from-env", 200), ("other", 401)]:
        assert server.post("/publish", NEWS, bearer(ticket)).status == status


def test_routes_move_drop_and_join(serve, tmp_path):
    (tmp_path / "app").mkdir()
    (tmp_path / "app/index.html").write_text("app")
    server = serve("""
[[listeners]]
paths = { wamp = "/wamp", events = false }
rawsocket = false
preloads = [{ path = "/app/", targets = "/app.css" }]
routes = [
  { path = "/app", type = "static", directory = "app", fallback = "index.html" },
  { path = "/old", type = "redirect", url = "/app/" },
  { path = "/info", type = "json", body = "{}", cache_control = "max-age=60" },
  { path = "/inside", type = "publish", addresses = ["10.0.0.0/8"] },
  { path = "/second", type = "publish", realm = "another" },
]
""" + GUESTS + "[realms.another]\nlogin = {}\n")
    server.wamp(path="/wamp").subscribe("news.a")
    assert [server.get(path).status for path in ["/ws", "/events?topic=news.a"]] == [404, 404]
    assert [server.get(path).body for path in ["/app/no/page", "/app/no/page/"]] == [b"app"] * 2
    assert server.get("/info").headers.get_all("cache-control") == ["max-age=60"]
    assert "</app.css>" in server.get("/app/").headers["link"]
    assert server.get("/old").headers["location"] == "/app/"
    assert server.post("/publish", NEWS).status == 200
    assert server.post("/inside", NEWS).status == 403
    assert server.post("/second", NEWS).status == 401
    sock = server.connect()
    sock.sendall(b"\x7f\xf1\0\0\r\n\r\n")
    assert not sock.recv(4).startswith(b"\x7f")


def test_flags_beat_the_file(serve, tmp_path):
    (tmp_path / "index.html").write_text("mine")
    server = serve('[[listeners]]\naddress = "127.0.0.1:1"\n[limits]\nmessage_bytes = "1MiB"\n'
                   + GUESTS, "--static", tmp_path, "--limit", "message_bytes=100")
    assert server.port != 1 and server.get("/").body == b"mine"
    assert server.post("/publish", {**NEWS, "args": ["x" * 100]}).status == 413


def test_channel_policies(serve):
    server = serve("""
[realms.realm1]
login.anonymous.role = "all"
roles.all.trusted = true
channels.policies = [{ name = "tiny*", capacity = 1 }]
""")
    assert [server.post("/channels/tiny1", {}).status for _ in "ab"] == [202, 429]
    assert [server.post("/channels/other", {}).status for _ in "ab"] == [202, 202]


@pytest.mark.threaded
def test_reload_revokes_and_keeps_connections(serve, reload):
    server = serve(GUESTS)
    client = server.wamp()
    lost, kept = client.subscribe("news.secret"), client.subscribe("news.open.a")
    registration = client.register("news.get")
    reload(server, GUESTS.replace('"news."', '"news.open."') + "[limits]\nuri_bytes = 20\n")
    revoked = {message[0]: message[2] for message in client.drain()}
    assert revoked[Code.UNSUBSCRIBED]["subscription"] == lost
    assert revoked[Code.UNREGISTERED]["registration"] == registration
    assert server.post("/publish", {"topic": "news.open.a"}).status == 200
    assert client.expect(Code.EVENT)[1] == kept
    assert server.post("/publish", {"topic": "news.open." + "a" * 20}).status == 400


def test_reload_of_a_bad_file_changes_nothing(serve, reload):
    server = serve(GUESTS)
    log = reload(server, GUESTS.replace("news.", "other.") + "rule = 1\n")
    assert "weir.toml:5: realms.realm1.rule" in log and "nothing has changed" in log
    assert server.post("/publish", NEWS).status == 200
    reload(server, GUESTS.replace("news.", "other."))
    assert server.post("/publish", NEWS).status == 403


def test_reload_adds_realms_and_users_and_names_what_needs_a_restart(serve, reload):
    server = serve(GUESTS)
    client = server.wamp()
    log = reload(server, """
origins = "https://new.example"
[[listeners]]
paths.publish = "/moved"
[realms.new]
roles.all.trusted = true
login.ticket.users.joe = { role = "all", ticket = "joe's" }
""")
    assert "routes" in log and "needs a restart" in log
    assert client.expect(Code.GOODBYE)[2] == "wamp.close.close_realm"
    headers = {**bearer("joe's"), "Origin": "https://new.example"}
    assert server.post("/publish", NEWS, headers).status == 200
    assert server.post("/channels/a", {}, headers).status == 202


def test_reload_swaps_the_certificate(serve, reload, tmp_path):
    first = make_certificate(tmp_path)
    server = serve('[[listeners]]\ntls = { certificate = "localhost.crt", key = "localhost.key",'
                   ' hsts = "1d" }\n' + GUESTS)
    server.certificate = first
    client = server.wamp()
    assert server.get("/healthz").headers["strict-transport-security"] == "max-age=86400"
    before = client.transport.socket.getpeercert(True)
    make_certificate(tmp_path)
    reload(server)
    assert server.connect().getpeercert(True) != before
    first.key.write_text("broken")
    assert "nothing has changed" in reload(server)
    assert server.get("/healthz").status == 200
    client.publish("news.a")


def test_client_certificates(serve, certificate, tmp_path):
    joe = make_certificate(tmp_path, "joe")
    server = serve("""
[[listeners]]
[listeners.tls]
certificate = %s
key = %s
client_authorities = "joe.crt"
require_client_certificate = true
[realms.realm1]
roles.user = {}
login.tls.users.joe = { role = "user", common_name = "joe" }
""" % (json.dumps(str(certificate.cert)), json.dumps(str(certificate.key))))

    class WithClientCertificate:
        def client_context(self, alpn):
            context = certificate.client_context(alpn)
            context.load_cert_chain(*joe)
            return context

    server.certificate = WithClientCertificate()
    assert server.wamp(details={"authmethods": ["tls"]}).welcome["authid"] == "joe"
    server.certificate = certificate
    with pytest.raises((ssl.SSLError, ConnectionError, Closed)):
        server.get("/healthz")
