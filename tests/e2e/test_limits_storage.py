"""The limits of what is stored on disk."""
from support import Code, wait_until
from support.limits import KiB, MiB, covers, lasting, refused, succeeded

DURABLE = ("--durable", "d.")


def cursor_of(client):
    return succeeded(client.call("weir.history.cursor"))[0]


def replay(server, since):
    client = server.client()
    client.subscribe("d.t", since=since)
    # Its result follows the replay.
    cursor_of(client)
    events = [event[3].get("gap") or event[4][0] for event in client.drain()]
    client.close()
    return events


def send(client, size):
    return client.call("weir.channel.send", "d.c", kwargs={"a": "x" * (size - len('{"a": ""}'))})


def count_messages(server):
    count = 0
    while server.get("/channels/d.c").status == 200:
        count += 1
    return count


@covers("durable_bytes")
def test_the_oldest_events_are_trimmed(start_capped):
    server, size = start_capped(*DURABLE, durable_bytes=MiB), 64 * KiB
    client = server.client()
    start, count = cursor_of(client), MiB // size
    for number in range(count):
        client.publish("d.t", number, bytes(size - 100))
    assert replay(server, start) == list(range(count))
    # Up to one piece more is kept.
    for number in (count, count + 1):
        client.publish("d.t", number, bytes(size - 100))
    wait_until(lambda: replay(server, start)[0] == "weir.gap.expired")
    assert replay(server, start)[-count:] == list(range(2, count + 2))


@covers("durable_bytes")
def test_a_durable_channel_refuses_what_does_not_fit(start_capped):
    server = start_capped(*DURABLE, durable_bytes=100_000)
    client = server.client("json")
    # Each message counts 100 bytes beside its body.
    for _ in range(9):
        succeeded(send(client, 9900))
    refused(send(client, 9901), "bytes", "weir.error.channel_full")
    succeeded(send(client, 9900))
    assert count_messages(server) == 10


@covers("durable_age")
def test_events_and_messages_are_kept_for_their_time(start_capped):
    server = start_capped(*DURABLE, durable_age=1.0)
    client = server.client("json")
    start = cursor_of(client)
    with lasting(1, 2):
        succeeded(send(client, 100))
        client.publish("d.t", "old")
        wait_until(lambda: replay(server, start) == ["weir.gap.expired"], interval=0.05)
    assert count_messages(server) == 0


@covers("data_bytes")
def test_the_size_of_the_database(start_capped, tmp_path):
    limit, size = 2 * MiB, 50_000
    server = start_capped(*DURABLE, data_bytes=limit, memory=32 * MiB)
    client, count = server.client("json"), 0
    while (reply := send(client, size))[0] == Code.RESULT and count * size <= limit:
        count += 1
    refused(reply, "data_bytes", "weir.error.storage_failed")
    assert 0.85 * limit < count * size < limit
    client.close()
    server.restart()
    assert (tmp_path / "weir-data/weir.db").stat().st_size <= limit
    assert count_messages(server) == count
