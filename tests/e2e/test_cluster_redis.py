"""A node and its Redis: getting in, the lease, and outages."""
import contextlib
import re
import signal
import socket
import time

import pytest
from support import ROOT, Code, make_certificate, run_weir, wait_until

PASSWORD = "s3cr:t/@ %pass"
ENCODED = "s3cr%3At%2F%40%20%25pass"
LEASE = 3.5
NODES = "weir:{0:realm1}:nodes"


def with_login(url, login):
    return url.replace("://", f"://{login}@")


def refusal(url, status=1):
    result = run_weir("serve", "--listen", "127.0.0.1:0", "--cluster", url)
    assert (result.returncode, result.stdout) == (status, ""), result.stderr
    assert "s3cr" not in result.stderr
    return result.stderr


def cause(node):
    return wait_until(lambda: (got := node.get("/readyz")).status == 503 and got.body.decode())


def await_log(node, text):
    wait_until(lambda: text in node.stderr)


def await_beats(redis, count=2):
    for _ in range(count):
        before = redis.call("HGETALL", NODES)
        wait_until(lambda: redis.call("HGETALL", NODES) != before)


def test_a_broker_on_its_own_is_ready(server):
    assert server.get("/readyz").body == b"ok\n"
    assert server.request("HEAD", "/readyz").status == 200
    assert server.post("/readyz", {}).status == 405


@pytest.mark.threaded
def test_nodes_are_listed_until_they_stop_or_die(cluster):
    redis = cluster.redis
    assert len(redis.members()) == 3
    assert all(redis.call("TTL", key) > 0 for key in redis.call("KEYS", "*:epoch") + [NODES])
    cluster[0].wamp()
    cluster[0].stop()
    assert len(redis.members()) == 2
    cluster[1].kill()
    wait_until(lambda: len(redis.members()) == 1)


@pytest.mark.slow
def test_a_frozen_node_learns_that_it_was_given_up(start_cluster):
    cluster = start_cluster(nodes=2)
    everyone = cluster.redis.members()
    cluster[0].freeze()
    wait_until(lambda: len(cluster.redis.members()) == 1)
    cluster[0].thaw()
    await_log(cluster[0], "given this one up")
    assert cluster.redis.members() == everyone
    assert "does not answer" not in cluster[0].stderr


@pytest.mark.slow
def test_a_frozen_redis_expels_nobody(start_cluster):
    cluster = start_cluster(nodes=2)
    # First the nodes become settled, and then every lease runs out.
    time.sleep(LEASE + 0.5)
    cluster.redis.freeze()
    assert all("does not answer" in cause(node) for node in cluster)
    time.sleep(LEASE - 1)
    cluster.redis.thaw()
    cluster.wait_ready()
    assert not any("given this one up" in node.stderr for node in cluster)


@pytest.mark.threaded
def test_a_node_serves_without_redis_and_joins_when_it_comes(start_cluster):
    cluster = start_cluster(nodes=0)
    cluster.redis.kill()
    node = cluster.add(wait=False)
    assert "Connection refused" in cause(node)
    assert node.get("/healthz").status == 200
    node.wamp()
    cluster.redis.start()
    node.wait_ready()
    await_log(node, "in touch with the cluster")
    assert node.stderr.count("cut off from the cluster") == 1

    cluster.redis.restart()
    await_log(node, "Redis has lost its data")
    assert len(cluster.redis.members()) == 1


def test_one_node_can_be_cut_off(start_cluster):
    cluster = start_cluster(nodes=2, relayed=True)
    cluster[0].relay.block()
    cluster[0].wait_ready(False)
    cluster[1].wait_ready()
    cluster[0].relay.unblock()
    cluster[0].wait_ready()
    assert "lost its data" not in cluster[0].stderr


def test_a_frozen_redis_does_not_hold_up_the_exit(start_cluster):
    cluster = start_cluster("--limit", "shutdown_timeout=10m", nodes=1)
    cluster.redis.freeze()
    cluster[0].stop()


