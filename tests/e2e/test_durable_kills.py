"""Kills the broker at random moments under load. Nothing acknowledged may be lost or reordered."""
import concurrent.futures
import contextlib
import random
import threading
import time

import pytest

from support import DEADLINE, Closed, Code

KILLS = 50
IN_FLIGHT = 16


class Sender:
    """Sends numbers in order, and after a crash retries those that had no answer."""

    def __init__(self, start):
        self.start = start
        self.answers = []
        self.is_under_way = threading.Event()

    def run(self, client):
        sent = len(self.answers)
        numbers = {}
        while True:
            while sent < len(self.answers) + IN_FLIGHT:
                numbers[self.start(client, sent, {"idempotency_key": str(sent)})] = sent
                sent += 1
            answer = client.receive()
            assert answer[0] != Code.ERROR, answer
            # A retry may be answered after a later first try.
            numbers[answer[1]] = numbers[answer[1]], answer[2]
            while numbers and isinstance(first := numbers[min(numbers)], tuple):
                del numbers[min(numbers)]
                self.answers.append(first[1])
            self.is_under_way.set()


class Worker:
    """Leases messages, and acknowledges them in batches."""

    def __init__(self):
        self.seen = []
        self.settled = -1

    def run(self, client, until=None):
        reading = client.start_call("weir.channel.read", "r", "d.work",
                                    {"mode": "lease", "credit": 32}, receive_progress=True)
        assert client.expect(Code.RESULT)[3][0] == "open"
        acks, previous = {}, None
        while len(self.seen) != until:
            result = client.expect(Code.RESULT)
            if result[1] != reading:
                self.settled = acks.pop(result[1])
                continue
            number = result[4]["n"]
            assert number > self.settled, "came again after its ack was answered"
            assert number <= len(self.seen) and previous in (None, number - 1), "lost or reordered"
            previous = number
            if number == len(self.seen):
                self.seen.append(result[3][0])
            assert self.seen[number] == result[3][0], "has another id"
            if number % 8 == 7:
                ack = client.start_call("weir.reader.ack", "r", {"d.work": result[3][0]}, 8)
                acks[ack] = number


def until_killed(actor, client):
    with contextlib.suppress(Closed, ConnectionError):
        actor.run(client)


def publishing(topic):
    return Sender(lambda client, number, options: client.start(
        Code.PUBLISH, {"acknowledge": True, **options}, topic, [number, "x" * (number % 300)]))


@pytest.mark.slow
def test_no_acknowledged_message_is_lost_or_reordered(start_server):
    server = start_server("--durable", "d.")
    publishers = {topic: publishing(topic) for topic in ("d.one", "d.two")}
    sender = Sender(lambda client, number, options: client.start_call(
        "weir.channel.send", "d.work", options, kwargs={"n": number}))
    senders, worker = [*publishers.values(), sender], Worker()
    start = server.wamp().publish("d.start")
    moments = random.Random(7)

    with concurrent.futures.ThreadPoolExecutor(4) as pool:
        for _ in range(KILLS):
            clients = [server.wamp() for _ in range(4)]
            for each in senders:
                each.is_under_way.clear()
            runs = [pool.submit(until_killed, *pair) for pair in zip([*senders, worker], clients)]
            try:
                assert all(each.is_under_way.wait(DEADLINE) for each in senders)
                time.sleep(moments.uniform(0, 0.08))
            finally:
                server.kill()
                for run in runs:
                    run.result()
            for client in clients:
                client.close()
            server.start()

    for topic, publisher in publishers.items():
        reader = server.wamp()
        reader.subscribe(topic, since=start)
        events = [reader.expect(Code.EVENT) for _ in publisher.answers]
        assert [(event[4][0], event[2]) for event in events] == list(enumerate(publisher.answers))
    if len(worker.seen) < len(sender.answers):
        worker.run(server.wamp(), until=len(sender.answers))
    assert len(worker.seen) >= len(sender.answers) >= KILLS
