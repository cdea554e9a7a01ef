"""Publishes the changes to a folder's files, and lists them for whoever calls."""
import argparse
import asyncio
import contextlib
import os
from pathlib import Path
from typing import Any, NamedTuple

from autobahn.asyncio.component import Component
from autobahn.wamp.interfaces import ISession

POLL_SECONDS = 0.25


class File(NamedTuple):
    size: int
    modified: int


def scan(folder: Path) -> dict[str, File]:
    files = {}
    for path in folder.glob("*"):
        # A file can go between being listed and being looked at.
        with contextlib.suppress(OSError):
            if path.is_file():
                status = path.stat()
                name = os.fsencode(path.name).decode(errors="replace")
                files[name] = File(status.st_size, status.st_mtime_ns)
    return files


def changes(before: dict[str, File], after: dict[str, File]) -> list[tuple[str, str]]:
    return [(name, "created" if name not in before else "changed" if name in after else "deleted")
            for name in sorted(before.keys() | after.keys()) if before.get(name) != after.get(name)]


async def watch(session: ISession, folder: Path) -> None:
    files = scan(folder)

    def listing() -> dict[str, Any]:
        sizes = [(name, files[name].size) for name in sorted(files)]
        return {"folder": str(folder), "files": sizes}

    await session.register(listing, "example.files.list")
    session.publish("example.files.changed", [])
    print(f"Watching {folder}", flush=True)
    while session.is_attached():
        before, files = files, scan(folder)
        if found := changes(before, files):
            session.publish("example.files.changed", found)
        await asyncio.sleep(POLL_SECONDS)


async def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--url", default="ws://127.0.0.1:8080/ws")
    options = parser.parse_args()
    if not options.folder.is_dir():
        parser.error(f"{options.folder} is not a folder")

    component = Component(transports=options.url, realm="realm1")
    component.on_join(lambda session, _: asyncio.create_task(
        watch(session, options.folder.resolve())))
    await component.start(asyncio.get_running_loop())


if __name__ == "__main__":
    with contextlib.suppress(KeyboardInterrupt):
        asyncio.run(main())
