"""Compares Weir's HTTP/2 with nghttpd's and h2o's, and prints a Markdown table.

    /usr/bin/python3 -m bench.compare.http2 --weir build/release/weir

Each run gets a new server with one thread on one core, and the client on another. The servers take
turns, and each figure is the median of its rounds. All traffic is clear text on loopback.
"""
import argparse
import collections
import contextlib
import functools
import os
import re
import resource
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from .http2_client import DEFAULT_WINDOW, LARGEST_WINDOW, Client
from .yardstick import free_port, pinned, serving

SERVERS = ["Weir", "nghttpd", "h2o"]
KIB, MIB = 1 << 10, 1 << 20
FILE_BYTES = {"small.bin": KIB, "bulk.bin": 8 * MIB, "big.bin": 64 * MIB}
# Longer than any of the servers takes to fill its buffers.
SETTLING_SECONDS = 0.2


class Run(NamedTuple):
    port: int
    pid: int
    seconds: int


def resident_bytes(pid: int) -> int:
    return int(Path(f"/proc/{pid}/statm").read_text().split()[1]) * resource.getpagesize()


def cpu_seconds(pid: int) -> float:
    tasks = Path(f"/proc/{pid}/task").glob("*/schedstat")
    return sum(int(task.read_text().split()[0]) for task in tasks) / 1e9


def share_by_weight(run: Run) -> list[float]:
    with contextlib.closing(Client(run.port)) as client:
        light, _ = client.get("/big.bin", weight=32), client.get("/big.bin", weight=64)
        client.flush()
        received: collections.Counter[int] = collections.Counter()
        while received.total() < 24 * MIB:
            stream, size = client.next_data()
            received[stream] += size
        return [100 * received[light] / received.total()]


def bulk_ahead(run: Run, by_tree: bool) -> list[float]:
    with contextlib.closing(Client(run.port, receive_buffer=32 * KIB)) as client:
        for _ in range(8):
            client.get("/big.bin", priority="" if by_tree else "u=5, i")
        client.flush()
        for _ in range(64):
            client.next_data()
            time.sleep(0.001)
        time.sleep(SETTLING_SECONDS)
        urgent = (client.get("/small.bin", weight=256, exclusive=True) if by_tree
                  else client.get("/small.bin", priority="u=0"))
        client.flush()
        ahead = 0
        while (data := client.next_data())[0] != urgent:
            ahead += data[1]
            time.sleep(0.001)
        return [ahead / KIB]


def stalled_memory(run: Run, window: int) -> list[float]:
    with contextlib.ExitStack() as stack:
        def download(count: int) -> None:
            client = stack.enter_context(contextlib.closing(Client(run.port, window, 32 * KIB)))
            for _ in range(count):
                client.get("/big.bin")
            client.flush()
            # A narrow window is read dry; with a wide one, it is the socket that stalls.
            unread = count * window if window < DEFAULT_WINDOW else 1
            while unread > 0:
                unread -= client.next_data()[1]

        download(1)
        before = resident_bytes(run.pid)
        for _ in range(50):
            download(90)
        time.sleep(SETTLING_SECONDS)
        added = resident_bytes(run.pid) - before
    return [added / 1e6]


def h2load(run: Run, name: str, flags: str) -> list[float]:
    """Gives requests a second, and the server's microseconds of CPU for each."""
    before = cpu_seconds(run.pid)
    report = subprocess.run(
        ["h2load", "-D", str(run.seconds), *flags.split(), f"http://127.0.0.1:{run.port}/{name}"],
        capture_output=True, text=True, check=True, timeout=run.seconds + 30).stdout
    spent = cpu_seconds(run.pid) - before
    found = re.search(r"(\d+) succeeded, 0 failed, 0 errored.*0 3xx, 0 4xx, 0 5xx", report, re.S)
    if not found or found[1] == "0":
        sys.exit(f"h2load had failures:\n{report}")
    return [int(found[1]) / run.seconds, 1e6 * spent / int(found[1])]


class Scenario(NamedTuple):
    measure: Callable[[Run], list[float]]
    # A name and a target for each figure that it gives.
    rows: list[tuple[str, str]]
    servers: list[str] = SERVERS


def load(title: str, name: str, flags: str, target: str = "") -> Scenario:
    return Scenario(functools.partial(h2load, name=name, flags=flags),
                    [(f"{title} (`{flags}`), requests/s", target), ("… server CPU each, µs", "")],
                    ["Weir", "h2o"] if "--h1" in flags else SERVERS)


