"""Measures what a cluster costs, beside bare Redis pub/sub and a single node.

    /usr/bin/python3 -m bench.compare.cluster --weir build/release/weir

The client sends frames that it encoded once, over RawSocket or Redis's protocol, and counts what
comes back. Each run gets new servers with one thread each, and the setups take turns.
"""
import argparse
import contextlib
import json
import socket
import statistics
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from typing import NamedTuple

from bench.compare.figures import summary
from bench.compare.frames import connected, raw_socket_frame, redis_command
from bench.compare.processes import (allow_most_files, cpu_seconds, free_port, program,
                                     resident_bytes, serving)

# Its first character is in nothing else that the client receives.
PAYLOAD = "~" + "x" * 99
WINDOW = 4096


class Server(NamedTuple):
    port: int
    pid: int

    def cpu_ns(self) -> float:
        return 1e9 * cpu_seconds(self.pid)


class Flow(NamedTuple):
    per_second: float
    # For each server, in nanoseconds a message.
    cpu: list[float]


@contextlib.contextmanager
def servers(options: argparse.Namespace, nodes: int, has_redis: bool = True,
            flags: tuple[str, ...] = ()) -> Iterator[list[Server]]:
    """The nodes, and then Redis."""
    with tempfile.TemporaryDirectory() as folder, contextlib.ExitStack() as stack:
        def start(command: Callable[[int], list[str]]) -> Server:
            port = free_port()
            return Server(port, stack.enter_context(serving(command(port), port)))

        redis = [start(lambda port: [options.redis, "--bind", "127.0.0.1", "--port", str(port),
                                     "--dir", folder, "--save", ""])] if has_redis else []
        cluster = [f"--cluster=redis://127.0.0.1:{server.port}" for server in redis]
        started = [start(lambda port: [options.weir, "serve", "--threads", "1", *cluster, *flags,
                                       "--listen", f"127.0.0.1:{port}"]) for _ in range(nodes)]
        time.sleep(0.6 if nodes > 1 else 0.1)
        yield started + redis


def ask(sock: socket.socket, message: list[object]) -> list[object]:
    sock.sendall(raw_socket_frame(message))
    answer: list[object] = json.loads(sock.recv(65536)[4:])
    if answer[0] == 8:
        sys.exit(f"refused: {answer}")
    return answer


def pump(sender: socket.socket, request: bytes, receiver: socket.socket, window: int,
         seconds: float) -> int:
    """Keeps `window` messages on their way, and returns how many arrived."""
    requests = memoryview(request * window)
    sent = received = 0
    end = time.monotonic() + seconds
    while (is_running := time.monotonic() < end) or received < sent:
        if is_running and sent - received <= window // 2:
            sender.sendall(requests[:(window - sent + received) * len(request)])
            sent = received + window
        data = receiver.recv(1 << 20)
        if not data:
            sys.exit("a subscriber was closed")
        received += data.count(b"~")
        if request.startswith(b"*"):
            # Redis answers each PUBLISH.
            with contextlib.suppress(BlockingIOError):
                sender.recv(1 << 20, socket.MSG_DONTWAIT)
    return received


def events(options: argparse.Namespace, nodes: int, has_redis: bool = True, window: int = WINDOW,
           reader: int = -1, flags: tuple[str, ...] = ()) -> Flow:
    """From the first node to `reader`, or with no nodes through Redis alone."""
    with servers(options, nodes, has_redis, flags) as running:
        ends = running[:nodes] or running
        with connected(ends[0].port, joins=nodes > 0) as sender, \
                connected(ends[reader].port, joins=nodes > 0) as receiver:
            if nodes:
                ask(receiver, [32, 1, {}, "bench.t"])
                request = raw_socket_frame([16, 1, {}, "bench.t", [PAYLOAD]])
            else:
                receiver.sendall(redis_command("SUBSCRIBE", "bench.t"))
                receiver.recv(65536)
                request = redis_command("PUBLISH", "bench.t", PAYLOAD)
                sender.settimeout(None)
            pump(sender, request, receiver, window, 0.2)
            start, before = time.monotonic(), [server.cpu_ns() for server in running]
            count = pump(sender, request, receiver, window, options.seconds)
            return Flow(count / (time.monotonic() - start),
                        [(server.cpu_ns() - cpu) / count for server, cpu in zip(running, before)])


