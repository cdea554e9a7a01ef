"""Durable topics in a cluster, whose order and history are in Redis."""
import json

import pytest

from support.wamp import Code
from support.waiting import wait_until

pytestmark = pytest.mark.threaded


@pytest.fixture
def cluster(start_cluster, start_redis):
    redis = start_redis(appendonly="yes", appendfsync="always")
    return start_cluster("--durable", "orders.", "--durable", "orders.big.", redis=redis,
                         relayed=True)


def arguments(client, count):
    return [client.expect(Code.EVENT)[4][0] for _ in range(count)]


def test_every_node_sees_one_order(cluster):
    readers = [node.wamp() for node in cluster]
    for reader in readers:
        reader.subscribe("orders.", match="prefix")
    publishers = [node.wamp() for node in cluster]
    for number in range(600):
        publishers[number % 3].start(Code.PUBLISH, {}, "orders.new", [number])
    orders = [arguments(reader, 600) for reader in readers]
    assert orders[0] == orders[1] == orders[2]
    assert [number for number in orders[0] if number % 3 == 1] == list(range(1, 600, 3))


def test_a_publishers_order_holds_between_durable_and_other_topics(cluster):
    readers, publisher = [cluster[0].wamp(), cluster[1].wamp()], cluster[0].wamp()
    for reader in readers:
        reader.subscribe("", match="prefix")
    for number in range(100):
        publisher.start(Code.PUBLISH, {}, "orders.new" if number % 3 else "news", [number])
    for reader in readers:
        heard = []
        while len(heard) < 100:
            event = reader.expect(Code.EVENT)
            if not event[3]["topic"].startswith("wamp."):
                heard.append(event[4][0])
        assert heard == list(range(100))


def test_a_stream_resumes_on_another_node_while_events_go_on(cluster):
    publisher = cluster[2].wamp()
    path = "/events?topic=orders.&match=prefix"
    stream, heard = cluster[0].events(path), []
    for turn in range(6):
        for number in range(turn * 300, turn * 300 + 300):
            topic = "orders.big.one" if number % 50 == 0 else "orders.new"
            publisher.start(Code.PUBLISH, {}, topic, [number, "x" * 2000])
        heard += [next(stream).json()["args"][0] for _ in range(100)]
        stream.close()
        stream = cluster[(turn + 1) % 3].events(path, {"Last-Event-ID": stream.last_id})
    heard += [next(stream).json()["args"][0] for _ in range(1200)]
    assert heard == list(range(1800))


def test_events_keys_and_retained_events_outlive_every_node_and_redis(cluster):
    publisher = cluster[0].wamp()
    ids = [publisher.publish("orders.new", number, idempotency_key=f"k{number}", retain=True)
           for number in range(3)]
    publisher.publish("orders.new", "private", retain=True, eligible_authid=["nobody"])
    for node in cluster:
        node.kill()
    cluster.redis.restart()
    client = cluster.add().wamp()
    assert client.publish("orders.new", "again", idempotency_key="k1") == ids[1]
    subscription = client.subscribe("orders.new", since=ids[0], get_retained=True)
    assert [(event[2], event[4], event[3]) for event in (client.receive() for _ in range(3))] == [
        (ids[2], [2], {"retained": True}), (ids[1], [1], {}), (ids[2], [2], {})]
    found = client.call("wamp.subscription.get_events", subscription, kwargs={"reverse": True})[3]
    assert [event["publication"] for event in found] == ids[::-1]


def test_a_node_that_was_cut_off_reads_what_it_missed(cluster):
    reader, publisher = cluster[0].wamp(), cluster[1].wamp()
    reader.subscribe("orders.new")
    cluster[0].relay.block()
    cluster[0].wait_ready(False)
    assert reader.request(Code.PUBLISH, {"acknowledge": True}, "orders.new")[4] == (
        "weir.error.cluster_unavailable")
    for number in range(20):
        publisher.publish("orders.new", number)
    cluster[0].relay.unblock()
    assert arguments(reader, 20) == list(range(20))


