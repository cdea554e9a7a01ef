"""Logins by every method and way in, with real clients and other people's cryptography."""
import base64
import concurrent.futures
import hashlib
import json
import pathlib
import signal
import ssl
import sys
import time

import jwt
import nacl.signing
import OpenSSL.SSL
import pytest
from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric import ec, rsa

from layer_support import PACKAGE, PYTHON, run
from support import Closed, Code, WampClient, make_certificate, run_weir
from support.wamp import ROLES
from weir.channels import ChannelLayer

pytestmark = pytest.mark.threaded

HERE = pathlib.Path(__file__).parent
SECRET = "a secret of at least thirty-two bytes"
SIGNER = nacl.signing.SigningKey(b"s" * 32)
PUBLIC_KEY = bytes(SIGNER.verify_key).hex()
DENIED = "wamp.error.authentication_denied"

REALM = """
[realms.realm1.roles.guest]
rules = []
[realms.realm1.roles.user]
rules = [{ prefix = "app.", allow = ["publish", "subscribe"] }]
[realms.realm1.roles.backend]
rules = [{ prefix = "auth.", allow = ["register"] },
         { prefix = "", allow = ["channel.send", "channel.receive", "group.send", "group.join"] }]
grants = ["worker"]
[realms.realm1.login.ticket.users]
backend = { role = "backend", ticket = "backend's" }
"""
STATIC = f"""{REALM}
joe = {{ role = "user", ticket = "pässword" }}
[realms.realm1.login.wampcra.users]
joe = {{ role = "user", secret = "pässword" }}
peter = {{ role = "user", secret = "secret1", salt = "salt123", iterations = 100, keylen = 16 }}
[realms.realm1.login.cryptosign.users]
joe = {{ role = "user", public_keys = ["{PUBLIC_KEY}"] }}
[realms.realm1.login.token]
secret = "{SECRET}"
"""
DYNAMIC = REALM + "".join(
    f'[realms.realm1.login.{method}]\nauthenticator = "auth.check"\n'
    for method in ("ticket", "wampcra", "cryptosign"))
GUESTS = '[realms.realm1.login.anonymous]\nrole = "guest"\nauthid = "anon"\n'


@pytest.fixture
def serve(start_server, tmp_path):
    def serve(config, *flags, tls=None, clients=None):
        listener = '[[listeners]]\naddress = "127.0.0.1:0"\n'
        if tls:
            listener += f'[listeners.tls]\ncertificate = "{tls.cert}"\nkey = "{tls.key}"\n'
        if clients:
            listener += f"client_authorities = {json.dumps([str(one.cert) for one in clients])}\n"
        (tmp_path / "weir.toml").write_text(listener + config, encoding="utf-8")
        server = start_server("--config", "weir.toml", *flags, listen=None)
        server.certificate = tls
        return server
    return serve


def token(key=SECRET, algorithm="HS256", **claims):
    return jwt.encode({"sub": "joe", "role": "user", **claims}, key, algorithm)


def bearer(text):
    return {"Authorization": f"Bearer {text}"}


def basic(pair, encoding="utf-8"):
    return {"Authorization": "Basic " + base64.b64encode(pair.encode(encoding)).decode()}


def publish(server, headers=None, query=""):
    return server.post("/publish" + query, {"topic": "app.news"}, headers)


def login(server, method, tls=None, **options):
    return {"url": server.ws_url, "method": method, "options": options, "tls": tls}


def start_autobahn(spawn, library, logins):
    command = {"python": [sys.executable, HERE / "login_autobahn.py"],
               "node": ["node", HERE / "login_autobahn.mjs"]}[library]
    return spawn(*command, json.dumps(logins))


def outcomes(client):
    return json.loads(client.read_line('["'))


def authenticator_of(server):
    backend = server.wamp(headers=basic("backend:backend's"))
    backend.register("auth.check")
    return backend


def answer(backend, decide):
    _, request, _, _, args = backend.expect(Code.INVOCATION)
    if result := decide(*args):
        backend.send(Code.YIELD, request, {}, [result])
    else:
        backend.send(Code.ERROR, Code.INVOCATION, request, {}, "app.denied")


