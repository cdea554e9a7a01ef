"""weirctl, against Weir, against fox-wamp and against servers that are no use."""
import contextlib
import json
import pathlib
import shlex
import signal
import socket
import subprocess
import sys
import threading

import nacl.signing
import pytest

from support import DEADLINE, WEIR, Code, make_certificate, wait_until
from support.fox import Fox
from support.relay import FaultyRelay
from support.server import SANITIZER_REPORT

pytestmark = pytest.mark.clients

WEIRCTL = WEIR.parent / "weirctl"
COMMANDS = ["publish", "subscribe", "call", "register", "send", "receive", "status"]
SEED = b"s" * 32
LOGINS = f"""
[realms.realm1.roles.user]
rules = [{{ prefix = "app.", allow = ["publish"] }}]
[realms.realm1.login.ticket.users]
tina = {{ role = "user", ticket = "pässword" }}
[realms.realm1.login.wampcra.users]
joe = {{ role = "user", secret = "pässword" }}
peter = {{ role = "user", secret = "secret1", salt = "salt123", iterations = 100, keylen = 16 }}
[realms.realm1.login.cryptosign.users]
kim = {{ role = "user", public_keys = ["{bytes(nacl.signing.SigningKey(SEED).verify_key).hex()}"] }}
[realms.realm1.login.tls]
role = "user"
"""


class Ctl:
    def __init__(self, spawn, url):
        self._spawn, self.url = spawn, url

    def run(self, *words, status=0, input=None, env=None):
        """Returns the lines of output, or for a failure its message."""
        stdin = {"stdin": subprocess.DEVNULL} if input is None else {"input": input}
        result = subprocess.run([WEIRCTL, *map(str, words)], capture_output=True, timeout=DEADLINE,
                                env={"WEIR_URL": self.url, **(env or {})}, **stdin)
        assert not SANITIZER_REPORT.search(result.stderr.decode()), result.stderr.decode()
        assert result.returncode == status, result.stderr
        if status:
            return result.stderr.decode()
        return [json.loads(line) for line in result.stdout.splitlines()]

    def start(self, *words, env=None):
        """Returns a listening command once it says that it is ready."""
        process = self._spawn(WEIRCTL, "--url", self.url, *words, env=env)
        wait_until(lambda: process.stderr)
        assert process.stderr.split()[1] in ("subscribed", "registered", "receiving")
        return process


def line_of(process):
    return json.loads(process.read_line())


def script(code):
    return ["--", sys.executable, "-uc", code]


@pytest.fixture
def ctl(spawn, server):
    return Ctl(spawn, server.ws_url)


@pytest.fixture(params=["weir", "fox-wamp"])
def router(request):
    if request.param == "weir":
        yield request.getfixturevalue("server")
    else:
        with contextlib.closing(Fox()) as fox:
            yield fox


def test_events_calls_and_a_restart_on_any_router(spawn, router):
    ctl = Ctl(spawn, router.ws_url)
    assert ctl.run("status")[0]["session"] > 0
    listener = ctl.start("subscribe", "app.news", "--count", 2)
    callee = ctl.start("register", "app.echo", "cat")
    words = ["hi there", "[1,2]", "-5", "007", "status", "NaN", '"7"', "", "$(id)"]
    values = ["hi there", [1, 2], -5, "007", "status", "NaN", "7", "", "$(id)"]
    ctl.run("publish", "app.news", *words, "--kwarg", "a=null", "--", "--b")
    event = line_of(listener)
    assert (event["topic"], event["args"], event["kwargs"]) == (
        "app.news", [*values, "--b"], {"a": None})
    assert ctl.run("call", "app.echo", *words) == [{"args": values, "kwargs": {}}]
    assert "no_such_procedure" in ctl.run("call", "app.nobody", status=1)

    router.restart()
    assert line_of(listener)["gap"].startswith("weir.gap.")
    ctl.run("publish", "app.news", "again")
    assert line_of(listener)["args"] == ["again"]
    assert listener.wait() == 0
    wait_until(lambda: subprocess.run([WEIRCTL, "call", router.ws_url, "app.echo"],
                                      capture_output=True).returncode == 0)
    assert callee.stop(signal.SIGINT) == 0