def test_the_lease_outlasts_flushes_and_a_full_memory(start_cluster):
    cluster = start_cluster(nodes=1)
    redis, node = cluster.redis, cluster[0]
    redis.call("SCRIPT", "FLUSH")
    await_beats(redis)
    redis.call("CONFIG", "SET", "maxmemory", 1)
    redis.call("SCRIPT", "FLUSH")
    await_beats(redis)
    redis.flush()
    await_log(node, "Redis has lost its data")
    assert "does not renew" not in node.stderr


def test_a_replica_counts_as_down(start_cluster, start_redis):
    cluster = start_cluster(nodes=1)
    cluster.redis.call("REPLICAOF", "127.0.0.1", start_redis().port)
    wait_until(lambda: "is a replica" in cause(cluster[0]))
    cluster.redis.call("REPLICAOF", "NO", "ONE")
    cluster.wait_ready()


@contextlib.contextmanager
def without_replicas(redis):
    redis.call("CONFIG", "SET", "min-replicas-to-write", 1)
    yield "NOREPLICAS"
    redis.call("CONFIG", "SET", "min-replicas-to-write", 0)


@contextlib.contextmanager
def unable_to_save(redis):
    (redis.folder / "dump.rdb").mkdir()
    redis.call("CONFIG", "SET", "save", "3600 1")
    redis.call("BGSAVE")
    yield "MISCONF"
    redis.call("CONFIG", "SET", "save", "")


@contextlib.contextmanager
def busy_with_a_script(redis):
    redis.call("CONFIG", "SET", "busy-reply-threshold", 200)
    with socket.create_connection((redis.host, redis.port)) as other:
        other.sendall(b'EVAL "while true do end" 0\r\n')
        yield "BUSY"
        redis.call("SCRIPT", "KILL")


@pytest.mark.parametrize("fault", [without_replicas, unable_to_save, busy_with_a_script])
def test_a_redis_that_takes_no_writes_is_named_and_loses_nothing(start_cluster, fault):
    (node,) = cluster = start_cluster("--durable", "a", nodes=1)
    cursor = node.wamp().publish("a", "cursor")

    def store(number):
        return [node.post("/publish", {"topic": "a", "args": [number]}).status,
                node.post("/channels/c", {"n": number}).status]

    assert store(1) == [200, 202]
    with fault(cluster.redis) as code:
        wait_until(lambda: code in cause(node))
        assert store(2) == [503, 503]
    node.wait_ready()
    assert store(3) == [200, 202]
    stream = node.events(f"/events?topic=a&since={cursor}")
    assert [next(stream).json()["args"] for _ in range(2)] == [[1], [3]]
    assert [node.get("/channels/c").json()["n"] for _ in range(2)] == [1, 3]


def test_a_forbidden_write_stops_the_channels_before_they_change(start_cluster):
    (node,) = cluster = start_cluster(nodes=1)
    assert node.post("/channels/c", {"n": 1}).status == 202
    cluster.redis.call("ACL", "SETUSER", "default", "-set")
    before = cluster.redis.call("HGETALL", "weir:{0:realm1}:queues:tenants")
    assert node.get("/channels/c").status == 503
    assert cluster.redis.call("HGETALL", "weir:{0:realm1}:queues:tenants") == before != []
    cluster.redis.call("ACL", "SETUSER", "default", "+set")
    assert node.get("/channels/c").json() == {"n": 1}
    assert node.wamp().call("weir.channel.stats")[3][0]["messages"] == 0


@pytest.mark.slow
def test_a_full_cluster_takes_a_node_once_leases_have_run_out(start_cluster):
    cluster = start_cluster(nodes=0)
    ends = int(time.time() + LEASE) * 1000
    cluster.redis.call("HSET", NODES, *(word for n in range(1, 65) for word in (n, f"{ends} 1")))
    node = cluster.add()
    await_log(node, "at most 64 nodes")
    assert len(cluster.redis.members()) == 1


