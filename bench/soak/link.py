"""A TCP or TLS connection that reads only when asked, and is cheap enough for 10,000."""
import asyncio
import select
import socket
import ssl
import struct
from collections.abc import Callable
from typing import TypeVar

T = TypeVar("T")
READ_BYTES = 65536


class Fault(Exception):
    """The broker did what it must not."""


class Closed(Fault):
    """The broker ended a connection. The text is the reason that it gave."""


class Poller:
    """Wakes links by edge, so that a wait costs no system call and an unread link no time."""

    def __init__(self) -> None:
        self._epoll = select.epoll()
        self._loop = asyncio.get_running_loop()
        self._waiters: dict[int, asyncio.Future[None]] = {}
        self._loop.add_reader(self._epoll, self._wake)

    def add(self, sock: socket.socket) -> None:
        self._epoll.register(sock, select.EPOLLIN | select.EPOLLOUT | select.EPOLLET)

    def change_of(self, sock: socket.socket) -> asyncio.Future[None]:
        waiter = self._waiters[sock.fileno()] = self._loop.create_future()
        return waiter

    def _wake(self) -> None:
        for descriptor, _ in self._epoll.poll(0):
            waiter = self._waiters.pop(descriptor, None)
            if waiter and not waiter.done():
                waiter.set_result(None)


class Link:
    """One task at a time may use it. A read that is cancelled loses nothing."""

    def __init__(self, poller: Poller, receive_buffer: int | None) -> None:
        self.buffer = bytearray()
        self.receive_buffer = receive_buffer
        self.is_secure = False
        self._poller = poller
        self._socket = socket.socket()
        self._socket.setblocking(False)
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        if receive_buffer:
            self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, receive_buffer)

    async def connect(self, port: int, tls: ssl.SSLContext | None) -> None:
        await asyncio.get_running_loop().sock_connect(self._socket, ("127.0.0.1", port))
        self._poller.add(self._socket)
        if tls:
            self.is_secure = True
            self._socket = secure = tls.wrap_socket(
                self._socket, server_hostname="localhost", do_handshake_on_connect=False)
            await self._when_ready(secure.do_handshake)

    async def _when_ready(self, operation: Callable[..., T], *arguments: object) -> T:
        while True:
            try:
                return operation(*arguments)
            except (BlockingIOError, ssl.SSLWantReadError, ssl.SSLWantWriteError):
                pass
            await self._poller.change_of(self._socket)

    async def send(self, data: bytes) -> None:
        while data:
            data = data[await self._when_ready(self._socket.send, data):]

    async def receive(self) -> bytes:
        data = await self._when_ready(self._socket.recv, READ_BYTES)
        if not data:
            raise Closed("no reason")
        return data

    async def fill(self, count: int) -> None:
        while len(self.buffer) < count:
            self.buffer += await self.receive()

    async def find(self, mark: bytes) -> int:
        """Reads until the buffer has `mark`, and returns where that ends."""
        while (start := self.buffer.find(mark)) < 0:
            self.buffer += await self.receive()
        return start + len(mark)

    def take(self, count: int) -> bytes:
        data = bytes(self.buffer[:count])
        del self.buffer[:count]
        return data

    def reset_on_close(self) -> None:
        self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))

    def close(self) -> None:
        self._socket.close()