def test_lines_of_input_are_events_in_order(ctl):
    listener = ctl.start("subscribe", "app.", "--match", "prefix")
    lines = '\ufeff{"args": [1], "kwargs": {"k": 2}}\r\n\r\n[3, 4]\n{"a": 5}\nplain é\n6'
    ids = ctl.run("publish", "app.x", input=lines.encode())
    events = [line_of(listener) for _ in range(5)]
    assert [event["args"] for event in events] == [[1], [3, 4], [{"a": 5}], ["plain é"], [6]]
    assert ids == [{"id": event["id"]} for event in events]
    assert ctl.run("publish", "app.x", input=b"") == []
    ctl.run("publish", "app.x", "--text", input="".join(f"{n}\n" for n in range(1000)).encode())
    assert [line_of(listener)["args"] for _ in range(1000)] == [[str(n)] for n in range(1000)]
    replayed, = ctl.run("subscribe", "app.x", "--since", ids[0]["id"], "-n", 1)
    assert replayed == events[1]
    assert "unknown_cursor" in ctl.run("subscribe", "a", "--since", 1, "--fail-on-gap", status=6)


def test_bad_input_names_its_cause(ctl):
    for words, input, cause in [
        (["publish", "a"], b'1\n{"a": \n', "line 2: bad JSON"),
        (["publish", "a"], "1\n".encode("utf-16"), "UTF-16"),
        (["publish", "a"], b"caf\xe9\n", "not UTF-8"),
        (["publish", "a"], b"x" * (16 << 20) + b"x\n", "16 MiB"),
        (["publish", "a", "--tmeout", "1"], None, "no option --tmeout"),
        (["publish", "a", "--timeout", "soon"], None, "not a time"),
        (["publish", "a", "--args", "1"], None, "expected a list"),
        (["publish"], None, "usage: weirctl publish"),
        (["publsh"], None, "no command"),
        (["send", "a"], None, "needs a MESSAGE"),
        (["register", "a", "echo hi"], None, "no shell"),
        (["status", "--url", "localhost:8080"], None, "must start with ws://"),
        (["status", "--private-key", "abc"], None, "64 hex digits"),
    ]:
        assert cause in ctl.run(*words, input=input, status=2)
    assert "invalid_uri" in ctl.run("publish", "a b", status=1)


@pytest.mark.parametrize("command", COMMANDS)
def test_the_examples_of_the_help_are_valid(command):
    text = subprocess.check_output([WEIRCTL, command, "--help"], text=True)
    examples = [line for line in text.split("Examples:")[1].splitlines() if "weirctl" in line]
    assert examples
    for example in examples:
        words = shlex.split(example.split("weirctl")[1].split("<")[0])
        if "--" in words:
            words[words.index("--") + 1] = "cat"
        # The URL is looked at only once the rest has been accepted.
        at = words.index("--") if "--" in words else len(words)
        result = subprocess.run([WEIRCTL, *words[:at], "--url", "none", *words[at:]], text=True,
                                capture_output=True)
        assert "the URL must start" in result.stderr


def test_a_listener_ends_with_its_time_or_its_output(ctl):
    assert ctl.run("subscribe", "a", "--timeout", "0.1", "--connect-timeout", DEADLINE) == []
    assert "0 of 1" in ctl.run("receive", "a", "-t", "100ms", "--connect-timeout", 60, status=5)
    with subprocess.Popen([WEIRCTL, "subscribe", ctl.url, "a"], stdout=subprocess.PIPE,
                          stderr=subprocess.PIPE) as process:
        assert b"subscribed" in process.stderr.readline()
        process.stdout.close()
        assert process.wait(DEADLINE) == 0


def test_a_broken_connection_costs_no_event(spawn, ctl, server):
    with FaultyRelay(server) as relay:
        listener = Ctl(spawn, relay.url).start("subscribe", "a")
        relay.is_blocked = True
        relay.cut()
        ctl.run("publish", "a", 1)
        relay.is_blocked = False
        assert line_of(listener)["args"] == [1]


