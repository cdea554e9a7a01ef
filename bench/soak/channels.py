"""Senders to channels and groups, and readers that lease and acknowledge."""
import asyncio

from . import wamp
from .crowd import PATIENCE, Crowd, burst, pause, until
from .ledger import Series
from .link import Fault


class Sender:
    """Sends to the group `series.name` if it has members, and else to that channel."""

    def __init__(self, crowd: Crowd, way: str, series: Series, members: list[str],
                 period: float) -> None:
        self._crowd, self._way, self._series = crowd, way, series
        self._members, self._period = members, period

    async def visit(self) -> None:
        async with self._crowd.connect(self._way) as link:
            async with asyncio.timeout(PATIENCE):
                session = await wamp.Session(link, self._way).join()
                for member in self._members:
                    await session.send(session.request(
                        wamp.CALL, {}, "weir.group.add", [self._series.name, member]))
                    await session.expect(wamp.RESULT)
            leaving = self._crowd.time_to_leave()
            while self._crowd.goes_on(leaving):
                await pause(self._period)
                async with asyncio.timeout(PATIENCE):
                    await self._send_some(session)

    async def _send_some(self, session: wamp.Session) -> None:
        series = self._series
        procedure = "weir.group.send" if self._members else "weir.channel.send"
        numbers = series.draw(burst())
        await session.send(*(session.request(wamp.CALL, {}, procedure, [series.name], {"n": number})
                             for number in numbers))
        for _ in numbers:
            result = await session.expect(wamp.RESULT)
            if self._members and result[3] != [len(self._members), 0]:
                raise Fault(f"{series.name}: {result[3]} members took and missed a message")
        series.acknowledged = series.sent


class ChannelReader:
    """Gets each message once, but for those whose lease it left with."""

    def __init__(self, crowd: Crowd, way: str, channel: str, series: Series) -> None:
        self._crowd, self._way, self._channel = crowd, way, channel
        self._ledger = crowd.new_ledger(series)
        self._last_session: int | None = None

    async def visit(self) -> None:
        async with self._crowd.connect(self._way) as link:
            async with asyncio.timeout(PATIENCE):
                session = await wamp.Session(link, self._way).join()
                await self._outwait_last_session(session)
                await session.send(session.request(
                    wamp.CALL, {"receive_progress": True}, "weir.channel.read",
                    ["soak", [self._channel], {"mode": "lease", "lease": 3600, "tries": 1000}]))
                await session.expect(wamp.RESULT)
            async with until(self._crowd.time_to_leave()):
                while True:
                    await self._read(session)
            if not self._crowd.leaves_abruptly(link):
                async with asyncio.timeout(PATIENCE):
                    await session.say_goodbye()

    async def _outwait_last_session(self, session: wamp.Session) -> None:
        """Two readers at once would compete, and neither would see the order."""
        while self._last_session and wamp.RESULT == (
                await session.ask(wamp.CALL, {}, "wamp.session.get", [self._last_session]))[0]:
            await asyncio.sleep(0.1)
        self._last_session = session.id

    async def _read(self, session: wamp.Session) -> None:
        _, _, _, (delivery, _, _, tries), message = await session.expect(wamp.RESULT)
        if tries > 1 and self._ledger.has_passed(message["n"]):
            self._crowd.counts["leases returned"] += 1
        else:
            self._ledger.record(message["n"])
            self._crowd.counts["channel messages"] += 1
        # One in three waits for the next one's acknowledgement, so that readers leave with leases.
        if message["n"] % 3:
            await session.send(session.request(
                wamp.CALL, {"_quiet": True}, "weir.reader.ack",
                ["soak", {self._channel: delivery}]))
