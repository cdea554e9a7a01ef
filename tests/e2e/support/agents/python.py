"""The agent for Autobahn|Python. Its argument is `asyncio` or `twisted`."""
import importlib
import json
import os
import sys
import threading
import traceback

import txaio

FRAMEWORK = sys.argv[1]
# Autobahn's modules bind to the framework as they are imported.
getattr(txaio, f"use_{FRAMEWORK}")()

from autobahn.wamp import serializer, types  # noqa: E402
from autobahn.wamp.cryptobox import KeyRing  # noqa: E402
from autobahn.wamp.exception import ApplicationError  # noqa: E402
from autobahn.websocket import compress  # noqa: E402

wamp, websocket, rawsocket = (importlib.import_module(f"autobahn.{FRAMEWORK}.{name}")
                              for name in ("wamp", "websocket", "rawsocket"))

if FRAMEWORK == "asyncio":
    import asyncio

    loop = txaio.config.loop = asyncio.new_event_loop()
    asyncio.set_event_loop(loop)
    run, call_from_thread = loop.run_forever, loop.call_soon_threadsafe
    # Autobahn 22.7 lacks this property, and without it cannot join any router by RawSocket.
    if not hasattr(rawsocket.WampRawSocketClientProtocol, "transport_details"):
        rawsocket.WampRawSocketClientProtocol.transport_details = property(
            lambda protocol: protocol._transport_details)

    def connect(factory, host, port):
        return loop.create_connection(factory, host, port)
else:
    from twisted.internet import endpoints, reactor

    run, call_from_thread = reactor.run, reactor.callFromThread

    def connect(factory, host, port):
        return endpoints.TCP4ClientEndpoint(reactor, host, port).connect(factory)


def fields(details, *names):
    return {name: value for name in names if (value := getattr(details, name)) is not None}


class Session:
    async def join(self, settings):
        self.inbox, self.handles = [], {}
        self.session = wamp.ApplicationSession(types.ComponentConfig("realm1"))
        if "key" in settings:
            self.session.set_payload_codec(KeyRing(settings["key"]))
        joined, self.left = txaio.create_future(), txaio.create_future()
        self.session.on("join", lambda _, details: txaio.resolve(joined, details.session))
        self.session.on("leave", self.on_leave)
        chosen = serializer.SERID_TO_SER[settings["serializer"]]()
        if settings["transport"] == "rawsocket":
            factory = rawsocket.WampRawSocketClientFactory(lambda: self.session, chosen)
        else:
            factory = websocket.WampWebSocketClientFactory(
                lambda: self.session, url=settings["url"], serializers=[chosen])
            # Autobahn's own runner offers compression too.
            factory.setProtocolOptions(
                openHandshakeTimeout=60,
                perMessageCompressionOffers=[compress.PerMessageDeflateOffer()],
                perMessageCompressionAccept=compress.PerMessageDeflateResponseAccept)
        await connect(factory, settings["host"], settings["port"])
        return await joined

    def on_leave(self, _, details):
        self.inbox.append({"kind": "left", "reason": details.reason})
        txaio.resolve(self.left, None)

    async def take(self):
        return self.inbox.pop(0) if self.inbox else None

    async def subscribe(self, topic, options):
        def on_event(*args, details, **kwargs):
            self.inbox.append({"kind": "event", "args": args, "kwargs": kwargs, **fields(
                details, "topic", "publication", "publisher", "retained", "enc_algo")})
        self.handles[topic] = await self.session.subscribe(
            on_event, topic, types.SubscribeOptions(details=True, **options))
        return self.handles[topic].id

    async def unsubscribe(self, topic):
        await self.handles.pop(topic).unsubscribe()

    async def publish(self, topic, args, kwargs, options):
        options = types.PublishOptions(acknowledge=True, **options)
        return (await self.session.publish(topic, *args, **kwargs, options=options)).id

    async def register(self, procedure, behaviour, options):
        def on_call(*args, details, **kwargs):
            self.inbox.append({"kind": "invocation",
                               **fields(details, "procedure", "caller", "enc_algo")})
            if behaviour == "fail":
                raise ApplicationError("com.example.failed", *args, **kwargs)
            if behaviour == "hang":
                return txaio.create_future(
                    canceller=lambda _: self.inbox.append({"kind": "interrupt"}))
            if behaviour == "count":
                for number in range(args[0]):
                    details.progress(number)
                return "done"
            return types.CallResult(*args, **kwargs)
        self.handles[procedure] = await self.session.register(
            on_call, procedure, types.RegisterOptions(details=True, **options))
        return self.handles[procedure].id

    async def unregister(self, procedure):
        await self.handles.pop(procedure).unregister()

    async def call(self, procedure, args, kwargs, options):
        if options.pop("receive_progress", False):
            options["on_progress"] = lambda *args: self.inbox.append(
                {"kind": "progress", "args": args})
        result = await self.session.call(procedure, *args, **kwargs,
                                         options=types.CallOptions(**options))
        if isinstance(result, types.CallResult):
            return {"args": result.results, "kwargs": result.kwresults}
        return {"args": [] if result is None else [result], "kwargs": {}}

    async def start_call(self, procedure):
        self.started = self.session.call(procedure)
        txaio.add_callbacks(self.started, None, lambda _: None)

    async def cancel(self):
        txaio.cancel(self.started)

    async def leave(self):
        self.session.leave()
        await self.left


sessions = []


async def obey(operation, *arguments):
    try:
        if operation == "join":
            sessions.append(Session())
            reply = {"value": [len(sessions) - 1, await sessions[-1].join(*arguments)]}
        else:
            reply = {"value": await getattr(sessions[arguments[0]], operation)(*arguments[1:])}
    except ApplicationError as error:
        reply = {"value": {"error": error.error, "args": error.args, "kwargs": error.kwargs}}
    except Exception:
        reply = {"failure": traceback.format_exc()}
    print("reply:", json.dumps(reply))


def read_orders():
    for line in sys.stdin:
        call_from_thread(txaio.as_future, obey, *json.loads(line))
    os._exit(0)


threading.Thread(target=read_orders, daemon=True).start()
run()
