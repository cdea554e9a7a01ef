"""Jobs in a cluster: what their nodes share, and the faults."""
import concurrent.futures

import pytest

from support import Code, wait_until
from support.spread import Spread
from test_jobs import callee_of, start, state
from test_metrics import reaches

UNAVAILABLE = "weir.error.cluster_unavailable"
STEM = "weir:{0:realm1}:jobs"


def answer(callee, invocation, *result):
    callee.send(Code.YIELD, invocation[1], {}, list(result))


def waiter_on(node, name):
    waiter = node.wamp()
    waiter.start_call("weir.job.get", name, 60)
    assert waiter.drain() == []
    return waiter


def test_a_name_has_one_winner_in_a_race(cluster):
    def contend(node):
        return [node.post("/jobs", {"procedure": "p", "name": f"n{i}"}).status for i in range(20)]
    with concurrent.futures.ThreadPoolExecutor() as pool:
        rounds = zip(*pool.map(contend, cluster))
    assert [sorted(statuses) for statuses in rounds] == [[202, 409, 409]] * 20


@pytest.mark.threaded
def test_callees_on_several_nodes_get_each_job_once_and_redis_is_left_clean(cluster):
    callees = [callee_of(node, invoke="roundrobin", concurrency=2) for node in cluster]
    seen = []

    def serve(callee):
        own = []
        while (message := callee.receive())[0] == Code.INVOCATION:
            own.append(message[4][0])
            answer(callee, message)
            seen.append(own[-1])
        return own

    for callee in callees:
        callee.subscribe("stop")
    with concurrent.futures.ThreadPoolExecutor() as pool:
        serving = [pool.submit(serve, callee) for callee in callees]
        try:
            balancer = Spread(cluster)
            for number in range(200):
                start(balancer, args=[number], options={"lifespan": 0})
            wait_until(lambda: cluster.redis.call("KEYS", STEM + "*") == [STEM])
        finally:
            for node in cluster:
                node.post("/publish", {"topic": "stop"})
    assert sorted(seen) == list(range(200))
    assert all(own.result() == sorted(own.result()) for own in serving)
    assert cluster.redis.call("HMGET", STEM, "count", "bytes", "finished") == ["0", "0", "0"]


def test_each_node_counts_the_jobs_of_all(start_cluster):
    first, second = start_cluster(nodes=2)
    callee = callee_of(first, concurrency=2)
    jobs = [start(first) for _ in range(6)]
    answer(callee, callee.expect(Code.INVOCATION))
    reaches(second, {"jobs{state=queued}": 3, "jobs{state=running}": 2, "jobs{state=finished}": 1})
    for job in jobs[0], jobs[5]:
        second.request("DELETE", job)
    reaches(first, {"jobs{state=queued}": 2, "jobs{state=running}": 2, "jobs{state=finished}": 0})


def test_a_job_takes_its_place_among_ordinary_calls(start_cluster):
    first, second = cluster = start_cluster(nodes=2)
    callee, caller = callee_of(first, concurrency=1), first.wamp()
    caller.start_call("p", "call")
    busy = callee.expect(Code.INVOCATION)
    job = start(second, args=["job"])
    wait_until(lambda: cluster.redis.call("EXISTS", STEM + ":leaders"))
    caller.start_call("p", "later call")
    caller.drain()
    assert state(second, job)["state"] == "queued"
    answer(callee, busy)
    assert callee.expect(Code.INVOCATION)[4] == ["job"]
    wait_until(lambda: state(second, job)["state"] == "running")


def test_the_jobs_of_a_killed_node_are_queued_again_or_out_of_tries(start_cluster):
    doomed, other = start_cluster(nodes=2)
    callee = callee_of(doomed, concurrency=2)
    jobs = [start(doomed, args=[number], options={"tries": tries})
            for number, tries in enumerate([3, 1, 1])]
    callee.expect(Code.INVOCATION), callee.expect(Code.INVOCATION)
    doomed.kill()
    assert state(other, jobs[1], 60)["error"] == "wamp.error.canceled"
    assert [state(other, job)["retries"] for job in jobs] == [1, 0, 0]
    heir = other.wamp()
    wait_until(lambda: heir.request(Code.REGISTER, {}, "p")[0] == Code.REGISTERED)
    assert [heir.expect(Code.INVOCATION)[4] for _ in range(2)] == [[0], [2]]


def test_a_node_that_stops_uses_up_no_try(start_cluster):
    leaving, other = start_cluster("--limit", "shutdown_timeout=300ms", nodes=2)
    callee, job = callee_of(leaving), start(other, options={"tries": 1})
    callee.expect(Code.INVOCATION)
    leaving.stop()
    wait_until(lambda: state(other, job)["state"] != "running")
    assert (state(other, job)["state"], state(other, job)["retries"]) == ("queued", 0)


