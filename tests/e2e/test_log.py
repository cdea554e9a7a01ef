"""The log's formats and levels, its rate, and what it must never hold."""
import datetime
import json
import signal
import socket

import pytest

from support import Code, run_weir, wait_until

SECRET = "0123456789abcdef0123456789abcdef"
CONFIG = """
log = { level = "%s", format = "json" }
[realms.realm1]
roles.user.rules = [{ prefix = "a", allow = ["publish", "subscribe"] }]
login.token = { secret = "0123456789abcdef0123456789abcdef" }
login.ticket.users.ann = { role = "user", ticket = "hush-right" }
"""


def lines_of(server):
    return [json.loads(line) for line in server.stderr.splitlines()]


def test_every_line_is_json_and_none_holds_a_secret(start_server, tmp_path):
    (tmp_path / "weir.toml").write_text(CONFIG % "debug")
    server = start_server("--config", "weir.toml", "--open")
    for ticket, answer in [("hush-wrong", Code.ABORT), ("hush-right", Code.WELCOME)]:
        client = server.wamp(realm=None)
        client.send(Code.HELLO, "realm1", {"roles": {"publisher": {}}, "authid": "ann",
                                           "authmethods": ["ticket"]})
        client.expect(Code.CHALLENGE)
        client.send(Code.AUTHENTICATE, ticket, {})
        client.expect(answer)
    client.start(Code.PUBLISH, {}, 'b"\\\u00e9', ["hush-payload"])
    client.drain()
    client.close()
    assert server.get("/events?topic=a&token=hush-query").status == 401
    headers = {"Origin": 'http://"\xff', "Authorization": "Bearer hush", "Cookie": "a=hush"}
    assert server.get("/events?token=hush-query", headers).status == 403
    server.stop()
    lines = lines_of(server)
    assert {line["level"] for line in lines} == {"debug", "info", "warning"}
    assert "--open has no effect" in lines[0]["message"]
    written = datetime.datetime.fromisoformat(lines[0]["time"])
    assert abs(datetime.datetime.now(datetime.timezone.utc) - written).total_seconds() < 600
    assert "authentication_denied" in server.stderr and "without acknowledge" in server.stderr
    assert "hush" not in server.stderr and SECRET not in server.stderr


def test_a_reload_changes_the_level(start_server, tmp_path):
    (tmp_path / "weir.toml").write_text(CONFIG % "error")
    server = start_server("--config", "weir.toml", "--open")
    for level, awaited in [("loud", "not reloaded"), ("info", '"reloaded')]:
        (tmp_path / "weir.toml").write_text(CONFIG % level)
        server.process.popen.send_signal(signal.SIGHUP)
        wait_until(lambda: awaited in server.stderr)
    assert [line["level"] for line in lines_of(server)] == ["error", "error", "info"]


def test_a_flood_is_counted_and_hides_no_other_level(start_server):
    server = start_server("--log-format", "json")
    client = server.wamp()
    for _ in range(1000):
        client.start(Code.PUBLISH, {}, "wamp.mine")
    client.drain()
    client.close()
    assert b"weir_log_lines_dropped_total 0" not in server.get("/metrics").body
    server.stop()
    messages = [line["message"] for line in lines_of(server)]
    written = sum("was refused" in message for message in messages)
    counted = sum(int(message.split()[2]) for message in messages if "left out" in message)
    assert written < 200 and written + counted == 1000
    assert any("stopping" in message for message in messages)


@pytest.mark.parametrize("flags, status, cause", [
    ("--log-format json --config missing.toml", 2, "missing.toml"),
    ("--log-format json --config wrong.toml", 2, "loud"),
    ("--log-format json --threads 0", 2, "--threads"),
    ("--log-format json --no-such-flag", 2, "--no-such-flag"),
    ("--log-format json --listen {taken}", 1, "in use"),
    ("--config weir.toml --listen {taken}", 1, "in use")])
def test_what_prevents_the_start_is_json_too(flags, status, cause, tmp_path):
    (tmp_path / "weir.toml").write_text(CONFIG % "error")
    (tmp_path / "wrong.toml").write_text(CONFIG % "loud")
    with socket.create_server(("127.0.0.1", 0)) as taken:
        result = run_weir("serve", *flags.format(taken="%s:%d" % taken.getsockname()).split(),
                          cwd=tmp_path)
    assert result.returncode == status and cause in result.stderr
    assert {line["level"] for line in lines_of(result)} == {"error"}
