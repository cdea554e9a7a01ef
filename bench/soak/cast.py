"""Who takes part: the mix of clients for a number of connections."""
import enum
import functools
import itertools
from typing import NamedTuple

from . import feeds, wamp
from .calls import Procedure
from .channels import ChannelReader, Sender
from .crowd import Crowd, Visit
from .downloads import download
from .events import Flood, Laggard, Publisher, Reader, Witness
from .ledger import Series

FEWEST_CONNECTIONS = 100
# Rates of the whole crowd, so that the driver's work depends little on its size.
PUBLISHED_BURSTS_A_SECOND = 45
CALLED_BURSTS_A_SECOND = 25
QUEUED_BURSTS_A_SECOND = 10
DOWNLOADS_A_SECOND = 4
GROUP_SIZE = 4


class Stage(enum.Enum):
    """The order in which clients stop at the end."""
    SENDER = enum.auto()  # Finishes what it has begun
    FLOOD = enum.auto()  # Goes on while a laggard needs it
    READER = enum.auto()  # Goes on until it has everything


class Client(NamedTuple):
    name: str
    visit: Visit
    stage: Stage


def period_of(count: int, rate: float) -> float:
    # A client that sleeps for longer could miss a ping.
    return min(count / rate, 20)


def flood_clients(crowd: Crowd) -> list[Client]:
    series = Series("flood")
    witnesses = {way: Witness(crowd, way, series)
                 for way in ("websocket-json", "rawsocket-cbor", "http1", "http2")}
    flood = Flood(crowd, series, [witness.ledger for witness in witnesses.values()])
    return [Client("flood", flood.visit, Stage.FLOOD),
            *(Client(f"{way} witness", one.visit, Stage.READER) for way, one in witnesses.items()),
            *(Client(f"{manner} {way} reader",
                     Laggard(crowd, way, series, manner == "stalled").visit, Stage.SENDER)
              for way in feeds.WAYS for manner in ("slow", "stalled"))]


def call_clients(crowd: Crowd, count: int) -> list[Client]:
    clients = []
    for index in range(count):
        procedure = Procedure(crowd, f"procedure.{index}", period_of(count, CALLED_BURSTS_A_SECOND))
        caller, callee = wamp.WAYS[index % 6], wamp.WAYS[(index + index // 6 + 1) % 6]
        clients += [
            Client(f"{callee} callee", functools.partial(procedure.serve, callee), Stage.READER),
            Client(f"{caller} caller", functools.partial(procedure.call, caller), Stage.SENDER)]
    return clients


def channel_clients(crowd: Crowd, count: int) -> list[Client]:
    clients = []
    ways = itertools.cycle(wamp.WAYS)
    period = period_of(count, QUEUED_BURSTS_A_SECOND)
    for index in range(count):
        series = Series(f"queue-{index}")
        members = [f"member-{index}-{each}" for each in range(GROUP_SIZE if index % 2 else 0)]
        sender = Sender(crowd, next(ways), series, members, period)
        clients.append(Client(f"sender to {series.name}", sender.visit, Stage.SENDER))
        for channel in members or [series.name]:
            reader = ChannelReader(crowd, next(ways), channel, series)
            clients.append(Client(f"reader of {channel}", reader.visit, Stage.READER))
    return clients


def download_clients(crowd: Crowd, count: int) -> list[Client]:
    period = period_of(count, DOWNLOADS_A_SECOND)
    return [Client(f"{way} download", functools.partial(download, crowd, way, period), Stage.SENDER)
            for way in itertools.islice(itertools.cycle(["http1", "http2"]), count)]


def topic_clients(crowd: Crowd, count: int) -> list[Client]:
    topics = [Series(f"{'topic' if index % 10 else 'durable'}.{index}")
              for index in range(max(10, count // 25))]
    period = period_of(len(topics), PUBLISHED_BURSTS_A_SECOND)
    clients = [
        Client(f"{way} publisher", Publisher(crowd, way, series, period).visit, Stage.SENDER)
        for way, series in zip(itertools.cycle(feeds.WAYS), topics)]
    for index in range(count - len(topics)):
        way = feeds.WAYS[(index % len(topics) + index // len(topics)) % len(feeds.WAYS)]
        reader = Reader(crowd, way, topics[index % len(topics)])
        clients.append(Client(f"{way} reader", reader.visit, Stage.READER))
    return clients


def make_clients(crowd: Crowd, count: int) -> list[Client]:
    """Each has one connection at a time."""
    clients = [*flood_clients(crowd), *call_clients(crowd, max(6, count // 40)),
               *channel_clients(crowd, max(2, count // 70)),
               *download_clients(crowd, max(2, count // 200))]
    return clients + topic_clients(crowd, count - len(clients))
