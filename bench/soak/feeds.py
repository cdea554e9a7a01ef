"""Each way to follow a topic, behind one interface."""
import abc
import collections
import json

from . import wamp
from .framing import WebSocket
from .http import http_over
from .link import Closed, Fault, Link

WAYS = [*wamp.WAYS, "http1", "http2", "socket"]


class Gap(Fault):
    """The broker says that events may be missing."""


class Feed(abc.ABC):
    # Where to resume, if this way can.
    cursor: str | None = None

    @abc.abstractmethod
    async def open(self, topic: str) -> None:
        """Returns once subscribed, from `cursor` if that is set."""

    @abc.abstractmethod
    async def next(self) -> str:
        """The next event's argument. Raises Gap, after which it goes on, or Closed."""

    async def say_goodbye(self) -> None:
        """Does what comes before a clean close."""


class Subscription(Feed):
    def __init__(self, link: Link, way: str) -> None:
        self._session = wamp.Session(link, way)

    async def open(self, topic: str) -> None:
        session = await self._session.join()
        options = {"since": int(self.cursor)} if self.cursor else {}
        await session.send(session.request(wamp.SUBSCRIBE, options, topic))
        await session.expect(wamp.SUBSCRIBED)

    async def next(self) -> str:
        event = await self._session.expect(wamp.EVENT)
        if "gap" in event[3]:
            raise Gap(event[3]["gap"])
        self.cursor = str(event[2])
        return event[4][0]

    async def say_goodbye(self) -> None:
        await self._session.say_goodbye()


class EventStream(Feed):
    def __init__(self, link: Link, way: str) -> None:
        self._http = http_over(link, way)
        self._blocks: collections.deque[bytes] = collections.deque()
        self._rest = b""

    async def open(self, topic: str) -> None:
        since = f"&since={self.cursor}" if self.cursor else ""
        await self._http.get(f"/events?topic={topic}{since}")

    async def next(self) -> str:
        while True:
            while not self._blocks:
                if not (part := await self._http.read()):
                    raise Closed("no reason")
                *whole, self._rest = (self._rest + part).split(b"\n\n")
                self._blocks.extend(whole)
            lines = self._blocks.popleft().decode().split("\n")
            fields = dict(line.partition(": ")[::2] for line in lines)
            self.cursor = fields.get("id", self.cursor)
            if fields.get("event") == "gap":
                reason = json.loads(fields["data"])["reason"]
                raise Gap(reason) if reason.startswith("weir.gap.") else Closed(reason)
            if "data" in fields:
                return json.loads(fields["data"])["args"][0]


class PlainSocket(Feed):
    def __init__(self, link: Link) -> None:
        self._socket = WebSocket(link)

    async def open(self, topic: str) -> None:
        await self._socket.open(f"/socket/{topic}")

    async def next(self) -> str:
        return (await self._socket.receive()).decode()

    async def say_goodbye(self) -> None:
        await self._socket.say_goodbye()


def feed_over(link: Link, way: str) -> Feed:
    if way == "socket":
        return PlainSocket(link)
    return Subscription(link, way) if way in wamp.WAYS else EventStream(link, way)
