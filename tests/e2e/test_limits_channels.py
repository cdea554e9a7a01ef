"""The limits of channels, groups and their readers."""
import hashlib
import json

import pytest

from support import Code, wait_until
from support.limits import (BRIEF, KiB, MiB, OPEN_REALM, covers, dawdle, documented, lasting,
                            refused, request_many, succeeded)

FULL, BAD_NAME = "weir.error.channel_full", "weir.error.invalid_name"
BAD_ARGUMENT = "wamp.error.invalid_argument"
SECRET = "the secret of an inbox"
STREAMING = {"receive_progress": True}


def send(client, channel, message=None, **options):
    return client.call("weir.channel.send", channel, options, kwargs=message or {"a": 1})


def read(client, reader, channels, **options):
    return client.call("weir.channel.read", reader, channels, options, **STREAMING)


def read_inbox(client, secret=SECRET, reader="r"):
    return client.call("weir.inbox.read", reader, secret, **STREAMING)


def take_all(client, channel):
    messages = []
    while succeeded(reply := client.call("weir.channel.receive", channel)):
        messages.append(reply[4])
    return messages


def stats(client):
    return succeeded(client.call("weir.channel.stats"))[0]


def body_of(size):
    return b'{"a":"' + b"x" * (size - 8) + b'"}'


def names(count, prefix="c"):
    return [f"{prefix}{number}" for number in range(count)]


