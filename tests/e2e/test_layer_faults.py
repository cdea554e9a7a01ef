"""Faults that users of other channel layers have met."""
import asyncio
import logging
import os
import random
import signal
import threading

import pytest

from layer_support import (  # noqa: F401
    drain, in_loop, layers_fixture, members, python, relay_fixture, run, stats, until)
from support import wait_until

pytestmark = [pytest.mark.threaded, pytest.mark.scenario]


@pytest.mark.parametrize("kind", ["shared", "own"])
@in_loop
async def test_cancelled_receives_cause_no_gap_duplicate_or_hang(layers, kind):
    sender, layer, chance = layers(capacity=1000), layers(), random.Random(1)
    channel = "jobs" if kind == "shared" else await layer.new_channel()
    got = []

    async def take(name):
        got.append((await layer.receive(name))["n"])

    async def send():
        for n in range(1000):
            await sender.send(channel, {"n": n})

    sending = asyncio.create_task(send())
    while len(got) < 1000:
        names = channel, await layer.new_channel(), channel
        takers = [asyncio.create_task(take(name)) for name in names]
        if chance.random() < 0.5:
            await asyncio.wait(takers, return_when=asyncio.FIRST_COMPLETED)
        for _ in range(chance.randrange(4)):
            await asyncio.sleep(0)
        for taker in takers:
            taker.cancel()
        await asyncio.wait(takers)
    await sending
    assert got == list(range(1000))
    assert await drain(layer, channel) == []


@in_loop
async def test_a_waiter_cancelled_after_its_wakeup_passes_the_message_on(layers):
    layer = layers()
    channel, earlier = await layer.new_channel(), await layer.new_channel()

    async def cancel_first():
        await layer.receive(earlier)
        first.cancel()

    first, second = (asyncio.create_task(layer.receive(channel)) for _ in range(2))
    canceller = asyncio.create_task(cancel_first())
    await layer.group_add("room", earlier)
    await layer.group_add("room", channel)
    await layer.group_send("room", {"n": 1})
    await canceller
    assert await (second if first.cancelled() or not first.done() else first) == {"n": 1}


@in_loop
async def test_a_full_member_costs_the_others_nothing(layers, server, caplog):
    caplog.set_level(logging.INFO, "weir")
    layer = layers(capacity=5)
    full, reading = await layer.new_channel(), await layer.new_channel()
    for channel in full, reading:
        await layer.group_add("room", channel)
    for n in range(200):
        await layer.group_send("room", {"n": n})
        assert await layer.receive(reading) == {"n": n}
    assert [(await layer.receive(full))["n"] for _ in range(5)] == [0, 1, 2, 3, 4]
    assert await drain(layer, full) == []
    assert stats(server)["missed_by_members"] == 195
    assert caplog.messages[0] == "1 of 2 channels over capacity in group room"
    assert len(caplog.messages) < 10


@pytest.mark.slow
@pytest.mark.one_node("it is about the layer alone, and takes long")
def test_async_to_sync_sends_share_one_connection_in_silence(layers, relay, spawn):
    sender = python(spawn, """if True:
        import os, sys
        from asgiref.sync import async_to_sync
        from weir.channels import ChannelLayer
        layer = ChannelLayer(sys.argv[1], capacity=5001, timeout=60)
        for n in range(5000):
            async_to_sync(layer.send)("jobs", {"n": n})
        print(len(os.listdir("/proc/self/fd")))
    """, relay.url)
    descriptors = int(sender.read_line(timeout=150))
    assert (sender.wait(), sender.stderr, relay.connections) == (0, "", 1)
    assert descriptors < 20
    assert run(drain(layers(capacity=5001), "jobs")) == [{"n": n} for n in range(5000)]


def test_ten_threads_with_their_own_loops(layers, relay):
    layer, results = layers(relay.url), {}
    channels = [run(layer.new_channel()) if n % 2 else f"shared{n}" for n in range(10)]

    async def pass_on(index):
        got = []
        for n in range(100):
            await layer.send(channels[(index + 1) % 10], {"n": n})
            got.append((await layer.receive(channels[index]))["n"])
        results[index] = got

    threads = [threading.Thread(target=run, args=[pass_on(index)]) for index in range(10)]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    assert results == dict.fromkeys(range(10), list(range(100)))
    assert relay.connections == 1


@in_loop
async def test_a_blocked_loop_holds_up_no_other(layers):
    layer = layers()
    await layer.send("jobs", {"n": 0})
    other = threading.Thread(target=run, args=[layer.send("jobs", {"n": 1})])
    other.start()
    other.join()
    assert await drain(layer, "jobs") == [{"n": 0}, {"n": 1}]


