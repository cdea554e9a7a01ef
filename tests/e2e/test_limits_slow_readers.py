"""The limits on what waits for a reader."""
import itertools

import pytest

from support import Code, wait_until
from support.limits import (BRIEF, KiB, MiB, OPEN_REALM, closing_of, covers, dawdle, documented,
                            lasting, refused)

SLOW = "weir.error.slow_reader"
PIECE = 256 * KiB
POLICIES = OPEN_REALM + """
topics = [{ exact = "latest", slow_readers = "latest" },
          { exact = "block", slow_readers = "block" }]
"""


def stalled_subscriber(server, *topics):
    client = server.stalled_client()
    for topic in topics:
        client.subscribe(topic)
    return client


def waiting(server):
    """Exact for a server of one thread, which has written before it reads the next request."""
    return server.metric("output_waiting_bytes")


def fill(server, topic, level):
    """Publishes numbered events while that keeps what waits within `level`. Returns how many."""
    publisher = server.client()
    for number in itertools.count():
        if waiting(server) + PIECE + 100 > level:
            return number
        publisher.publish(topic, number, bytes(PIECE))


def publish_more(server, topic, numbers):
    publisher = server.client()
    for number in numbers:
        publisher.publish(topic, number, bytes(PIECE))


def assert_gets_all(reader, count):
    assert [reader.expect(Code.EVENT)[4][0] for _ in range(count)] == list(range(count))
    assert reader.drain() == []


def assert_closed_as_slow(reader):
    (*events, farewell), _ = closing_of(reader.receive)
    assert [event[4][0] for event in events] == list(range(len(events)))
    assert (farewell[0], farewell[2]) == (Code.GOODBYE, SLOW)


@covers("output_bytes")
def test_the_output_for_one_reader(start_capped):
    limit = documented("output_bytes")
    server = start_capped(config=OPEN_REALM, threads=1, memory=2 * limit)
    reader = stalled_subscriber(server, "t")
    count = fill(server, "t", limit + PIECE)
    assert waiting(server) > limit - 100
    assert_gets_all(reader, count)
    count = fill(server, "t", limit + PIECE)
    publish_more(server, "t", [count, count + 1])
    assert_closed_as_slow(reader)


@covers("total_output_bytes", sanitized=True)
def test_the_output_for_all_readers(start_capped):
    limit = 16 * MiB
    server = start_capped(config=OPEN_REALM, threads=1, memory=3 * limit, total_output_bytes=limit)
    modest, worst = stalled_subscriber(server, "a"), stalled_subscriber(server, "b")
    modest_count = fill(server, "a", limit // 4)
    worst_count = fill(server, "b", limit)
    assert_gets_all(worst, worst_count)
    worst_count = fill(server, "b", limit)
    # The one that crosses the line is not the one that pays.
    publish_more(server, "a", [modest_count, modest_count + 1])
    assert_closed_as_slow(worst)
    assert_gets_all(modest, modest_count + 2)


@covers("total_output_bytes")
def test_many_stalled_readers_hold_no_more_than_the_total(start_capped):
    server = start_capped(config=OPEN_REALM, memory=112 * MiB, total_output_bytes="24MiB")
    readers = [stalled_subscriber(server, f"t{number}") for number in range(20)]
    publisher = server.client()
    for number, reader in itertools.product(range(16), range(len(readers))):
        publisher.publish(f"t{reader}", number, bytes(MiB))
    wait_until(lambda: waiting(server) <= 24 * MiB)


@covers("backlog_bytes")
@pytest.mark.parametrize("is_past", [False, True])
def test_the_events_behind_a_latest_one(start_capped, is_past):
    limit = 8 * MiB
    server = start_capped(config=POLICIES, threads=1, memory=3 * limit, backlog_bytes=limit)
    reader = stalled_subscriber(server, "t", "latest")
    first = fill(server, "t", 2 * MiB)
    publish_more(server, "latest", [first])
    # With their bookkeeping, these and the one above are just past the limit, or just within it.
    end = first + limit // PIECE - (not is_past)
    publish_more(server, "t", range(first + 1, end))
    if is_past:
        assert_closed_as_slow(reader)
    else:
        assert_gets_all(reader, end)


@covers("block_timeout")
@pytest.mark.parametrize("limit", [BRIEF, "1h"])
def test_the_time_for_which_a_reader_holds_up_a_publisher(start_capped, limit):
    server = start_capped(config=POLICIES, threads=1, block_timeout=limit)
    reader, publisher = stalled_subscriber(server, "t", "block"), server.client()
    count = fill(server, "t", 2 * MiB)
    if limit == BRIEF:
        with lasting():
            publisher.publish("block", count)
        assert_closed_as_slow(reader)
    else:
        publisher.start(Code.PUBLISH, {"acknowledge": True}, "block", [count])
        dawdle()
        assert_gets_all(reader, count + 1)
        publisher.expect(Code.PUBLISHED)


def open_progressive_call(server):
    """A caller that is behind already, its callee, the invocation, and the events ahead of it."""
    caller, callee = stalled_subscriber(server, "t"), server.client()
    callee.register("p")
    caller.start_call("p", receive_progress=True)
    return caller, callee, callee.expect(Code.INVOCATION)[1], fill(server, "t", 2 * MiB)


@covers("progress_pause")
@pytest.mark.parametrize("has_other_call", [True, False])
def test_the_time_for_which_a_caller_holds_up_its_callee(start_capped, has_other_call):
    # When nobody else waits, it may take ten times as long.
    pause = 1.0 if has_other_call else 0.1
    server = start_capped(config=OPEN_REALM, threads=1, progress_pause=pause)
    caller, callee, invocation, _ = open_progressive_call(server)
    if has_other_call:
        server.client().start_call("p")
        callee.expect(Code.INVOCATION)
    with lasting(1):
        callee.send(Code.YIELD, invocation, {"progress": True}, ["part"])
        server.check_bystander()
        callee.publish("other")
    callee.send(Code.YIELD, invocation, {}, ["end"])
    results = (message[3] for message in iter(caller.receive, None) if message[0] != Code.EVENT)
    assert [next(results), next(results)] == [["part"], ["end"]]


@covers("progress_bytes")
@pytest.mark.parametrize("is_past", [False, True])
def test_how_far_a_callee_may_get_ahead(start_capped, is_past):
    limit = documented("progress_bytes")
    server = start_capped(config=OPEN_REALM, threads=1, memory=3 * limit, progress_pause="1ms")
    caller, callee, invocation, events = open_progressive_call(server)
    count = limit // PIECE
    for number in range(count + is_past):
        callee.send(Code.YIELD, invocation, {"progress": True}, [number, bytes(PIECE)])
    callee.send(Code.YIELD, invocation, {}, ["end"])
    assert [message[0] for message in callee.drain()] == [Code.INTERRUPT] * is_past
    for _ in range(events):
        caller.expect(Code.EVENT)
    assert [caller.expect(Code.RESULT)[3][0] for _ in range(count)] == list(range(count))
    if is_past:
        refused(caller.receive(), "does not keep up", SLOW)
    else:
        assert caller.expect(Code.RESULT)[3] == ["end"]
