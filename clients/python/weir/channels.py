"""A channel layer for Django Channels 4.0 and later."""

import asyncio
import logging
import os
import re
import secrets
import ssl
import time
import weakref
from collections.abc import Mapping
from threading import Lock, get_ident
from typing import Any

from channels.exceptions import ChannelFull, MessageTooLarge
from channels.layers import BaseChannelLayer

from ._endpoint import DEFAULT_REALM, DEFAULT_URL, Endpoint
from ._errors import CLUSTER_UNAVAILABLE, BrokerError, BrokerUnreachable
from ._messages import Delivery, Message, pack
from ._station import Station

__all__ = ["ChannelLayer"]

_logger = logging.getLogger("weir.channels")

_DEFAULT_PREFIX = "asgi"
_MAX_CAPACITY = 1_000_000
_MAX_SECONDS = 365 * 86400
_FULL_GROUP_LOG_SECONDS = 10
_REPEAT_SECONDS = 0.2
_is_group_name = re.compile(r"[\w.-]{1,99}", re.ASCII).fullmatch
_is_channel_name = re.compile(r"(?=.{1,99}\Z)[\w.-]+(![\w.-]*)?", re.ASCII).fullmatch
_is_prefix = re.compile(r"[ -~]{0,99}").fullmatch

_ERRORS: dict[str, type[Exception]] = {
    "weir.error.channel_full": ChannelFull,
    "weir.error.message_too_large": MessageTooLarge,
    "weir.error.invalid_name": TypeError,
    CLUSTER_UNAVAILABLE: BrokerUnreachable,
}
_REDIS_SETTINGS = {
    "hosts": f'name the broker with "url": "{DEFAULT_URL}"',
    "symmetric_encryption_keys": "the broker reads messages; protect the way there with wss://",
    "serializer_format": "messages are always MessagePack",
}


