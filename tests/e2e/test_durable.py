"""Durable events, and the folder that holds them."""
import contextlib
import resource
import sqlite3
import subprocess

import pytest

from support import Code, run_weir, wait_until

FAILED = "weir.error.storage_failed"


@pytest.fixture
def data(tmp_path):
    return tmp_path / "some data?"


@pytest.fixture
def durable(start_server, data):
    return lambda *flags: start_server("--data", data, "--durable", "d.", *flags)


def crash(server):
    server.kill()
    server.start()


def cursor_of(client):
    return client.call("weir.history.cursor")[3][0]


def replay(server, topic, since, **options):
    """The first arguments of the events after the cursor, and "gap" for each gap."""
    client = server.wamp()
    client.subscribe(topic, since=since, **options)
    # Its result follows the replay.
    cursor_of(client)
    return ["gap" if "gap" in event[3] else event[4][0] for event in client.drain()]


def publish_many(client, topic, numbers, padding=""):
    for number in numbers:
        client.start(Code.PUBLISH, {"acknowledge": True}, topic, [number, padding])
    return [client.expect(Code.PUBLISHED)[2] for _ in numbers]


def try_to_publish(client, topic, *args):
    return client.request(Code.PUBLISH, {"acknowledge": True}, topic, list(args))


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def refusal(data, is_in_use=False):
    before = contents(data)
    result = run_weir("serve", "--listen", "127.0.0.1:0", "--data", data, "--durable", "d.")
    assert (result.returncode, result.stdout) == (1, "")
    assert str(data) in result.stderr
    # A broker that runs there changes the files by itself.
    assert is_in_use or contents(data) == before
    return result.stderr


def test_nothing_is_written_until_something_is_stored(durable, data):
    server = durable()
    client = server.wamp()
    start = cursor_of(client)
    client.publish("other", 1)
    client.call("weir.topic.forget_retained", "d.a")
    assert replay(server, "d.a", start) == []
    assert server.get("/channels/d.empty").status == 204
    server.restart()
    assert contents(data) == {}
    server.wamp().publish("d.a", 1)
    assert (data / "weir.db").stat().st_mode & 0o077 == 0


@pytest.mark.threaded
@pytest.mark.parametrize("serializer", ["json", "msgpack", "cbor"])
def test_events_survive_with_their_ids_and_order(durable, serializer):
    server = durable("--durable", "d.b")
    client = server.wamp(serializer)
    start = cursor_of(client)
    ids = [client.publish(["d.a", "d.b"][n % 2], n, kwargs={"é": [n]}) for n in range(20)]
    crash(server)
    reader = server.wamp()
    reader.subscribe("d.", match="prefix", since=start)
    events = [reader.expect(Code.EVENT) for _ in ids]
    assert [(e[2], e[4], e[5]) for e in events] == [
        (id_, [n], {"é": [n]}) for n, id_ in enumerate(ids)]
    assert replay(server, "d.b", ids[14]) == [15, 17, 19]


def test_a_cursor_past_the_last_stored_event_stays_good(durable):
    server = durable()
    client = server.wamp()
    client.publish("d.a", 0)
    cursor = publish_many(client, "other", range(10))[-1]
    for number in 1, 2:
        crash(server)
        server.wamp().publish("d.a", number)
    assert replay(server, "d.a", cursor) == [1, 2]
    assert replay(server, "other", cursor) == ["gap"]


def test_a_prefix_that_was_not_durable_before_reports_a_gap(durable):
    server = durable()
    client = server.wamp()
    cursor = client.publish("d.a", 0)
    client.publish("e.a", 1)
    server.stop()
    server = durable("--durable", "e.", "--durable", "d.a")
    server.wamp().publish("d.a", 2)
    assert replay(server, "e.a", cursor) == ["gap"]
    assert replay(server, "d.a", cursor) == [2]


@pytest.mark.threaded
def test_long_histories_are_read_in_both_directions(durable):
    server = durable("--durable", "d.b")
    client = server.wamp()
    start = client.publish("d.quiet", -1)
    for first in range(0, 2000, 500):
        publish_many(client, "d.b" if first == 500 else "d.a", range(first, first + 500), "x" * 900)
    assert replay(server, "d.", start, match="prefix") == list(range(2000))

    def newest(subscription, limit):
        result = client.call("wamp.subscription.get_events", subscription, limit)
        return [event["args"][0] for event in result[3][0]]

    assert newest(client.subscribe("d.", match="prefix"), 1600) == list(range(1999, 399, -1))
    assert newest(client.subscribe("d.quiet"), 10) == [-1]


