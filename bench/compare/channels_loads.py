"""The loads of bench.compare.channels. Each run is a process of its own, and prints its rate.

    python3 -m bench.compare.channels_loads LOAD BACKEND CONFIG_AS_JSON SECONDS
"""
import asyncio
import json
import multiprocessing
import sys
import time
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

from asgiref.sync import async_to_sync
from django.utils.module_loading import import_string

MESSAGE = {"type": "chat.message", "text": "x" * 100}
MEMBERS = 1000

MakeLayer = Callable[[], Any]


class Stopwatch:
    def __init__(self, seconds: float) -> None:
        self.start = time.perf_counter()
        self.seconds = seconds
        self.count = 0

    def __iter__(self) -> Iterator[int]:
        while time.perf_counter() - self.start < self.seconds:
            yield self.count
            self.count += 1

    def rate(self, each: int = 1) -> float:
        return self.count * each / (time.perf_counter() - self.start)


async def open_channel(layer: Any, is_shared: bool) -> str:
    channel = "bench" if is_shared else await layer.new_channel()
    await layer.send(channel, MESSAGE)
    await layer.receive(channel)
    return channel


async def send_all(layer: Any, channel: str, watch: Stopwatch) -> None:
    for n in watch:
        await layer.send(channel, MESSAGE | {"n": n})
    await layer.send(channel, {"count": watch.count})


async def receive_all(layer: Any, channel: str) -> None:
    count = 0
    while "count" not in (message := await layer.receive(channel)):
        assert message["n"] == count, "a message was lost or came out of order"
        count += 1
    assert message["count"] == count


async def one_process(is_shared: bool, make_layer: MakeLayer, seconds: float) -> float:
    layer = make_layer()
    channel = await open_channel(layer, is_shared)
    watch = Stopwatch(seconds)
    await asyncio.gather(send_all(layer, channel, watch), receive_all(layer, channel))
    return watch.rate()


async def in_turns(make_layer: MakeLayer, seconds: float) -> float:
    layer = make_layer()
    channel = await open_channel(layer, False)
    watch = Stopwatch(seconds)
    for n in watch:
        await layer.send(channel, MESSAGE | {"n": n})
        assert (await layer.receive(channel))["n"] == n
    return watch.rate()


def two_processes(make_layer: MakeLayer, seconds: float) -> float:
    here, there = multiprocessing.Pipe()

    async def receive() -> None:
        layer = make_layer()
        there.send(channel := await open_channel(layer, False))
        await receive_all(layer, channel)
        there.send("done")

    async def send() -> float:
        layer, channel = make_layer(), here.recv()
        await open_channel(layer, False)
        watch = Stopwatch(seconds)
        await send_all(layer, channel, watch)
        here.recv()
        return watch.rate()

    receiver = multiprocessing.get_context("fork").Process(
        target=lambda: asyncio.run(receive()), daemon=True)
    receiver.start()
    there.close()
    return asyncio.run(send())


async def group(burst: int, make_layer: MakeLayer, seconds: float) -> float:
    layer = make_layer()
    missing, all_arrived = 0, asyncio.Event()

    async def read(channel: str) -> None:
        nonlocal missing
        while True:
            await layer.receive(channel)
            missing -= 1
            if not missing:
                all_arrived.set()

    async def send_burst() -> None:
        nonlocal missing
        missing = burst * MEMBERS
        all_arrived.clear()
        for _ in range(burst):
            await layer.group_send("bench", MESSAGE)
        await all_arrived.wait()

    readers = []
    for _ in range(MEMBERS):
        await layer.group_add("bench", channel := await layer.new_channel())
        readers.append(asyncio.create_task(read(channel)))
    await layer.group_send("nobody", MESSAGE)
    watch = Stopwatch(seconds)
    for _ in watch:
        await send_burst()
    return watch.rate(burst * MEMBERS)


def synchronous(make_layer: MakeLayer, seconds: float) -> float:
    layer = make_layer()
    async_to_sync(layer.send)("bench", MESSAGE)
    watch = Stopwatch(seconds)
    for _ in watch:
        async_to_sync(layer.send)("bench", MESSAGE)
    return watch.rate()


LOADS: dict[str, Callable[[MakeLayer, float], Any]] = {
    "own": partial(one_process, False),
    "shared": partial(one_process, True),
    "turns": in_turns,
    "processes": two_processes,
    "group": partial(group, 1),
    "bursts": partial(group, 20),
    "sync": synchronous,
}


def main() -> None:
    load, backend, config, seconds = sys.argv[1:]
    rate = LOADS[load](partial(import_string(backend), **json.loads(config)), float(seconds))
    print(asyncio.run(rate) if asyncio.iscoroutine(rate) else rate)


if __name__ == "__main__":
    main()
