"""Resuming after a reconnect, and presence."""
import threading

import pytest

from support import Code
from support.relay import Relay


def numbers(stream, count):
    return [next(stream).json()["args"][0] for _ in range(count)]


def test_a_stream_resumes_across_its_topics_and_patterns(server):
    query = "/events?topic=a&match=exact&topic=b.&match=prefix&topic=.x&match=wildcard"
    publisher, stream = server.wamp(), server.events(query)
    publisher.publish("a", 0)
    last = next(stream).id
    stream.close()
    for number, topic in enumerate(["b.x", "other", "a", "c.x", "b.y"], 1):
        publisher.publish(topic, number)
    by_header = server.events(query + "&since=1", {"Last-Event-ID": last})
    by_query = server.events(f"{query}&since={last}")
    publisher.publish("a", 6)
    assert numbers(by_header, 5) == numbers(by_query, 5) == [1, 3, 4, 5, 6]


@pytest.mark.parametrize("cursor", ["7", "0", "-1", "x", "9" * 30])
def test_an_unknown_id_gets_one_gap_and_then_live_events(server, cursor):
    stream = server.events("/events?topic=a&topic=b", {"Last-Event-ID": cursor})
    server.wamp().publish("a", 1)
    gap = next(stream)
    assert (gap.event, gap.json()) == ("gap", {"reason": "weir.gap.unknown_cursor"})
    assert numbers(stream, 1) == [1]


@pytest.mark.threaded
def test_events_published_during_a_long_replay_arrive_once_and_in_order(server):
    publisher, padding = server.wamp(), "x" * 2000
    cursor = publisher.call("weir.history.cursor")[3][0]

    def publish(some):
        for number in some:
            publisher.start(Code.PUBLISH, {}, "t", [number, padding])
        publisher.drain()

    publish(range(3000))
    live = threading.Thread(target=publish, args=[range(3000, 4000)])
    live.start()
    stream = server.events(f"/events?topic=t&since={cursor}", receive_buffer=16384)
    subscriber = server.wamp("msgpack")
    subscriber.subscribe("t", since=cursor)
    assert numbers(stream, 4000) == list(range(4000))
    assert [subscriber.expect(Code.EVENT)[4][0] for _ in range(4000)] == list(range(4000))
    live.join()
    assert subscriber.drain() == []


@pytest.mark.slow
def test_a_page_whose_connection_is_cut_ends_with_every_number_once(server, browser):
    publisher = server.wamp()
    with Relay(server) as relay:
        page = browser.open(relay.url + "/healthz")
        page.evaluate("""new Promise((resolve) => {
            window.seen = [];
            const source = new EventSource("/events?topic=n");
            source.onmessage = (event) => seen.push(JSON.parse(event.data).args[0]);
            source.addEventListener("gap", () => seen.push("gap"));
            source.onopen = () => setTimeout(resolve, 200);
        })""")
        # The first cut comes before any event.
        for first in (0, 100):
            for number in range(first, first + 100):
                if number in (0, 150):
                    relay.cut()
                publisher.publish("n", number)
            page.wait_for(f"seen.length >= {first + 100}")
        assert page.evaluate("seen") == list(range(200))
        assert relay.connections >= 3


def test_presence_over_http(server):
    changes = server.events("/events?topic=weir.presence.room")
    member = server.wamp()
    member.subscribe("room")
    server.events("/events?topic=room")
    listed = server.get("/presence?topic=room").json()
    assert listed["count"] == 2 and member.session in [one["session"] for one in listed["members"]]
    assert len(server.get("/presence?topic=room&limit=1").json()["members"]) == 1
    member.close()
    seen = [next(changes).json()["args"][0] for _ in range(3)]
    assert [(one["event"], one["count"]) for one in seen] == [
        ("join", 1), ("join", 2), ("leave", 1)]
    for query in ("", "topic=a+b", "topic=a&limit=x", "topic=a&limit=100001"):
        assert server.get(f"/presence?{query}").status == 400
