"""Compares Weir's channel layer with channels_redis, and weir-worker with Daphne.

    /usr/bin/python3 -m bench.compare.channels --weir build/release/weir

It starts its own servers, lets the two sides take turns, and prints a Markdown table for each
kind of load. It needs redis-server, channels_redis, Daphne and h2load.
"""
import argparse
import contextlib
import json
import os
import re
import statistics
import subprocess
import sys
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

from bench.compare.figures import summary
from bench.compare.processes import free_port, output_of, program, serving

ROOT = Path(__file__).resolve().parents[2]
SITE = "bench.compare.channels_site:application"
# High enough that no load meets a full channel.
CAPACITY = 1_000_000

LAYER_TABLES = {
    "Awaited sends from one sender to one receiver, messages a second": {
        "own": "To a consumer's channel",
        "shared": "To a shared channel",
        "turns": "Sending and receiving in turns",
        "processes": "Between two processes",
    },
    "A group of 1,000, deliveries a second": {
        "group": "One message at a time",
        "bursts": "20 messages at a time",
    },
    "`async_to_sync`, sends a second": {"sync": "A new loop for each send"},
}

Measure = Callable[[], float]


@contextlib.contextmanager
def weir(options: argparse.Namespace) -> Iterator[int]:
    port = free_port()
    with serving([options.weir, "serve", "--threads", "1", "--asgi", "/",
                  "--listen", f"127.0.0.1:{port}"], port):
        yield port


def run_load(options: argparse.Namespace, load: str, backend: str, **config: object) -> float:
    return float(output_of(
        [sys.executable, "-m", "bench.compare.channels_loads", load, backend,
         json.dumps({"capacity": CAPACITY, **config}), options.seconds], options.seconds + 60))


def our_layer(options: argparse.Namespace, load: str) -> float:
    with weir(options) as port:
        return run_load(options, load, "weir.channels.ChannelLayer",
                        url=f"ws://127.0.0.1:{port}/ws")


def redis_layer(options: argparse.Namespace, load: str) -> float:
    port = free_port()
    with serving([options.redis, "--bind", "127.0.0.1", "--port", str(port), "--save", ""], port):
        return run_load(options, load, "channels_redis.core.RedisChannelLayer",
                        hosts=[f"redis://127.0.0.1:{port}"])


def request_rate(options: argparse.Namespace, port: int, connections: int) -> float:
    report = output_of([options.h2load, "--h1", "-c", connections,
                        "-D", f"{options.seconds * 1000:.0f}ms", "--warm-up-time", "200ms",
                        f"http://127.0.0.1:{port}/hello"], options.seconds + 60)
    found = re.search(r"status codes: ([1-9]\d*) 2xx, 0 3xx, 0 4xx, 0 5xx", report)
    if not found:
        sys.exit(f"not all requests succeeded:\n{report}")
    return int(found[1]) / options.seconds


@contextlib.contextmanager
def worker(options: argparse.Namespace) -> Iterator[int]:
    with weir(options) as port, subprocess.Popen(
            [sys.executable, "-m", "weir.worker", SITE, "--url", f"ws://127.0.0.1:{port}/ws"],
            stdout=subprocess.PIPE) as process:
        try:
            if not process.stdout or not process.stdout.readline():
                sys.exit("weir-worker did not start")
            yield port
        finally:
            process.kill()


def print_head(title: str, peer: str) -> None:
    print(f"### {title}\n\n| Load | Weir | {peer} | Ratio |\n|---|---|---|---|")


def print_row(options: argparse.Namespace, name: str, ours: Measure, theirs: Measure) -> None:
    our_rates, their_rates = [], []
    for _ in range(options.runs):
        our_rates.append(ours())
        their_rates.append(theirs())
    ratio = statistics.median(our_rates) / statistics.median(their_rates)
    print(f"| {name} | {summary(our_rates)} | {summary(their_rates)} | {ratio:.2f} |", flush=True)


def compare_servers(options: argparse.Namespace) -> None:
    print_head("A small Django view over HTTP/1.1, requests a second", "Daphne")
    theirs = free_port()
    # Verbosity 0 turns off Daphne's access log, since the worker writes none.
    daphne = [sys.executable, "-m", "daphne", "-v", "0", "-p", str(theirs), SITE]
    with worker(options) as ours, serving(daphne, theirs):
        for name, connections in ("One connection", 1), ("16 connections", 16):
            print_row(options, name, partial(request_rate, options, ours, connections),
                      partial(request_rate, options, theirs, connections))
    print()


def parse_options() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__,
                                     formatter_class=argparse.RawDescriptionHelpFormatter)
    loads = [*(load for rows in LAYER_TABLES.values() for load in rows), "view"]
    parser.add_argument("--weir", type=program, required=True, help="a release build")
    parser.add_argument("--redis", type=program, default="redis-server")
    parser.add_argument("--h2load", type=program, default="h2load")
    parser.add_argument("--runs", type=int, default=3, help="for each load and side")
    parser.add_argument("--seconds", type=float, default=1, help="of each run")
    parser.add_argument("--load", action="append", choices=loads,
                        help="run only this load; repeatable")
    options = parser.parse_args()
    if options.runs < 1 or options.seconds <= 0:
        parser.error("--runs and --seconds must be above 0")
    options.load = options.load or loads
    return options


def main() -> None:
    options = parse_options()
    os.environ["PYTHONPATH"] = os.pathsep.join([str(ROOT), str(ROOT / "clients/python")])
    for title, rows in LAYER_TABLES.items():
        if chosen := [load for load in rows if load in options.load]:
            print_head(title, "channels_redis")
            for load in chosen:
                print_row(options, rows[load], partial(our_layer, options, load),
                          partial(redis_layer, options, load))
            print()
    if "view" in options.load:
        compare_servers(options)
    print(f"Medians of {options.runs} runs of {options.seconds:g} s, with their range."
          " A ratio is Weir's median over the other's.")


if __name__ == "__main__":
    main()