def test_prefixes_and_databases_keep_clusters_apart(start_cluster):
    cluster = start_cluster(nodes=0)
    redis = cluster.redis
    cluster.add("--cluster", redis.url + "?prefix=shop:eu")
    cluster.add("--cluster", redis.url + "?prefix=shop:eu", "--cluster-prefix", "blog")
    cluster.add("--cluster", redis.url + "/3")
    lists = [redis.members(prefix="shop:eu"), redis.members(prefix="blog"),
             redis.members(database=3)]
    assert [len(members) for members in lists] == [1, 1, 1]
    assert redis.call("KEYS", "weir*") == []


def test_passwords(start_cluster, start_redis):
    redis = start_redis(password=PASSWORD)
    assert "needs a password" in refusal(redis.url)
    assert "WRONGPASS" in refusal(with_login(redis.url, ":s3cr"))
    assert "DB index" in refusal(with_login(redis.url, f":{ENCODED}") + "/99")
    assert "%2F" in refusal(with_login(redis.url, ":s3cr/t"), status=2)
    node, = start_cluster("--cluster", with_login(redis.url, f":{ENCODED}"), nodes=1, redis=redis)
    redis.call("CONFIG", "SET", "requirepass", "another")
    redis.password = "another"
    redis.call("CLIENT", "KILL", "TYPE", "normal")
    await_log(node, "WRONGPASS")
    assert "s3cr" not in cause(node) + node.stderr


def test_the_acl_rule_of_the_manual_is_enough(start_cluster, start_redis):
    redis = start_redis(password=PASSWORD)
    manual = (ROOT / "docs/redis.md").read_text().replace("\\\n", "")
    rule = re.search(r"ACL SETUSER (.*)", manual)[1].replace("'", "").split()
    redis.call("ACL", "SETUSER", *rule)
    url = with_login(redis.url, "weir:PASSWORD")
    cluster = start_cluster("--cluster", url + "/1", "--durable", "a.", nodes=2, redis=redis)
    first, second = (node.wamp() for node in cluster)
    first.subscribe("a.b")
    assert cluster[1].post("/publish", {"topic": "a.b"}).status == 200
    first.expect(Code.EVENT)
    second.register("p")
    assert cluster[0].post("/jobs", {"procedure": "p", "name": "j"}).status == 202
    second.send(Code.YIELD, second.expect(Code.INVOCATION)[1], {})
    assert cluster[0].get("/jobs/j?wait=60").json()["state"] == "done"
    first.call("weir.group.add", "g", "c")
    assert cluster[1].post("/groups/g", {}).status == 202
    assert cluster[0].get("/channels/c").status == 200
    assert redis.call("ACL", "LOG") == []
    # Also what the scripts use only on rare paths.
    scripts = "".join(path.read_text() for path in (ROOT / "broker").rglob("*.lua"))
    words = set(re.findall(r"'([A-Z]+)'", scripts))
    commands = [info[:2] for info in redis.call("COMMAND", "INFO", *words) if info]
    assert len(commands) > 30
    for name, arity in commands:
        assert redis.call("ACL", "DRYRUN", "weir", name, *["weir:x"] * (abs(arity) - 1)) == "OK"
    assert "NOPERM" in refusal(url + "?prefix=other")
    redis.call("ACL", "SETUSER", "weir", "-time")
    assert "does not renew" in refusal(url)


def test_tls(start_cluster, start_redis, certificate, tmp_path):
    redis = start_redis(certificate=certificate, tls_auth_clients="yes")
    assert "certificate is not accepted" in refusal(redis.url.split("?")[0])
    assert "certificate required" in refusal(redis.url)
    assert "missing.pem" in refusal(redis.url + "&cert=missing.pem")
    url = f"{redis.url}&cert={certificate.cert}&key={certificate.key}"
    start_cluster("--cluster", url, nodes=1, redis=redis)
    other_name = start_redis(certificate=make_certificate(tmp_path, "redis.example"))
    assert "hostname mismatch" in refusal(other_name.url.replace("127.0.0.1", "localhost"))


def test_redis_in_cluster_mode_is_refused(start_redis):
    assert "cluster mode" in refusal(start_redis(cluster_enabled="yes").url)


