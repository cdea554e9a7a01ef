"""Finds the application that the command names, in either of ASGI's calling styles."""

import importlib
import inspect
import os
import sys
from collections.abc import Awaitable, Callable
from typing import Any

from .._errors import CannotServe
from ._events import Event

Scope = dict[str, Any]
Receive = Callable[[], Awaitable[Event]]
Send = Callable[[Event], Awaitable[None]]
Application = Callable[[Scope, Receive, Send], Awaitable[None]]


def load(reference: str) -> Application:
    module_name, _, path = reference.partition(":")
    if not all(part.isidentifier() for part in (*module_name.split("."), *path.split("."))):
        raise CannotServe(f"name the application as MODULE:NAME, not {reference!r}")
    sys.path.insert(0, os.getcwd())
    try:
        found: Any = importlib.import_module(module_name)
    except ModuleNotFoundError as error:
        # A module that the application itself lacks deserves its traceback.
        if not f"{module_name}.".startswith(f"{error.name}."):
            raise
        raise CannotServe(f"no module {error.name!r} in {os.getcwd()} or on PYTHONPATH") from None
    for name in path.split("."):
        found = getattr(found, name, None)
    if not callable(found):
        raise CannotServe(f"{module_name} has no application named {path!r}")
    # A class is called in the style of ASGI 3 only if its instances can be awaited.
    if _takes(found, 3) and (not inspect.isclass(found) or hasattr(found, "__await__")):
        application: Application = found
        return application
    if not _takes(found, 1):
        raise CannotServe(f"{reference} is no ASGI application: it takes no (scope, receive, send)")

    async def in_two_steps(scope: Scope, receive: Receive, send: Send) -> None:
        await found(scope)(receive, send)

    return in_two_steps


def _takes(function: Any, count: int) -> bool:
    try:
        inspect.signature(function, follow_wrapped=False).bind(*[None] * count)
    except TypeError:
        return False
    except ValueError:
        # Compiled code may not tell.
        pass
    return True
