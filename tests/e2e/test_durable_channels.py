"""Channels under a durable prefix."""
import hashlib

import pytest

from support import Code, wait_until


@pytest.fixture
def server(start_server):
    return start_server("--durable", "d.")


def crash(server):
    server.kill()
    server.start()
    return server.wamp()


def send(client, channel, numbers, padding="", **options):
    for number in numbers:
        client.start_call("weir.channel.send", channel, options, kwargs={"n": number, "p": padding})
    for _ in numbers:
        client.expect(Code.RESULT)


def read(client, channel, procedure="weir.channel.read", **options):
    client.start_call(procedure, "r", channel, options, receive_progress=True)
    assert client.expect(Code.RESULT)[3][0] == "open"


def take(client, count):
    """The id, number and tries of the next deliveries."""
    results = [client.expect(Code.RESULT) for _ in range(count)]
    return [(result[3][0], result[4]["n"], result[3][3]) for result in results]


def numbers(client, count):
    return [number for _, number, _ in take(client, count)]


def drain(server, channel):
    found = []
    while (response := server.get(f"/channels/{channel}")).status == 200:
        found.append(response.json()["n"])
    assert response.status == 204
    return found


def stats(client):
    return client.call("weir.channel.stats")[3][0]


@pytest.mark.threaded
def test_a_backlog_waits_on_disk_and_comes_in_order(server):
    client = server.wamp()
    for first in range(0, 3000, 500):
        send(client, "d.work", range(first, first + 500), "x" * 500)
    assert (stats(client)["messages"], stats(client)["stored_bytes"]) == (3000, 0)
    client = crash(server)
    assert stats(client)["messages"] == 3000
    read(client, "d.work", mode="lease")
    send(server.wamp(), "d.work", range(3000, 3100))
    taken = take(client, 3100)
    assert [number for _, number, _ in taken] == list(range(3100))
    assert client.call("weir.reader.ack", "r", {"d.work": taken[-1][0]})[3] == [3100]
    now = stats(crash(server))
    assert (now["messages"], now["channels"]) == (0, 0)


def test_http_gets_a_stored_message_without_asking_to_wait(server):
    for number in range(3):
        assert server.post("/channels/d.work", {"n": number}).status == 202
    server.post("/channels/other", {"n": 9})
    crash(server)
    assert drain(server, "d.work") == [0, 1, 2]
    assert drain(server, "other") == []


def test_leased_messages_come_back_with_their_ids_and_tries(server):
    client = server.wamp()
    send(client, "d.work", range(3))
    read(client, "d.work", mode="lease", credit=3)
    ids = [id_ for id_, _, _ in take(client, 3)]
    client.call("weir.reader.ack", "r", {"d.work": [ids[1]]})
    client.call("weir.reader.reject", "r", {"d.work": [ids[2]]})
    client = crash(server)
    read(client, "d.work", mode="lease", tries=2)
    assert take(client, 2) == [(ids[0], 0, 1), (ids[2], 2, 2)]
    client.call("weir.reader.reject", "r", {"d.work": [ids[2]]})
    crash(server)
    assert drain(server, "d.work.dead") == [2]
    assert drain(server, "d.work")[0] == 0


def test_held_messages_outlive_their_reader(server):
    client = server.wamp()
    send(client, "d.work", range(2))
    read(client, "d.work", mode="hold")
    assert numbers(client, 2) == [0, 1]
    client.close()
    other = server.wamp()
    read(other, "d.work")
    assert numbers(other, 2) == [0, 1]


def test_capacity_and_expiry_apply_when_asked_for(server):
    client = server.wamp()
    send(client, "d.small", range(2), capacity=2)
    client = crash(server)
    refused = client.call("weir.channel.send", "d.small", {"capacity": 2})
    assert refused[4] == "weir.error.channel_full"
    send(client, "d.brief", range(5), expiry=0.05)
    send(client, "d.brief", [5])
    wait_until(lambda: stats(client)["expired"] == 5)
    assert stats(client)["messages"] == 3
    assert drain(server, "d.brief") == [5]


def test_retention_bounds_a_channel(start_server):
    server = start_server("--durable", "d.", "--limit", "durable_bytes=10KiB")
    statuses = [server.post("/channels/d.work", {"p": "x" * 4000}).status for _ in range(3)]
    assert statuses == [202, 202, 429]


def test_groups_reach_durable_members_across_a_crash(server):
    client = server.wamp()
    for channel in "d.one", "d.two", "d.gone", "other":
        client.call("weir.group.add", "g", channel)
    client.call("weir.group.discard", "g", "d.gone")
    assert client.call("weir.group.send", "g", kwargs={"n": 1})[3] == [3, 0]
    assert drain(server, "other") == [1]
    client = crash(server)
    assert client.call("weir.group.send", "g", kwargs={"n": 2})[3] == [2, 0]
    assert drain(server, "d.one") == drain(server, "d.two") == [1, 2]


def test_a_retry_is_stored_once(server):
    client = server.wamp()
    client.call("weir.group.add", "g", "d.work")
    send(client, "d.work", [1, 1], idempotency_key="a")
    send(client, "other", [1, 1], idempotency_key="a")
    assert drain(server, "other") == [1]
    for _ in range(2):
        assert server.post("/channels/d.work", {"n": 2}, {"Idempotency-Key": "b"}).status == 202
        result = client.call("weir.group.send", "g", {"idempotency_key": "b"}, kwargs={"n": 3})
        assert result[3] == [1, 0]
        client = crash(server)
    assert drain(server, "d.work") == [1, 2, 3]


def test_a_flush_takes_what_is_on_disk_and_on_its_way(server):
    client = server.wamp()
    send(client, "app:d.work", range(3))
    send(client, "d.work", [7])
    client.start_call("weir.channel.send", "app:d.work", kwargs={"n": 3})
    client.call("weir.channel.flush", "app")
    client.drain()
    send(client, "app:d.work", [4])
    assert stats(client)["messages"] == 2
    crash(server)
    assert (drain(server, "app:d.work"), drain(server, "d.work")) == ([4], [7])


def test_an_inbox_gets_its_stored_messages_with_rising_ids(server):
    secret = "a secret of some length"
    inbox = hashlib.sha256(secret.encode()).hexdigest()[:32]
    client = server.wamp()
    send(client, f"d.{inbox}!a", range(1500))
    send(client, f"d.{inbox}!b", range(2000, 2003))
    client = crash(server)
    send(client, f"{inbox}!c", [-1])
    read(client, secret, "weir.inbox.read", mode="hold")
    ids, found, _ = zip(*take(client, 1504))
    assert list(ids) == sorted(set(ids))
    assert [n for n in found if n < 2000] == list(range(-1, 1500))
    client.call("weir.reader.ack", "r", {"*": ids[-1]})
    assert stats(crash(server))["messages"] == 0


@pytest.mark.slow
def test_a_channel_that_nobody_reads_leaves_memory(server):
    client = server.wamp()
    send(client, "d.work", range(10))
    assert server.get("/channels/d.work").json()["n"] == 0
    assert stats(client)["stored_bytes"] > 0
    wait_until(lambda: stats(client)["stored_bytes"] == 0)
    assert drain(server, "d.work") == list(range(1, 10))