def test_an_emptied_redis_gives_a_gap_and_takes_new_events(cluster):
    publisher, live = cluster[0].wamp(), cluster[1].wamp()
    live.subscribe("orders.new")
    cursor = publisher.publish("orders.new", 1)
    publisher.publish("orders.new", 2)
    cluster.redis.flush()
    publisher.publish("orders.new", 3)
    assert arguments(live, 3) == [1, 2, 3]
    stream = cluster[2].events("/events?topic=orders.new", {"Last-Event-ID": str(cursor)})
    assert next(stream).event == "gap"
    assert next(stream).json()["args"] == [3]


def test_retention_trims_the_stream_and_a_late_reader_is_told(start_cluster):
    cluster = start_cluster("--durable", "t", "--limit", "durable_bytes=64KiB", nodes=2)
    publisher = cluster[0].wamp()
    ids = [publisher.publish("t", number, "x" * 1000) for number in range(200)]
    stream = cluster[1].events(f"/events?topic=t&since={ids[0]}")
    assert json.loads(next(stream).data) == {"reason": "weir.gap.expired"}
    first = next(stream).json()["args"][0]
    assert 130 < first < 145
    assert [next(stream).json()["args"][0] for _ in range(199 - first)] == list(
        range(first + 1, 200))


def test_what_is_retained_has_the_limits_of_one_node(start_cluster):
    cluster = start_cluster("--durable", "t.", "--limit", "retained_events=3",
                            "--limit", "retained_bytes=64KiB", nodes=1)
    client, reader = cluster[0].wamp(), cluster[0].wamp()

    def is_retained(topic, size=1, **options):
        options = {"acknowledge": True, "retain": True, **options}
        reply = client.request(Code.PUBLISH, options, topic, ["x" * size])
        assert reply[0] == Code.PUBLISHED or reply[4] == "weir.error.limit_exceeded"
        return reply[0] == Code.PUBLISHED

    assert is_retained("t.a", 40_000) and is_retained("t.a", 40_000)
    assert not is_retained("t.b", 40_000)
    assert [is_retained("t.a", eligible_authid=[name]) for name in "ppqr"] == [True] * 3 + [False]
    reader.subscribe("t.b")
    client.start(Code.PUBLISH, {"retain": True}, "t.b", ["unacknowledged"])
    assert arguments(reader, 1) == ["unacknowledged"]
    assert cluster.redis.call("HKEYS", "weir:{0:realm1}:events:retained") == ["t.a"]
    client.call("weir.topic.forget_retained", "t.a")
    assert is_retained("t.b", 40_000) and is_retained("t.c") and is_retained("t.d")


def test_a_full_redis_refuses_new_events_and_replays_old_ones(start_cluster):
    (node,) = cluster = start_cluster("--durable", "t", nodes=1)
    client = node.wamp()
    ids = [client.publish("t", number, retain=True) for number in range(2)]
    cluster.redis.call("CONFIG", "SET", "maxmemory", 1)
    refused = node.post("/publish", {"topic": "t"})
    assert refused.status == 503 and "maxmemory" in refused.json()["args"][0]
    assert client.call("weir.topic.forget_retained", "t")[0] == Code.RESULT
    stream = node.events(f"/events?topic=t&since={ids[0]}")
    assert next(stream).json()["args"] == [1]
    cluster.redis.call("CONFIG", "SET", "maxmemory", 0)
    client.publish("t", 2)
    assert next(stream).json()["args"] == [2]


def test_a_durable_testament_is_stored_once(cluster):
    reader, testator = cluster[0].wamp(), cluster[1].wamp()
    subscription = reader.subscribe("orders.gone")
    testator.call("wamp.session.add_testament", "orders.gone", ["bye"], {})
    testator.close()
    assert arguments(reader, 1) == ["bye"]
    wait_until(lambda: all(node.wamp().call("wamp.session.get", testator.session)[0] == Code.ERROR
                           for node in cluster))
    assert len(reader.call("wamp.subscription.get_events", subscription)[3]) == 1
    assert reader.drain() == []