def round_trip_us(options: argparse.Namespace, nodes: int) -> float:
    with servers(options, nodes, has_redis=nodes > 1) as running, \
            connected(running[0].port) as caller, \
            connected(running[nodes - 1].port) as callee:
        ask(callee, [64, 1, {}, "bench.echo"])
        call = raw_socket_frame([48, 1, {}, "bench.echo", [PAYLOAD]])
        rest = f',{{}},["{PAYLOAD}"]]'.encode()
        waits, end = [], time.monotonic() + options.seconds
        while (start := time.monotonic()) < end:
            caller.sendall(call)
            answer = b"[70," + callee.recv(4096)[4:].split(b",", 2)[1] + rest
            callee.sendall(len(answer).to_bytes(4, "big") + answer)
            if b"~" not in caller.recv(4096):
                sys.exit("a call failed")
            waits.append(time.monotonic() - start)
        return statistics.median(waits) * 1e6


def compare(name: str, options: argparse.Namespace, ours: Callable[[], float], peer_name: str,
            theirs: Callable[[], float]) -> None:
    pairs = [(ours(), theirs()) for _ in range(options.runs)]
    ratio = statistics.median(one / other for one, other in pairs)
    print(f"| {name} | {summary([pair[0] for pair in pairs])} | {peer_name} "
          f"| {summary([pair[1] for pair in pairs])} | {ratio:.2f} |", flush=True)


def print_event_costs(options: argparse.Namespace) -> None:
    print("\n| ns of CPU for an event to one other node | Sending node | Receiving node | Redis |")
    print("|---|--:|--:|--:|")
    for name, window, flags in [("In batches", WINDOW, ()), ("One at a time", 1, ()),
                                ("Durable, in batches", WINDOW, ("--durable", "bench."))]:
        runs = [events(options, 2, window=window, flags=flags).cpu for _ in range(options.runs)]
        cells = " | ".join(f"{statistics.median(costs):,.0f}" for costs in zip(*runs))
        print(f"| {name} | {cells} |", flush=True)


def print_session_costs(options: argparse.Namespace) -> None:
    print("\n| A session with a topic of its own | Its node | Each other node | Redis |")
    print("|---|--:|--:|--:|")
    with servers(options, 2) as running, contextlib.ExitStack() as stack:
        cpu = [server.cpu_ns() for server in running]
        memory = [resident_bytes(server.pid) for server in running]
        for number in range(options.sessions):
            ask(stack.enter_context(connected(running[0].port)), [32, 1, {}, f"u.{number}"])
        grown: list[float] = [resident_bytes(server.pid) - before
                              for server, before in zip(running, memory)]
        spent = [(server.cpu_ns() - before) / 1000 for server, before in zip(running, cpu)]
        for name, totals in ("Bytes", grown), ("µs of CPU to join and subscribe", spent):
            print(f"| {name} | " + " | ".join(f"{x / options.sessions:,.0f}" for x in totals), "|")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__,
                                     formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--weir", type=program, required=True, help="a release build")
    parser.add_argument("--redis", type=program, default="redis-server")
    parser.add_argument("--runs", type=int, default=5)
    parser.add_argument("--seconds", type=float, default=1, help="of each run")
    parser.add_argument("--sessions", type=int, default=10_000)
    options = parser.parse_args()
    allow_most_files()
    print("| Load | Cluster | Beside | | Ratio |\n|---|--:|---|--:|--:|")
    compare("Events to another node, a second", options, lambda: events(options, 2).per_second,
            "Redis pub/sub", lambda: events(options, 0).per_second)
    compare("Call to another node, µs", options, lambda: round_trip_us(options, 2),
            "One node", lambda: round_trip_us(options, 1))
    compare("Events within a node, ns CPU", options, lambda: events(options, 2, reader=0).cpu[0],
            "One node", lambda: events(options, 1, has_redis=False).cpu[0])
    print_event_costs(options)
    print_session_costs(options)


if __name__ == "__main__":
    main()
