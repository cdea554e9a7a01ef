"""Checks that each folder of C++ includes only from the folders it may use."""
import pathlib
import posixpath
import re
import sys
from collections.abc import Iterator

MAY_USE: dict[str, set[str]] = {
    "flow": set(),
    "net": {"flow"},
    "h2": {"flow", "net"},
    "wamp": {"flow"},
    "channels": {"flow"},
    "broker": {"flow", "net", "h2", "wamp", "channels"},
    "clients": {"flow", "net", "h2", "wamp"},
    "examples": {"flow", "net", "h2", "wamp", "clients"},
}
MAY_USE["bench"] = set(MAY_USE)
MAY_USE["tests"] = set(MAY_USE)

WITHOUT_IO = {"flow", "h2", "wamp", "channels"}
IO_HEADER = re.compile(r"boost/(asio|beast)|sys/(socket|epoll)\.h|fstream|filesystem")
INCLUDE = re.compile(r'\s*#\s*include\s*["<]([^">]+)')


def faults(path: pathlib.Path) -> Iterator[str]:
    folder = path.parts[0]
    if folder not in MAY_USE:
        yield f"{path}: {folder}/ has no rule in {__file__}"
        return
    for number, line in enumerate(path.read_text().splitlines(), 1):
        if not (found := INCLUDE.match(line)):
            continue
        header = found[1]
        if header.startswith("."):
            header = posixpath.normpath(path.parent / header)
        used = header.split("/")[0]
        # The system has a net/ too, whose headers end in .h.
        ours = used in MAY_USE and not header.endswith(".h")
        if ours and used != folder and used not in MAY_USE[folder]:
            yield f"{path}:{number}: {folder}/ may not include from {used}/"
        elif folder in WITHOUT_IO and IO_HEADER.match(header):
            yield f"{path}:{number}: {folder}/ does no I/O, so it may not include {header}"


if __name__ == "__main__":
    sys.exit("\n".join(f for name in sys.argv[1:] for f in faults(pathlib.Path(name))) or None)
