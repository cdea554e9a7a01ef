"""One run from start to end: gathering the crowd, reloading, sampling, and winding down."""
import asyncio
import contextlib
import time

from .broker import DURABLE_EVENTS, HISTORY_EVENTS, Broker
from .cast import Stage, make_clients
from .crowd import PATIENCE, Crowd, wait_for
from .http import Http1
from .link import Fault
from .verdict import MIB, Outcome, Sample, leftovers

ARRIVALS_A_SECOND = 400


def is_warm(crowd: Crowd) -> bool:
    """Whether the stores are full, and the first connections have long been replaced. Those sit in
    a heap without holes, and so take fewer pages than any later ones."""
    return (crowd.counts["ordinary events"] > 1.5 * HISTORY_EVENTS
            and crowd.counts["durable events"] > 1.5 * DURABLE_EVENTS
            and crowd.counts["connections"] > 3.5 * crowd.size)


async def take_sample(crowd: Crowd, seconds: float) -> Sample:
    async with crowd.connect("http1") as link, asyncio.timeout(PATIENCE):
        http = Http1(link)
        await http.get("/metrics")
        lines = (await http.read_all()).decode().splitlines()
    metrics = {name: float(value) for name, value in
               (line.rsplit(" ", 1) for line in lines if not line.startswith("#"))}
    return Sample(seconds, crowd.broker.resident_bytes(), crowd.broker.descriptors(), metrics,
                  is_warm(crowd))


async def reload(crowd: Crowd, period: float) -> None:
    """Changes the config, and waits until the new rule holds and the old one does not."""
    await asyncio.sleep(period)
    broker = crowd.broker
    broker.reload()
    async with crowd.connect("http1") as link, asyncio.timeout(PATIENCE):
        http = Http1(link)
        while (await http.post("/publish", {"topic": f"reload.{broker.generation}"}))[0] != 200:
            await asyncio.sleep(0.1)
        if (await http.post("/publish", {"topic": f"reload.{broker.generation - 1}"}))[0] != 403:
            raise Fault("a rule outlived the reload that removed it")
    crowd.counts["reloads"] += 1


async def gather_crowd(crowd: Crowd, count: int) -> dict[Stage, list[asyncio.Task[None]]]:
    tasks: dict[Stage, list[asyncio.Task[None]]] = {stage: [] for stage in Stage}
    for index, (name, visit, stage) in enumerate(make_clients(crowd, count)):
        tasks[stage].append(
            asyncio.create_task(crowd.keep_visiting(name, visit, stage is Stage.SENDER)))
        if index % 20 == 0:
            await asyncio.sleep(20 / ARRIVALS_A_SECOND)
    return tasks


async def watch(crowd: Crowd, seconds: float) -> list[Sample]:
    started = time.monotonic()
    samples = [await take_sample(crowd, 0)]
    while samples[-1].seconds < seconds:
        await asyncio.sleep(min(5, seconds / 4))
        sample = await take_sample(crowd, time.monotonic() - started)
        if sample.seconds // 60 > samples[-1].seconds // 60:
            print(f"minute {sample.seconds // 60:.0f}: {sample.resident_bytes / MIB:.1f} MiB, "
                  f"{sample.descriptors} descriptors, {crowd.counts['events checked']} events "
                  f"checked, {crowd.counts['faults']} faults", flush=True)
        samples.append(sample)
    return samples


async def cancel(tasks: list[asyncio.Task[None]]) -> None:
    # A task misses a cancellation that meets a timeout of its own.
    while tasks := [task for task in tasks if task.cancel()]:
        await asyncio.wait(tasks, timeout=1)


async def wind_down(crowd: Crowd, tasks: dict[Stage, list[asyncio.Task[None]]]) -> None:
    crowd.is_ending = True
    await asyncio.wait(tasks[Stage.SENDER])
    await cancel(tasks[Stage.FLOOD])

    def behind() -> list[str]:
        return [ledger.series.name for ledger in crowd.ledgers
                if ledger.is_owed(ledger.series.acknowledged)]

    with contextlib.suppress(TimeoutError):
        await wait_for(lambda: not behind())
    for name in behind():
        crowd.note_fault(f"{name}: a reader never got the last messages")
    await cancel(tasks[Stage.READER])


async def sample_at_rest(crowd: Crowd, before: Sample) -> Sample:
    deadline = time.monotonic() + PATIENCE
    while leftovers(before, after := await take_sample(crowd, 0)) and time.monotonic() < deadline:
        await asyncio.sleep(0.2)
    return after


async def soak(broker: Broker, connections: int, seconds: float) -> Outcome:
    crowd = Crowd(broker, connections)
    before = await take_sample(crowd, 0)
    tasks = await gather_crowd(crowd, connections)
    tasks[Stage.SENDER].append(asyncio.create_task(
        crowd.keep_visiting("reload", lambda: reload(crowd, min(15, seconds / 4)), True)))
    try:
        cpu = time.process_time()
        samples = await watch(crowd, seconds)
        cores = (time.process_time() - cpu) / samples[-1].seconds
        await wind_down(crowd, tasks)
    finally:
        await cancel([task for stage in tasks.values() for task in stage])
    after = await sample_at_rest(crowd, before)
    return Outcome(crowd.counts, crowd.faults, before, samples, after, cores)
