"""The drain after a signal, and what the broker owes to the program that started it."""
import concurrent.futures
import contextlib
import os
import pathlib
import signal
import socket
import subprocess

import pytest

from support import Code, wait_until
from support.server import WEIR
from support.waiting import DEADLINE

SHUTDOWN = "wamp.close.system_shutdown"
PATIENT = ("--limit", "shutdown_timeout=1h")


def begin_stop(server):
    server.process.popen.send_signal(signal.SIGTERM)
    wait_until(lambda: "stopping" in server.stderr)


def open_call(caller, callee):
    callee.register("p", invoke="first")
    caller.start_call("p")
    return callee.expect(Code.INVOCATION)[1]


def hear_goodbye(server, *clients):
    for client in clients:
        assert client.expect(Code.GOODBYE)[2] == SHUTDOWN
        client.close()
    assert server.process.wait() == 0


@pytest.mark.threaded
def test_open_calls_finish_while_new_work_is_refused(start_server):
    server = start_server(*PATIENT)
    caller, callee, helper = server.wamp(), server.wamp(), server.wamp()
    helper.register("help")
    first = open_call(caller, callee)
    with concurrent.futures.ThreadPoolExecutor() as pool:
        answer = pool.submit(server.post, "/call", {"procedure": "p"})
        second = callee.expect(Code.INVOCATION)[1]
        begin_stop(server)
        assert [server.get(path).status for path in ("/readyz", "/healthz")] == [503, 200]
        assert server.post("/call", {"procedure": "p"}).status == 503
        assert caller.call("p")[4] == SHUTDOWN
        late = server.wamp(realm=None)
        late.send(Code.HELLO, "realm1", {"roles": {"caller": {}}})
        assert late.expect(Code.ABORT)[2] == SHUTDOWN
        late.close()
        callee.start_call("help")
        helper.send(Code.YIELD, helper.expect(Code.INVOCATION)[1], {})
        callee.expect(Code.RESULT)
        callee.send(Code.YIELD, first, {}, [1])
        assert caller.expect(Code.RESULT)[3] == [1]
        callee.send(Code.YIELD, second, {}, [2])
        assert answer.result().json()["args"] == [2]
    hear_goodbye(server, caller, callee, helper)


def test_metrics_are_served_during_the_drain_to_those_who_may_read_them(start_server, tmp_path):
    (tmp_path / "weir.toml").write_text("""
        [realms.realm1]
        roles.guest.rules = [{ exact = "p", allow = ["call", "register"] }]
        roles.scraper.grants = ["monitor"]
        login.anonymous.role = "guest"
        login.ticket.users.sam = { role = "scraper", ticket = "the ticket of sam" }""")
    server = start_server(*PATIENT, "--config", "weir.toml")
    open_call(server.wamp(), server.wamp())
    begin_stop(server)
    lines = server.get("/metrics", {"Authorization": "Bearer the ticket of sam"}).body.splitlines()
    assert b"weir_ready 0" in lines and b"weir_calls_open 1" in lines
    assert server.get("/metrics").status == 403
    server.stop()


def test_a_call_that_never_ends_is_given_up_at_the_deadline(start_server):
    server = start_server("--limit", "shutdown_timeout=300ms")
    caller, callee = server.wamp(), server.wamp()
    callee.register("p")
    caller.start_call("p")
    callee.expect(Code.INVOCATION)
    server.stop()


def test_a_second_signal_ends_the_drain(start_server):
    server = start_server(*PATIENT)
    open_call(server.wamp(), server.wamp())
    begin_stop(server)
    server.stop(signal.SIGINT)


def test_a_running_job_finishes_and_is_stored_and_no_other_begins(start_server):
    server = start_server(*PATIENT, "--durable", "p", "--limit", "running_jobs=1")
    callee = server.wamp()
    callee.register("p")
    jobs = [server.post("/jobs", {"procedure": "p"}).headers["Location"] for _ in range(2)]
    invocation = callee.expect(Code.INVOCATION)[1]
    begin_stop(server)
    callee.send(Code.YIELD, invocation, {}, [42])
    hear_goodbye(server, callee)
    server.start()
    assert [server.get(job).json()["state"] for job in jobs] == ["done", "queued"]


def test_a_node_answers_what_it_has_and_other_callees_get_the_rest(start_cluster):
    leaving, other = start_cluster(*PATIENT, nodes=2)
    caller, callee, heir = other.wamp(), leaving.wamp(), other.wamp()
    invocation = open_call(caller, callee)
    heir.register("p", invoke="first")
    begin_stop(leaving)
    caller.start_call("p", "new")
    assert heir.expect(Code.INVOCATION)[4] == ["new"]
    callee.send(Code.YIELD, invocation, {}, [1])
    assert caller.expect(Code.RESULT)[3] == [1]
    hear_goodbye(leaving, callee)


def test_the_service_manager_is_told(start_server):
    name = f"weir-test-{os.getpid()}"
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as manager:
        manager.settimeout(DEADLINE)
        manager.bind("\0" + name)
        server = start_server(env={"NOTIFY_SOCKET": "@" + name})
        assert manager.recv(100) == b"READY=1"
        server.process.popen.send_signal(signal.SIGHUP)
        assert manager.recv(100).startswith(b"RELOADING=1\nMONOTONIC_USEC=")
        assert manager.recv(100) == b"READY=1"
        server.stop()
        assert manager.recv(100) == b"STOPPING=1"


def children_of(pid):
    children = []
    for status in pathlib.Path("/proc").glob("[0-9]*/status"):
        with contextlib.suppress(OSError):
            if f"\nPPid:\t{pid}\n" in status.read_text(errors="replace"):
                children.append(status.parent.name)
    return children


def test_as_the_first_process_it_reaps_orphans_and_obeys_sigterm(spawn):
    unshare = ["unshare", "--map-root-user", "--pid", "--fork", "--kill-child", "--mount-proc"]
    if subprocess.run([*unshare, "true"], capture_output=True).returncode != 0:
        pytest.skip("this system gives no namespaces")
    outer = spawn(*unshare, "sh", "-c", 'sleep 600 & exec "$0" serve --listen 127.0.0.1:0', WEIR)
    outer.read_line("ready")
    [broker] = children_of(outer.popen.pid)
    [orphan] = children_of(broker)
    os.kill(int(orphan), signal.SIGKILL)
    wait_until(lambda: children_of(broker) == [])
    os.kill(int(broker), signal.SIGTERM)
    assert outer.wait() == 0 and "stopping" in outer.stderr
