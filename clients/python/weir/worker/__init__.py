"""Runs an ASGI application behind a broker that was started with `--asgi`."""

from ._command import main
from ._exchange import ClientDisconnected

__all__ = ["ClientDisconnected", "main"]
