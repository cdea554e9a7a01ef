"""The order in which HTTP/2 streams are served, as Python's h2 sees it."""
import pytest
from support.http2 import DEFAULT_WINDOW, Http2Client, make_site

MIB = 1 << 20


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    folder = make_site(tmp_path_factory.mktemp("site"))
    for name in ("light.bin", "heavy.bin", "late.bin"):
        (folder / name).hardlink_to(folder / "big.bin")
    return folder


@pytest.fixture
def server(start_server, site):
    return start_server("--static", site, "--priority", "/light.bin=weight:10", "--priority",
                        "/heavy.bin=weight:30", "--priority", "/late.bin=urgency:7")


@pytest.fixture
def client(server):
    return Http2Client(server)


def settled_shares(client, total=2 * MIB):
    """Shares of the bytes that were picked after the server had read every signal."""
    client.sync()
    return client.shares(total)


@pytest.mark.parametrize("connection_window", [DEFAULT_WINDOW, 1 << 30])
def test_weights_divide_the_bytes(server, connection_window):
    client = Http2Client(server, connection_window=connection_window)
    light, heavy = (client.request("/big.bin", weight=weight) for weight in (32, 64))
    shares = settled_shares(client)
    assert shares[light.id] == pytest.approx(1 / 3, abs=0.02)
    assert shares[heavy.id] == pytest.approx(2 / 3, abs=0.02)


def test_a_priority_frame_changes_a_weight(client):
    first, _ = client.request("/big.bin"), client.request("/big.bin")
    assert settled_shares(client)[first.id] == pytest.approx(0.5, abs=0.02)
    client.h2.prioritize(first.id, weight=144)
    assert settled_shares(client)[first.id] == pytest.approx(0.9, abs=0.02)


def test_a_child_waits_for_its_parent(client):
    parent = client.request("/medium.bin")
    child = client.request("/small.txt", depends_on=parent.id)
    client.wait(lambda: child.ended)
    assert client.arrivals[-1][0] == child.id and parent.ended


def test_a_blocked_parent_yields(server):
    client = Http2Client(server, window=DEFAULT_WINDOW)
    parent = client.request("/big.bin")
    parent.stalled = True
    assert len(client.get("/medium.bin", depends_on=parent.id).body) == MIB
    assert len(parent.body) == DEFAULT_WINDOW


def test_an_exclusive_stream_goes_ahead_of_its_siblings(client):
    client.request("/big.bin")
    client.request("/big.bin")
    exclusive = client.request("/big.bin", depends_on=0, exclusive=True)
    assert settled_shares(client)[exclusive.id] == 1


def test_idle_streams_group_others(client):
    client.h2.prioritize(101, weight=10)
    client.h2.prioritize(103, weight=30)
    alone, *pair = (client.request("/big.bin", depends_on=group) for group in (101, 103, 103))
    shares = settled_shares(client)
    assert [shares[stream.id] for stream in (alone, *pair)] == pytest.approx(
        [0.25, 0.375, 0.375], abs=0.02)


def test_urgency_beats_weights_and_leaves_a_trickle(client):
    low = client.request("/big.bin", headers={"priority": "u=7"}, weight=256)
    client.request("/big.bin", headers={"priority": "u=0"}, weight=1, depends_on=low.id)
    assert 0 < settled_shares(client, 4 * MIB)[low.id] < 0.01


@pytest.mark.parametrize("field, share", [("u=4", 1), ("u=4, i", 0.5)])
def test_only_incremental_streams_share(client, field, share):
    first, _ = (client.request("/big.bin", headers={"priority": field}) for _ in range(2))
    assert settled_shares(client)[first.id] == pytest.approx(share, abs=0.02)


def test_priority_update_needs_no_setting(client):
    _, second = client.request("/big.bin"), client.request("/big.bin")
    client.update_priority(second, "u=1")
    assert settled_shares(client)[second.id] > 0.99


def test_routes_set_weight_and_urgency(client):
    late = client.request("/late.bin", headers={"priority": "u=0"})
    light, _ = client.request("/light.bin", weight=256), client.request("/heavy.bin", weight=1)
    shares = settled_shares(client)
    assert shares[light.id] == pytest.approx(0.25, abs=0.02)
    assert shares[late.id] < 0.01


def test_events_do_not_wait_behind_a_download(server, client):
    download = client.request("/big.bin")
    events = client.request("/events?topic=news", depends_on=download.id, exclusive=True)
    client.wait(lambda: events.body)
    server.post("/publish", {"topic": "news", "args": ["hello"]})
    client.wait(lambda: b"hello" in events.body)
    assert not download.ended


@pytest.mark.parametrize("secure", [False, True])
@pytest.mark.parametrize("signal", [{"headers": {"priority": "u=0"}},
                                    {"depends_on": 0, "exclusive": True}])
def test_little_bulk_arrives_ahead_of_an_urgent_reply(start_server, site, certificate, secure,
                                                      signal):
    server = start_server("--static", site, certificate=certificate if secure else None, threads=1)
    client = Http2Client(server, receive_buffer=32 << 10)
    for _ in range(8):
        client.request("/big.bin")
    client.shares(MIB)
    # The server has one loop, so it has filled the buffers by the time it has answered these.
    for _ in range(10):
        server.get("/small.txt")
    start = len(client.arrivals)
    urgent = client.request("/small.txt", **signal)
    client.flush()
    server.get("/small.txt")
    client.wait(lambda: urgent.ended)
    ahead = client.arrivals[start:client.arrivals.index((urgent.id, 5))]
    assert sum(size for _, size in ahead) <= 160 << 10