def look_up(realm, authid, details):
    if details["authmethod"] == "ticket":
        return details["ticket"] == "pässword" and "user"
    return {
        "joe": {"role": "user", "secret": "pässword", "pubkey": PUBLIC_KEY},
        "peter": {"role": "user", "secret": "secret1", "salt": "salt123", "iterations": 100,
                  "keylen": 16},
    }.get(authid)


@pytest.mark.parametrize("library", ["python", "node"])
@pytest.mark.parametrize("is_dynamic", [False, True])
def test_autobahn_logs_in_by_each_method(serve, spawn, library, is_dynamic):
    server = serve((DYNAMIC if is_dynamic else STATIC) + GUESTS)
    key = bytes(SIGNER).hex()
    cases = [
        (login(server, "ticket", authid="joe", ticket="pässword"), "joe user ticket"),
        (login(server, "ticket", authid="joe", ticket="wrong"), DENIED),
        (login(server, "wampcra", authid="joe", secret="pässword"), "joe user wampcra"),
        (login(server, "wampcra", authid="peter", secret="secret1"), "peter user wampcra"),
        (login(server, "wampcra", authid="peter", secret="wrong"), DENIED),
        (login(server, "wampcra", authid="nobody", secret="secret1"), DENIED),
        (login(server, "cryptosign", authid="joe", privkey=key), "joe user cryptosign"),
        (login(server, "cryptosign", authid="joe", privkey="11" * 32), DENIED),
    ]
    questions = len(cases) if is_dynamic else 0
    cases.append((login(server, "anonymous"), "anon guest anonymous"))
    if not is_dynamic:
        cases.append((login(server, "ticket", authid="x", ticket=token()), "joe user ticket"))
        cases.append((login(server, "cryptosign", privkey=key), "joe user cryptosign"))
    backend = authenticator_of(server)
    client = start_autobahn(spawn, library, [case for case, _ in cases])
    for _ in range(questions):
        answer(backend, look_up)
    assert outcomes(client) == [outcome for _, outcome in cases]


def test_autobahn_logs_in_with_channel_binding_and_certificates(
        serve, spawn, certificate, tmp_path):
    joe, eve = make_certificate(tmp_path, "joe"), make_certificate(tmp_path, "eve")
    digest = hashlib.sha256(ssl.PEM_cert_to_DER_cert(joe.cert.read_text())).hexdigest()
    server = serve(
        f'{STATIC}[realms.realm1.login.tls.users.joe]\nrole = "user"\nfingerprints = ["{digest}"]',
        tls=certificate, clients=[joe, eve])
    cases = []
    for version in "TLSv1_2", "TLSv1_3":
        tls = {"authority": str(certificate.cert), "version": version}
        cases += [
            login(server, "cryptosign", tls, privkey=bytes(SIGNER).hex(),
                  authextra={"channel_binding": "tls-unique"}),
            login(server, "tls", {**tls, "certificate": list(map(str, joe))}),
            login(server, "tls", {**tls, "certificate": list(map(str, eve))}),
            login(server, "tls", tls)]
    assert outcomes(start_autobahn(spawn, "python", cases)) == 2 * [
        "joe user cryptosign", "joe user tls", DENIED, "wamp.error.no_matching_auth_method"]


def test_a_certificate_must_be_from_an_authority(serve, certificate, tmp_path):
    (tmp_path / "forged").mkdir()
    joe, forged = make_certificate(tmp_path, "joe"), make_certificate(tmp_path / "forged", "joe")
    server = serve(REALM + '[realms.realm1.login.tls]\nrole = "user"', tls=certificate,
                   clients=[joe])
    server.secure = False

    def join(context, session=None):
        with context.wrap_socket(server.connect(), server_hostname="localhost",
                                 session=session) as sock:
            client = WampClient(sock, transport="rawsocket")
            client.join()
            result = client.welcome["authid"], sock.session_reused, sock.session
            client.close()
            return result

    context = certificate.client_context()
    context.load_cert_chain(*joe)
    authid, is_resumed, session = join(context)
    assert (authid, is_resumed) == ("joe", False)
    assert join(context, session)[:2] == ("joe", True)
    context = certificate.client_context()
    context.load_cert_chain(*forged)
    with pytest.raises((OSError, Closed)):
        join(context)


