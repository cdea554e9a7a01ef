"""The command line of `weir`, its start and its end."""
import http.client
import pathlib
import re
import resource
import signal
import socket
import ssl

import pytest

from support import ROOT, Closed, Code, make_certificate, run_weir, wait_until


def complaint(*arguments, **options):
    result = run_weir(*arguments, **options)
    assert result.returncode in (1, 2)
    assert result.stdout == ""
    [line] = result.stderr.splitlines()
    assert line.startswith("weir: ")
    return line


def test_version():
    result = run_weir("--version")
    assert result.returncode == 0
    assert re.fullmatch(r"weir \d+\.\d+\.\d+\n", result.stdout)


def test_the_manual_has_every_flag_and_every_limit_with_its_default():
    text = run_weir("serve", "--help").stdout
    manual = (ROOT / "docs/cli.md").read_text()
    limits = re.findall(r"^  (\w+)=(\w+)$", text, re.M)
    assert ("output_bytes", "64MiB") in limits
    table = (ROOT / "docs/limits.md").read_text()
    assert sorted(limits) == sorted(re.findall(r"^\| `(\w+)` \| (\d\w*) \|", table, re.M))
    assert [flag for flag in re.findall(r"--[a-z-]+", text) if f"`{flag}" not in manual] == []


@pytest.mark.parametrize("flags, named", [
    (["--lisen", "x"], "--lisen"),
    (["--listen"], "--listen"),
    (["--listen", "8080"], "--listen"),
    (["--listen", "127.0.0.1:70000"], "port"),
    (["--listen", "0.0.0.0:0"], "--open"),
    (["--listen", "unix:absent/weir.sock"], "absent/weir.sock"),
    (["--threads", "many"], "--threads"),
    (["--threads", "1\n2"], "--threads"),
    (["--static", "absent"], "absent"),
    (["--tls-cert", "a.crt"], "--tls-key"),
    (["--tls-cert", "absent.crt", "--tls-key", "absent.key"], "absent."),
    (["--log-level", "loud"], "warning"),
    (["--log-format", "xml"], "json"),
    (["--limit", "speed=1"], "speed"),
    (["--limit", "idle_timeout=soon"], "idle_timeout"),
    (["--priority", "/=urgency:9"], "urgency"),
])
def test_a_bad_flag_gets_one_line(flags, named, tmp_path):
    assert named in complaint("serve", "--listen", "127.0.0.1:0", *flags, cwd=tmp_path)


def test_no_command_or_an_unknown_one():
    assert "weir serve" in complaint()
    assert "sreve" in complaint("sreve")


def test_a_port_in_use(server):
    line = complaint("serve", "--listen", f"127.0.0.1:{server.port}")
    assert str(server.port) in line and "in use" in line


def test_the_start_names_the_urls_and_the_mode_and_writes_no_file(server, tmp_path):
    assert server.urls == [server.url, server.ws_url]
    assert "realm1" in server.stderr and "loopback" in server.stderr
    assert list(tmp_path.iterdir()) == []


def test_the_limit_on_open_files_is_raised(start_server):
    _, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    server = start_server(
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_NOFILE, (64, min(hard, 1000))))
    limits = pathlib.Path(f"/proc/{server.pid}/limits").read_text()
    assert int(re.search(r"Max open files\s+(\d+)", limits)[1]) == min(hard, 1000)


def test_listeners_share_one_realm(start_server, tmp_path, monkeypatch):
    server = start_server("--listen", "127.0.0.1:0", "--listen", "unix:weir.sock")
    assert "unix://weir.sock" in server.urls
    stream = server.events("/events?topic=a")
    monkeypatch.chdir(tmp_path)
    connection = http.client.HTTPConnection("localhost")
    with socket.socket(socket.AF_UNIX) as connection.sock:
        connection.sock.connect("weir.sock")
        connection.request("POST", "/publish", '{"topic":"a","args":[1]}')
        assert connection.getresponse().status == 200
    assert next(stream).json()["args"] == [1]
    server.stop()
    assert not (tmp_path / "weir.sock").exists()


def test_each_name_gets_its_certificate(start_server, tmp_path):
    made = {name: make_certificate(tmp_path, name) for name in ("a.localhost", "b.localhost")}
    server = start_server(*(word for one in made.values()
                            for word in ("--tls-cert", one.cert, "--tls-key", one.key)))
    assert server.url.startswith("https://")
    for name, one in made.items():
        plain = socket.create_connection((server.host, server.port))
        with one.client_context().wrap_socket(plain, server_hostname=name) as secure:
            assert secure.getpeercert(True) == ssl.PEM_cert_to_DER_cert(one.cert.read_text())


@pytest.mark.threaded
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_says_goodbye_to_everyone(server, number):
    clients = [server.wamp(), server.wamp("cbor", "rawsocket")]
    plain = server.websocket("/socket/a")
    stream = server.events("/events?topic=a")
    server.process.popen.send_signal(number)
    for client in clients:
        assert client.expect(Code.GOODBYE)[2] == "wamp.close.system_shutdown"
        client.close()
    with pytest.raises(Closed) as closed:
        plain.receive()
    assert closed.value.code == 1001
    plain.close()
    assert list(stream) == []
    stream.close()
    assert server.process.wait() == 0


def begin_publish(server, body):
    sock = server.connect()
    sock.sendall(b"POST /publish HTTP/1.1\r\nHost: localhost\r\nExpect: 100-continue\r\n"
                 b"Content-Length: %d\r\n\r\n" % len(body))
    assert sock.recv(1000).startswith(b"HTTP/1.1 100")
    server.process.popen.send_signal(signal.SIGTERM)
    wait_until(lambda: "stopping" in server.stderr)
    return sock


def test_a_request_under_way_finishes(start_server):
    server = start_server("--limit", "shutdown_timeout=60s")
    body = b'{"topic":"a"}'
    with begin_publish(server, body) as sock:
        sock.sendall(body)
        assert sock.recv(1000).startswith(b"HTTP/1.1 200")
    assert server.process.wait() == 0


def test_a_request_that_stalls_is_cut_off_at_the_deadline(start_server):
    server = start_server("--limit", "shutdown_timeout=100ms", "--limit", "idle_timeout=1h")
    begin_publish(server, b"{}")
    assert server.process.wait() == 0


def test_a_second_signal_does_not_wait(start_server):
    server = start_server("--limit", "shutdown_timeout=1h", "--limit", "idle_timeout=1h")
    begin_publish(server, b"{}")
    assert server.process.stop() == 0
