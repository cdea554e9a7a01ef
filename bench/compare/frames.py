"""Just enough of RawSocket and of Redis's protocol to send frames that were encoded once."""
import contextlib
import json
import socket
from collections.abc import Iterator


def raw_socket_frame(message: list[object]) -> bytes:
    text = json.dumps(message, separators=(",", ":")).encode()
    return len(text).to_bytes(4, "big") + text


def redis_command(*words: str) -> bytes:
    return (f"*{len(words)}\r\n" + "".join(f"${len(w)}\r\n{w}\r\n" for w in words)).encode()


@contextlib.contextmanager
def connected(port: int, joins: bool = True) -> Iterator[socket.socket]:
    """With `joins`, it has a WAMP session."""
    with socket.create_connection(("127.0.0.1", port), timeout=60) as sock:
        sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        if joins:
            hello = raw_socket_frame([1, "realm1", {"roles": {"publisher": {}}}])
            sock.sendall(b"\x7f\xf1\0\0" + hello)
            with sock.makefile("rb") as answers:
                answers.read(int.from_bytes(answers.read(8)[4:], "big"))
        yield sock
