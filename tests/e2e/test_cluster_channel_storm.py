"""Senders and readers move between three nodes while seeded faults strike the nodes and Redis."""
import concurrent.futures
import contextlib
import random
import signal
import time

import pytest

from cluster_channel_support import UNAVAILABLE, ask
from layer_support import stats
from support import Closed, Code, wait_until
from test_channels import INBOX, SECRET

SENDERS = 2
LONG = {"capacity": 1_000_000, "expiry": 1000}


class Interrupted(Exception):
    pass


def checked(reply):
    if reply[0] == Code.GOODBYE or reply[0] == Code.ERROR and reply[4] == UNAVAILABLE:
        raise Interrupted
    assert reply[0] == Code.RESULT, reply
    return reply


class Storm:
    """Each message goes to a group of two: a channel read with leases, and an inbox."""

    def __init__(self, cluster, seed):
        self.cluster, self.seed = cluster, seed
        self.is_sending = self.is_reading = True
        self.accepted = [0] * SENDERS
        self.leased, self.in_inbox = set(), []
        self._last_id = 0

    def roam(self, job, number, goes_on):
        """Does the job on one node after another."""
        chance = random.Random(f"{self.seed} {job.__name__} {number}")
        while goes_on():
            try:
                with contextlib.closing(chance.choice(self.cluster).wamp()) as client:
                    job(client, number, chance)
            except (Interrupted, Closed, OSError):
                time.sleep(0.02)

    def send(self, client, number, chance):
        for _ in range(chance.randrange(1, 20)):
            n = self.accepted[number]
            options = LONG | {"idempotency_key": f"{number} {n}"}
            reply = client.call("weir.group.send", "g", options, kwargs={"by": number, "n": n})
            assert checked(reply)[3] == [2, 0]
            self.accepted[number] += 1

    def work(self, client, _, chance):
        options = {"mode": "lease", "lease": 1000, "tries": 1_000_000, "credit": 8}
        client.start_call("weir.channel.read", "r", ["work"], options, receive_progress=True)
        for id_, message in self._deliveries(client, chance):
            verdict = "reject" if chance.random() < 0.1 else "ack"
            if verdict == "ack":
                self.leased.add((id_, message["by"], message["n"]))
            client.start_call("weir.reader." + verdict, "r", {"work": [id_]}, 1, _quiet=True)

    def own(self, client, _, chance):
        options = {"mode": "hold", "after": self._last_id}
        client.start_call("weir.inbox.read", "r", SECRET, options, receive_progress=True)
        client.start_call("weir.reader.ack", "r", {"*": self._last_id}, _quiet=True)
        for self._last_id, message in self._deliveries(client, chance):
            self.in_inbox.append((message["by"], message["n"]))
            client.start_call("weir.reader.ack", "r", {"*": self._last_id}, _quiet=True)

    def _deliveries(self, client, chance):
        left = chance.randrange(1, 80)
        while left and self.is_reading:
            # The answer to this is what keeps an idle reader looking at `is_reading`.
            client.call("weir.channel.receive", "nothing", {"wait": 0.01})
            for reply in client.drain():
                if reply[0] == Code.ERROR and reply[4] in ("weir.error.replaced",
                                                           "weir.error.no_such_reader"):
                    raise Interrupted
                if left and isinstance(checked(reply)[3][0], int):
                    left -= 1
                    yield reply[3][0], reply[4]

    def strike(self, fault, node):
        redis = self.cluster.redis
        if fault == "kill":
            node.restart(signal.SIGKILL)
        elif fault == "cut":
            node.relay.cut()
        elif fault == "restart Redis":
            redis.restart()
        else:
            wait_until(lambda: len(redis.members()) == 3)
            members = redis.members()
            node.freeze()
            wait_until(lambda: members - redis.members())
            node.thaw()
        self.cluster.wait_ready()


@pytest.mark.threaded
@pytest.mark.parametrize("seed", [0, *(pytest.param(n, marks=pytest.mark.slow) for n in (1, 2))])
def test_nothing_accepted_is_lost_repeated_or_reordered(start_cluster, start_redis, seed):
    redis = start_redis(appendonly="yes", appendfsync="no")
    cluster = start_cluster("--limit", "inbox_grace=1000s", redis=redis, relayed=True)
    for member in "work", INBOX:
        assert ask(cluster[0].wamp(), "group.add", "g", member) == []
    storm, chance = Storm(cluster, seed), random.Random(seed)
    faults = ["kill", "freeze", *["restart Redis"] * 2, *["cut"] * 4]
    chance.shuffle(faults)

    with concurrent.futures.ThreadPoolExecutor(8) as pool:
        senders = [pool.submit(storm.roam, storm.send, n, lambda: storm.is_sending)
                   for n in range(SENDERS)]
        readers = [pool.submit(storm.roam, job, n, lambda: storm.is_reading)
                   for n, job in enumerate([storm.work, storm.work, storm.own])]

        def await_condition(condition):
            def is_met():
                for each in senders + readers:
                    assert not each.done() or each.result() is None
                return condition()
            wait_until(is_met)

        try:
            for fault in [*faults, None]:
                goal = len(storm.in_inbox) + 40
                await_condition(lambda: len(storm.in_inbox) >= goal)
                if fault:
                    storm.strike(fault, chance.choice(cluster))
            storm.is_sending = False
            for each in senders:
                each.result()
            await_condition(lambda: stats(cluster[0])["messages"] == 0)
        finally:
            storm.is_sending = storm.is_reading = False
            for node in cluster:
                node.thaw()
        for each in readers:
            each.result()

    for number, count in enumerate(storm.accepted):
        leased = [each[1:] for each in sorted(storm.leased)]
        for name, seen in ("inbox", storm.in_inbox), ("leases", leased):
            found = [n for by, n in seen if by == number]
            jumps = [pair for pair in zip([-1, *found], found) if pair[1] != pair[0] + 1]
            assert not jumps, f"{name}: {jumps}"
            # The last send may be stored although its answer was lost.
            assert len(found) in (count, count + 1), name
