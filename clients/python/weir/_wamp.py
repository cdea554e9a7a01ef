"""The part of WAMP that a caller needs, in MessagePack: codes, decoding, and joining a realm."""

import select
import ssl
import time
from typing import Any

import msgpack

from ._endpoint import Endpoint
from ._errors import BrokerError, LoginRefused
from ._websocket import UpgradeRefused, WebSocket

HELLO, WELCOME, ABORT, CHALLENGE, AUTHENTICATE, GOODBYE = 1, 2, 3, 4, 5, 6
ERROR, CALL, RESULT = 8, 48, 50

# Failures to join that only a change of settings will cure.
LASTING_FAILURES = (LoginRefused, UpgradeRefused, ssl.SSLCertVerificationError)

# Not authentication_failed, which says that the realm's authenticator is away.
_LOGIN_ERRORS = {
    "wamp.error.authentication_denied",
    "wamp.error.authentication_required",
    "wamp.error.no_matching_auth_method",
    "wamp.error.no_such_realm",
    "wamp.error.no_such_role",
    "wamp.error.not_authorized",
}


def decode(data: bytes | bytearray) -> Any:
    try:
        return msgpack.unpackb(data, strict_map_key=False)
    except (TypeError, ValueError):
        return msgpack.unpackb(
            data, strict_map_key=False, unicode_errors="replace", object_pairs_hook=_lenient_dict
        )


def decode_message(data: bytearray) -> list[Any]:
    """Gives None for `kwargs` that Python cannot hold, which must not cost us the connection."""
    try:
        message: list[Any] = decode(data)
    except (ValueError, OverflowError):
        unpacker = msgpack.Unpacker(max_buffer_size=len(data))
        unpacker.feed(data)
        message = [unpacker.unpack() for _ in range(unpacker.read_array_header() - 1)] + [None]
    return message


def _lenient_dict(pairs: list[tuple[Any, Any]]) -> dict[Any, Any]:
    return {_hashable(key): value for key, value in pairs}


def _hashable(key: Any) -> Any:
    if isinstance(key, list | tuple | dict):
        return tuple(map(_hashable, key.items() if isinstance(key, dict) else key))
    return key


def error_of(message: list[Any]) -> BrokerError:
    """Takes an ERROR."""
    args = message[5] if len(message) > 5 else None
    return BrokerError(message[4], str(args[0]) if args else "")


def reason_of(message: list[Any]) -> str:
    """Takes an ABORT or a GOODBYE."""
    return str(BrokerError(message[2], str(message[1].get("message", ""))))


def join(socket: WebSocket, endpoint: Endpoint, timeout: float) -> None:
    """Blocks until the session is open, or raises OSError."""
    details: dict[str, Any] = {
        "agent": "weir-python",
        "roles": {"caller": {"features": {"progressive_call_results": True}}},
    }
    if endpoint.authid is not None:
        details["authid"] = endpoint.authid
    if endpoint.ticket is not None:
        details["authmethods"] = ["ticket"]
    reply = _exchange(socket, [HELLO, endpoint.realm, details], timeout)
    if reply[:2] == [CHALLENGE, "ticket"] and endpoint.ticket is not None:
        reply = _exchange(socket, [AUTHENTICATE, endpoint.ticket, {}], timeout)
    if reply[0] == ABORT:
        kind = LoginRefused if reply[2] in _LOGIN_ERRORS else ConnectionError
        raise kind(f"it refused the session in realm {endpoint.realm!r}: {reason_of(reply)}")
    if reply[0] != WELCOME:
        raise LoginRefused("it asks for a kind of login other than a ticket")


def _exchange(socket: WebSocket, message: list[Any], timeout: float) -> list[Any]:
    socket.queue(msgpack.packb(message))
    deadline = time.monotonic() + timeout
    poller = select.poll()
    while True:
        socket.flush()
        poller.register(socket.fd, select.POLLIN | (select.POLLOUT if socket.unsent else 0))
        if (left := deadline - time.monotonic()) <= 0:
            raise TimeoutError("it did not answer in time")
        poller.poll(left * 1000)
        for data in socket.read():
            return decode_message(data)
