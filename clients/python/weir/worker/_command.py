"""The `weir-worker` command."""

import argparse
import asyncio
import math
import os
import signal
import sys
from collections.abc import Sequence

from .._endpoint import DEFAULT_REALM, DEFAULT_URL, Endpoint
from .._errors import CannotServe
from .._version import VERSION
from ._application import Application, load
from ._lifespan import Lifespan
from ._worker import Worker


def main(argv: Sequence[str] | None = None) -> int:
    """Returns the exit status."""
    parser = _parser()
    options = parser.parse_args(argv)
    try:
        if not 1 <= options.concurrency <= 1_000_000:
            raise ValueError("--concurrency must be from 1 to 1000000")
        if not 0 <= options.drain_timeout < math.inf:
            raise ValueError("--drain-timeout must be a number of seconds, zero or more")
        if options.root_path[:1] not in ("", "/"):
            raise ValueError("--root-path must begin with a slash")
        endpoint = Endpoint(
            options.url,
            realm=options.realm,
            authid=options.authid,
            ticket=os.environ.get("WEIR_TICKET") or None,
            ca_file=options.ca_file,
        )
    except ValueError as error:
        parser.error(str(error))
    try:
        asyncio.run(_run(load(options.application), endpoint, options))
    except CannotServe as error:
        print(f"weir-worker: {error}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        return 130
    return 0


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="weir-worker",
        description="Runs an ASGI application behind `weir serve --asgi PATH`.",
        epilog="A ticket to log in with is taken from the environment variable WEIR_TICKET.",
        allow_abbrev=False,
    )
    add = parser.add_argument
    add("application", metavar="MODULE:NAME", help="such as project.asgi:application")
    add("--version", action="version", version=f"weir-worker {VERSION}")
    add("--url", default=DEFAULT_URL, help="ws://, wss:// or unix:// (default: %(default)s)")
    add("--realm", default=DEFAULT_REALM, help="(default: %(default)s)")
    add("--authid", help="the name to log in with")
    add("--ca-file", metavar="FILE", help="the certificates to trust for wss://")
    add("--root-path", default="", metavar="PATH", help="where the application is mounted")
    add("--concurrency", type=int, default=1000, metavar="N",
        help="HTTP requests at a time (default: %(default)s)")
    add("--drain-timeout", type=float, default=30, metavar="SECONDS",
        help="how long open requests may take after SIGTERM (default: %(default)s)")
    return parser


async def _run(application: Application, endpoint: Endpoint, options: argparse.Namespace) -> None:
    lifespan = Lifespan(application)
    await lifespan.start_up()
    worker = Worker(
        application,
        endpoint,
        state=lifespan.state,
        root_path=options.root_path.rstrip("/"),
        concurrency=options.concurrency,
        drain_seconds=options.drain_timeout,
    )
    loop = asyncio.get_running_loop()
    for number in signal.SIGTERM, signal.SIGINT:
        loop.add_signal_handler(number, worker.drain)
    try:
        await worker.run()
    finally:
        # A further signal ends an application whose shutdown hangs.
        for number in signal.SIGTERM, signal.SIGINT:
            loop.remove_signal_handler(number)
        await lifespan.shut_down()
