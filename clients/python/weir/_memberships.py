"""The group memberships that this process must put back when the broker has lost them."""

import time
from collections.abc import Iterator
from typing import Any

Options = dict[str, Any]

_DEFAULT_EXPIRY_SECONDS = 86400
_SWEEP_SECONDS = 60


class Memberships:
    def __init__(self) -> None:
        self._entries: dict[tuple[str, str], tuple[float, Options]] = {}
        self._next_sweep = 0.0

    def __len__(self) -> int:
        return len(self._entries)

    def __contains__(self, membership: tuple[str, str]) -> bool:
        return membership in self._entries

    def add(self, group: str, channel: str, options: Options) -> None:
        deadline = time.monotonic() + options.get("expiry", _DEFAULT_EXPIRY_SECONDS)
        self._entries[group, channel] = deadline, options

    def discard(self, group: str, channel: str) -> None:
        self._entries.pop((group, channel), None)

    def flush(self, prefix: str) -> None:
        self._entries = {
            key: entry for key, entry in self._entries.items() if prefix_of(key[0]) != prefix
        }

    def sweep(self, now: float) -> None:
        if now >= self._next_sweep:
            self._next_sweep = now + _SWEEP_SECONDS
            self._entries = {
                key: (deadline, options)
                for key, (deadline, options) in self._entries.items()
                if deadline > now or options.get("keep_alive")
            }

    def to_restore(self) -> Iterator[list[Any]]:
        """The arguments of `weir.group.add`, each with the time that it has left."""
        now = time.monotonic()
        for (group, channel), (deadline, options) in self._entries.items():
            if options.get("keep_alive"):
                yield [group, channel, options]
            elif deadline > now:
                yield [group, channel, options | {"expiry": deadline - now}]


def prefix_of(name: str) -> str:
    return name.rpartition(":")[0]
