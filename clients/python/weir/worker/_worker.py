"""Takes requests from the broker and runs the application for each."""

import asyncio
import contextvars
import logging
from contextlib import suppress
from typing import Any

from .._connection import Connection, Stream
from .._endpoint import Endpoint
from .._errors import BrokerError, BrokerUnreachable, CannotServe, LoginRefused
from ._application import Application, Scope
from ._exchange import Exchange, is_disconnect
from ._http import HttpExchange
from ._scope import make_scope
from ._websocket import WebSocketExchange

logger = logging.getLogger("weir.worker")

_TIMEOUT_SECONDS = 5
# For a cancelled application to clean up.
_CANCEL_SECONDS = 1


class Worker:
    def __init__(
        self,
        application: Application,
        endpoint: Endpoint,
        *,
        state: dict[str, Any],
        root_path: str,
        concurrency: int,
        drain_seconds: float,
    ) -> None:
        self._application = application
        self._endpoint = endpoint
        self._state = state
        self._root_path = root_path
        self._concurrency = concurrency
        self._drain_seconds = drain_seconds
        self._loop = asyncio.get_running_loop()
        self._context = contextvars.copy_context()
        self._connection = Connection(endpoint, _TIMEOUT_SECONDS, self)
        # Filled under the connection's lock, with the broker's messages and with our own.
        self._incoming: list[list[Any]] = []
        self._exchanges: dict[int, Exchange] = {}
        self._tasks: set[asyncio.Task[None]] = set()
        self._window = 0
        self._is_serving = False
        self._has_served = False
        self._has_warned = False
        self._is_draining = False
        self._outcome: asyncio.Future[str | None] = self._loop.create_future()

    async def run(self) -> None:
        """Returns when drained, or raises CannotServe."""
        with self._connection.lock:
            self._connection.start()
        try:
            failure = await self._outcome
        finally:
            self._connection.stop()
        if self._tasks:
            logger.warning("Gave up on %d unfinished requests", len(self._tasks))
            self._on_left()
            for task in self._tasks:
                task.cancel()
            await asyncio.wait(self._tasks, timeout=_CANCEL_SECONDS)
        if failure:
            raise CannotServe(failure)

    def drain(self) -> None:
        """Takes no more requests, and ends with the last one. The second call ends at once."""
        if self._is_draining:
            self._end(None)
            return
        self._loop.call_later(self._drain_seconds, self._end, None)
        with self._connection.lock:
            self._is_draining = True
            self._connection.tell("weir.asgi.drain", [])
            self._connection.flush()
        self._end_if_drained()

    # For the connection: on any thread, with its lock held.

    def on_join(self) -> None:
        if not self._is_draining:
            self._is_serving = True
            self._connection.open_stream(
                "weir.asgi.serve",
                [{"concurrency": self._concurrency}],
                Stream(self._pass_to_loop, self._on_serve_end),
            )

    def on_leave(self) -> None:
        self._is_serving = False
        self._pass_to_loop(["left"])

    def on_unreachable(self, error: BrokerUnreachable) -> None:
        if self._connection.has_joined or self._connection.is_stopped:
            return
        if isinstance(error, LoginRefused):
            self._pass_to_loop(["ended", str(error)])
        elif not self._has_warned:
            self._has_warned = True
            self._connection.warnings.give("Still trying, but %s", error)

    def on_setback(self) -> None:
        pass

    def on_tick(self, now: float) -> None:
        pass

    def _on_serve_end(self, error: BrokerError | None) -> None:
        self._is_serving = False
        if error is None:
            self._pass_to_loop(["left"])
        elif error.uri == "wamp.error.no_such_procedure":
            self._pass_to_loop(["ended", "the broker takes no workers: start it with --asgi PATH"])
        else:
            self._pass_to_loop(["ended", f"the broker refused this worker: {error}"])

    def _pass_to_loop(self, message: list[Any], _kwargs: object = None) -> None:
        self._incoming.append(message)
        if len(self._incoming) > 1:
            return
        if self._connection.wakeups.current_loop is self._loop:
            self._loop.call_soon(self._handle_incoming, context=self._context)
        else:
            # The loop may have closed.
            with suppress(RuntimeError):
                self._loop.call_soon_threadsafe(self._handle_incoming, context=self._context)

    # On the loop.

    def _handle_incoming(self) -> None:
        with self._connection.lock:
            messages, self._incoming = self._incoming, []
            self._connection.watch(self._loop)
        for kind, *rest in messages:
            if kind in ("http", "websocket"):
                self._begin(kind, *rest)
            elif kind == "open":
                self._window = rest[0]["window"]
                again = " again" if self._has_served else ""
                self._has_served = True
                with suppress(OSError):
                    print(f"weir-worker: serving {self._endpoint.name}{again}", flush=True)
            elif kind == "left":
                self._on_left()
            elif kind == "ended":
                self._end(rest[0])
            elif exchange := self._exchanges.get(rest[0]):
                self._route(exchange, kind, rest)

    def _route(self, exchange: Exchange, kind: str, rest: list[Any]) -> None:
        if kind == "message" and isinstance(exchange, WebSocketExchange):
            exchange.on_message(rest[1])
        elif kind == "body" and isinstance(exchange, HttpExchange):
            exchange.on_body(rest[1], rest[2])
        elif kind == "credit":
            exchange.on_credit(rest[1])
        elif kind == "closed":
            del self._exchanges[exchange.reply]
            exchange.on_closed(rest[1], rest[2])

    def _begin(self, kind: str, reply: int, head: list[Any], *body: Any) -> None:
        scope = make_scope(kind, head, self._root_path, self._state)
        exchange: Exchange
        if kind == "http":
            exchange = HttpExchange(reply, self._window, self._post)
            exchange.on_body(*body[:2])
        else:
            exchange = WebSocketExchange(reply, self._window, self._post, scope["subprotocols"])
        self._exchanges[reply] = exchange
        task = self._loop.create_task(self._serve(exchange, scope, head))
        self._tasks.add(task)
        task.add_done_callback(self._on_task_done)

    async def _serve(self, exchange: Exchange, scope: Scope, head: list[Any]) -> None:
        has_failed = True
        try:
            await self._application(scope, exchange.receive, exchange.send)
            has_failed = False
        except (Exception, SystemExit) as error:
            has_failed = not (exchange.is_over and is_disconnect(error))
            if has_failed:
                logger.exception("The application failed on %s", _describe(head))
        finally:
            fault = exchange.finish(has_failed)
        if fault and not has_failed:
            logger.error("On %s the application %s", _describe(head), fault)

    def _post(self, message: list[Any], is_last: bool) -> None:
        if is_last:
            self._exchanges.pop(message[1], None)
        with self._connection.lock:
            self._connection.tell("weir.asgi.send", message)
            self._connection.flush()

    def _on_task_done(self, task: "asyncio.Task[None]") -> None:
        self._tasks.discard(task)
        self._end_if_drained()

    def _on_left(self) -> None:
        exchanges, self._exchanges = self._exchanges, {}
        for exchange in exchanges.values():
            exchange.on_closed(1012, "the worker has left the broker")
        self._end_if_drained()

    def _end_if_drained(self) -> None:
        if self._is_draining and not (self._is_serving or self._tasks or self._incoming):
            self._end(None)

    def _end(self, failure: str | None) -> None:
        if not self._outcome.done():
            self._outcome.set_result(failure)


def _describe(head: list[Any]) -> str:
    """Leaves out the query, where credentials may be."""
    return f"{head[0]} {head[1].partition(b'?')[0][:200].decode('latin-1')!r}"
