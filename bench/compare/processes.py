"""Starts, pins and watches the servers and clients of a comparison."""
import argparse
import contextlib
import os
import re
import resource
import shutil
import socket
import subprocess
import tempfile
import time
from collections.abc import Iterator, Sequence
from pathlib import Path

CORES = sorted(os.sched_getaffinity(0))
SERVER_CORE, CLIENT_CORE = CORES[0], CORES[-1]


class RunFailed(SystemExit):
    """Where nothing catches it, the program ends with its message."""


def free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


def pinned(cores: int | str, *command: object) -> list[str]:
    return ["taskset", "-c", str(cores), *map(str, command)]


def program(name: str) -> str:
    # Debian puts servers in /usr/sbin, which is not on a user's PATH.
    if found := shutil.which(name) or shutil.which(name, path="/usr/sbin"):
        return found
    raise argparse.ArgumentTypeError(f"no program {name}")


def output_of(command: Sequence[object], timeout: float = 300) -> str:
    words = list(map(str, command))
    try:
        result = subprocess.run(words, capture_output=True, text=True, timeout=timeout)
    except (OSError, subprocess.TimeoutExpired) as error:
        raise RunFailed(str(error)) from error
    if result.returncode != 0:
        raise RunFailed(f"{' '.join(words)} failed:\n{result.stdout}{result.stderr}")
    return result.stdout


def accepts(port: int) -> bool:
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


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
                    raise RunFailed(f"{' '.join(command)} did not start:\n{log.read()}")
                time.sleep(0.01)
            yield server.pid
        finally:
            server.kill()
            server.wait()


def allow_most_files() -> None:
    _, most = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (most, most))


def resident_bytes(pid: int) -> int:
    return int(Path(f"/proc/{pid}/statm").read_text().split()[1]) * resource.getpagesize()


def memory_mib(pid: int, field: str) -> float:
    found = re.search(rf"{field}:\s*(\d+) kB", Path(f"/proc/{pid}/status").read_text())
    return int(found[1]) / 1024 if found else float("nan")


def cpu_seconds(pid: int) -> float:
    tasks = Path(f"/proc/{pid}/task").glob("*/schedstat")
    return sum(int(task.read_text().split()[0]) for task in tasks) / 1e9
