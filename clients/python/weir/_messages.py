"""Channel messages on their way out and in."""

from collections.abc import Callable
from functools import partial
from typing import Any

import msgpack
from channels.exceptions import MessageTooLarge

from ._wamp import decode

Message = dict[str, Any]

MAX_BYTES = 16 << 20
MAX_DEPTH = 100

_CONTAINER_HEADS = bytes([*range(0x80, 0xA0), *range(0xDC, 0xE0)])
_NOT_CONTAINER_HEADS = bytes(set(range(256)) - set(_CONTAINER_HEADS))
_CONTAINERS = (dict, list, tuple)


def pack(message: Message) -> bytes:
    """Refuses here what would make the broker end the session that everybody shares."""
    if not isinstance(message, dict):
        # The type that Channels' own layers raise.
        raise AssertionError("message is not a dict")
    for key in message:
        if not isinstance(key, str):
            raise TypeError(f"the keys of a message must be strings, not {type(key).__name__}")
    packed: bytes = msgpack.packb(message)
    if len(packed) > MAX_BYTES:
        raise MessageTooLarge(f"the message has {len(packed)} bytes; the limit is {MAX_BYTES}")
    # Each level takes a head byte, and counting those is much quicker than walking.
    if len(packed) > MAX_DEPTH and len(packed.translate(None, _NOT_CONTAINER_HEADS)) > MAX_DEPTH:
        _check_depth(message)
    return packed


def _check_depth(message: Message) -> None:
    level: list[Any] = [message]
    for _ in range(MAX_DEPTH):
        level = [
            item
            for container in level
            for item in ((*container, *container.values()) if isinstance(container, dict)
                         else container)
            if isinstance(item, _CONTAINERS)
        ]
        if not level:
            return
    raise ValueError(f"the message is nested more than {MAX_DEPTH} levels deep")


class Delivery:
    """One message from the broker. `take()` gives each of its receivers an object of its own."""

    __slots__ = ("id", "deadline", "take")

    def __init__(self, id: int, deadline: float, message: Message, receivers: int) -> None:
        # Zero once the broker has forgotten the message, and so expects no acknowledgement.
        self.id = id
        self.deadline = deadline
        self.take: Callable[[], Message]
        if receivers > 1 and any(isinstance(value, _CONTAINERS) for value in message.values()):
            # Unpacking is the quickest deep copy.
            self.take = partial(decode, msgpack.packb(message))
        else:
            self.take = message.copy
