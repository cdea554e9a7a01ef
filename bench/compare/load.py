"""Audits four HTTP/2 servers with weir-load, and compares its speed with two other load tools.

    /usr/bin/python3 -m bench.compare.load audit
    /usr/bin/python3 -m bench.compare.load speed --yardstick PATH

Each server has one thread on one core, and the load tool another core. In `speed` the tools take
turns against the same server. All traffic is clear text on loopback.
"""
import argparse
import contextlib
import json
import re
import resource
import statistics
import sys
import tempfile
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from .http2 import make_site, server_command
from .processes import CLIENT_CORE, SERVER_CORE, free_port, output_of, pinned, program, serving

AUDITED = ["Weir", "nghttpd", "nghttpd --no-rfc7540-pri", "h2o", "nginx"]


class Server(NamedTuple):
    port: int
    pid: int


class Speed(NamedTuple):
    per_second: float
    # The load tool's own, for each request or delivery.
    cpu_seconds: float


def command_for(options: argparse.Namespace, name: str, port: int, site: Path) -> list[object]:
    if name != "nginx":
        server, *flags = name.split()
        return [*server_command(options, server, port, site), *flags]
    paths = " ".join(f"{kind}_temp_path {site}/{kind};"
                     for kind in ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"])
    config = site / "nginx.conf"
    config.write_text(f"daemon off; master_process off; pid {site}/nginx.pid; events {{}}\n"
                      f"http {{ access_log off; {paths}\n"
                      f"  server {{ listen 127.0.0.1:{port} http2; root {site}; }} }}\n")
    return [options.nginx, "-e", "stderr", "-c", config]


@contextlib.contextmanager
def started(options: argparse.Namespace, name: str, site: Path) -> Iterator[Server]:
    port = free_port()
    with serving(pinned(SERVER_CORE, *command_for(options, name, port, site)), port) as pid:
        yield Server(port, pid)


def run_tool(*command: object) -> tuple[str, float]:
    """Gives the tool's output, and the CPU seconds of its whole process."""
    def spent() -> float:
        return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])

    before = spent()
    return output_of(pinned(CLIENT_CORE, *command)), spent() - before


def audit(options: argparse.Namespace, site: Path) -> None:
    columns = []
    for name in AUDITED:
        with started(options, name, site) as server:
            output, _ = run_tool(options.weir_load, "h2", f"http://127.0.0.1:{server.port}",
                                 "--audit", "--json")
        columns.append(json.loads(output)["audit"])

    def cell(scenario: str, verdict: str, measured: float | None) -> str:
        if measured is None or scenario == "stalled":
            return verdict
        figure = f"{measured / 1024:,.0f} KiB" if scenario == "overtaking" else f"{measured:.1%}"
        return f"{verdict}, {figure}"

    print(f"| | {' | '.join(AUDITED)} |\n|---|{'---|' * len(AUDITED)}")
    for row in zip(*columns):
        cells = [cell(found["scenario"], found["verdict"], found["measured"]) for found in row]
        print(f"| {row[0]['scenario']} | {' | '.join(cells)} |")


def our_requests(options: argparse.Namespace, server: Server) -> Speed:
    output, cpu = run_tool(options.weir_load, "h2", f"http://127.0.0.1:{server.port}/small.bin",
                           "-c", 16, "-m", 32, "--duration", options.seconds, "--json")
    report = json.loads(output)
    return Speed(report["requests_per_second"], cpu / report["requests"])


def their_requests(options: argparse.Namespace, server: Server) -> Speed:
    output, cpu = run_tool(options.h2load, f"http://127.0.0.1:{server.port}/small.bin",
                           "-c", 16, "-m", 32, "-D", options.seconds)
    found = re.search(r"([\d.]+) req/s.* (\d+) succeeded, 0 failed, 0 errored", output, re.S)
    if not found:
        sys.exit(f"h2load had failures:\n{output}")
    return Speed(float(found[1]), cpu / int(found[2]))


def our_events(options: argparse.Namespace, server: Server, clients: int,
               window: int | None = None) -> Speed:
    output, cpu = run_tool(options.weir_load, "events", f"ws://127.0.0.1:{server.port}/ws",
                           "--subscribers", clients, *(["--window", window] if window else []),
                           "--duration", options.seconds, "--json")
    report = json.loads(output)
    return Speed(report["deliveries_per_second"], cpu / report["delivered"])


def their_events(options: argparse.Namespace, server: Server, clients: int,
                 window: int = 256) -> Speed:
    output, cpu = run_tool(options.yardstick, "fanout", "wamp", server.port, server.pid, clients,
                           window, options.seconds)
    rate = json.loads(output)["per_s"]
    # It warms up for a fifth of the time.
    return Speed(rate, cpu / (rate * 1.2 * options.seconds))


class Race(NamedTuple):
    title: str
    server: str
    ours: Callable[..., Speed]
    theirs: Callable[..., Speed]
    arguments: tuple[int, ...] = ()


RACES = [
    Race("`h2 -c 16 -m 32` on nghttpd, beside h2load", "nghttpd", our_requests, their_requests),
    Race("The same on h2o", "h2o", our_requests, their_requests),
    Race("`events` to 100 on Weir, beside the yardstick", "Weir", our_events, their_events, (100,)),
    Race("The same with `--window 256`", "Weir", our_events, their_events, (100, 256)),
    Race("The same to 1, with a window of 4,096", "Weir", our_events, their_events, (1, 4096)),
]


def median_of(runs: Sequence[Speed]) -> Speed:
    return Speed(statistics.median(run.per_second for run in runs),
                 statistics.median(run.cpu_seconds for run in runs))


def speed(options: argparse.Namespace, site: Path) -> None:
    print("| Load | weir-load, a second | Peer, a second | Ratio | weir-load's CPU each, ns |"
          " Peer's |\n|---|--:|--:|--:|--:|--:|")
    for race in RACES:
        with started(options, race.server, site) as server:
            rounds = [[tool(options, server, *race.arguments) for tool in (race.ours, race.theirs)]
                      for _ in range(options.rounds)]
        ours, theirs = (median_of(runs) for runs in zip(*rounds))
        print(f"| {race.title} | {ours.per_second:,.0f} | {theirs.per_second:,.0f} |"
              f" {ours.per_second / theirs.per_second:.2f} | {1e9 * ours.cpu_seconds:,.0f} |"
              f" {1e9 * theirs.cpu_seconds:,.0f} |", flush=True)
    print(f"\nMedians of {options.rounds} runs of {options.seconds} s. The target ratio is 0.8.")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__,
                                     formatter_class=argparse.RawDescriptionHelpFormatter)
    parts = parser.add_subparsers(required=True)
    auditing, racing = parts.add_parser("audit"), parts.add_parser("speed")
    for part, run in (auditing, audit), (racing, speed):
        part.set_defaults(run=run)
        part.add_argument("--weir", type=program, default="build/release/weir")
        part.add_argument("--weir-load", type=program, default="build/release/weir-load")
        part.add_argument("--nghttpd", type=program, default="nghttpd")
        part.add_argument("--h2o", type=program, default="h2o")
    auditing.add_argument("--nginx", type=program, default="nginx")
    racing.add_argument("--h2load", type=program, default="h2load")
    racing.add_argument("--yardstick", type=program, required=True)
    racing.add_argument("--rounds", type=int, default=7)
    racing.add_argument("--seconds", type=int, default=1, help="of each run")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        make_site(Path(folder))
        options.run(options, Path(folder))


if __name__ == "__main__":
    main()