class ChannelLayer(BaseChannelLayer):  # type: ignore[misc]
    """One object serves all threads and loops over one connection, which opens on first use."""

    extensions = ["groups", "flush"]
    ChannelFull = ChannelFull
    MessageTooLarge = MessageTooLarge

    def __init__(
        self,
        url: str = DEFAULT_URL,
        *,
        prefix: str = _DEFAULT_PREFIX,
        expiry: float = 60,
        group_expiry: float = 86400,
        capacity: int = 100,
        channel_capacity: Mapping[str | re.Pattern[str], int] | None = None,
        keep_live_members: bool = False,
        realm: str = DEFAULT_REALM,
        authid: str | None = None,
        ticket: str | None = None,
        ca_file: str | os.PathLike[str] | None = None,
        ssl_context: ssl.SSLContext | None = None,
        timeout: float = 5,
        **unknown: object,
    ) -> None:
        for name in unknown:
            advice = f": {_REDIS_SETTINGS[name]}" if name in _REDIS_SETTINGS else ""
            raise TypeError(f"weir.channels.ChannelLayer has no setting {name!r}{advice}")
        if not isinstance(prefix, str) or not _is_prefix(prefix):
            raise ValueError("prefix must be a string of up to 99 printable ASCII characters")
        super().__init__(
            expiry=_seconds("expiry", expiry), capacity=_capacity("capacity", capacity)
        )
        self.channel_capacity = self.compile_capacities({
            pattern: _capacity(f"channel_capacity[{pattern!r}]", count)
            for pattern, count in (channel_capacity or {}).items()
        })
        self.prefix = prefix
        self.group_expiry = _seconds("group_expiry", group_expiry)
        self._keeps_live_members = bool(keep_live_members)
        # The default prefix is left off, so that other clients can use the plain names.
        self._scope = "" if prefix in ("", _DEFAULT_PREFIX) else f"{prefix}:"
        self._endpoint = Endpoint(
            url, realm=realm, authid=authid, ticket=ticket, ca_file=ca_file, ssl_context=ssl_context
        )
        self._timeout = _seconds("timeout", timeout)
        self._next_full_group_log = 0.0
        self._begin()
        _layers.add(self)

    def __repr__(self) -> str:
        return f"<{type(self).__name__} {self._endpoint.name}>"

    async def new_channel(self, prefix: str = "specific") -> str:
        """Returns a name that anyone may send to, and only this layer object can receive from."""
        name = f"{prefix}.{self._current().inbox_mark}{secrets.token_urlsafe(12)}"
        _check_channel(name)
        return name

    async def send(self, channel: str, message: Message) -> None:
        """Returns once the broker has the message, or raises ChannelFull."""
        _check_channel(channel)
        options = {"capacity": self.get_capacity(channel), "expiry": self.expiry}
        request = "weir.channel.send", [self._scope + channel, options], pack(message)
        result = await self._current().call(*request)
        if _is_full(result):
            # A receiver that has just made room tells the broker at the end of its loop's turn.
            result = await self._current().call(*request)
        _checked(result)

    async def receive(self, channel: str) -> Message:
        """Waits for the next message. Cancelling it, at any moment, loses none."""
        station = self._station
        # Checking takes as long as all the rest, and a consumer asks again and again.
        mailbox = station.mailboxes.get(self._scope + channel) if type(channel) is str else None
        loop = mailbox.checked_on if mailbox else None
        # Before Python 3.12, get_running_loop() makes a system call. This spares it where the loop
        # is one of asyncio's own.
        if loop is None or getattr(loop, "_thread_id", None) != get_ident():
            loop = asyncio.get_running_loop()
        if mailbox is None or mailbox.checked_on is not loop:
            station = self._current()
            _check_channel(channel)
            if "!" in channel and station.inbox_mark not in channel:
                # The type that channels_redis raises.
                raise AssertionError(f"{channel} belongs to another process or layer object")
            mailbox = station.mailbox(self._scope + channel)
            mailbox.checked_on = loop
        while True:
            found = station.take_or_wait(mailbox, loop)
            if isinstance(found, Delivery):
                return found.take()
            try:
                error = await found
            except asyncio.CancelledError:
                if station.pid == os.getpid():
                    station.withdraw(mailbox.channel, found)
                raise
            if error is not None:
                _checked(error)

    async def group_add(self, group: str, channel: str) -> None:
        """Adds the channel, or starts its `group_expiry` anew."""
        _check_group(group)
        _check_channel(channel)
        options = {"capacity": self.get_capacity(channel), "expiry": self.group_expiry}
        if self._keeps_live_members and "!" in channel:
            options["keep_alive"] = True
        group, channel, station = self._scope + group, self._scope + channel, self._current()
        is_new = station.remember(group, channel, options)
        result = await self._repeat(station, "weir.group.add", [group, channel, options])
        if is_new and isinstance(result, Exception):
            station.forget(group, channel)
        _checked(result)

    async def group_discard(self, group: str, channel: str) -> None:
        _check_group(group)
        _check_channel(channel)
        group, channel, station = self._scope + group, self._scope + channel, self._current()
        station.forget(group, channel)
        _checked(await self._repeat(station, "weir.group.discard", [group, channel]))

    async def group_send(self, group: str, message: Message) -> None:
        """Sends to every member that has room."""
        _check_group(group)
        options = {"capacity": self.capacity, "expiry": self.expiry}
        result = await self._current().call(
            "weir.group.send", [self._scope + group, options], pack(message)
        )
        if _is_full(result):
            # The whole realm is full. Callers of group_send do not expect ChannelFull.
            self._log_full(logging.WARNING, "Group %s missed a message: %s", group, result)
            return
        taken, full = _checked(result)[:2]
        if full:
            text = "%s of %s channels over capacity in group %s"
            self._log_full(logging.INFO, text, full, taken + full, group)

    async def flush(self) -> None:
        """Drops all messages and groups of this prefix, in every process."""
        _checked(await self._repeat(self._current(), "weir.channel.flush", [self._scope[:-1]]))

    async def close(self) -> None:
        """Ends the connection and gives up this object's channels. Later use starts afresh."""
        station = self._current()
        self._finalizer.detach()
        self._begin()
        station.close()

    async def close_pools(self) -> None:
        """Does nothing: code written for channels_redis calls it before a loop ends."""

    async def _repeat(self, station: Station, procedure: str, args: list[Any]) -> Any:
        """For a call that may be made twice: waits for a cluster as for a connection."""
        deadline = time.monotonic() + self._timeout
        while True:
            result = await station.call(procedure, args)
            is_passing = isinstance(result, BrokerError) and result.uri == CLUSTER_UNAVAILABLE
            if not is_passing or time.monotonic() >= deadline:
                return result
            await asyncio.sleep(_REPEAT_SECONDS)

    def _begin(self) -> None:
        station = Station(self._endpoint, self._timeout)
        self._finalizer = weakref.finalize(self, station.connection.stop)
        self._finalizer.atexit = False
        self._station = station

    def _current(self) -> Station:
        # Servers that fork from C do not run Python's fork hooks.
        if self._station.pid != os.getpid():
            with _fork_locks.setdefault(os.getpid(), Lock()):
                if self._station.pid != os.getpid():
                    self._station.connection.disown()
                    self._finalizer.detach()
                    self._begin()
        return self._station

    def _log_full(self, level: int, text: str, *values: object) -> None:
        if (now := time.monotonic()) >= self._next_full_group_log:
            self._next_full_group_log = now + _FULL_GROUP_LOG_SECONDS
            _logger.log(level, text, *values)


_layers: weakref.WeakSet[ChannelLayer] = weakref.WeakSet()
_fork_locks: dict[int, Lock] = {}


def _after_fork() -> None:
    # A child that kept the socket open would hide its parent's death from the broker.
    for layer in list(_layers):
        layer._current()


os.register_at_fork(after_in_child=_after_fork)


def _is_full(result: object) -> bool:
    return isinstance(result, BrokerError) and result.uri == "weir.error.channel_full"


def _checked(result: Any) -> Any:
    if isinstance(result, Exception):
        if isinstance(result, BrokerError) and result.uri in _ERRORS:
            raise _ERRORS[result.uri](result.detail)
        raise result
    return result


def _check_channel(name: str) -> None:
    if not isinstance(name, str) or not _is_channel_name(name):
        raise _bad_name("Channel", name)


def _check_group(name: str) -> None:
    if not isinstance(name, str) or not _is_group_name(name):
        raise _bad_name("Group", name)


def _bad_name(kind: str, name: object) -> TypeError:
    return TypeError(
        f"{kind} name must be a valid unicode string with length < 100 containing only ASCII "
        f"alphanumerics, hyphens, underscores, or periods, not {name!r:.200}"
    )


def _seconds(name: str, value: float) -> float:
    if not isinstance(value, int | float) or not value > 0:
        raise ValueError(f"{name} must be a number of seconds above zero, not {value!r}")
    return min(value, _MAX_SECONDS)


def _capacity(name: str, value: int) -> int:
    if not isinstance(value, int) or value < 1:
        raise ValueError(f"{name} must be a whole number above zero, not {value!r}")
    return min(value, _MAX_CAPACITY)
