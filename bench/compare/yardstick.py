"""Compares Weir with nats-server under six loads, and prints a Markdown table.

    /usr/bin/python3 -m bench.compare.yardstick --weir build/release/weir --yardstick PATH

The yardstick is a load client that shares no code with Weir. It is started as
`yardstick LOAD DIALECT PORT SERVER_PID CLIENTS WINDOW SECONDS` and prints one JSON object.
Each run gets a new server on one core and the client on another, and the servers take turns.
"""
import argparse
import contextlib
import json
import os
import resource
import shutil
import socket
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple


class Load(NamedTuple):
    name: str
    kind: str
    clients: int
    window: int
    figure: str
    unit: str


LOADS = [
    Load("Fan-out", "fanout", 100, 256, "server_ns_each", "ns CPU"),
    Load("Fan-out, singly", "fanout", 1000, 1, "server_ns_each", "ns CPU"),
    Load("One to one", "fanout", 1, 4096, "server_ns_each", "ns CPU"),
    Load("Calls", "rpc", 1, 256, "server_ns_each", "ns CPU"),
    Load("Round trip", "rpc", 1, 1, "p50_us", "µs"),
    Load("Idle", "idle", 10000, 1, "bytes_each", "bytes"),
]


def free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


def pinned(core: int, *command: object) -> list[str]:
    return ["taskset", "-c", str(core), *map(str, command)]


def server_command(options: argparse.Namespace, dialect: str, port: int, folder: str) -> list[str]:
    if dialect == "wamp":
        return [options.weir, "serve", "--threads", "1", "--listen", f"127.0.0.1:{port}"]
    config = Path(folder, "nats.conf")
    config.write_text('listen: "127.0.0.1:-1"\n'
                      f'websocket {{ listen: "127.0.0.1:{port}", no_tls: true }}\n')
    return [options.nats, "--config", str(config)]


@contextlib.contextmanager
def serving(command: list[str], port: int) -> Iterator[int]:
    """Gives the server's process id once it accepts connections."""
    with tempfile.TemporaryFile("w+") as log:
        server = subprocess.Popen(command, stdout=log, stderr=log)
        try:
            deadline = time.monotonic() + 30
            while not accepts(port):
                if server.poll() is not None or time.monotonic() > deadline:
                    log.seek(0)
                    sys.exit(f"{' '.join(command)} did not start:\n{log.read()}")
                time.sleep(0.05)
            yield server.pid
        finally:
            server.kill()
            server.wait()


def accepts(port: int) -> bool:
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def measure(options: argparse.Namespace, load: Load, dialect: str,
            flags: tuple[str, ...] = ()) -> float:
    cores = sorted(os.sched_getaffinity(0))
    port = free_port()
    with tempfile.TemporaryDirectory() as folder:
        command = [*server_command(options, dialect, port, folder), *flags]
        with serving(pinned(cores[0], *command), port) as pid:
            result = subprocess.run(
                pinned(cores[-1], options.yardstick, load.kind, dialect, port, pid, load.clients,
                       load.window, options.seconds),
                capture_output=True, text=True, timeout=options.seconds + 120)
    if result.returncode != 0:
        sys.exit(f"{load.name} failed with dialect {dialect}: {result.stdout}{result.stderr}")
    return float(json.loads(result.stdout)[load.figure])


def summary(values: list[float]) -> str:
    median = statistics.median(values)
    digits = 1 if median < 100 else 0
    return f"{median:,.{digits}f} ({min(values):,.{digits}f} to {max(values):,.{digits}f})"


def program(name: str) -> str:
    # Debian puts nats-server in /usr/sbin, which is not on a user's PATH.
    if found := shutil.which(name) or shutil.which(name, path="/usr/sbin"):
        return found
    raise argparse.ArgumentTypeError(f"no program {name}")


def parse_options(description: str | None) -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=description,
                                     formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--weir", type=program, required=True, help="a release build")
    parser.add_argument("--yardstick", type=program, required=True)
    parser.add_argument("--nats", type=program, default="nats-server")
    parser.add_argument("--runs", type=int, default=3, help="for each load and server")
    parser.add_argument("--seconds", type=float, default=2, help="of each run")
    parser.add_argument("--load", action="append", choices=[load.name for load in LOADS],
                        help="run only this load; repeatable")
    options = parser.parse_args()
    if options.runs < 1 or options.seconds <= 0:
        parser.error("--runs and --seconds must be above 0")
    return options


def main() -> None:
    options = parse_options(__doc__)
    _, most_files = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (most_files, most_files))
    print("| Load | Unit | Weir | nats-server | Ratio |\n|---|---|---|---|---|")
    for load in LOADS:
        if options.load and load.name not in options.load:
            continue
        ours, theirs = [], []
        for _ in range(options.runs):
            ours.append(measure(options, load, "wamp"))
            theirs.append(measure(options, load, "nats"))
        our_median = statistics.median(ours)
        ratio = f"{statistics.median(theirs) / our_median:.2f}" if our_median > 0 else "none"
        print(f"| {load.name} | {load.unit} | {summary(ours)} | {summary(theirs)} | {ratio} |",
              flush=True)
    print(f"\nMedians of {options.runs} runs of {options.seconds:g} s, with their range."
          " A ratio is nats-server's median over Weir's.")


if __name__ == "__main__":
    main()