@pytest.mark.parametrize("kind", ["shared", "own"])
def test_a_receive_left_on_a_stopped_loop_keeps_no_message(layers, kind):
    layer, loop = layers(), asyncio.new_event_loop()
    channel = "jobs" if kind == "shared" else run(layer.new_channel())
    forgotten = loop.create_task(layer.receive(channel))
    loop.run_until_complete(layer.flush())
    run(layer.send(channel, {"n": 1}))
    assert run((layers() if kind == "shared" else layer).receive(channel)) == {"n": 1}
    forgotten.cancel()
    loop.run_until_complete(asyncio.wait([forgotten]))
    loop.close()


def test_fork_after_first_use(server, spawn):
    family = python(spawn, """if True:
        import asyncio, os, sys
        from weir.channels import ChannelLayer
        layer = ChannelLayer(sys.argv[1], timeout=60)

        async def child(parent):
            own = await layer.new_channel()
            await layer.send(parent, {"reply": own})
            assert await layer.receive(own) == {"to": own}

        async def parent(own):
            replies = [(await layer.receive(own))["reply"] for _ in range(3)]
            for reply in replies:
                await layer.send(reply, {"to": reply})
            print(len({name.split("!")[0] for name in [own, *replies]}))

        own = asyncio.run(layer.new_channel())
        asyncio.run(layer.group_add("room", own))
        for _ in range(3):
            if os.fork() == 0:
                sys.exit(asyncio.run(child(own)))
        asyncio.run(parent(own))
        print([os.wait()[1] for _ in range(3)])
    """, server.ws_url)
    assert (family.wait(), family.stdout, family.stderr) == (0, "4\n[0, 0, 0]\n", "")


def test_a_dropped_layer_takes_its_thread_and_socket_along(server, spawn):
    program = python(spawn, """if True:
        import asyncio, os, sys, threading, time
        from weir.channels import ChannelLayer

        def usage():
            return threading.active_count(), len(os.listdir("/proc/self/fd"))

        async def main():
            before = usage()
            for _ in range(20):
                layer = ChannelLayer(sys.argv[1], timeout=60)
                await layer.group_add("room", await layer.new_channel())
            del layer
            while usage() != before:
                await asyncio.sleep(0.02)

        asyncio.run(main())
    """, server.ws_url)
    assert (program.wait(), program.stderr) == (0, "")


@in_loop
async def test_abandoned_channels_empty_after_the_expiry(layers, server):
    layer = layers(expiry=1)
    # Redis hands out 10,000 in two steps, which a busy machine may not take within the expiry.
    count = 1000 if os.environ.get("WEIR_NODES") else 10_000
    channels = [await layer.new_channel() for _ in range(count)]
    await asyncio.gather(*(layer.group_add("room", channel) for channel in channels))
    mailboxes = layer._station.mailboxes
    while len(mailboxes) < count:
        await layer.group_send("room", {"type": "unread"})
    await until(lambda: not mailboxes and stats(server)["messages"] == 0)
    assert stats(server)["stored_bytes"] == 0


def test_the_memberships_of_a_killed_process_go(start_server, spawn):
    server = start_server("--limit", "inbox_grace=1")
    doomed = python(spawn, """if True:
        import asyncio, os, sys
        from weir.channels import ChannelLayer
        layer = ChannelLayer(sys.argv[1], timeout=60)
        asyncio.run(layer.group_add("room", asyncio.run(layer.new_channel())))
        # A child that lives on must not keep its parent's connection open.
        if os.fork():
            print("joined")
        sys.stdin.read()
    """, server.ws_url)
    doomed.read_line("joined")
    assert members(server, "room") == 1
    doomed.stop(signal.SIGKILL)
    wait_until(lambda: stats(server)["memberships"] == 0)


@in_loop
async def test_group_expiry_is_refreshed_by_adding_or_lifted_by_a_setting(layers, server):
    brief, keeping = layers(group_expiry=1), layers(group_expiry=1, keep_live_members=True)
    refreshed = await brief.new_channel()
    await brief.group_add("refreshed", refreshed)
    await layers(group_expiry=1000).group_add("refreshed", refreshed)
    await keeping.group_add("kept", await keeping.new_channel())
    await brief.group_add("lapsed", await brief.new_channel())
    await until(lambda: members(server, "lapsed") == 0)
    assert (members(server, "refreshed"), members(server, "kept")) == (1, 1)


@pytest.mark.slow
def test_a_large_group_loses_nothing_and_gets_one_copy_per_process(layers, relay):
    layer, sender, text = layers(relay.url), layers(), "x" * 10_000

    async def read(channel):
        for n in range(100):
            assert await layer.receive(channel) == {"n": n, "text": text}

    async def main():
        channels = [await layer.new_channel() for _ in range(5000)]
        await asyncio.gather(*(layer.group_add("room", channel) for channel in channels))
        readers = asyncio.gather(*map(read, channels))
        for n in range(100):
            await sender.group_send("room", {"n": n, "text": text})
        await readers

    asyncio.run(main())
    # The text once and a name for each member, where a copy for each would be 5 GB.
    assert relay.bytes_down < 100 * (len(text) + 5000 * 70)
