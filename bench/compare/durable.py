"""Compares durable publishes with Redis streams, and measures a start with many stored events.

    /usr/bin/python3 -m bench.compare.durable --weir build/release/weir

Both servers answer only after fsync. The client sends frames that it encoded once, and keeps a
fixed number in flight. Each run gets a new server, and the servers take turns.
"""
import argparse
import os
import socket
import statistics
import subprocess
import sys
import tempfile
import time
from typing import NamedTuple

from bench.compare.figures import summary
from bench.compare.frames import connected, raw_socket_frame, redis_command
from bench.compare.processes import free_port, memory_mib, program, serving

PAYLOAD = "x" * 100
TOPIC = "orders.new"


class Dialect(NamedTuple):
    request: bytes
    # Each answer has the first once, and only an error has the second.
    answer_mark: bytes
    error_mark: bytes


class Run(NamedTuple):
    per_second: float
    client_load: float


WEIR = Dialect(raw_socket_frame([16, 1, {"acknowledge": True}, TOPIC, [PAYLOAD]]), b"]", b'"')
REDIS = Dialect(redis_command("XADD", TOPIC, "*", "v", PAYLOAD), b"$", b" ")


def publish(sock: socket.socket, dialect: Dialect, window: int, count: int, seconds: float) -> Run:
    """Stops sending after `count` requests or `seconds`, and waits for every answer."""
    requests = memoryview(dialect.request * window)
    sent = answered = 0
    start, cpu_start = time.monotonic(), time.process_time()
    while answered < count:
        more = min(answered + window, count) - sent
        sock.sendall(requests[:more * len(dialect.request)])
        sent += more
        data = sock.recv(1 << 20)
        if not data or dialect.error_mark in data:
            sys.exit(f"a publish failed: {data[:300]!r}")
        answered += data.count(dialect.answer_mark)
        if time.monotonic() - start > seconds:
            count = sent
    elapsed = time.monotonic() - start
    return Run(answered / elapsed, (time.process_time() - cpu_start) / elapsed)


def weir_command(options: argparse.Namespace, port: int, folder: str) -> list[str]:
    return [options.weir, "serve", "--threads", "1", "--listen", f"127.0.0.1:{port}",
            "--data", folder, "--durable", "orders."]


def redis_server_command(options: argparse.Namespace, port: int, folder: str) -> list[str]:
    # No rewrite and no snapshot, which would only slow it down.
    return [options.redis, "--bind", "127.0.0.1", "--port", str(port), "--dir", folder,
            "--appendonly", "yes", "--appendfsync", "always", "--save", "",
            "--auto-aof-rewrite-percentage", "0"]


def measure(options: argparse.Namespace, dialect: Dialect, window: int) -> Run:
    port = free_port()
    command = weir_command if dialect is WEIR else redis_server_command
    with tempfile.TemporaryDirectory(dir=options.folder) as folder:
        with (serving(command(options, port, folder), port),
              connected(port, joins=dialect is WEIR) as sock):
            publish(sock, dialect, window, sys.maxsize, 0.2)
            return publish(sock, dialect, window, sys.maxsize, options.seconds)


def compare_rates(options: argparse.Namespace) -> None:
    print("| In flight | Weir, a second | Redis, a second | Ratio | Most client CPU |")
    print("|---|---|---|---|---|")
    for window in 256, 1:
        runs = [measure(options, dialect, window)
                for _ in range(options.runs) for dialect in (WEIR, REDIS)]
        ours, theirs = ([run.per_second for run in runs[first::2]] for first in (0, 1))
        ratio = statistics.median(ours) / statistics.median(theirs)
        print(f"| {window} | {summary(ours)} | {summary(theirs)} | {ratio:.2f} "
              f"| {max(run.client_load for run in runs):.0%} |", flush=True)
    print(f"\nAcknowledged publishes of {len(PAYLOAD)} bytes: medians of {options.runs} runs of "
          f"{options.seconds:g} s, with their range. A ratio is Weir's median over Redis's.\n")


def time_start(command: list[str]) -> tuple[float, float]:
    """The milliseconds until the ready line, and the memory then."""
    start = time.monotonic()
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as server:
        try:
            if server.stdout is None or b"ready" not in server.stdout.readline():
                sys.exit(f"{' '.join(command)} did not start")
            return (time.monotonic() - start) * 1000, memory_mib(server.pid, "VmRSS")
        finally:
            server.kill()


def measure_starts(options: argparse.Namespace) -> None:
    print("| Stored events | On disk, MiB | Start after kill -9, ms | Memory then, MiB "
          "| Peak memory while storing, MiB |\n|---|---|---|---|---|")
    stored = 0
    with tempfile.TemporaryDirectory(dir=options.folder) as folder:
        for count in sorted(set(options.events)):
            port = free_port()
            command = weir_command(options, port, folder)
            with serving(command, port) as pid, connected(port) as sock:
                publish(sock, WEIR, 4096, count - stored, float("inf"))
                peak = memory_mib(pid, "VmHWM")
            stored = count
            times, memories = zip(*(time_start(command) for _ in range(options.runs)))
            size = sum(entry.stat().st_size for entry in os.scandir(folder)) / 2**20
            print(f"| {count:,} | {size:,.0f} | {summary(list(times))} | {max(memories):.1f} "
                  f"| {peak:.1f} |", flush=True)
    print("\nThe files are in the page cache at each start.")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__,
                                     formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--weir", type=program, required=True, help="a release build")
    parser.add_argument("--redis", type=program, default="redis-server")
    parser.add_argument("--folder", default="/var/tmp", help="on a real disk, with 2 GB free")
    parser.add_argument("--runs", type=int, default=3)
    parser.add_argument("--seconds", type=float, default=2, help="of each run")
    parser.add_argument("--events", type=int, nargs="+", default=[1_000_000, 10_000_000],
                        help="the numbers of stored events to start with")
    options = parser.parse_args()
    if min(options.runs, options.seconds, *options.events) <= 0:
        parser.error("--runs, --seconds and --events must be above 0")
    compare_rates(options)
    measure_starts(options)


if __name__ == "__main__":
    main()