def test_a_node_that_wakes_gives_up_its_jobs_and_overwrites_nothing(start_cluster):
    frozen, other = start_cluster(nodes=2)
    callee = callee_of(frozen)
    finished, running = start(other), start(other)
    stale = [callee.expect(Code.INVOCATION) for _ in range(2)]
    waiter = waiter_on(frozen, finished.split("/")[-1])
    frozen.freeze()
    wait_until(lambda: state(other, running)["retries"] == 1)
    heir = other.wamp()
    wait_until(lambda: heir.request(Code.REGISTER, {}, "p")[0] == Code.REGISTERED)
    fresh = [heir.expect(Code.INVOCATION) for _ in range(2)]
    answer(heir, fresh[0], "fresh")
    assert state(other, finished, 60)["args"] == ["fresh"]
    answer(callee, stale[0], "stale")
    frozen.thaw()
    wait_until(lambda: callee.receive()[:2] == [Code.INTERRUPT, stale[1][1]])
    assert waiter.expect(Code.RESULT)[3][0]["args"] == ["fresh"]
    frozen.wait_ready()
    assert state(frozen, finished)["args"] == ["fresh"]
    answer(heir, fresh[1], "fresh")
    assert state(frozen, running, 60)["args"] == ["fresh"]


def test_a_result_waits_for_redis_to_return(start_cluster, start_redis):
    first, second = cluster = start_cluster(
        nodes=2, redis=start_redis(appendonly="yes", appendfsync="always"))
    callee = callee_of(first, concurrency=1)
    job, queued = start(second, name="n"), start(second, args=["next"])
    invocation, waiter = callee.expect(Code.INVOCATION), waiter_on(second, "n")
    cluster.redis.kill()
    for node in cluster:
        node.wait_ready(False)
    answer(callee, invocation, "meanwhile")
    for response in (second.post("/jobs", {"procedure": "p"}), second.get(job),
                     second.request("DELETE", job)):
        assert (response.status, response.json()["error"]) == (503, UNAVAILABLE)
    assert waiter.expect(Code.ERROR)[4] == UNAVAILABLE
    cluster.redis.start()
    cluster.wait_ready()
    done = state(second, job, 60)
    assert (done["args"], done["retries"]) == (["meanwhile"], 0)
    invocation = callee.expect(Code.INVOCATION)
    assert invocation[4] == ["next"]
    answer(callee, invocation)
    assert state(second, queued, 60)["state"] == "done"


def test_a_node_catches_up_on_the_notices_it_missed(start_cluster):
    cluster = start_cluster(nodes=1)
    other, cut = cluster[0], cluster.add(relayed=True)
    callee, job = callee_of(cut), start(other, name="n")
    callee.expect(Code.INVOCATION)
    waiter = waiter_on(cut, "n")
    cut.relay.block()
    other.request("DELETE", job)
    start(other, args=["new"])
    cut.relay.unblock()
    assert {callee.receive()[0] for _ in range(2)} == {Code.INTERRUPT, Code.INVOCATION}
    assert waiter.expect(Code.ERROR)[4] in ("weir.error.no_such_job", UNAVAILABLE)


def test_when_redis_is_emptied(start_cluster):
    first, second = cluster = start_cluster(nodes=2)
    callee, job = callee_of(first), start(second, name="n")
    callee.expect(Code.INVOCATION)
    waiter = waiter_on(second, "n")
    cluster.redis.flush()
    assert waiter.expect(Code.ERROR)[4] == "weir.error.no_such_job"
    callee.expect(Code.INTERRUPT)
    start(second, name="n")
    answer(callee, callee.expect(Code.INVOCATION), "again")
    assert state(second, job, 60)["args"] == ["again"]


def test_a_full_redis_refuses_new_jobs_and_finishes_old_ones(start_cluster):
    (node,) = cluster = start_cluster(nodes=1)
    callee, job = callee_of(node), start(node, name="n")
    invocation = callee.expect(Code.INVOCATION)
    cluster.redis.call("CONFIG", "SET", "maxmemory", 1)
    refused = node.post("/jobs", {"procedure": "p"})
    assert refused.status == 503 and "maxmemory" in refused.json()["args"][0]
    waiter = waiter_on(node, "n")
    callee.send(Code.YIELD, invocation[1], {"progress": True}, [50])
    wait_until(lambda: state(node, job)["progress"])
    answer(callee, invocation, "kept")
    assert waiter.expect(Code.RESULT)[3][0]["args"] == ["kept"]
    assert node.request("DELETE", job).status == 204


def test_jobs_in_another_format_are_left_alone(start_cluster):
    (node,) = cluster = start_cluster(nodes=1)
    cluster.redis.call("HSET", STEM, "format", 2)
    refused = node.post("/jobs", {"procedure": "p"})
    assert refused.status == 503 and "format 2" in refused.json()["args"][0]
    assert cluster.redis.call("KEYS", STEM + "*") == [STEM]
