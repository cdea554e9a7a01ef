"""Where the broker is, and who we are to it."""

import os
import socket
import ssl
from urllib.parse import parse_qs, unquote, urlsplit

DEFAULT_URL = "ws://127.0.0.1:8080/ws"
DEFAULT_REALM = "realm1"

_URL_FORMS = "ws://HOST:PORT/ws, wss://HOST:PORT/ws or unix:///PATH/TO/SOCKET"


class Endpoint:
    """Checks its settings at once, so that a mistake shows at start and not at first use."""

    def __init__(
        self,
        url: str = DEFAULT_URL,
        *,
        realm: str = DEFAULT_REALM,
        authid: str | None = None,
        ticket: str | None = None,
        ca_file: str | os.PathLike[str] | None = None,
        ssl_context: ssl.SSLContext | None = None,
    ) -> None:
        for name, value in ("url", url), ("realm", realm):
            if not isinstance(value, str):
                raise TypeError(f"{name} must be a string, not {type(value).__name__}")
        for name, login in ("authid", authid), ("ticket", ticket):
            if not isinstance(login, str | None):
                raise TypeError(f"{name} must be a string, not {type(login).__name__}")
        self.realm = realm
        self.authid = authid
        self.ticket = ticket

        parts = urlsplit(url)
        if "@" in parts.netloc:
            raise ValueError("url must not hold credentials: set authid and ticket")
        # The query is left out of messages, since a proxy's token may be in it.
        self.name = url.partition("?")[0]
        self._socket_path = None
        if parts.scheme == "unix" and parts.path and not parts.netloc:
            self._socket_path = unquote(parts.path)
            self.host_header = "localhost"
            self.target = parse_qs(parts.query).get("path", ["/ws"])[0]
        elif parts.scheme in ("ws", "wss") and parts.hostname:
            self._host = parts.hostname
            self._port = parts.port or (443 if parts.scheme == "wss" else 80)
            self.host_header = parts.netloc
            self.target = (parts.path or "/ws") + (f"?{parts.query}" if parts.query else "")
        else:
            raise ValueError(f"url must look like {_URL_FORMS}, not {self.name!r}")
        if not all("!" <= character <= "~" for character in self.host_header + self.target):
            raise ValueError(f"url must be ASCII without spaces, not {self.name!r}")

        self._tls = None
        if parts.scheme == "wss":
            if ca_file and ssl_context:
                raise ValueError("set ca_file or ssl_context, not both")
            self._tls = ssl_context or _trusting(ca_file)
        elif ca_file or ssl_context:
            raise ValueError(f"TLS settings need a wss:// url, not {self.name!r}")

    def dial(self, timeout: float) -> socket.socket:
        """Returns a blocking socket that has this timeout."""
        if self._socket_path is not None:
            sock = socket.socket(socket.AF_UNIX)
        else:
            sock = socket.create_connection((self._host, self._port), timeout)
        try:
            if self._socket_path is not None:
                sock.settimeout(timeout)
                sock.connect(self._socket_path)
                return sock
            sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            return self._tls.wrap_socket(sock, server_hostname=self._host) if self._tls else sock
        except BaseException:
            sock.close()
            raise


def _trusting(ca_file: str | os.PathLike[str] | None) -> ssl.SSLContext:
    if not ca_file:
        return ssl.create_default_context()
    try:
        return ssl.create_default_context(cafile=os.fspath(ca_file))
    except OSError as error:
        raise ValueError(f"cannot read PEM certificates from {ca_file}: {error}") from None
