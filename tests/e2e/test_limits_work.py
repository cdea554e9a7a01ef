"""The limits of jobs, and of requests for ASGI workers."""
import http.client
import select

from support import DEADLINE, Code
from support.limits import (BRIEF, EXCEEDED, KiB, MiB, covers, dawdle, documented, lasting, nested,
                            refused, request_many, start_many, succeeded)


def start_job(client, *args, **options):
    return client.call("weir.job.start", "p", list(args), {}, options)


def start_jobs(client, count):
    replies = request_many(client, Code.CALL,
                           ([{}, "weir.job.start", ["p", [number]]] for number in range(count)))
    return [reply[3][0] for reply in replies]


def callee_of(server):
    callee = server.client()
    callee.register("p")
    return callee


@covers("jobs")
def test_jobs(start_capped):
    limit = documented("jobs")
    server = start_capped(memory=limit * 1600)
    client = server.client()
    names = start_jobs(client, limit)
    refused(start_job(client), f"{limit} jobs")
    assert server.post("/jobs", {"procedure": "p"}).status == 429
    assert server.metric('jobs{state="queued"}') == limit
    assert server.get(f"/jobs/{names[-1]}").json()["state"] == "queued"
    succeeded(client.call("weir.job.forget", names[0]))
    succeeded(start_job(client))


@covers("job_bytes")
def test_the_size_of_jobs(start_capped):
    server = start_capped(job_bytes=2 * MiB, memory=32 * MiB)
    client, argument = server.client(), "x" * (MiB - KiB)
    names = [succeeded(start_job(client, argument))[0] for _ in range(2)]
    refused(start_job(client, "x" * 2 * KiB), f"{2 * MiB} bytes")
    callee = callee_of(server)
    invocations = [callee.expect(Code.INVOCATION) for _ in names]
    assert all(invocation[4] == [argument] for invocation in invocations)
    # A result takes the place of the arguments.
    callee.send(Code.YIELD, invocations[0][1], {}, [argument])
    callee.send(Code.YIELD, invocations[1][1], {}, [argument + "x" * 2 * KiB])
    done, failed = (succeeded(client.call("weir.job.get", name, DEADLINE))[0] for name in names)
    assert (done["args"] == [argument]) is True
    assert failed["error"] == EXCEEDED and "job_bytes" in failed["args"][0]


@covers("Nesting", "Values that the broker reads")
def test_the_result_of_a_job_lies_two_levels_down_and_is_not_counted(start_capped):
    server = start_capped(memory=48 * MiB)
    client, callee = server.client(), callee_of(server)
    levels, values = documented("Nesting"), documented("Values that the broker reads")

    def collect(result):
        [name] = start_jobs(client, 1)
        callee.send(Code.YIELD, callee.expect(Code.INVOCATION)[1], {}, result)
        return client.call("weir.job.get", name, DEADLINE)

    for result in (nested(levels - 2), [0] * (values + 1)):
        assert (succeeded(collect(result))[0]["args"] == result) is True
    refused(collect(nested(levels - 1)), f"{levels} levels")


@covers("running_jobs")
def test_the_jobs_that_run_at_once(start_capped):
    server, limit = start_capped(), documented("running_jobs")
    start_jobs(server.client(), limit + 1)
    callee = callee_of(server)
    invocations = [callee.expect(Code.INVOCATION) for _ in range(limit)]
    assert [invocation[4][0] for invocation in invocations] == list(range(limit))
    assert callee.drain() == []
    callee.send(Code.YIELD, invocations[0][1], {})
    assert callee.expect(Code.INVOCATION)[4] == [limit]


@covers("The name of a job")
def test_the_name_of_a_job(start_capped):
    server, limit = start_capped(), documented("The name of a job")
    client = server.client()
    succeeded(start_job(client, name="n" * limit))
    assert server.get("/jobs/" + "n" * limit).json()["state"] == "queued"
    refused(start_job(client, name="n" * (limit + 1)), limit, "wamp.error.invalid_argument")