def test_retained_events_and_keys_survive(durable):
    server = durable()
    client = server.wamp()
    for topic, number in ("d.a", 1), ("d.a", 2), ("d.b", 3):
        client.publish(topic, number, retain=True)
    client.call("weir.topic.forget_retained", "d.b")
    start = cursor_of(client)

    def post():
        return server.post("/publish", {"topic": "d.c", "args": [4]}, {"Idempotency-Key": "k"})

    first = post().json()
    crash(server)
    assert post().json() == first
    assert replay(server, "d.c", start) == [4]
    reader = server.wamp()
    reader.subscribe("d.", match="prefix", get_retained=True)
    assert [event[4] for event in reader.drain()] == [[2]]


def test_trimming_by_bytes_bounds_the_file_and_tells_only_who_lost_something(durable, data):
    server = durable("--limit", "durable_bytes=200KiB")
    client = server.wamp()
    start = cursor_of(client)
    quiet = client.publish("d.quiet", 0)
    for first in range(0, 3000, 100):
        publish_many(client, "d.busy", range(first, first + 100), "x" * 1000)
    server.restart()
    gap, *kept = replay(server, "d.busy", start)
    assert gap == "gap" and 190 < len(kept) < 300 and kept == list(range(kept[0], 3000))
    assert replay(server, "d.quiet", start) == ["gap"]
    assert replay(server, "d.quiet", quiet) == []
    assert (data / "weir.db").stat().st_size < 1 << 20


def test_trimming_by_age(durable):
    server = durable("--limit", "durable_age=100ms")
    client = server.wamp()
    start = cursor_of(client)
    client.publish("d.a", 1)
    wait_until(lambda: replay(server, "d.a", start) == ["gap"])


def test_a_config_gives_a_prefix_its_own_retention(start_server, tmp_path):
    (tmp_path / "weir.toml").write_text("""
        data = "kept"
        durable = ["d.", { prefix = "d.short", age = "100ms" }]
        [realms.realm1.login]
        anonymous = { role = "all" }
        [realms.realm1.roles.all]
        trusted = true
    """)
    server = start_server("--config", tmp_path / "weir.toml")
    client = server.wamp()
    start = cursor_of(client)
    client.publish("d.long", 1)
    client.publish("d.short", 2)
    wait_until(lambda: replay(server, "d.short", start) == ["gap"])
    assert replay(server, "d.long", start) == [1]
    assert (tmp_path / "kept/weir.db").exists()


@pytest.mark.threaded
def test_a_full_disk_fails_only_durable_writes_and_recovers(durable):
    server = durable()
    client = server.wamp()
    start = client.publish("d.a", -1)
    assert server.post("/channels/d.work", {"n": 1}).status == 202
    _, most = resource.prlimit(server.pid, resource.RLIMIT_FSIZE)
    resource.prlimit(server.pid, resource.RLIMIT_FSIZE, (1 << 20, most))
    stored = 0
    while (reply := try_to_publish(client, "d.a", stored, "x" * 20000))[0] == Code.PUBLISHED:
        stored += 1
        assert stored < 200
    assert reply[4] == FAILED and stored > 20
    assert server.post("/channels/d.work", {"pad": "x" * 300000}).status == 507

    client.publish("other", 1)
    assert server.get("/channels/d.work").json() == {"n": 1}
    assert replay(server, "d.a", start) == ["gap", *range(stored)]

    resource.prlimit(server.pid, resource.RLIMIT_FSIZE, (most, most))
    wait_until(lambda: try_to_publish(client, "d.a", stored)[0] == Code.PUBLISHED)
    crash(server)
    assert replay(server, "d.a", start) == ["gap", *range(stored + 1)]
    assert server.get("/channels/d.work").status == 204