@covers("channel_message_bytes", "channel_bytes")
def test_the_size_of_a_message_and_of_a_channel(start_capped):
    size, total = documented("channel_message_bytes"), documented("channel_bytes")
    server, largest = start_capped(config=OPEN_REALM, memory=total + 128 * MiB), body_of(size)
    for path in ("/channels/c", "/groups/g"):
        refusal = server.post(path, body_of(size + 1))
        assert refusal.status == 413 and str(size) in refusal.json()["args"][0]
    for _ in range(total // size):
        assert server.post("/channels/c", largest).status == 202
    refusal = server.post("/channels/c", "{}")
    assert refusal.status == 429 and "bytes" in refusal.json()["args"][0]
    assert server.post("/channels/other", "{}").status == 202
    for _ in range(total // size):
        assert (server.get("/channels/c").body == largest) is True
    assert server.get("/channels/c").status == 204


@covers("channel_messages")
def test_the_capacity_that_a_sender_may_ask_for(start_capped):
    client = start_capped(channel_messages=500).client()
    for number in range(500):
        succeeded(send(client, "c", {"n": number}, capacity=10**9))
    refused(send(client, "c", capacity=10**9), "capacity", FULL)
    assert take_all(client, "c") == [{"n": number} for number in range(500)]


@covers("total_channel_bytes")
def test_the_size_of_all_channels(start_capped):
    server = start_capped(total_channel_bytes=4 * MiB)
    client, reader = server.client(), server.client()
    large, small = {"a": bytes(MiB - KiB)}, {"a": bytes(4 * KiB)}
    for channel in names(3):
        succeeded(send(client, channel, large))
    refused(send(client, "c3", small), "realm", FULL)
    # The last quarter is for channels that have a reader.
    succeeded(read(reader, "r", ["read"], credit=0))
    succeeded(send(client, "read", large))
    refused(send(client, "read", small), "realm", FULL)
    for channel in [*names(3), "read"]:
        assert take_all(client, channel) == [large]
    succeeded(send(client, "c3", large))


@covers("total_channel_bytes")
def test_tiny_messages_take_no_more_memory_than_they_are_charged(start_capped):
    limit = 16 * MiB
    client = start_capped(total_channel_bytes=limit, memory=2 * limit).client()
    request = [{}, "weir.channel.send", ["c", {"capacity": 10**6}]]
    while stats(client)["stored_bytes"] < limit * 3 // 4 - MiB:
        request_many(client, Code.CALL, [request] * 1000)


@covers("channels")
def test_channels(start_capped):
    client = start_capped(channels=100).client()
    for channel in names(100):
        succeeded(send(client, channel))
    refused(send(client, "more"), "channels", FULL)
    refused(client.call("weir.group.add", "g", "more"), "100 channels")
    refused(read(client, "r", ["more"]), "channels")
    succeeded(send(client, "c0"))
    assert [len(take_all(client, channel)) for channel in names(100)] == [2] + [1] * 99
    succeeded(send(client, "more"))


@covers("groups")
def test_groups(start_capped):
    client = start_capped(groups=50).client()
    for group in names(50, "g"):
        succeeded(client.call("weir.group.add", group, "c"))
    refused(client.call("weir.group.add", "more", "c"), "50 groups")
    succeeded(client.call("weir.group.add", "g0", "d"))
    assert [succeeded(client.call("weir.group.send", group))[0] for group in names(50, "g")] == (
        [2] + [1] * 49)
    succeeded(client.call("weir.group.discard", "g1", "c"))
    succeeded(client.call("weir.group.add", "more", "c"))


@covers("memberships")
def test_memberships(start_capped):
    client = start_capped(memberships=100).client()
    for channel in names(100):
        succeeded(client.call("weir.group.add", "g", channel))
    refused(client.call("weir.group.add", "h", "c0"), "100 memberships")
    # Renewing one makes none.
    succeeded(client.call("weir.group.add", "g", "c0"))
    assert succeeded(client.call("weir.group.send", "g")) == [100, 0]
    succeeded(client.call("weir.group.discard", "g", "c0"))
    succeeded(client.call("weir.group.add", "h", "c0"))


@covers("memberships", "channel_message_bytes")
def test_a_large_message_for_many_members_is_kept_once(start_capped):
    client = start_capped(config=OPEN_REALM, memory=48 * MiB).client()
    request_many(client, Code.CALL, ([{}, "weir.group.add", ["g", each]] for each in names(5000)))
    message = {"a": bytes(4 * MiB)}
    assert succeeded(client.call("weir.group.send", "g", kwargs=message)) == [5000, 0]
    assert take_all(client, "c4999") == [message]


@covers("inboxes")
def test_inboxes(start_capped):
    client = start_capped(inboxes=20).client()
    inboxes = [succeeded(read_inbox(client, secret, secret))[1]["inbox"]
               for secret in names(20, SECRET)]
    refused(read_inbox(client), "20 inboxes")
    for inbox in inboxes:
        succeeded(send(client, inbox + "!a"))
    assert [delivery[3][1] for delivery in client.drain()] == [[each + "!a"] for each in inboxes]


@covers("inbox_grace")
@pytest.mark.parametrize("limit", [BRIEF, "1h"])
def test_the_time_for_which_an_inbox_waits_for_its_reader(start_capped, limit):
    server = start_capped(inbox_grace=limit)
    owner, other = server.client(), server.client()
    succeeded(read_inbox(owner))
    succeeded(owner.call("weir.group.add", "g",
                         hashlib.sha256(SECRET.encode()).hexdigest()[:32] + "!a"))
    if limit == BRIEF:
        with lasting():
            owner.close()
            wait_until(lambda: stats(other)["memberships"] == 0)
    else:
        owner.close()
        dawdle()
        assert succeeded(read_inbox(other))[1]["resumed"]
        assert succeeded(other.call("weir.group.send", "g")) == [1, 0]


@covers("readers_per_session")
def test_readers(start_capped):
    limit = documented("readers_per_session")
    server = start_capped(memory=32 * MiB)
    client, other = server.client(), server.client()
    request_many(client, Code.CALL,
                 ([STREAMING, "weir.channel.read", [each, [each]]] for each in names(limit)))
    refused(read(client, "more", ["c"]), limit)
    refused(client.call("weir.channel.receive", "c", {"wait": 60}), limit)
    succeeded(read(other, "more", ["c"]))
    for channel in ("c0", f"c{limit - 1}"):
        succeeded(send(other, channel))
        assert client.expect(Code.RESULT)[3][1] == [channel]


@covers("channels_per_reader")
@pytest.mark.parametrize("config", [None, OPEN_REALM], ids=["open", "with_roles"])
def test_the_channels_of_a_reader(start_capped, config):
    server, limit = start_capped(config=config), documented("channels_per_reader")
    client = server.client()
    refused(read(client, "r", names(limit + 1)), f"{limit} channels")
    succeeded(read(client, "r", names(limit), mode="lease", dead_letter="dead"))
    succeeded(send(server.client(), f"c{limit - 1}"))
    assert client.expect(Code.RESULT)[3][1] == [f"c{limit - 1}"]


@covers("total_reader_channels")
def test_the_channels_of_all_readers(start_capped):
    server = start_capped(total_reader_channels=100)
    first, second = server.client(), server.client()
    succeeded(read(first, "r", names(60)))
    refused(read(second, "r", names(41)), "channels")
    succeeded(read(second, "r", names(40)))
    refused(read(second, "s", ["c0"]), "channels")
    succeeded(send(second, "c59"))
    assert first.expect(Code.RESULT)[3][1] == ["c59"]
    succeeded(first.call("weir.reader.close", "r"))
    succeeded(read(second, "s", names(60)))


@covers("The name of a channel or group", "Its prefix", sanitized=True)
def test_names(start_capped):
    server = start_capped()
    size, prefix_size = documented("The name of a channel or group"), documented("Its prefix")
    client, longest = server.client(), "p" * prefix_size + ":" + "n" * size
    succeeded(client.call("weir.group.add", longest, longest))
    assert server.post(f"/groups/{longest}", {"a": 1}).status == 202
    assert json.loads(server.get(f"/channels/{longest}").body) == {"a": 1}
    for name, limit in [(longest + "n", size), ("p" + longest, prefix_size)]:
        refused(send(client, name), limit, BAD_NAME)
        refused(client.call("weir.group.add", name, "c"), limit, BAD_NAME)


@covers("The name of a reader", "The secret of an inbox", "Tries of a leased message")
def test_the_arguments_of_a_reader(start_capped):
    client = start_capped().client()
    for name, attempt in [
        ("The name of a reader", lambda size: read(client, "r" * size, ["c"])),
        ("The secret of an inbox", lambda size: read_inbox(client, "s" * size, f"i{size}")),
        ("Tries of a leased message",
         lambda tries: read(client, f"t{tries}", ["c"], mode="lease", tries=tries)),
    ]:
        limit = documented(name)
        assert succeeded(attempt(limit))[0] == "open"
        refused(attempt(limit + 1), limit, BAD_ARGUMENT)
    succeeded(read_inbox(client, "s" * 16))
    refused(read_inbox(client, "s" * 15, "short"), 16, BAD_ARGUMENT)
