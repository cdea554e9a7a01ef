"""What all clients share: the way to the broker, the pace of churn, and the tallies."""
import asyncio
import collections
import contextlib
import random
import ssl
from collections.abc import AsyncIterator, Awaitable, Callable

from .broker import Broker
from .ledger import Ledger, Series
from .link import Link, Poller

# How long any one step may take. Only what never happens is to fail, however slow the machine.
PATIENCE = 120.0
RECONNECTS_A_SECOND = 75
TLS_SHARE = 0.2
FAULTS_KEPT = 20

# One connection's life, from opening to closing.
Visit = Callable[[], Awaitable[None]]


class Crowd:
    def __init__(self, broker: Broker, size: int) -> None:
        self.broker = broker
        self.counts: collections.Counter[str] = collections.Counter()
        self.faults: list[str] = []
        self.ledgers: list[Ledger] = []
        self.is_ending = False
        self.size = size
        self._mean_stay = max(size / RECONNECTS_A_SECOND, 3)
        self._poller = Poller()
        self._tls = {protocol: ssl.create_default_context(cafile=broker.certificate)
                     for protocol in ("h2", "http/1.1")}
        for protocol, context in self._tls.items():
            context.set_alpn_protocols([protocol])

    def new_ledger(self, series: Series) -> Ledger:
        self.ledgers.append(Ledger(series))
        return self.ledgers[-1]

    def time_to_leave(self) -> float:
        return asyncio.get_running_loop().time() + random.expovariate(1 / self._mean_stay)

    def goes_on(self, until: float) -> bool:
        return not self.is_ending and asyncio.get_running_loop().time() < until

    def note_fault(self, text: str) -> None:
        self.counts["faults"] += 1
        if len(self.faults) < FAULTS_KEPT and text not in self.faults:
            self.faults.append(text)
            print("fault:", text, flush=True)

    @contextlib.asynccontextmanager
    async def connect(self, way: str, receive_buffer: int | None = None) -> AsyncIterator[Link]:
        tls = None
        if random.random() < TLS_SHARE:
            tls = self._tls["h2" if way == "http2" else "http/1.1"]
        with contextlib.closing(Link(self._poller, receive_buffer)) as link:
            async with asyncio.timeout(PATIENCE):
                await link.connect(self.broker.tls_port if tls else self.broker.port, tls)
            self.counts["connections"] += 1
            self.counts["with TLS"] += link.is_secure
            yield link

    def leaves_abruptly(self, link: Link) -> bool:
        """Decides that, and whether by a reset or by a close without a word."""
        is_abrupt = random.random() < 0.5
        self.counts["abrupt closes" if is_abrupt else "clean closes"] += 1
        if is_abrupt and random.random() < 0.5:
            link.reset_on_close()
        return is_abrupt

    async def keep_visiting(self, name: str, visit: Visit, stops_at_end: bool) -> None:
        while not (stops_at_end and self.is_ending):
            try:
                await visit()
            except TimeoutError:
                self.note_fault(f"{name}: what was due did not come in {PATIENCE:.0f} s")
            except Exception as error:
                self.note_fault(f"{name}: {type(error).__name__}: {error}")
                await asyncio.sleep(1)
            await asyncio.sleep(random.uniform(0, 0.5))


@contextlib.asynccontextmanager
async def until(time: float) -> AsyncIterator[None]:
    """Ends its block at that time, which is no error."""
    with contextlib.suppress(TimeoutError):
        async with asyncio.timeout_at(time):
            yield


async def wait_for(condition: Callable[[], object]) -> None:
    async with asyncio.timeout(PATIENCE):
        while not condition():
            await asyncio.sleep(0.05)


async def pause(mean: float) -> None:
    await asyncio.sleep(mean * random.uniform(0.5, 1.5))


def burst() -> int:
    return random.randint(1, 7)
