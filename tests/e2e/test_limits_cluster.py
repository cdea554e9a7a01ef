"""The limit on the nodes of a cluster."""
from support import Code, wait_until
from support.limits import MiB, cap_on_memory, covers, documented

ROSTER = "weir:{0:realm1}:nodes"


@covers("Nodes of a cluster")
def test_nodes(start_cluster):
    """Leases without a node take most places: so many processes would starve the other tests."""
    limit = documented("Nodes of a cluster")
    cluster = start_cluster(nodes=1, **cap_on_memory(16 * MiB))
    leases = [word for number in range(limit - 2) for word in (f"absent{number}", f"{2**50} 1")]

    def renew_until(condition):
        wait_until(lambda: cluster.redis.call("HSET", ROSTER, *leases) >= 0 and condition())

    renew_until(lambda: cluster.redis.call("HLEN", ROSTER) == limit - 1)
    last = cluster.add(wait=False)
    renew_until(last.is_ready)
    surplus = cluster.add(wait=False)
    renew_until(lambda: f"at most {limit} nodes" in surplus.stderr)
    assert not surplus.is_ready()
    reader = cluster[0].wamp()
    reader.subscribe("t")
    last.wamp().publish("t", "across")
    assert reader.expect(Code.EVENT)[4] == ["across"]
    cluster.redis.call("HDEL", ROSTER, "absent0")
    surplus.wait_ready()
