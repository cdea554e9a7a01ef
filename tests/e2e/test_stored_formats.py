"""Data that the first release stored, in SQLite and in Redis, which every later one must open.

Never change a file in formats/: a new format adds one. Each is a dump of what Weir wrote, with the
times that decide on expiry moved 75 years ahead. test_cluster_jobs.py and others have the refusal
of newer jobs and channels, and tests/wamp/cluster/version_1_test.cpp the letters between nodes.
"""
import contextlib
import hashlib
import pathlib
import re
import sqlite3

import pytest

from support import Code, run_weir, wait_until
from test_durable_channels import drain, read, take

FORMATS = pathlib.Path(__file__).parent / "formats"
STEM = "weir:{0:realm1}:"
SECRET = "a secret of some length"
INBOX = hashlib.sha256(SECRET.encode()).hexdigest()[:32]


def ids_in(dump):
    return [int(word) for word in re.search(r"The events' ids: (.*)", dump)[1].split()]


def check_events(server, ids):
    client = server.wamp("msgpack")
    client.subscribe("d.a", since=ids[0])
    client.call("weir.history.cursor")
    assert [event[2:] for event in client.drain()] == [
        [ids[1], {}, ["json"], {"é": 1}], [ids[2], {}, [b"msgpack"]], [ids[3], {}, [b"cbor"]]]
    client.subscribe("d.kept", get_retained=True)
    assert [event[4] for event in client.drain()] == [["public"]]
    retry = server.post("/publish", {"topic": "d.a"}, {"Idempotency-Key": "k"})
    assert retry.json() == {"id": ids[0]}
    newest = server.wamp().publish("d.a", "new")
    assert client.expect(Code.EVENT)[2] == newest not in ids


def check_channels(server):
    assert server.post("/channels/d.work", {"n": 2}, {"Idempotency-Key": "k"}).status == 202
    assert server.post("/channels/d.work", {"n": 3}).status == 202
    worker, owner = server.wamp(), server.wamp()
    read(worker, "d.work", mode="lease")
    assert [found[1:] for found in take(worker, 3)] == [(1, 2), (2, 1), (3, 1)]
    read(owner, SECRET, "weir.inbox.read", mode="hold")
    assert take(owner, 1)[0][1] == 4
    assert server.post("/groups/g", {"n": 6}).status == 202
    assert drain(server, "d.one") == drain(server, "d.two") == [5, 6]


def check_jobs(server):
    done = server.get("/jobs/done").json()
    assert (done["state"], done["args"]) == ("done", ["result"])
    callee = server.wamp()
    callee.register("d.later")
    _, invocation, _, _, args, kwargs = callee.expect(Code.INVOCATION)
    assert (args, kwargs) == (["argument"], {"a": 1})
    callee.send(Code.YIELD, invocation, {})
    assert server.get("/jobs/queued?wait=60").json()["state"] == "done"


def check_all(server, dump):
    check_events(server, ids_in(dump))
    check_channels(server)
    check_jobs(server)


def in_database(folder, work):
    with contextlib.closing(sqlite3.connect(folder / "weir.db")) as database:
        return work(database)


def schema_in(folder):
    return in_database(folder, lambda database: set(
        database.execute("SELECT name, sql FROM sqlite_master")))


@pytest.mark.parametrize("name", ["sqlite-1.sql"])
def test_a_folder_of_an_earlier_release_opens(start_server, tmp_path, name):
    dump, old, new = (FORMATS / name).read_text("utf-8"), tmp_path / "old", tmp_path / "new"
    old.mkdir()
    in_database(old, lambda database: database.executescript(dump))
    check_all(start_server("--data", old, "--durable", "d."), dump)
    start_server("--data", new, "--durable", "d.").wamp().publish("d.a")
    assert schema_in(old) == schema_in(new)


@pytest.mark.parametrize("name", ["redis-1.txt"])
def test_the_keys_of_an_earlier_release_open(start_cluster, start_redis, name):
    dump, redis = (FORMATS / name).read_text(), start_redis()
    for line in dump.splitlines():
        if not line.startswith("#"):
            redis.call(*(word.encode().decode("unicode_escape").encode("latin-1")
                         for word in re.findall(r'"([^"]*)"', line)))
    node, = start_cluster("--durable", "d.", nodes=1, redis=redis)
    check_all(node, dump)


def test_another_programs_database_is_refused(tmp_path):
    in_database(tmp_path, lambda database: database.executescript(
        "CREATE TABLE notes(text); PRAGMA user_version = 1"))
    result = run_weir("serve", "--listen", "127.0.0.1:0", "--data", tmp_path, "--durable", "d.")
    assert result.returncode == 1 and "not written by Weir" in result.stderr


@pytest.mark.parametrize("key, cause", [("format", "has format 2"), ("nodes", "WRONGTYPE")])
def test_a_newer_or_foreign_list_of_nodes_is_refused(start_redis, key, cause):
    redis = start_redis()
    redis.call("SET", STEM + key, 2)
    result = run_weir("serve", "--listen", "127.0.0.1:0", "--cluster", redis.url)
    assert result.returncode == 1 and cause in result.stderr
    assert redis.call("GET", STEM + key) == "2"


def test_newer_events_and_foreign_channels_are_named_and_left_alone(start_cluster):
    cluster = start_cluster("--durable", "d.", nodes=0)
    redis = cluster.redis
    redis.call("HSET", STEM + "events:state", "format", 2)
    redis.call("HSET", STEM + "events:retained", "d.a", "newer")
    redis.call("SET", STEM + "queues:meta", "foreign")
    node = cluster.add(wait=False)
    wait_until(lambda: b"have format 2" in node.get("/readyz").body)
    assert "have format 2" in node.post("/publish", {"topic": "d.a"}).json()["args"][0]
    assert node.wamp().call("weir.topic.forget_retained", "d.a")[0] == Code.ERROR
    assert "have format unknown" in node.post("/channels/c", {}).json()["args"][0]
    assert redis.call("HGET", STEM + "events:retained", "d.a") == "newer"
    assert redis.call("GET", STEM + "queues:meta") == "foreign"