def test_the_config_and_its_reload(start_cluster, start_redis, tmp_path):
    redis = start_redis(password=PASSWORD)
    config = tmp_path / "weir.toml"
    text = f"""cluster = {{ url = "{redis.url}", password = {{ env = "SECRET" }}, prefix = "app" }}
               realms.one.login.anonymous.role = "user"
               realms.one.roles.user.trusted = true
               """
    config.write_text(text)
    assert "'SECRET' is not set" in run_weir("check", config).stderr
    node, = start_cluster("--config", config, nodes=1, redis=redis, env={"SECRET": PASSWORD})
    config.write_text(text.replace('"app"', '"other"') + '[realms."two:}"]')
    node.process.popen.send_signal(signal.SIGHUP)
    await_log(node, "the cluster's settings needs a restart")
    wait_until(lambda: redis.members("two%3A%7D", "app") == redis.members("one", "app") != set())


@pytest.mark.parametrize("kill", [False, pytest.param(True, marks=pytest.mark.slow)])
def test_nodes_follow_a_failover(start_cluster, start_sentinel, start_redis, kill):
    setup = start_sentinel()
    gone = start_redis()
    gone.kill()
    url = setup.url.replace("://", f"://127.0.0.1:{gone.port},")
    cluster = start_cluster("--cluster", url, nodes=2, redis=setup)
    everyone = setup.master.members()
    setup.fail_over(kill)
    for node in cluster:
        await_log(node, f"through Redis at 127.0.0.1:{setup.master.port}")
    assert setup.master.members() == everyone

    setup.sentinel.kill()
    await_beats(setup.master)
    cluster.wait_ready()


def test_sentinel_with_tls_and_passwords(start_cluster, start_sentinel, certificate):
    setup = start_sentinel(password=PASSWORD, sentinel_password="other", certificate=certificate)
    url = with_login(setup.url, f":{ENCODED}")
    assert re.search("Sentinel at .*WRONGPASS", refusal(url))
    start_cluster("--cluster", url + "&sentinel_password=other", nodes=1, redis=setup)
    assert "is a sentinel" in refusal(with_login(setup.sentinel.url, ":other"))


def test_a_sentinel_without_a_login_of_its_own_gets_that_of_redis(start_cluster, start_sentinel):
    setup = start_sentinel(password="one", sentinel_password="two")
    setup.master.call("ACL", "SETUSER", "weir", "on", ">three", "~*", "&*", "+@all")
    rule = re.search(r"sentinel's ACL user needs\s`(.*)`", (ROOT / "docs/redis.md").read_text())[1]
    setup.sentinel.call("ACL", "SETUSER", "weir", "on", ">three", *rule.split())
    start_cluster("--cluster", with_login(setup.url, "weir:three"), nodes=1, redis=setup)
    wait_until(lambda: " sub=1 " in setup.sentinel.call("CLIENT", "LIST"))
    assert setup.sentinel.call("ACL", "LOG") == []


@pytest.mark.parametrize("settings, warning", [
    ({}, "appendonly no"),
    ({"appendonly": "yes"}, "appendfsync everysec"),
    ({"appendonly": "yes", "rename_command": 'CONFIG ""'}, "could not be checked"),
    ({"maxmemory": "1gb", "maxmemory_policy": "allkeys-lru"}, "maxmemory-policy allkeys-lru"),
    ({"client_output_buffer_limit": "pubsub 1mb 0 0"}, "1048576 bytes for pubsub"),
])
def test_risky_settings_get_a_warning(start_cluster, start_redis, tmp_path, settings, warning):
    node, = start_cluster("--durable", "a.", nodes=1, redis=start_redis(**settings))
    await_log(node, warning)
    assert not (tmp_path / "weir-data").exists()


def test_safe_settings_get_none(start_cluster, start_redis):
    redis = start_redis(appendonly="yes", appendfsync="always", maxmemory="1gb")
    node, = start_cluster("--durable", "a.", nodes=1, redis=redis)
    node.stop()
    assert "Redis has" not in node.stderr and "could not be checked" not in node.stderr
