"""The limits of sessions, calls, retained events and history."""
import pytest

from support import Code, wait_until
from support.limits import (BRIEF, KiB, MiB, OPEN_REALM, closing_of, covers, documented, lasting,
                            refused, request_many, start_many, succeeded, try_to_publish)

# More than the bookkeeping of one call or event, which limits in bytes count too.
OVERHEAD = KiB


@covers("subscriptions_per_session")
def test_subscriptions(start_capped):
    limit = documented("subscriptions_per_session")
    server = start_capped(memory=limit * 800)
    client, other = server.client(), server.client()
    replies = request_many(client, Code.SUBSCRIBE, ([{}, f"t{n}"] for n in range(limit)))
    refused(client.request(Code.SUBSCRIBE, {}, "more"), f"{limit} subscriptions")
    assert client.subscribe("t0") == replies[0][2]
    other.subscribe("more")
    for number in (0, limit - 1):
        other.publish(f"t{number}")
        assert client.expect(Code.EVENT)[1] == replies[number][2]
    client.request(Code.UNSUBSCRIBE, replies[0][2])
    client.subscribe("more")


@covers("subscriptions_per_session", "uri_bytes")
@pytest.mark.parametrize("match, rest", [("exact", ".a"), ("prefix", ".a"), ("wildcard", "..a")])
def test_longest_patterns_of_the_most_components(start_capped, match, rest):
    count, size = 2000, documented("uri_bytes")
    client = start_capped(memory=16 * MiB + 4 * count * size).client()
    tail = rest * ((size - 4) // len(rest))
    request_many(client, Code.SUBSCRIBE, ([{"match": match}, f"{n}{tail}"] for n in range(count)))
    client.publish("7" + tail.replace("..", ".b.") if match != "wildcard" else "7.a",
                   exclude_me=False)
    assert len(client.drain()) == (match != "wildcard")


@covers("registrations_per_session")
def test_registrations(start_capped):
    limit = documented("registrations_per_session")
    server = start_capped(memory=limit * 1200)
    client, other = server.client(), server.client()
    replies = request_many(client, Code.REGISTER, ([{}, f"p{n}"] for n in range(limit)))
    refused(client.request(Code.REGISTER, {}, "more"), f"{limit} registrations")
    other.register("its.own")
    for number in (0, limit - 1):
        other.start_call(f"p{number}")
        assert client.expect(Code.INVOCATION)[2] == replies[number][2]
    client.request(Code.UNREGISTER, replies[0][2])
    client.register("more")


@covers("calls_per_session")
def test_open_calls(start_capped):
    limit = documented("calls_per_session")
    server = start_capped(memory=limit * 1000)
    caller, callee = server.client(), server.client()
    callee.register("p")
    start_many(caller, Code.CALL, ([{}, "p", [number]] for number in range(limit)))
    refused(caller.call("p"), f"{limit} calls")
    invocations = [callee.expect(Code.INVOCATION) for _ in range(limit)]
    callee.transport.socket.sendall(b"".join(
        callee.transport.frame(callee.encode([Code.YIELD, each[1], {}, each[4]]))
        for each in invocations))
    assert [caller.expect(Code.RESULT)[3][0] for _ in range(limit)] == list(range(limit))
    caller.start_call("p")
    callee.expect(Code.INVOCATION)


def busy_callee(server, caller, procedure="p"):
    """A callee that is at its concurrency, and a function that has it answer so many more calls."""
    callee = server.client()
    callee.register(procedure, concurrency=1)
    caller.start_call(procedure, "first")

    def serve(count):
        firsts = []
        for _ in range(1 + count):
            invocation = callee.expect(Code.INVOCATION)
            callee.send(Code.YIELD, invocation[1], {}, invocation[4][:1])
            firsts += caller.expect(Code.RESULT)[3]
        assert callee.drain() == []
        return firsts[1:]
    return serve


@covers("queued_calls")
def test_the_calls_that_wait_for_a_callee(start_capped):
    server, limit = start_capped(), documented("queued_calls")
    caller = server.client()
    serve = busy_callee(server, caller)
    start_many(caller, Code.CALL, ([{}, "p", [number]] for number in range(limit)))
    refused(caller.call("p"), f"{limit} calls", "crossbar.error.max_concurrency_reached")
    assert serve(limit) == list(range(limit))


@covers("queued_call_bytes")
def test_the_size_of_the_calls_that_wait_for_a_callee(start_capped):
    limit = documented("queued_call_bytes")
    server = start_capped(memory=2 * limit)
    caller, count = server.client(), limit // MiB
    serve = busy_callee(server, caller)
    for number in range(count):
        caller.start_call("p", number, bytes(MiB - OVERHEAD))
    # The call that crosses the line is the last to be taken.
    caller.start_call("p", count, bytes(count * OVERHEAD))
    refused(caller.call("p"), "queue is full", "wamp.error.no_available_callee")
    assert serve(count + 1) == list(range(count + 1))


@covers("kept_call_bytes")
def test_the_size_of_the_calls_that_wait_in_a_realm(start_capped):
    server = start_capped(kept_call_bytes=2 * MiB)
    caller = server.client()
    serves = {name: busy_callee(server, caller, name) for name in "pq"}
    for name in serves:
        caller.start_call(name, name, bytes(MiB - OVERHEAD))
    refused(caller.call("p", bytes(2 * OVERHEAD)), "queue is full",
            "wamp.error.no_available_callee")
    assert [serve(1) for serve in serves.values()] == [["p"], ["q"]]


def leave_testament(client, *args):
    return client.call("wamp.session.add_testament", "t", list(args), {})


@covers("testaments_per_session")
def test_testaments(start_capped):
    server, limit = start_capped(), documented("testaments_per_session")
    client, heir = server.client(), server.client()
    heir.subscribe("t")
    for number in range(limit):
        succeeded(leave_testament(client, number))
    refused(leave_testament(client, limit), f"{limit} testaments")
    client.close()
    assert [heir.expect(Code.EVENT)[4][0] for _ in range(limit)] == list(range(limit))
    assert heir.drain() == []


@covers("testament_bytes_per_session")
def test_the_size_of_testaments(start_capped):
    server, limit = start_capped(), documented("testament_bytes_per_session")
    client, heir = server.client(), server.client()
    heir.subscribe("t")
    refused(leave_testament(client, bytes(limit + 1)), f"{limit} bytes")
    succeeded(leave_testament(client, bytes(limit - OVERHEAD)))
    refused(leave_testament(client, bytes(OVERHEAD)), f"{limit} bytes")
    client.close()
    assert len(heir.expect(Code.EVENT)[4][0]) == limit - OVERHEAD
    assert heir.drain() == []


def retained_in(server):
    reader = server.client()
    reader.subscribe("t", match="prefix", get_retained=True)
    # Its result follows the events.
    reader.call("weir.history.cursor")
    return [event[4][0] for event in reader.drain()]


@covers("retained_events")
def test_retained_events(start_capped):
    limit = documented("retained_events")
    server = start_capped(config=OPEN_REALM, memory=limit * 1400)
    client, options = server.client(), {"acknowledge": True, "retain": True}
    request_many(client, Code.PUBLISH, ([options, f"t{n}", [n]] for n in range(limit)))
    refused(try_to_publish(client, "t.more", -1, retain=True), f"{limit} events")
    client.publish("t0", 0, retain=True)
    assert sorted(retained_in(server)) == list(range(limit))


@covers("retained_bytes")
def test_the_size_of_retained_events(start_capped):
    server = start_capped(config=OPEN_REALM, retained_bytes=2 * MiB)
    client = server.client()
    for number in (0, 1, 0):
        client.publish(f"t{number}", number, bytes(MiB - OVERHEAD), retain=True)
    refused(try_to_publish(client, "t2", 2, bytes(2 * OVERHEAD), retain=True), f"{2 * MiB} bytes")
    assert sorted(retained_in(server)) == [0, 1]


@covers("Retained events of one topic")
def test_retained_events_with_different_recipients(start_capped):
    server, limit = start_capped(), documented("Retained events of one topic")
    client = server.client()
    client.publish("t", "for all", retain=True)
    for number in range(1, limit):
        client.publish("t", number, retain=True, eligible=[number])
    refused(try_to_publish(client, "t", retain=True, eligible=[limit]), limit)
    assert retained_in(server) == ["for all"]


@covers("idempotency_keys")
def test_the_oldest_idempotency_key_is_forgotten(start_capped):
    client = start_capped(idempotency_keys=100).client()
    ids = [client.publish("t", idempotency_key=str(number)) for number in range(100)]
    assert [client.publish("t", idempotency_key=str(number)) for number in range(100)] == ids
    client.publish("t", idempotency_key="one more")
    assert client.publish("t", idempotency_key="1") == ids[1]
    assert client.publish("t", idempotency_key="0") != ids[0]


@covers("idempotency_keys")
def test_long_idempotency_keys_are_not_kept_whole(start_capped):
    client = start_capped(config=OPEN_REALM).client()
    for number in range(100):
        reply = try_to_publish(client, "t", idempotency_key=str(number).ljust(MiB))
        assert reply[0] == Code.PUBLISHED


@covers("idempotency_window")
def test_an_idempotency_key_is_remembered_for_its_time(start_capped):
    client = start_capped(idempotency_window=BRIEF).client()
    with lasting():
        first = client.publish("t", idempotency_key="k")
        wait_until(lambda: client.publish("t", idempotency_key="k") != first)


@covers("join_timeout")
def test_the_time_to_join(start_capped):
    patient = start_capped(join_timeout="1h").client(realm=None)
    server = start_capped(join_timeout=1.0)
    with lasting(1):
        (abort,), _ = closing_of(server.client(realm=None).receive)
    assert abort[0] == Code.ABORT and "time" in abort[1]["message"]
    patient.join()


@covers("The history of a realm")
def test_history(start_capped):
    limit = documented("The history of a realm")
    server = start_capped(memory=2 * limit)
    publisher, piece = server.client(), 256 * KiB
    [start] = succeeded(publisher.call("weir.history.cursor"))

    def replay():
        reader = server.client()
        reader.subscribe("first", since=start)
        reader.call("weir.history.cursor")
        return [event[3].get("gap") or event[4][0] for event in reader.drain()]

    publisher.publish("first", "kept")
    for _ in range(limit // piece - 1):
        publisher.publish("filler", bytes(piece))
    assert replay() == ["kept"]
    publisher.publish("filler", bytes(piece))
    assert replay() == ["weir.gap.expired"]


@covers("An answer of get_events")
def test_an_answer_from_history(start_capped):
    client, piece = start_capped(memory=48 * MiB).client(), 256 * KiB
    count, subscription = documented("An answer of get_events") // piece, client.subscribe("t")
    for is_past, numbers in [(False, range(count)), (True, [count])]:
        for number in numbers:
            client.publish("t", number, bytes(piece))
        _, _, _, events, *rest = client.call("wamp.subscription.get_events", subscription)
        assert [event["args"][0] for event in events] == list(range(count))
        assert any(facts["is_limit_reached"] for facts in rest) == is_past


@covers("Members in a list of presence")
def test_a_list_of_presence(start_capped):
    client, limit = start_capped().client(), documented("Members in a list of presence")
    assert succeeded(client.call("weir.presence.list", "bystander", limit))[0]["count"] == 1
    refused(client.call("weir.presence.list", "bystander", limit + 1), limit,
            "wamp.error.invalid_argument")