@covers("Waits of a session for jobs")
def test_waits_for_jobs(start_capped):
    server, limit = start_capped(memory=32 * MiB), documented("Waits of a session for jobs")
    client = server.client()
    [name] = start_jobs(client, 1)
    start_many(client, Code.CALL, [[{}, "weir.job.get", [name, 3600]]] * limit)
    refused(client.call("weir.job.get", name, 3600), limit)
    callee = callee_of(server)
    callee.send(Code.YIELD, callee.expect(Code.INVOCATION)[1], {})
    assert {client.expect(Code.RESULT)[3][0]["state"] for _ in range(limit)} == {"done"}


def serve(server, **options):
    """A worker, and the first answer to its call."""
    worker = server.client()
    return worker, worker.call("weir.asgi.serve", options, receive_progress=True)


def respond(worker, headers=()):
    kind, reply, *_ = worker.expect(Code.RESULT)[3]
    assert kind == "http"
    worker.start_call("weir.asgi.send", "response", reply, 200, headers, b"", False, _quiet=True)


def begin(server, padding=0):
    sock = server.connect()
    sock.sendall(b"GET / HTTP/1.1\r\nHost: localhost\r\nX: %s\r\n\r\n" % (b"a" * padding))
    return sock


def answer_on(sock):
    response = http.client.HTTPResponse(sock)
    response.begin()
    return response.status, response.read().decode()


def assert_one_too_many(server, requests):
    [last], _, _ = select.select(requests, [], [], DEADLINE)
    status, text = answer_on(last)
    assert status == 503 and "too many requests wait" in text
    requests.remove(last)
    worker, _ = serve(server)
    for _ in requests:
        respond(worker)
    assert {answer_on(sock)[0] for sock in requests} == {200}


@covers("worker_queue")
def test_the_requests_that_wait_for_a_worker(start_capped):
    server = start_capped("--asgi", "/", worker_wait="1h", worker_queue=100)
    assert_one_too_many(server, [begin(server) for _ in range(101)])


@covers("worker_queue_bytes")
def test_the_size_of_the_requests_that_wait_for_a_worker(start_capped):
    server = start_capped("--asgi", "/", worker_wait="1h", worker_queue_bytes=20 * 16 * KiB)
    # The request that crosses the line is the last to be taken.
    assert_one_too_many(server, [begin(server, 16 * KiB) for _ in range(21)])


@covers("worker_wait")
def test_the_wait_for_a_worker(start_capped):
    hasty, patient = (start_capped("--asgi", "/", worker_wait=limit) for limit in (BRIEF, "1h"))
    with lasting():
        status, text = answer_on(begin(hasty))
    assert status == 503 and "worker" in text
    request = begin(patient)
    dawdle()
    respond(serve(patient)[0])
    assert answer_on(request)[0] == 200


@covers("The headers of a worker's response")
def test_the_headers_of_a_response(start_capped):
    server, limit = start_capped("--asgi", "/"), documented("The headers of a worker's response")
    worker, _ = serve(server)
    for size, status in [(limit, 200), (limit + 1, 502)]:
        request = begin(server)
        respond(worker, [[b"x", b"a" * (size - 1 - 32)]])
        assert answer_on(request)[0] == status
    kind, _, _, reason = worker.expect(Code.RESULT)[3]
    assert kind == "closed" and f"{limit // KiB} KiB" in reason


@covers("The concurrency of a worker")
def test_the_concurrency_of_a_worker(start_capped):
    server, limit = start_capped("--asgi", "/"), documented("The concurrency of a worker")
    refused(serve(server, concurrency=limit + 1)[1], limit, "wamp.error.invalid_argument")
    worker, _ = serve(server, concurrency=limit)
    request = begin(server)
    respond(worker)
    assert answer_on(request)[0] == 200
