"""Turns the head of a request into an ASGI scope."""

from typing import Any
from urllib.parse import unquote_to_bytes

from ._application import Scope

# HTTP's 2.4 would have every send() raise once the client has gone, and HttpExchange spares the
# last. Told 2.4, Starlette also stops listening for the disconnect of a stream that is idle.
_SPEC_VERSIONS = {"http": "2.3", "websocket": "2.5"}


def make_scope(kind: str, head: list[Any], root_path: str, state: dict[str, Any]) -> Scope:
    method, target, version, fields, is_secure, address, port, server = head[:8]
    raw_path, _, query = target.partition(b"?")
    # Django reads X_Real_IP as X-Real-IP, which a proxy in front may have vouched for.
    headers = [(name, value) for name, value in fields if b"_" not in name]
    scope = {
        "type": kind,
        "asgi": {"version": "3.0", "spec_version": _SPEC_VERSIONS[kind]},
        "http_version": version,
        "path": unquote_to_bytes(raw_path).decode(errors="replace"),
        "raw_path": raw_path,
        "query_string": query,
        "root_path": root_path,
        "headers": headers,
        "client": (address, port) if address else None,
        "server": tuple(server) if server else None,
        "state": state.copy(),
    }
    if kind == "http":
        scope["method"] = method.upper()
        scope["scheme"] = "https" if is_secure else "http"
        scope["extensions"] = {}
    else:
        scope["scheme"] = "wss" if is_secure else "ws"
        scope["extensions"] = {"websocket.http.response": {}}
        scope["subprotocols"] = [
            offer.strip().decode("latin-1")
            for name, value in headers
            if name == b"sec-websocket-protocol"
            for offer in value.split(b",")
            if offer.strip()
        ]
    return scope