def test_a_gap_in_a_cluster_comes_between_events_of_one_connection(spawn, cluster):
    sleeper, publisher = cluster[0], cluster[1].wamp()
    listener = Ctl(spawn, sleeper.ws_url).start("subscribe", "a", "--no-reconnect")
    publisher.publish("a", "before")
    assert line_of(listener)["args"] == ["before"]
    sleeper.freeze()
    wait_until(lambda: publisher.call("wamp.session.count")[3] == [1])
    publisher.publish("a", "missed")
    sleeper.thaw()
    assert line_of(listener) == {"gap": "weir.gap.cluster", "topic": "a"}
    wait_until(lambda: publisher.call("wamp.session.count")[3] == [2])
    publisher.publish("a", "after")
    # The node may tell of the gap again when it has rejoined.
    while "gap" in (line := line_of(listener)):
        pass
    assert line["args"] == ["after"]


def test_a_commands_output_and_status_are_the_answer(ctl, server):
    ctl.start("register", "run", "--progress", "--token", "", *script(
        "import json, os, sys; exec(json.load(sys.stdin)['args'][0])"), env={"WEIR_TOKEN": "x"})
    for code, result in [("print('two words')", ["two words"]), ("print('[1]')", [[1]]),
                         ("pass", []), ("os.write(1, b'\\xff')", ["\0/w=="]),
                         ("print('WEIR_TOKEN' in os.environ)", ["False"])]:
        assert ctl.run("call", "run", code) == [{"args": result, "kwargs": {}}]
    lines = ctl.run("call", "run", "--progress", "print(1); print(2)")
    assert [(line["args"], "progress" in line) for line in lines] == [
        ([1], True), ([2], True), ([], False)]
    assert '"status":3' in ctl.run("call", "run", "sys.exit(3)", status=1)
    assert "16 MiB" in ctl.run("call", "run", "print('x' * (17 << 20))", status=1)

    callee = ctl.start("register", "echo", "--count", 2, "cat")
    large = "x" * 1_000_000
    lines = ctl.run("call", "echo", "-", input=f'["{large}"]\n2\n'.encode())
    assert [line["args"] for line in lines] == [[large], [2]]
    assert callee.wait() == 0


@pytest.mark.parametrize("interrupted", ["caller", "callee"])
def test_an_interrupt_ends_the_command(spawn, ctl, interrupted):
    callee = ctl.start("register", "slow", "--progress",
                       *script("import os, time; print(os.getpid()); time.sleep(100)"))
    caller = spawn(WEIRCTL, "call", "slow", "--progress", "-u", ctl.url)
    child = pathlib.Path(f"/proc/{line_of(caller)['args'][0]}")
    if interrupted == "caller":
        assert caller.stop(signal.SIGINT) == 130
    else:
        assert callee.stop(signal.SIGINT) == 0
        assert caller.wait() == 1
    wait_until(lambda: not child.exists())


def test_channels_give_up_only_what_was_printed(ctl, server):
    ctl.run("send", "work", '{"n": 1}')
    ctl.run("send", "work", input=b'{"n": 2}\nthree\n')
    assert "channel_full" in ctl.run("send", "work", "{}", "--capacity", 3, status=1)
    assert ctl.run("receive", "work") == [{"channel": "work", "message": {"n": 1}, "tries": 1}]
    assert [(line["message"], line["tries"]) for line in ctl.run("receive", "work", "-n", 2)] == [
        ({"n": 2}, 1), ({"value": "three"}, 1)]
    follower = ctl.start("receive", "work", "--follow")
    server.wamp().call("weir.group.add", "all", "work")
    assert ctl.run("send", "--group", "all", "{}") == [{"group": "all", "delivered": 1, "full": 0}]
    assert line_of(follower)["message"] == {}