@pytest.mark.parametrize("version", [OpenSSL.SSL.TLS1_2_VERSION, OpenSSL.SSL.TLS1_3_VERSION])
def test_cryptosign_binds_to_the_exporter(serve, certificate, version):
    server = serve(STATIC, tls=certificate)
    server.secure = False
    context = OpenSSL.SSL.Context(OpenSSL.SSL.TLS_CLIENT_METHOD)
    context.set_max_proto_version(version)
    sock = server.connect()
    sock.setblocking(True)
    tls = OpenSSL.SSL.Connection(context, sock)
    tls.set_connect_state()

    def ask(*message):
        data = json.dumps(message).encode()
        tls.sendall(len(data).to_bytes(4) + data)
        return json.loads(tls.recv(1 << 14)[4:])

    tls.sendall(b"\x7f\xf1\0\0")
    tls.recv(4)
    extra = ask(Code.HELLO, "realm1", {
        "roles": ROLES, "authmethods": ["cryptosign"], "authid": "joe",
        "authextra": {"channel_binding": "tls-exporter"}})[2]
    channel = tls.export_keying_material(b"EXPORTER-Channel-Binding", 32, b"")
    signed = bytes(a ^ b for a, b in zip(bytes.fromhex(extra["challenge"]), channel))
    assert ask(Code.AUTHENTICATE, SIGNER.sign(signed).hex(), {})[0] == Code.WELCOME


def test_requests_log_in_by_header_query_or_cookie(serve):
    server = serve(STATIC + GUESTS)
    good = token()
    for headers in (bearer(good), basic("joe:pässword"), basic("joe:pässword", "latin-1"),
                    {"Cookie": f"a=1; weir_token={good}"}):
        assert publish(server, headers).status == 200
    assert publish(server, query=f"?token={good}").status == 200
    assert server.events(f"/events?topic=app.news&token={good}").status == 200
    assert server.websocket(f"/socket/app.news?token={good}").status == 101
    assert server.wamp(path=f"/ws?token={good}").welcome["authid"] == "joe"
    assert publish(server).status == 403

    for headers in (bearer(token(exp=1)), bearer(token(None, "none")), bearer(token("x" * 32)),
                    bearer(token(algorithm="HS512")), bearer(""), basic("joe:wrong"), basic("joe"),
                    {"Authorization": "Negotiate abc"}, {"Cookie": "weir_token=junk"}):
        response = publish(server, headers)
        assert (response.status, response.json()["error"]) == (401, DENIED), headers
        assert response.headers["WWW-Authenticate"].startswith("Bearer ")
    assert server.events("/events?topic=app.news&token=junk").status == 401
    assert server.websocket("/socket/app.news?token=junk").status == 401
    server.stop()
    assert good not in server.stderr + server.stdout and "pässword" not in server.stderr


def test_a_cookie_alone_lets_no_foreign_page_act(serve):
    server = serve(STATIC)
    cookie = {"Cookie": f"weir_token={token()}"}
    assert publish(server, {**cookie, "Origin": server.url}).status == 200
    for page in ({"Origin": "http://127.0.0.1:1"}, {"Sec-Fetch-Site": "same-site"},
                 {"Referer": "http://other.example/page"}, {"User-Agent": "Mozilla/5.0"}):
        assert publish(server, {**cookie, **page}).status in (401, 403), page


@pytest.mark.parametrize("ticket, is_right", [("pässword", True), ("wrong", False)])
def test_requests_wait_for_an_authenticator(serve, ticket, is_right):
    server = serve(DYNAMIC)
    headers = basic(f"joe:{ticket}")
    assert publish(server, headers).status == 503
    backend = authenticator_of(server)
    with concurrent.futures.ThreadPoolExecutor() as pool:
        for status, request in [
                (200, lambda: publish(server, headers)),
                (200, lambda: server.events("/events?topic=app.news", headers)),
                (101, lambda: server.websocket("/socket/app.news", headers=headers))]:
            response = pool.submit(request)
            answer(backend, look_up)
            assert response.result().status == (status if is_right else 401)
    if is_right:
        response.result().send("echo")
        assert response.result().receive() == "echo"


def test_an_authenticator_sees_the_host_that_the_guards_checked(serve):
    server = serve(DYNAMIC)
    backend = authenticator_of(server)
    with concurrent.futures.ThreadPoolExecutor() as pool:
        response = pool.submit(server.post, "http://localhost/publish", {"topic": "app.news"},
                               {**basic("joe:x"), "Host": "other.example"})
        answer(backend, lambda realm, authid, details: (
            details["transport"]["http_headers_received"]["host"] == "localhost" and "user"))
        assert response.result().status == 200


