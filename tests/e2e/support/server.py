"""The program under test. $WEIR names it, and $WEIR_THREADS gives its number of loops."""
import http.client
import json
import os
import pathlib
import re
import signal
import socket
import subprocess
import typing

from .events import EventStream
from .process import ROOT, Process
from .transports import WebSocket
from .waiting import DEADLINE
from .wamp import WampClient

WEIR = pathlib.Path(os.environ.get("WEIR", ROOT / "build/debug/weir")).resolve()
SANITIZER_REPORT = re.compile(r"\w+Sanitizer|: runtime error: ")


def run_weir(*arguments, **options):
    """Runs a command that ends by itself, and returns the subprocess.CompletedProcess."""
    result = subprocess.run([WEIR, *map(str, arguments)], capture_output=True, text=True,
                            timeout=DEADLINE, **options)
    assert not SANITIZER_REPORT.search(result.stderr), result.stderr
    return result


class Response(typing.NamedTuple):
    status: int
    headers: http.client.HTTPMessage
    body: bytes

    def json(self):
        return json.loads(self.body)


class Server:
    """`weir serve`, and clients for it that are closed with it.

    `listen=None` and `threads=None` leave those flags out. `certificate` turns TLS on.
    Other keywords go to Process.
    """

    def __init__(self, *flags, listen="127.0.0.1:0", threads=os.environ.get("WEIR_THREADS", 2),
                 certificate=None, **options):
        self.flags = [str(flag) for flag in flags]
        if threads and "--threads" not in self.flags:
            self.flags += ["--threads", str(threads)]
        if certificate:
            self.flags += ["--tls-cert", certificate.cert, "--tls-key", certificate.key]
        self.certificate = certificate
        self.process = None
        self._listen = None if "--listen" in self.flags else listen
        self._options = options
        self._clients = []
        self._running = False

    def start(self):
        """Starts the server. After the first time, it listens on the port it had."""
        if self.process:
            self.process.close()
        listen = ["--listen", self._listen] if self._listen else []
        self.process = Process(WEIR, "serve", *listen, *self.flags, **self._options)
        self.ready_line = self.process.read_line("://")
        self._running = True
        self.urls = re.findall(r"[a-z+]+://[^\s,]*[^\s,.)]", self.ready_line)
        found = re.search(r"(?:http|ws)(s?)://(\[.*?\]|[^\s:/]+):(\d+)", self.ready_line)
        if found:
            secure, host, port = found.groups()
            if self._listen:
                self._listen = f"{host}:{port}"
            host = "127.0.0.1" if host == "0.0.0.0" else host
            self.host, self.port, self.secure = host.strip("[]"), int(port), bool(secure)
            self.url = f"http{secure}://{host}:{port}"
            self.ws_url = f"ws{secure}://{host}:{port}/ws"

    def stop(self, signal_number=signal.SIGTERM):
        """Fails unless the server ends cleanly, or by the SIGKILL that was asked for."""
        self._running = False
        status = self.process.stop(signal_number)
        assert not SANITIZER_REPORT.search(self.stderr), self.stderr
        assert status == (-signal.SIGKILL if signal_number == signal.SIGKILL else 0), self.stderr

    def kill(self):
        self.stop(signal.SIGKILL)

    def restart(self, signal_number=signal.SIGTERM):
        self.stop(signal_number)
        self.start()

    def close(self):
        for client in self._clients:
            client.close()
        try:
            if self._running:
                self.stop()
        finally:
            if self.process:
                self.process.close()

    @property
    def pid(self):
        return self.process.popen.pid

    @property
    def stdout(self):
        return self.process.stdout

    @property
    def stderr(self):
        return self.process.stderr

    @property
    def sanitized(self):
        """Whether this is a sanitizer build, whose use of memory says nothing."""
        return bool(re.search("lib[at]san", pathlib.Path(f"/proc/{self.pid}/maps").read_text()))

    def memory(self, field="VmRSS"):
        """Resident bytes now, or with "VmHWM" at their peak."""
        status = pathlib.Path(f"/proc/{self.pid}/status").read_text()
        return int(re.search(rf"{field}:\s*(\d+) kB", status)[1]) * 1024

    def descriptors(self):
        return len(os.listdir(f"/proc/{self.pid}/fd"))

    def _own(self, client):
        self._clients.append(client)
        return client

    def connect(self, alpn=None, receive_buffer=None):
        """A connected socket, with TLS if the server has it."""
        sock = socket.socket(socket.AF_INET6 if ":" in self.host else socket.AF_INET)
        sock.settimeout(DEADLINE)
        sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        if receive_buffer:
            sock.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, receive_buffer)
        self._own(sock).connect((self.host, self.port))
        if not self.secure:
            return sock
        context = self.certificate.client_context(alpn)
        return self._own(context.wrap_socket(sock, server_hostname="localhost"))

    def _send_request(self, method, path, body, headers, receive_buffer=None):
        connection = http.client.HTTPConnection(self.host, self.port)
        connection.sock = self.connect(receive_buffer=receive_buffer)
        headers = dict(headers or {})
        if isinstance(body, (dict, list)):
            body = json.dumps(body)
            headers.setdefault("Content-Type", "application/json")
        connection.request(method, path, body.encode() if isinstance(body, str) else body, headers)
        return connection

    def request(self, method, path, body=None, headers=None):
        """One HTTP/1.1 request. A body that is a dict or a list is sent as JSON."""
        connection = self._send_request(method, path, body, headers)
        response = connection.getresponse()
        result = Response(response.status, response.headers, response.read())
        connection.close()
        return result

    def get(self, path, headers=None):
        return self.request("GET", path, None, headers)

    def post(self, path, body, headers=None):
        return self.request("POST", path, body, headers)

    def events(self, path, headers=None, body=None, receive_buffer=None):
        """Opens an event stream such as "/events?topic=a". With a body it is a POST."""
        headers = {"Accept": "text/event-stream", **(headers or {})}
        method = "GET" if body is None else "POST"
        connection = self._send_request(method, path, body, headers, receive_buffer)
        return self._own(EventStream(connection))

    def websocket(self, path, protocols=(), headers=None, receive_buffer=None):
        headers = {"Host": self.url.split("://")[1], **(headers or {})}
        sock = self.connect(receive_buffer=receive_buffer)
        return self._own(WebSocket(sock, path, protocols, headers))

    def wamp(self, serializer="json", transport="websocket", realm="realm1", details=None,
             path="/ws", headers=None, receive_buffer=None):
        """A WampClient that has joined, unless `realm` is None."""
        headers = {"Host": self.url.split("://")[1], **(headers or {})}
        sock = self.connect(receive_buffer=receive_buffer)
        client = self._own(WampClient(sock, serializer, transport, path, headers))
        if realm:
            client.join(realm, details)
        return client
