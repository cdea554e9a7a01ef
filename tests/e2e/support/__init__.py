"""What the end-to-end tests share: the server, plain blocking clients and a browser."""
from .browser import Browser, Page
from .certificates import Certificate, make_certificate
from .events import Event, EventStream
from .process import ROOT, Process
from .server import WEIR, Server, run_weir
from .transports import Closed, RawSocket, WebSocket
from .waiting import DEADLINE, wait_until
from .wamp import SERIALIZERS, TRANSPORTS, Code, WampClient

__all__ = [
    "Browser", "Certificate", "Closed", "Code", "DEADLINE", "Event", "EventStream", "Page",
    "Process", "ROOT", "RawSocket", "SERIALIZERS", "Server", "TRANSPORTS", "WEIR", "WampClient",
    "WebSocket", "make_certificate", "run_weir", "wait_until",
]
