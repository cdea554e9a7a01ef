"""A blocking WAMP client in which messages are plain lists, for tests on the wire."""
import collections
import enum
import functools
import itertools
import json
import os

import cbor2
import msgpack

from .transports import RawSocket, WebSocket

SERIALIZERS = ["json", "msgpack", "cbor"]
TRANSPORTS = ["websocket", "rawsocket"]


class Code(enum.IntEnum):
    HELLO, WELCOME, ABORT, CHALLENGE, AUTHENTICATE, GOODBYE, ERROR = 1, 2, 3, 4, 5, 6, 8
    PUBLISH, PUBLISHED = 16, 17
    SUBSCRIBE, SUBSCRIBED, UNSUBSCRIBE, UNSUBSCRIBED, EVENT = 32, 33, 34, 35, 36
    CALL, CANCEL, RESULT = 48, 49, 50
    REGISTER, REGISTERED, UNREGISTER, UNREGISTERED = 64, 65, 66, 67
    INVOCATION, INTERRUPT, YIELD = 68, 69, 70


def _features(*names):
    return {"features": dict.fromkeys(names, True)}


_CALLS = ("progressive_call_results", "progressive_call_invocations", "call_canceling",
          "caller_identification", "payload_passthru_mode")
ROLES = {
    "publisher": _features("publisher_identification", "publisher_exclusion",
                           "subscriber_blackwhite_listing", "payload_passthru_mode"),
    "subscriber": _features("publisher_identification", "pattern_based_subscription",
                            "subscription_revocation", "payload_passthru_mode"),
    "caller": _features(*_CALLS, "call_timeout"),
    "callee": _features(*_CALLS, "pattern_based_registration", "shared_registration",
                        "registration_revocation", "call_reroute"),
}
_CODECS = {
    "json": (json.dumps, json.loads),
    "msgpack": (msgpack.packb, functools.partial(msgpack.unpackb, strict_map_key=False)),
    "cbor": (cbor2.dumps, cbor2.loads),
}
_REPLIES = {Code.PUBLISHED, Code.SUBSCRIBED, Code.UNSUBSCRIBED, Code.RESULT, Code.REGISTERED,
            Code.UNREGISTERED}


def _payload(args, kwargs):
    return [list(args), kwargs] if kwargs else [list(args)] if args else []


class WampClient:
    """What arrives while a helper waits for its reply is kept for receive()."""

    def __init__(self, sock, serializer="json", transport="websocket", path="/ws", headers=None):
        self.encode, self.decode = _CODECS[serializer]
        if transport == "websocket":
            self.transport = WebSocket(sock, path, [f"wamp.2.{serializer}"], headers)
            assert self.transport.status == 101, self.transport.body
        else:
            self.transport = RawSocket(sock, SERIALIZERS.index(serializer) + 1)
            assert self.transport.reply[1] & 15, f"refused with {self.transport.reply}"
        self._request_ids = itertools.count(1)
        self._reads_channels = False
        self._waiting = collections.deque()

    def send(self, *message):
        self.transport.send(self.encode(list(message)))

    def receive(self):
        """Returns the next message, or raises Closed."""
        return self._waiting.popleft() if self._waiting else self.decode(self.transport.receive())

    def expect(self, code):
        message = self.receive()
        assert message[0] == code, f"wanted {Code(code).name}, got {message}"
        return message

    def join(self, realm="realm1", details=None):
        self.send(Code.HELLO, realm, {"roles": ROLES, **(details or {})})
        _, self.session, self.welcome = self.expect(Code.WELCOME)

    def next_request(self):
        return next(self._request_ids)

    def start(self, code, *rest):
        """Sends a request, and returns its id."""
        request_id = self.next_request()
        self.send(code, request_id, *rest)
        return request_id

    def request(self, code, *rest):
        """Sends a request, and returns its reply, which may be an ERROR."""
        request_id = self.start(code, *rest)
        while True:
            message = self.decode(self.transport.receive())
            assert message[0] != Code.ABORT, message
            if message[:3] == [Code.ERROR, code, request_id] or (
                    message[0] in _REPLIES and message[1] == request_id):
                return message
            self._waiting.append(message)

    def _succeed(self, code, *rest):
        reply = self.request(code, *rest)
        assert reply[0] != Code.ERROR, reply
        return reply

    def subscribe(self, topic, **options):
        return self._succeed(Code.SUBSCRIBE, options, topic)[2]

    def register(self, procedure, **options):
        return self._succeed(Code.REGISTER, options, procedure)[2]

    def publish(self, topic, *args, kwargs=None, **options):
        """Publishes with acknowledgement, and returns the publication's id."""
        options = {"acknowledge": True, **options}
        return self._succeed(Code.PUBLISH, options, topic, *_payload(args, kwargs))[2]

    def start_call(self, procedure, *args, kwargs=None, **options):
        self._reads_channels |= procedure in ("weir.channel.read", "weir.inbox.read")
        return self.start(Code.CALL, options, procedure, *_payload(args, kwargs))

    def call(self, procedure, *args, kwargs=None, **options):
        """Returns the RESULT or ERROR message."""
        return self.request(Code.CALL, options, procedure, *_payload(args, kwargs))

    def drain(self):
        """Returns all that the router sent before now. A round trip shows there is no more."""
        if os.environ.get("WEIR_NODES"):
            # A node answers this only once it has heard from the others.
            self.call("wamp.session.count")
            if self._reads_channels:
                # And this, once it has fetched what Redis had for its readers.
                self.call("weir.channel.stats")
        self.request(Code.UNSUBSCRIBE, 1 << 52)
        messages = list(self._waiting)
        self._waiting.clear()
        return messages

    def close(self):
        self.transport.close()
