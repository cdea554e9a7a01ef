"""The broker under test: its config, its process, and what the kernel says of it."""
import asyncio
import os
import pathlib
import random
import re
import signal
import subprocess

from bench.compare.processes import resident_bytes

OUTPUT_BYTES = 1 << 20
FLOOD_EVENT_BYTES = 64 << 10
# The stores are small, so that they are full within a few minutes.
HISTORY_EVENTS = 20_000
DURABLE_EVENTS = 2_000

CONFIG = """\
data = "data"
durable = [{{ prefix = "durable.", bytes = {durable_bytes} }}]

[[listeners]]
address = "127.0.0.1:0"
static = "site"

[[listeners]]
address = "127.0.0.1:0"
static = "site"
tls = {{ certificate = "cert.pem", key = "key.pem" }}

[realms.soak]
history = {{ events = {history_events} }}
topics = [{{ exact = "flood", history = {{ bytes = "2MiB" }} }}]
channels = {{ capacity = 10000, expiry = "1h" }}
login.anonymous.role = "client"

[realms.soak.roles.client]
grants = ["monitor"]
rules = [
  {{ prefix = "", allow = [{actions}] }},
  {{ prefix = "reload.", deny = ["publish"] }},
  {{ exact = "reload.{generation}", allow = ["publish"] }},
]

[realms.soak.roles.passing_{generation}]
rate = {generation}

[limits]
connections_per_address = 0
output_bytes = {output_bytes}
backlog_bytes = {output_bytes}
# A driver that waits for the processor must not look like a dead client, and a reader stalls for
# longer when it does.
handshake_timeout = "1h"
join_timeout = "1h"
ping_timeout = "1h"
close_timeout = "1h"
idle_timeout = "1h"
"""
ACTIONS = ["publish", "subscribe", "replay", "call", "register", "channel.send", "channel.receive",
           "group.send", "group.join"]


class Broker:
    def __init__(self, folder: pathlib.Path) -> None:
        self._folder = folder
        self._log = folder / "weir.log"
        self.certificate = folder / "cert.pem"
        self.download = random.randbytes(300_000)
        self.generation = 0
        (folder / "site").mkdir()
        (folder / "site/download.bin").write_bytes(self.download)
        subprocess.run(
            ["openssl", "req", "-x509", "-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256",
             "-nodes", "-subj", "/CN=localhost", "-addext", "subjectAltName=DNS:localhost",
             "-out", "cert.pem", "-keyout", "key.pem"], cwd=folder, check=True, capture_output=True)

    def _write_next_config(self) -> None:
        self.generation += 1
        (self._folder / "weir.toml").write_text(CONFIG.format(
            generation=self.generation, history_events=HISTORY_EVENTS, output_bytes=OUTPUT_BYTES,
            durable_bytes=DURABLE_EVENTS * 250, actions=", ".join(f'"{a}"' for a in ACTIONS)))

    async def start(self, program: pathlib.Path) -> None:
        self._write_next_config()
        with self._log.open("wb") as log:
            self._process = await asyncio.create_subprocess_exec(
                program, "serve", "--config", "weir.toml", cwd=self._folder,
                stdout=subprocess.PIPE, stderr=log)
        assert self._process.stdout
        ports = re.findall(rb"https?://[\d.]+:(\d+)", await self._process.stdout.readline())
        if not ports:
            raise SystemExit(f"{program} did not start:\n{self.log()}")
        self.port, self.tls_port = map(int, ports)

    @property
    def is_running(self) -> bool:
        return self._process.returncode is None

    def reload(self) -> None:
        """Replaces a role, and lets clients publish to reload.GENERATION in place of the last."""
        self._write_next_config()
        self._process.send_signal(signal.SIGHUP)

    async def stop(self, patience: float) -> int:
        if self.is_running:
            self._process.terminate()
        try:
            await asyncio.wait_for(self._process.wait(), patience)
        except TimeoutError:
            self._process.kill()
        return await self._process.wait()

    def log(self) -> str:
        return self._log.read_text(errors="replace")

    def resident_bytes(self) -> int:
        return resident_bytes(self._process.pid)

    def descriptors(self) -> int:
        return len(os.listdir(f"/proc/{self._process.pid}/fd"))