def test_failures_are_limited(serve):
    server = serve(STATIC, "--limit", "failed_logins_per_user=3",
                   "--limit", "failed_login_window=3h")
    assert [publish(server, basic("joe:wrong")).status for _ in range(4)] == [401, 401, 401, 429]
    response = publish(server, basic("joe:pässword"))
    assert (response.status, response.headers["Retry-After"]) == (429, "3600")
    assert publish(server, bearer(token())).status == 200


def test_sessions_end_with_their_token_unless_refreshed(serve):
    server = serve(STATIC)
    headers = bearer(token(exp=time.time() + 3))
    kept = server.wamp(headers=headers)
    assert kept.call("weir.session.refresh", token(exp=time.time() + 600))[0] == Code.RESULT
    client = server.wamp(headers=headers)
    events = server.events("/events?topic=app.news", headers)
    assert client.expect(Code.GOODBYE)[2] == "weir.close.token_expired"
    assert "weir.close.token_expired" in list(events)[-1].data
    kept.publish("app.news")


def test_a_reload_ends_the_sessions_of_a_changed_ticket(serve, tmp_path):
    server = serve(STATIC)
    joe, other = server.wamp(headers=basic("joe:pässword")), server.wamp(headers=bearer(token()))
    config = tmp_path / "weir.toml"
    config.write_bytes(config.read_bytes().replace("pässword".encode(), b"changed"))
    server.process.popen.send_signal(signal.SIGHUP)
    assert joe.expect(Code.GOODBYE)[2] == "weir.close.login_revoked"
    other.publish("app.news")


@pytest.mark.parametrize("algorithm", ["RS256", "ES256"])
def test_public_key_tokens_go_both_ways_with_pyjwt(serve, tmp_path, algorithm):
    key = (rsa.generate_private_key(65537, 2048) if algorithm == "RS256"
           else ec.generate_private_key(ec.SECP256R1()))
    (tmp_path / "key.pem").write_bytes(key.private_bytes(
        serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8,
        serialization.NoEncryption()))
    jwk = jwt.algorithms.get_default_algorithms()[algorithm].to_jwk(key.public_key())
    (tmp_path / "jwks.json").write_text(f'{{"keys": [{jwk}]}}')
    server = serve(REALM + '[realms.realm1.login.token]\njwks_file = "jwks.json"')
    assert publish(server, bearer(token(key, algorithm))).status == 200
    minted = run_weir("token", "--key", tmp_path / "key.pem", "--role", "guest",
                      "--allow", "publish=app.*").stdout.strip()
    assert jwt.decode(minted, key.public_key(), [algorithm])["allow"] == {"publish": ["app.*"]}
    assert publish(server, bearer(minted)).status == 200


def test_weir_token_signs_with_the_configs_key(serve, tmp_path):
    server = serve(STATIC)
    minted = run_weir("token", "--config", tmp_path / "weir.toml", "--authid", "ann",
                      "--role", "user", "--expires", "15m").stdout.strip()
    claims = jwt.decode(minted, SECRET, ["HS256"])
    assert claims["exp"] - claims["iat"] == 900
    assert server.wamp(headers=bearer(minted)).welcome["authid"] == "ann"


def test_the_django_layer_logs_in_with_a_ticket(serve):
    server = serve(STATIC)

    async def round_trip(ticket):
        layer = ChannelLayer(server.ws_url, authid="backend", ticket=ticket)
        try:
            channel = await layer.new_channel()
            await layer.group_add("room", channel)
            await layer.group_send("room", {"type": "hello"})
            return await layer.receive(channel)
        finally:
            await layer.close()

    assert run(round_trip("backend's")) == {"type": "hello"}
    with pytest.raises(Exception, match="authentication_denied"):
        run(round_trip("wrong"))


def test_the_worker_logs_in_with_a_ticket(serve, spawn):
    server = serve(STATIC, "--asgi", "/echo")
    worker = spawn(*PYTHON, "-m", "weir.worker", "worker_app:application", "--url", server.ws_url,
                   "--authid", "backend", cwd=HERE,
                   env={"PYTHONPATH": str(PACKAGE), "WEIR_TICKET": "backend's"})
    worker.read_line("serving")
    assert server.websocket("/echo").status == 101
