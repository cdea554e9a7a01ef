"""What the tests of the Python package share."""
import asyncio
import contextlib
import functools
import socket
import sys
import threading

import pytest

from support import DEADLINE, ROOT, wait_until
from weir.channels import ChannelLayer

PACKAGE = ROOT / "clients/python"
PYTHON = [sys.executable, "-W", "always::ResourceWarning"]


def run(coroutine):
    return asyncio.run(asyncio.wait_for(coroutine, DEADLINE))


def in_loop(test):
    @functools.wraps(test)
    def wrapper(*arguments, **options):
        run(test(*arguments, **options))
    return wrapper


class Layers:
    """Makes layers for a server, and closes them after the test."""

    def __init__(self, server):
        self.server = server
        self.made = []

    def __call__(self, url=None, **config):
        self.made.append(ChannelLayer(url or self.server.ws_url, **{"timeout": DEADLINE, **config}))
        return self.made[-1]

    def close(self):
        for layer in self.made:
            run(layer.close())


@pytest.fixture(name="layers")
def layers_fixture(server):
    with contextlib.closing(Layers(server)) as layers:
        yield layers


def stats(server):
    with contextlib.closing(server.wamp()) as client:
        return client.call("weir.channel.stats")[3][0]


def members(server, group):
    """Counts them by sending to them."""
    with contextlib.closing(server.wamp()) as client:
        return sum(client.call("weir.group.send", group, kwargs={"type": "count"})[3])


async def until(condition):
    return await asyncio.to_thread(wait_until, condition)


async def drain(layer, channel, sender=None):
    """Returns what waits on a channel. A marker sent behind it shows that there is no more."""
    found = []
    await (sender or layer).send(channel, {"type": "marker"})
    while (message := await layer.receive(channel)) != {"type": "marker"}:
        found.append(message)
    return found


def python(spawn, source, *arguments):
    return spawn(*PYTHON, "-c", source, *arguments, env={"PYTHONPATH": str(PACKAGE)})


class Relay:
    """Stands between clients and a server, counts, and can lose bytes or cut connections."""

    def __init__(self, server):
        self.connections = self.bytes_down = 0
        self.loses_up = self.loses_down = False
        self._target = server.host, server.port
        self._sockets = []
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.url = f"ws://127.0.0.1:{self._listener.getsockname()[1]}/ws"
        threading.Thread(target=self._accept, daemon=True).start()

    def _accept(self):
        with contextlib.suppress(OSError):
            while True:
                near, _ = self._listener.accept()
                far = socket.create_connection(self._target)
                for sock in near, far:
                    sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                self.connections += 1
                self.loses_up = self.loses_down = False
                self._sockets += near, far
                for pair in (near, far, False), (far, near, True):
                    threading.Thread(target=self._copy, args=pair, daemon=True).start()

    def _copy(self, source, sink, is_down):
        with contextlib.suppress(OSError):
            while data := source.recv(1 << 16):
                self.bytes_down += len(data) * is_down
                if not (self.loses_down if is_down else self.loses_up):
                    sink.sendall(data)
        with contextlib.suppress(OSError):
            sink.shutdown(socket.SHUT_RDWR)

    def cut(self):
        for sock in list(self._sockets):
            with contextlib.suppress(OSError):
                sock.shutdown(socket.SHUT_RDWR)

    def close(self):
        self._listener.shutdown(socket.SHUT_RDWR)
        self.cut()
        for sock in self._listener, *self._sockets:
            sock.close()


@pytest.fixture(name="relay")
def relay_fixture(server):
    with contextlib.closing(Relay(server)) as relay:
        yield relay
