"""Clients that fetch a static file again and again."""
import asyncio

from .crowd import PATIENCE, Crowd, pause
from .http import http_over
from .link import Fault


async def download(crowd: Crowd, way: str, period: float) -> None:
    async with crowd.connect(way) as link:
        http = http_over(link, way)
        leaving = crowd.time_to_leave()
        while crowd.goes_on(leaving):
            async with asyncio.timeout(PATIENCE):
                await http.get("/download.bin")
                if await http.read_all() != crowd.broker.download:
                    raise Fault("a download differs from its file")
            crowd.counts["downloads"] += 1
            await pause(period)
        if crowd.leaves_abruptly(link):
            async with asyncio.timeout(PATIENCE):
                await http.get("/download.bin")
