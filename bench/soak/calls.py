"""A caller and its callee, each of which comes and goes."""
import asyncio

from . import wamp
from .crowd import PATIENCE, Crowd, burst, pause, until
from .ledger import Series
from .link import Fault

CALLEE_LEFT = ("wamp.error.canceled", "wamp.error.no_such_procedure")


class Procedure:
    """Each call must get its own number back, or an error if the callee was away."""

    def __init__(self, crowd: Crowd, name: str, period: float) -> None:
        self._crowd, self._period = crowd, period
        self._series = Series(name)
        self._last_invoked = 0
        # The session of the callee, while it is registered and means to stay.
        self._callee: int | None = None

    async def call(self, way: str) -> None:
        async with self._crowd.connect(way) as link:
            async with asyncio.timeout(PATIENCE):
                session = await wamp.Session(link, way).join()
            leaving = self._crowd.time_to_leave()
            while self._crowd.goes_on(leaving):
                await pause(self._period)
                async with asyncio.timeout(PATIENCE):
                    await self._call_some(session)

    async def _call_some(self, session: wamp.Session) -> None:
        callee = self._callee
        calls = [session.request(wamp.CALL, {}, self._series.name, [number])
                 for number in self._series.draw(burst())]
        await session.send(*calls)
        open_calls = {call[1]: call[4] for call in calls}
        while open_calls:
            answer = await session.receive()
            was_away = callee is None or callee != self._callee
            if answer[0] == wamp.RESULT and open_calls.pop(answer[1], None) == answer[3]:
                self._crowd.counts["calls answered"] += 1
            elif answer[0] == wamp.ERROR and answer[4] in CALLEE_LEFT and was_away:
                del open_calls[answer[2]]
                self._crowd.counts["calls without a callee"] += 1
            else:
                raise Fault(f"a call to {self._series.name} got {answer}")

    async def serve(self, way: str) -> None:
        async with self._crowd.connect(way) as link:
            async with asyncio.timeout(PATIENCE):
                session = await wamp.Session(link, way).join()
                await self._register(session)
            self._callee = session.id
            async with until(self._crowd.time_to_leave()):
                while True:
                    await self._answer(session, await session.expect(wamp.INVOCATION))
            self._callee = None
            if not self._crowd.leaves_abruptly(link):
                async with asyncio.timeout(PATIENCE):
                    await session.say_goodbye()

    async def _register(self, session: wamp.Session) -> None:
        # The broker may have yet to notice that the last callee is gone.
        while (answer := await session.ask(wamp.REGISTER, {}, self._series.name))[0] == wamp.ERROR:
            if answer[4] != "wamp.error.procedure_already_exists":
                raise Fault(f"registering gave {answer}")
            await asyncio.sleep(0.1)

    async def _answer(self, session: wamp.Session, invocation: wamp.Message) -> None:
        number, = invocation[4]
        if number <= self._last_invoked:
            raise Fault(f"{self._series.name}: call {number} came after {self._last_invoked}")
        self._last_invoked = number
        await session.send([wamp.YIELD, invocation[1], {}, [number]])
