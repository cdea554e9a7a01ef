"""The ASGI lifespan protocol."""

import asyncio
import logging
from typing import Any

from .._errors import CannotServe
from ._application import Application
from ._events import Event

logger = logging.getLogger("weir.worker")


class Lifespan:
    def __init__(self, application: Application) -> None:
        self.state: dict[str, Any] = {}
        self._application = application
        self._events: asyncio.Queue[Event] = asyncio.Queue()
        self._phase = "startup"
        self._answer: asyncio.Future[Event] = asyncio.Future()
        self._task = asyncio.create_task(self._run())

    async def start_up(self) -> None:
        await self._go_through("startup")

    async def shut_down(self) -> None:
        self._answer = asyncio.Future()
        await self._go_through("shutdown")

    async def _go_through(self, phase: str) -> None:
        self._phase = phase
        self._events.put_nowait({"type": f"lifespan.{phase}"})
        either: list[asyncio.Future[Any]] = [self._answer, self._task]
        await asyncio.wait(either, return_when=asyncio.FIRST_COMPLETED)
        if self._answer.done() and (answer := self._answer.result())["type"].endswith(".failed"):
            raise CannotServe(f"the application's {phase} failed: {answer.get('message', '')}")

    async def _run(self) -> None:
        scope = {
            "type": "lifespan",
            "asgi": {"version": "3.0", "spec_version": "2.0"},
            "state": self.state,
        }
        try:
            await self._application(scope, self._events.get, self._send)
        except Exception:
            # Raising before the first event is how an application, such as Django, opts out.
            has_opted_out = self._phase == "startup" and not self._events.empty()
            has_told = self._answer.done() and self._answer.result()["type"].endswith(".failed")
            if not has_opted_out and not has_told:
                logger.exception("The application's lifespan raised an exception")

    async def _send(self, event: Event) -> None:
        expected = f"lifespan.{self._phase}.complete", f"lifespan.{self._phase}.failed"
        if event["type"] not in expected or self._answer.done():
            raise RuntimeError(f"ASGI event {event['type']!r} is out of place in the lifespan")
        self._answer.set_result(event)
