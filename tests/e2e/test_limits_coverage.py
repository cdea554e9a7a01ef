"""Every row of docs/limits.md has a test, and the checks on memory in those tests can fail."""
import importlib
import pathlib
import re
import signal

import pytest

from support import Closed, Server
from support.limits import MiB, OPEN_REALM, cap_on_memory, documented_limits, is_sanitized


def covered_limits():
    for path in pathlib.Path(__file__).parent.glob("test_limits_*.py"):
        for name, test in vars(importlib.import_module(path.stem)).items():
            marks = getattr(test, "pytestmark", []) if name.startswith("test_") else []
            if not {"skip", "xfail"} & {mark.name for mark in marks}:
                yield from (row for mark in marks if mark.name == "limit" for row in mark.args)


@pytest.mark.slow
def test_every_documented_limit_has_a_test():
    assert set(documented_limits()) == set(covered_limits())


@pytest.mark.slow
def test_no_row_escapes_that_check():
    page = (pathlib.Path(__file__).parents[2] / "docs/limits.md").read_text()
    rows, tables = re.findall(r"^\| ", page, re.M), re.findall(r"^\|-", page, re.M)
    assert len(rows) - len(tables) == len(documented_limits())


def retain(client, mebibytes):
    for number in range(mebibytes):
        client.publish(f"t{number}", bytes(MiB), retain=True)


def test_the_cap_ends_a_server_that_takes_too_much(tmp_path):
    server = Server("--limit", "retained_bytes=2GiB", cwd=tmp_path, **cap_on_memory(16 * MiB))
    server.start()
    try:
        with pytest.raises((Closed, ConnectionError)):
            retain(server.wamp("msgpack", "rawsocket"), 1500)
        assert server.process.wait() in (1, -signal.SIGABRT)
        assert re.search("weir: out of memory|hard rss limit", server.stderr)
    finally:
        server.process.stop()
        with pytest.raises(AssertionError):
            server.close()


@pytest.mark.slow
def test_a_high_peak_fails_even_when_it_has_passed(start_capped):
    if is_sanitized():
        pytest.skip("the sanitizers have only the cap")
    server = start_capped(config=OPEN_REALM)
    client = server.client()
    retain(client, 24)
    for number in range(24):
        client.call("weir.topic.forget_retained", f"t{number}")
    with pytest.raises(AssertionError, match="peak of memory"):
        server.check_peak()
    server.allowed_growth = 64 * MiB
