"""Turns the head of a request into an ASGI scope."""

from typing import Any
from urllib.parse import unquote_to_bytes

Headers = list[tuple[bytes, bytes]]


def make_scope(kind: str, head: list[Any], root_path: str, state: dict[str, Any]) -> dict[str, Any]:
    method, target, version, fields, is_secure, address, port = head[:7]
    raw_path, _, query = target.partition(b"?")
    headers: Headers = [(name, value) for name, value in fields]
    if version == "2":
        headers = _with_one_cookie(headers)
    scope = {
        "type": kind,
        "asgi": {"version": "3.0", "spec_version": "2.5"},
        "http_version": version,
        "path": unquote_to_bytes(raw_path).decode(errors="replace"),
        "raw_path": raw_path,
        "query_string": query,
        "root_path": root_path,
        "headers": headers,
        "client": (address, port) if address else None,
        "server": _server(headers, 443 if is_secure else 80),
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


def _with_one_cookie(headers: Headers) -> Headers:
    """HTTP/2 splits cookies (RFC 9113, 8.2.3), and Django would join them with commas."""
    cookies = [value for name, value in headers if name == b"cookie"]
    if len(cookies) < 2:
        return headers
    return [field for field in headers if field[0] != b"cookie"] + [
        (b"cookie", b"; ".join(cookies))
    ]


def _server(headers: Headers, default_port: int) -> tuple[str, int] | None:
    for name, value in headers:
        if name == b"host":
            host, colon, port = value.rpartition(b":")
            if colon and port.isdigit() and len(port) <= 5:
                return host.strip(b"[]").decode("latin-1"), int(port)
            return value.strip(b"[]").decode("latin-1"), default_port
    return None