def test_the_log_has_room_for_deletions_before_the_disk_fills(durable, data, tmp_path):
    (tmp_path / "file").touch()
    if subprocess.run(["fallocate", "--keep-size", "--length", "1", tmp_path / "file"]).returncode:
        pytest.skip("this file system cannot set blocks aside")
    server = durable()
    server.wamp().publish("d.a", 1)
    server.restart()
    assert (data / "weir.db-wal").stat().st_blocks * 512 >= 1 << 20


def test_reading_a_channel_makes_room_in_a_full_file(durable):
    server = durable("--limit", "data_bytes=1MiB")
    message = {"pad": "x" * 50000}
    statuses = [server.post("/channels/d.work", message).status for _ in range(25)]
    assert statuses == sorted(statuses) and set(statuses) == {202, 507}
    for _ in range(statuses.count(202)):
        assert server.get("/channels/d.work").json() == message
    assert server.get("/channels/d.work").status == 204
    assert server.post("/channels/d.work", message).status == 202
    wait_until(lambda: try_to_publish(server.wamp(), "d.a", 1)[0] == Code.PUBLISHED)


def test_another_programs_lock_fails_writes_while_it_lasts(durable, data):
    server = durable()
    client = server.wamp()
    start = client.publish("d.a", 0)
    client.publish("d.a", 1)
    with contextlib.closing(sqlite3.connect(data / "weir.db", timeout=60)) as other:
        other.execute("BEGIN IMMEDIATE")
        refused = try_to_publish(client, "d.b", 2)
        assert refused[4] == FAILED and "another program" in refused[5][0]
        assert replay(server, "d.a", start) == [1]
    wait_until(lambda: try_to_publish(client, "d.a", 3)[0] == Code.PUBLISHED)
    assert replay(server, "d.a", start) == [1, 3]


def test_a_backup_made_while_it_runs_can_be_restored(durable, data, tmp_path):
    server = durable()
    client = server.wamp()
    start = client.publish("d.a", 0)
    client.publish("d.a", 1)
    with contextlib.closing(sqlite3.connect(data / "weir.db")) as other:
        other.execute("VACUUM INTO ?", [str(tmp_path / "copy.db")])
    client.publish("d.a", "after the backup")
    server.kill()
    for path in data.iterdir():
        path.unlink()
    (tmp_path / "copy.db").rename(data / "weir.db")
    server.start()
    server.wamp().publish("d.a", 2)
    assert (data / "weir.db-wal").exists()
    assert replay(server, "d.a", start) == [1, 2]


def test_a_second_broker_is_refused(durable, data):
    server = durable()
    assert "another broker" in refusal(data)
    server.wamp().publish("d.a", 1)
    assert "another broker" in refusal(data, is_in_use=True)


def test_a_newer_format_is_refused(durable, data):
    server = durable()
    server.wamp().publish("d.a", 1)
    server.stop()
    with contextlib.closing(sqlite3.connect(data / "weir.db")) as database:
        database.execute("PRAGMA user_version = 99")
    assert "version 99" in refusal(data)


@pytest.mark.parametrize("damage", [
    lambda whole: b"",
    lambda whole: b"not a database" * 1000,
    lambda whole: whole[:8192],
    lambda whole: whole[:4096] + b"\xff" * 8192 + whole[12288:],
    lambda whole: whole.replace(b"precious", b"Precious"),
], ids=["emptied", "replaced", "cut short", "pages", "one byte"])
def test_a_damaged_file_is_refused(durable, data, damage):
    server = durable()
    server.wamp().publish("d.a", "precious")
    server.stop()
    (data / "weir.db").write_bytes(damage((data / "weir.db").read_bytes()))
    assert "damaged" in refusal(data)


@pytest.mark.parametrize("name", ["weir.db", "weir.db-wal"])
def test_damage_after_a_crash_is_refused(durable, data, name):
    server = durable()
    server.wamp().publish("d.a", 1)
    server.kill()
    with open(data / name, "r+b") as file:
        file.write(b"x" * 100)
    assert "damaged" in refusal(data)


def test_mistaken_flags_are_named(tmp_path):
    (tmp_path / "file").touch()
    serve = "serve", "--listen", "127.0.0.1:0"
    result = run_weir(*serve, "--durable", "d.", "--data", tmp_path / "file")
    assert "Not a directory" in result.stderr
    assert "--durable" in run_weir(*serve, "--durable", "d.*", cwd=tmp_path).stderr
