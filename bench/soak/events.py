"""Publishers, and readers that keep up or do not."""
import asyncio
import random

from . import wamp
from .broker import FLOOD_EVENT_BYTES, OUTPUT_BYTES
from .crowd import PATIENCE, Crowd, burst, pause, until, wait_for
from .feeds import Feed, Gap, feed_over
from .framing import WebSocket
from .http import http_over
from .ledger import Ledger, Series
from .link import Closed, Fault, Link

FLOOD_EVENTS_A_SECOND = 20
# By so many events a laggard falls behind: more than its output, the backlog behind a replay and
# the kernel together may hold.
LAG = (2 * OUTPUT_BYTES + (5 << 20)) // FLOOD_EVENT_BYTES


def text_of(series: Series, number: int, size: int) -> str:
    return f"{series.name} {number} ".ljust(size, ".")


def number_in(text: str, series: Series) -> int:
    name, number, _ = text.split(" ", 2)
    if name != series.name:
        raise Fault(f"a reader of {series.name} got an event of {name}")
    return int(number)


async def publish(session: wamp.Session, series: Series, texts: list[str]) -> None:
    await session.send(*(session.request(wamp.PUBLISH, {"acknowledge": True}, series.name, [text])
                         for text in texts))
    for _ in texts:
        await session.expect(wamp.PUBLISHED)


class Publisher:
    """Sends a burst to its topic each period, and waits until that is acknowledged."""

    def __init__(self, crowd: Crowd, way: str, series: Series, period: float) -> None:
        self._crowd, self._way, self._series, self._period = crowd, way, series, period

    async def visit(self) -> None:
        crowd, series = self._crowd, self._series
        async with crowd.connect(self._way) as link:
            async with asyncio.timeout(PATIENCE):
                await self._open(link)
            leaving = crowd.time_to_leave()
            while crowd.goes_on(leaving):
                await pause(self._period)
                texts = [text_of(series, number, random.randint(20, 400))
                         for number in series.draw(burst())]
                async with asyncio.timeout(PATIENCE):
                    await self._send(texts)
                series.acknowledged = series.sent
                crowd.counts["durable events" if series.name.startswith("durable.") else
                             "ordinary events"] += len(texts)

    async def _open(self, link: Link) -> None:
        if self._way in wamp.WAYS:
            self._session = await wamp.Session(link, self._way).join()
        elif self._way == "socket":
            self._socket = WebSocket(link)
            await self._socket.open(f"/socket/{self._series.name}")
        else:
            self._http = http_over(link, self._way)

    async def _send(self, texts: list[str]) -> None:
        if self._way in wamp.WAYS:
            await publish(self._session, self._series, texts)
        elif self._way == "socket":
            await self._socket.send(*(text.encode() for text in texts))
            if [(await self._socket.receive()).decode() for _ in texts] != texts:
                raise Fault("a plain socket got back something other than it sent")
        else:
            for text in texts:
                answer = await self._http.post(
                    "/publish", {"topic": self._series.name, "args": [text]})
                if answer[0] != 200:
                    raise Fault(f"POST /publish gave {answer}")


class Reader:
    """Follows a topic, leaves and comes back. Any gap is a fault."""

    def __init__(self, crowd: Crowd, way: str, series: Series) -> None:
        self._crowd, self._way, self._series = crowd, way, series
        self._cursor: str | None = None
        self.ledger = crowd.new_ledger(series)
        self.ledger.start_anew()

    async def _subscribe(self, link: Link) -> Feed:
        feed = feed_over(link, self._way)
        feed.cursor, self._cursor = self._cursor, None
        if feed.cursor:
            self._crowd.counts["resumes"] += 1
        else:
            self.ledger.start_anew()
        async with asyncio.timeout(PATIENCE):
            await feed.open(self._series.name)
        self.ledger.settle()
        return feed

    async def _read(self, feed: Feed) -> None:
        self.ledger.record(number_in(await feed.next(), self._series))
        self._crowd.counts["events checked"] += 1

    async def _catch_up(self, feed: Feed) -> None:
        due = self._series.acknowledged
        async with asyncio.timeout(PATIENCE):
            while self.ledger.is_owed(due):
                await self._read(feed)

    async def visit(self) -> None:
        async with self._crowd.connect(self._way) as link:
            feed = await self._subscribe(link)
            async with until(self._crowd.time_to_leave()):
                while True:
                    await self._read(feed)
            if feed.cursor and random.random() < 0.7:
                self._cursor = feed.cursor
            else:
                # No later visit will show that something was missing from this one.
                await self._catch_up(feed)
                self.ledger.allow_gap()
            if not self._crowd.leaves_abruptly(link):
                async with asyncio.timeout(PATIENCE):
                    await feed.say_goodbye()


class Witness(Reader):
    """Stays on the flood beside the laggards, and must get all of it."""

    async def visit(self) -> None:
        async with self._crowd.connect(self._way) as link:
            feed = await self._subscribe(link)
            while True:
                await self._read(feed)


class Laggard(Reader):
    """Falls behind the flood, must be closed as slow, and resumes. A gap is then no fault."""

    def __init__(self, crowd: Crowd, way: str, series: Series, is_stalled: bool) -> None:
        super().__init__(crowd, way, series)
        self._is_stalled = is_stalled
        crowd.ledgers.remove(self.ledger)

    async def _read(self, feed: Feed) -> None:
        try:
            await super()._read(feed)
        except Gap:
            self._crowd.counts["gaps told to slow readers"] += 1
            self.ledger.allow_gap()

    async def _fall_behind(self, feed: Feed) -> None:
        goal = self._series.acknowledged + LAG
        while self._series.acknowledged < goal:
            step = self._series.acknowledged + 4
            await wait_for(lambda: self._series.acknowledged >= step)
            if not self._is_stalled:
                goal += 1
                async with asyncio.timeout(PATIENCE):
                    await self._read(feed)
        async with asyncio.timeout(PATIENCE):
            while not self.ledger.has_passed(goal):
                await self._read(feed)

    async def visit(self) -> None:
        async with self._crowd.connect(self._way, receive_buffer=128 << 10) as link:
            feed = await self._subscribe(link)
            try:
                await self._catch_up(feed)
                await self._fall_behind(feed)
            except Closed as closed:
                if str(closed) != "weir.error.slow_reader":
                    raise
            else:
                raise Fault(f"it fell {LAG} events behind, and was not closed")
            self._crowd.counts["stalled readers" if self._is_stalled else "slow readers"] += 1
            self._cursor = feed.cursor


class Flood:
    """Publishes large events, but no faster than the witnesses take them: on a slow machine they
    would else be closed too, and rightly."""

    def __init__(self, crowd: Crowd, series: Series, witnesses: list[Ledger]) -> None:
        self._crowd, self._series, self._witnesses = crowd, series, witnesses

    async def visit(self) -> None:
        series, way = self._series, "websocket-msgpack"
        async with self._crowd.connect(way) as link:
            async with asyncio.timeout(PATIENCE):
                session = await wamp.Session(link, way).join()
            while True:
                await asyncio.sleep(1 / FLOOD_EVENTS_A_SECOND)
                await wait_for(
                    lambda: not any(each.is_owed(series.sent - 4) for each in self._witnesses))
                texts = [text_of(series, number, FLOOD_EVENT_BYTES) for number in series.draw(1)]
                async with asyncio.timeout(PATIENCE):
                    await publish(session, series, texts)
                series.acknowledged = series.sent
                self._crowd.counts["large events"] += 1
