"""Logs in with Autobahn|Python as the JSON argument says, and prints how each login ended."""
import asyncio
import json
import ssl
import sys

from autobahn.asyncio.wamp import Session
from autobahn.asyncio.websocket import WampWebSocketClientFactory
from autobahn.wamp.auth import create_authenticator
from autobahn.wamp.interfaces import IAuthenticator
from autobahn.wamp.types import ComponentConfig


@IAuthenticator.register
class AuthTls:
    """Autobahn has no class for this method, which has no challenge."""
    name = "tls"
    authextra = {}
    _args = {}

    def on_welcome(self, session, authextra):
        return None


def tls_context(authority, version="TLSv1_3", certificate=None):
    context = ssl.create_default_context(cafile=authority)
    context.maximum_version = ssl.TLSVersion[version]
    if certificate:
        context.load_cert_chain(*certificate)
    return context


async def log_in(url, method, options, tls=None):
    loop = asyncio.get_running_loop()
    outcome = loop.create_future()

    def report(text):
        if not outcome.done():
            outcome.set_result(text)

    class Client(Session):
        def on_join(self, details):
            report(f"{details.authid} {details.authrole} {details.authmethod}")

        def on_leave(self, details):
            report(details.reason)

    session = Client(ComponentConfig("realm1"))
    session.add_authenticator(
        AuthTls() if method == "tls" else create_authenticator(method, **options))
    factory = WampWebSocketClientFactory(lambda: session, url=url)
    transport, _ = await loop.create_connection(
        factory, factory.host, factory.port, ssl=tls and tls_context(**tls))
    try:
        return await outcome
    finally:
        transport.abort()


async def main():
    print(json.dumps([await log_in(**login) for login in json.loads(sys.argv[1])]))


if __name__ == "__main__":
    asyncio.run(main())
