"""Fixtures that start the server, clients and a browser, and stop them after each test."""
import contextlib
import itertools
import os

import pytest

pytest.register_assert_rewrite("support")

from support import Browser, Process, Server, make_certificate  # noqa: E402
from support.agents import Agents, Client  # noqa: E402
from support.cluster import Cluster, Redis, SentinelSetup  # noqa: E402
from support.limits import CappedServer  # noqa: E402
from support.spread import Spread  # noqa: E402


def pytest_collection_modifyitems(items):
    for item in items:
        if "browser" in getattr(item, "fixturenames", ()):
            item.add_marker(pytest.mark.browser)


@pytest.fixture
def start_server(request, tmp_path):
    """Starts `weir serve` with the given flags; see Server for the keywords. With $WEIR_NODES, it
    starts a cluster of so many instead; see Spread."""
    with contextlib.ExitStack() as stack:
        def start(*flags, **options):
            if nodes := int(os.environ.get("WEIR_NODES", 0)):
                start_nodes = request.getfixturevalue("start_cluster")
                return Spread(start_nodes(*flags, nodes=nodes, **options))
            server = Server(*flags, **{"cwd": tmp_path, **options})
            stack.callback(server.close)
            server.start()
            return server
        yield start


@pytest.fixture
def server(start_server):
    """A server with no flags."""
    return start_server()


@pytest.fixture
def start_capped(tmp_path):
    """Starts a CappedServer. At the end, its bystander must be unharmed and its peak in bounds."""
    with contextlib.ExitStack() as stack:
        def start(*flags, **options):
            server = CappedServer(tmp_path, *flags, **options)
            stack.callback(server.close)
            server.start()
            return server
        yield start


@pytest.fixture(scope="session")
def certificate(tmp_path_factory):
    """A self-signed certificate for localhost and 127.0.0.1."""
    return make_certificate(tmp_path_factory.mktemp("tls"))


@pytest.fixture
def tls_server(start_server, certificate):
    return start_server(certificate=certificate)


@pytest.fixture
def start_redis(tmp_path):
    """Starts redis-server; see Redis for the keywords."""
    numbers = itertools.count()
    with contextlib.ExitStack() as stack:
        def start(kind=Redis, **settings):
            redis = kind(tmp_path / f"redis-{next(numbers)}", **settings)
            stack.callback(redis.kill)
            redis.start()
            return redis
        yield start


@pytest.fixture
def start_sentinel(start_redis):
    """Starts a master, a replica and a sentinel; see SentinelSetup."""
    return lambda **settings: SentinelSetup(start_redis, **settings)


@pytest.fixture
def start_cluster(start_redis, tmp_path):
    """Starts ready nodes with the given flags, on `redis` or a new one; see Cluster."""
    with contextlib.ExitStack() as stack:
        def start(*flags, nodes=3, redis=None, relayed=False, **options):
            cluster = Cluster(stack, redis or start_redis(), flags, {"cwd": tmp_path, **options})
            for _ in range(nodes):
                cluster.add(relayed=relayed)
            return cluster
        yield start


@pytest.fixture
def cluster(start_cluster):
    """Three nodes with no flags."""
    return start_cluster()


@pytest.fixture
def spawn():
    """Starts another program; see Process."""
    with contextlib.ExitStack() as stack:
        def start(*command, **options):
            process = Process(*command, **options)
            stack.callback(process.close)
            return process
        yield start


@pytest.fixture(scope="session")
def chromium():
    with contextlib.closing(Browser()) as instance:
        yield instance


@pytest.fixture
def browser(chromium):
    """Chromium with an empty profile: no pages, connections, cookies or cache."""
    yield chromium
    chromium.reset()


@pytest.fixture(scope="session")
def agents():
    with contextlib.closing(Agents()) as instance:
        yield instance


@pytest.fixture
def join(request, server, agents):
    """Joins `server` with a real WAMP library, such as join("wampy-websocket-cbor")."""
    pages = []

    def join(variant, **options):
        library, transport, serializer = variant.split("-")
        if library == "chromium" and not pages:
            pages.append(request.getfixturevalue("browser").open(server.url))
            agents.load_into(pages[0])
        ask = agents.in_page(pages[0]) if library == "chromium" else agents.in_process(library)
        return Client(ask, {"url": server.ws_url, "host": server.host, "port": server.port,
                            "transport": transport, "serializer": serializer, **options})
    return join