@pytest.mark.parametrize("serializer", ["json", "msgpack", "cbor"])
@pytest.mark.parametrize("way", ["wss", "wss --http2", "rss"])
def test_each_transport_and_serializer_over_tls(spawn, tls_server, certificate, way, serializer):
    scheme, *flags = way.split()
    ctl = Ctl(spawn, f"{scheme}://localhost:{tls_server.port}")
    listener = tls_server.wamp()
    listener.subscribe("a")
    ctl.run("publish", "a", '{"é": [1.5, null]}', "--tls-ca", certificate.cert, "--serializer",
            serializer, *flags)
    assert listener.expect(Code.EVENT)[4] == [{"é": [1.5, None]}]


def test_a_unix_socket(spawn, start_server, tmp_path_factory):
    address = f"unix:{tmp_path_factory.mktemp('s')}/weir"
    start_server("--listen", "127.0.0.1:0", "--listen", address)
    assert Ctl(spawn, address).run("status")[0]["sessions"] == 1


def test_each_login(spawn, start_server, certificate, tmp_path):
    own = make_certificate(tmp_path, "carol")
    (tmp_path / "weir.toml").write_text(
        f'[[listeners]]\naddress = "127.0.0.1:0"\n[listeners.tls]\nkey = "{certificate.key}"\n'
        f'certificate = "{certificate.cert}"\nclient_authorities = ["{own.cert}"]\n{LOGINS}',
        encoding="utf-8")
    ctl = Ctl(spawn, start_server("--config", "weir.toml", listen=None).ws_url)
    for flags, env, authid in [
        (["--authid", "tina"], {"WEIR_TICKET": "pässword"}, "tina"),
        (["--authid", "joe", "--secret", "pässword"], {}, "joe"),
        ([], {"WEIR_AUTHID": "peter", "WEIR_SECRET": "secret1"}, "peter"),
        ([], {"WEIR_PRIVATE_KEY": SEED.hex()}, "kim"),
        (["--private-key", SEED.hex(), "--channel-binding", "--http2"], {}, "kim"),
        (["--tls-cert", own.cert, "--tls-key", own.key], {}, "carol"),
    ]:
        assert ctl.run("-k", "status", *flags, env=env)[0]["authid"] == authid
    tina = ["-k", "--authid", "tina", "--ticket"]
    assert "denied" in ctl.run("status", *tina, "wrong", status=4)
    assert "not_authorized" in ctl.run("subscribe", "a", *tina, "pässword", status=4)
    assert "no_such_realm" in ctl.run("status", "-k", "--realm", "other", status=3)
    assert "certificate" in ctl.run("status", status=3)


@contextlib.contextmanager
def listener_that_says(words):
    with socket.create_server(("127.0.0.1", 0)) as listener, contextlib.ExitStack() as stack:
        def answer():
            with contextlib.suppress(OSError):
                while True:
                    stack.enter_context(listener.accept()[0]).sendall(words)
        threading.Thread(target=answer, daemon=True).start()
        yield listener.getsockname()[1]
        listener.shutdown(socket.SHUT_RDWR)


@pytest.mark.parametrize("way", ["ws", "ws --http2", "wss", "rs"])
def test_a_server_that_is_no_router_gives_a_message(spawn, way):
    scheme, *flags = way.split()

    def complaint(port, *more):
        text = Ctl(spawn, f"{scheme}://127.0.0.1:{port}/ws?token=hidden").run(
            "subscribe", "a", *flags, *more, status=3)
        assert text.count("\n") == 1 and f":{port}" in text and "hidden" not in text
        return text

    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        assert "refused" in complaint(unused.getsockname()[1])
    with listener_that_says(b"") as port:
        assert "no answer" in complaint(port, "--connect-timeout", 0.2)
    with listener_that_says(b"SSH-2.0-OpenSSH_9.2 and so on\r\n\r\n") as port:
        assert "no answer" not in complaint(port)


def test_a_router_that_stalls_or_ends_sessions(spawn, server):
    ctl = Ctl(spawn, server.ws_url)
    assert "status 404" in ctl.run("status", "--url", server.url + "/nothing", status=3)
    server.wamp().register("never")
    slow = ["--connect-timeout", DEADLINE]
    assert "timeout" in ctl.run("call", "never", "--timeout", 0.1, *slow, status=5)
    listener = ctl.start("subscribe", "a", "--no-reconnect")
    server.stop()
    assert listener.wait() == 3
