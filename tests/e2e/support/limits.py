"""For the tests of docs/limits.md: its values, a server with capped memory, and bulk requests."""
import contextlib
import functools
import os
import re
import resource
import time

import pytest

from .process import ROOT
from .server import WEIR, Server, run_weir
from .transports import Closed
from .wamp import Code

KiB, MiB = 1 << 10, 1 << 20
EXCEEDED = "weir.error.limit_exceeded"
# Seconds: what a test sets a time limit to. LATE is how much later it may strike, and is less than
# the defaults.
BRIEF, LATE = 0.4, 4
# Anyone may do everything, and no history blurs the use of memory.
OPEN_REALM = """
[realms.realm1]
roles.all.trusted = true
login.anonymous.role = "all"
history = false
"""


@functools.cache
def documented_limits():
    """The second column of each row of docs/limits.md, by the first."""
    page = re.sub(r"\[(.*?)\]\(.*?\)", r"\1", (ROOT / "docs/limits.md").read_text())
    rows = re.findall(r"^\| `?(.+?)`? \| (\d.*?) \|", page, re.M)
    assert len(dict(rows)) == len(rows)
    return dict(rows)


def documented(name):
    """A documented count or size."""
    digits, unit = re.match(r"([\d,]+) ?(KiB|MiB|GiB)?", documented_limits()[name]).groups()
    return int(digits.replace(",", "")) << {None: 0, "KiB": 10, "MiB": 20, "GiB": 30}[unit]


def covers(*names, sanitized=False):
    """Marks the test of these rows. Only a `sanitized` one runs on more than the release build."""
    def mark(test):
        test = pytest.mark.limit(*names)(test)
        return test if sanitized else pytest.mark.slow(test)
    return mark


@functools.cache
def is_sanitized():
    return bool(re.search(rb"lib[at]san\.so", WEIR.read_bytes()))


def cap_on_memory(memory):
    """Keywords for Popen, under which the program dies if it takes much more than `memory`."""
    if is_sanitized():
        # Their shadow memory rules out an rlimit, and they hold on to what is freed.
        option = f"hard_rss_limit_mb={400 + 3 * memory // MiB}"
        return {"env": {**os.environ, "ASAN_OPTIONS": f"{os.getenv('ASAN_OPTIONS', '')}:{option}"}}
    # This also counts stacks, and what the allocator has mapped but not used.
    most = 112 * MiB + 3 * memory // 2
    return {"preexec_fn": lambda: resource.setrlimit(resource.RLIMIT_DATA, (most, most))}


def run_capped(*arguments, memory=16 * MiB):
    return run_weir(*arguments, **cap_on_memory(memory))


class CappedServer(Server):
    """A server whose resident memory may grow by `memory` at its peak. `config` is the text of
    one, and other keywords are limits, with times in seconds as floats."""

    def __init__(self, folder, *flags, memory=16 * MiB, config=None, threads=2, **limits):
        for name, value in limits.items():
            text = f"{round(1000 * value)}ms" if isinstance(value, float) else value
            flags += ("--limit", f"{name}={text}")
        if config:
            (folder / "weir.toml").write_text(config)
            flags += ("--config", "weir.toml")
        super().__init__(*flags, threads=threads, cwd=folder, **cap_on_memory(memory))
        self.allowed_growth = memory

    def start(self):
        super().start()
        self._resident_at_start = self.memory()
        self.bystander = self.client()
        # It has to outlast the other clients.
        del self._clients[-2:]
        self.bystander.subscribe("bystander")

    def client(self, serializer="msgpack", **options):
        """A session on RawSocket, which gets no pings and so may stay unread."""
        return self.wamp(serializer, "rawsocket", **options)

    def stalled_client(self):
        """One whose socket takes little, so that what it does not read waits in the server."""
        return self.client(receive_buffer=64 * KiB)

    def metric(self, name):
        found = re.search(rf"^weir_{re.escape(name)} (\S+)$", self.get("/metrics").body.decode(),
                          re.M)
        return float(found[1])

    def check_bystander(self):
        self.bystander.publish("bystander", "unharmed", exclude_me=False)
        assert self.bystander.expect(Code.EVENT)[4] == ["unharmed"]

    def check_peak(self):
        growth = self.memory("VmHWM") - self._resident_at_start
        print(f"memory grew by {growth / MiB:.0f} of {self.allowed_growth / MiB:.0f} MiB")
        assert is_sanitized() or growth <= self.allowed_growth, "the peak of memory is too high"

    def _make_last_checks(self):
        with contextlib.closing(self.bystander):
            self.check_bystander()
            self.check_peak()

    def begin_stop(self):
        """The test then waits for the process itself."""
        self._make_last_checks()
        self._running = False
        self.process.popen.terminate()

    def stop(self, *signal_number):
        try:
            self._make_last_checks()
        finally:
            super().stop(*signal_number)


@contextlib.contextmanager
def lasting(least=BRIEF, most=None):
    """The block sets off a time limit and waits for it to strike. No slowness can make it early."""
    start = time.monotonic()
    yield
    # The server reads its clock once for each turn.
    assert 0.9 * least <= time.monotonic() - start < (most or least) + LATE


def dawdle():
    """Takes longer than a limit of BRIEF would allow."""
    time.sleep(1.25 * BRIEF)


def nested(depth):
    value = []
    for _ in range(depth - 1):
        value = [value]
    return value


def refused(reply, cause, error=EXCEEDED):
    """Asserts that a WAMP reply is this error, and that its text has the cause."""
    assert reply[0] == Code.ERROR, str(reply)[:200]
    assert reply[4] == error and str(cause) in reply[5][0], reply


def succeeded(reply):
    """The arguments of a RESULT."""
    assert reply[0] == Code.RESULT, reply
    return reply[3] if len(reply) > 3 else []


def try_to_publish(client, topic, *args, **options):
    return client.request(Code.PUBLISH, {"acknowledge": True, **options}, topic, list(args))


def start_many(client, code, requests):
    """Sends requests without waiting. The replies wait in the server, far within its limit."""
    frames = [client.transport.frame(client.encode([code, client.next_request(), *request]))
              for request in requests]
    client.transport.socket.sendall(b"".join(frames))
    return len(frames)


def request_many(client, code, requests):
    """Asserts that none of the requests fails, and returns the replies."""
    replies = [client.receive() for _ in range(start_many(client, code, requests))]
    assert [reply for reply in replies if reply[0] == Code.ERROR][:1] == []
    return replies


def closing_of(receive):
    """Calls `receive` until the connection closes. Returns what came, and the Closed."""
    received = []
    with pytest.raises(Closed) as closed:
        while True:
            received.append(receive())
    return received, closed.value
