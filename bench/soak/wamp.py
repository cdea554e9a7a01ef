"""A WAMP session, message by message."""
import json
from collections.abc import Callable
from typing import Any, NamedTuple

import cbor2
import msgpack

from .framing import BINARY, TEXT, RawSocket, WebSocket
from .link import Closed, Fault, Link

Message = list[Any]
HELLO, WELCOME, ABORT, GOODBYE, ERROR = 1, 2, 3, 6, 8
PUBLISH, PUBLISHED, SUBSCRIBE, SUBSCRIBED, EVENT = 16, 17, 32, 33, 36
CALL, RESULT, REGISTER, REGISTERED, INVOCATION, YIELD = 48, 50, 64, 65, 68, 70
REALM = "soak"
ROLES = {"publisher": {}, "subscriber": {}, "callee": {},
         "caller": {"features": {"progressive_call_results": True}}}


class Serializer(NamedTuple):
    raw_socket_id: int
    encode: Callable[[Any], bytes]
    decode: Callable[[bytes], Any]


SERIALIZERS = {"json": Serializer(1, lambda message: json.dumps(message).encode(), json.loads),
               "msgpack": Serializer(2, msgpack.packb, msgpack.unpackb),
               "cbor": Serializer(3, cbor2.dumps, cbor2.loads)}
WAYS = [f"{transport}-{name}" for transport in ("websocket", "rawsocket") for name in SERIALIZERS]


class Session:
    """`way` is one of WAYS."""

    def __init__(self, link: Link, way: str) -> None:
        transport, self._format = way.split("-")
        self._serializer = SERIALIZERS[self._format]
        self._socket: RawSocket | WebSocket = (
            RawSocket(link) if transport == "rawsocket" else
            WebSocket(link, TEXT if self._format == "json" else BINARY))
        self._last_request = 0
        self.id = 0

    async def join(self) -> "Session":
        if isinstance(self._socket, RawSocket):
            await self._socket.open(self._serializer.raw_socket_id)
        else:
            await self._socket.open("/ws", f"wamp.2.{self._format}")
        await self.send([HELLO, REALM, {"roles": ROLES}])
        self.id = (await self.expect(WELCOME))[1]
        return self

    def request(self, code: int, *rest: Any) -> Message:
        self._last_request += 1
        return [code, self._last_request, *rest]

    async def send(self, *messages: Message) -> None:
        await self._socket.send(*map(self._serializer.encode, messages))

    async def receive(self) -> Message:
        message: Message = self._serializer.decode(await self._socket.receive())
        if message[0] in (GOODBYE, ABORT):
            raise Closed(message[2])
        return message

    async def expect(self, code: int) -> Message:
        message = await self.receive()
        if message[0] != code:
            raise Fault(f"message {code} was due, not {str(message)[:200]}")
        return message

    async def ask(self, code: int, *rest: Any) -> Message:
        await self.send(self.request(code, *rest))
        return await self.receive()

    async def say_goodbye(self) -> None:
        """Waits for the answer, and passes over what comes before it."""
        await self.send([GOODBYE, {}, "wamp.close.close_realm"])
        try:
            while True:
                await self.receive()
        except Closed as closed:
            if str(closed) != "wamp.close.goodbye_and_out":
                raise
        if isinstance(self._socket, WebSocket):
            await self._socket.say_goodbye()
