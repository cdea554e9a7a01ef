"""Checks the events that an application sends, so that `send()` raises where the fault is."""

import re
from collections.abc import Iterable
from typing import Any

Event = dict[str, Any]

# As the broker counts them.
_MAX_HEADER_BYTES = 60 << 10
_HEADER_OVERHEAD_BYTES = 32
_MAX_REASON_BYTES = 123

_is_token = re.compile(rb"[-\w!#$%&'*+.^`|~]+").fullmatch
_find_control = re.compile(rb"[\0-\x08\n-\x1f\x7f]").search


def out_of_place(event: Event) -> RuntimeError:
    return RuntimeError(f"ASGI event {event['type']!r} is unknown or out of place here")


def checked_bytes(name: str, value: object) -> bytes:
    if not isinstance(value, bytes | bytearray | memoryview):
        raise TypeError(f"{name} must be bytes, not {type(value).__name__}")
    return bytes(value)


def checked_text(name: str, value: object) -> str:
    if not isinstance(value, str):
        raise TypeError(f"{name} must be a string, not {type(value).__name__}")
    return value


def checked_status(status: object) -> int:
    if not isinstance(status, int) or not 200 <= status <= 599:
        raise ValueError(f"the status must be a number from 200 to 599, not {status!r}")
    return int(status)


def checked_headers(headers: Iterable[Any] | None) -> list[tuple[bytes, bytes]]:
    checked, size = [], 0
    for name, value in headers or ():
        name = checked_bytes("a header's name", name)
        value = checked_bytes("a header's value", value)
        if not _is_token(name):
            raise ValueError(f"{name!r:.200} is not a header's name")
        if _find_control(value):
            raise ValueError(f"the header {name!r:.200} has a line break or control character")
        size += len(name) + len(value) + _HEADER_OVERHEAD_BYTES
        checked.append((name, value))
    if size > _MAX_HEADER_BYTES:
        raise ValueError(f"the headers have {size} bytes; the limit is {_MAX_HEADER_BYTES}")
    return checked


def checked_close(event: Event) -> tuple[int, str]:
    """The code, and as much of the reason as fits a close frame."""
    code = 1000 if event.get("code") is None else event["code"]
    # RFC 6455, section 7.4, and the codes that IANA has added.
    if not isinstance(code, int) or not (
        1000 <= code <= 1003 or 1007 <= code <= 1014 or 3000 <= code <= 4999
    ):
        raise ValueError(
            f"the close code must be 1000 to 1003, 1007 to 1014 or 3000 to 4999, not {code!r}"
        )
    reason = checked_text("reason", event.get("reason") or "")
    return int(code), reason.encode(errors="replace")[:_MAX_REASON_BYTES].decode(errors="ignore")