SCENARIOS = [
    Scenario(share_by_weight, [("Share of weight 32 beside 64, %", "33.3 ± 2")]),
    Scenario(functools.partial(bulk_ahead, by_tree=True),
             [("Bulk ahead of an exclusive stream, KiB", "≤ 160")]),
    Scenario(functools.partial(bulk_ahead, by_tree=False),
             [("Bulk ahead of `priority: u=0`, KiB", "≤ 160")]),
    Scenario(functools.partial(stalled_memory, window=4 * KIB),
             [("4,500 downloads stalled by their windows, MB", "< 20")]),
    Scenario(functools.partial(stalled_memory, window=LARGEST_WINDOW),
             [("4,500 downloads stalled by their sockets, MB", "< 20")]),
    load("1 KiB files", "small.bin", "-c 16 -m 32", "≥ nghttpd, ≥ HTTP/1.1"),
    load("1 KiB files on HTTP/1.1", "small.bin", "--h1 -c 512"),
    load("8 MiB files", "bulk.bin", "-c 2 -m 2", "≥ 0.9 × nghttpd, ≥ HTTP/1.1"),
    load("8 MiB files on HTTP/1.1", "bulk.bin", "--h1 -c 4"),
]


def make_site(folder: Path) -> None:
    # Started as root, h2o serves as nobody.
    folder.chmod(0o755)
    for name, size in FILE_BYTES.items():
        (folder / name).write_bytes(os.urandom(size))
        (folder / name).chmod(0o644)


def server_command(options: argparse.Namespace, server: str, port: int, site: Path) -> list[object]:
    if server == "Weir":
        return [options.weir, "serve", "--threads", 1, "--listen", f"127.0.0.1:{port}",
                "--static", site]
    if server == "nghttpd":
        return [options.nghttpd, "--no-tls", "--address", "127.0.0.1", "--htdocs", site, port]
    config = site / "h2o.conf"
    config.write_text(f"listen: {{host: 127.0.0.1, port: {port}}}\nnum-threads: 1\n"
                      f"hosts: {{default: {{paths: {{/: {{file.dir: {site}}}}}}}}}\n")
    return [options.h2o, "--conf", config]


def parse_options() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--weir", default="build/release/weir")
    parser.add_argument("--nghttpd", default=shutil.which("nghttpd") or "/usr/sbin/nghttpd")
    parser.add_argument("--h2o", default="h2o")
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--seconds", type=int, default=2, help="length of each h2load run")
    parser.add_argument("--only", default="", help="only the rows whose name contains this")
    options = parser.parse_args()
    for program, source in [(options.weir, "run scripts/build"), (options.h2o, "install h2o"),
                            (options.nghttpd, "install nghttp2-server"),
                            ("h2load", "install nghttp2-client")]:
        if not shutil.which(program):
            parser.error(f"{program} is missing: {source}")
    return options


def median_text(values: list[float]) -> str:
    if not values:
        return "–"
    value = statistics.median(values)
    return f"{value:,.0f}" if value >= 100 else f"{value:.1f}" if value >= 10 else f"{value:.2f}"


def main() -> None:
    options = parse_options()
    most_files = resource.getrlimit(resource.RLIMIT_NOFILE)[1]
    resource.setrlimit(resource.RLIMIT_NOFILE, (most_files, most_files))
    cores = sorted(os.sched_getaffinity(0))
    os.sched_setaffinity(0, {cores[-1]})

    print(f"| | Target | {' | '.join(SERVERS)} |\n|---|---|{'--:|' * len(SERVERS)}")
    with tempfile.TemporaryDirectory() as folder:
        make_site(Path(folder))
        for scenario in SCENARIOS:
            if options.only not in scenario.rows[0][0]:
                continue
            results: dict[str, list[list[float]]] = {server: [] for server in SERVERS}
            for server in scenario.servers * options.rounds:
                port = free_port()
                command = server_command(options, server, port, Path(folder))
                with serving(pinned(cores[0], *command), port) as pid:
                    results[server].append(scenario.measure(Run(port, pid, options.seconds)))
            for index, (name, target) in enumerate(scenario.rows):
                cells = [median_text([run[index] for run in results[server]]) for server in SERVERS]
                print(f"| {name} | {target} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
