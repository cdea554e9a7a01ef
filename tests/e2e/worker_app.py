"""The ASGI application that test_worker.py runs. It reports on stdout."""
import asyncio
import hashlib
import json
import os

progress = {"sent": 0}
release = asyncio.Event()


async def application(scope, receive, send):
    if scope["type"] == "lifespan":
        await receive()
        if os.environ.get("FAIL_STARTUP"):
            return await send({"type": "lifespan.startup.failed", "message": "no database"})
        scope["state"]["pool"] = "ready"
        await send({"type": "lifespan.startup.complete"})
        await receive()
        print("shut down")
        return await send({"type": "lifespan.shutdown.complete"})
    if scope["type"] == "websocket":
        assert await receive() == {"type": "websocket.connect"}
    await globals()[f"{scope['type']}_{scope['path'].split('/')[1]}"](scope, receive, send)


async def without_lifespan(scope, receive, send):
    assert scope["type"] == "http"
    await respond(send, b"plain")


class InTwoSteps:
    def __init__(self, scope):
        assert scope["type"] == "http"

    async def __call__(self, receive, send):
        await respond(send, b"plain")


def wsgi(environ, start_response):
    raise AssertionError("it must not be called")


class ClientDisconnect(Exception):
    """As Starlette has it."""


def start(status=200, headers=()):
    return {"type": "http.response.start", "status": status, "headers": headers}


def body(data=b"", more=False):
    return {"type": "http.response.body", "body": data, "more_body": more}


async def respond(send, data, status=200, headers=()):
    await send(start(status, headers))
    await send(body(data))


def describe(scope):
    text = json.dumps(scope, default=lambda data: "b:" + data.decode("latin-1"))
    scope["state"]["spoiled"] = True
    return text


async def http_scope(scope, receive, send):
    headers = iter([(b"Set-Cookie", b" a=1"), (b"set-cookie", b"b=2"),
                    (b"transfer-encoding", b"chunked")])
    await respond(send, describe(scope).encode(), 201, headers)
    print("after the response:", (await receive())["type"])


async def http_pid(scope, receive, send):
    await respond(send, str(os.getpid()).encode(), headers=[(b"connection", b"close")])


async def http_progress(scope, receive, send):
    await respond(send, json.dumps(progress).encode())


async def http_release(scope, receive, send):
    release.set()
    await respond(send, b"")


async def http_upload(scope, receive, send):
    await release.wait()
    digest, more = hashlib.sha256(), True
    while more:
        event = await receive()
        digest.update(event["body"])
        more = event["more_body"]
    await respond(send, digest.hexdigest().encode())


async def http_echo(scope, receive, send):
    print("echoing")
    await send(start())
    while (event := await receive())["type"] == "http.request":
        await send(body(event["body"], event["more_body"]))


async def http_large(scope, receive, send):
    await respond(send, bytes(range(256)) * (80 << 10))


async def http_endless(scope, receive, send):
    await send(start())
    try:
        while True:
            await send(body(bytes(1 << 16), True))
            progress["sent"] += 1 << 16
    except OSError:
        print("send raised")
        raise


async def http_framework(scope, receive, send):
    """Passes on what send() raises in one of the ways that frameworks do."""
    how = scope["query_string"]
    try:
        await http_endless(scope, receive, send)
    except OSError as error:
        if how == b"group":
            raise ExceptionGroup("tasks", [error, ExceptionGroup("more", [error])])
        if how == b"mixed":
            raise ExceptionGroup("tasks", [error, KeyError("beside it")])
        raise ClientDisconnect() if how == b"own" else KeyError("in the cleanup")


async def http_listener(scope, receive, send):
    """Like Django 5, cancels its response when another task hears of the disconnect."""
    await receive()
    sending = asyncio.create_task(http_endless(scope, receive, send))
    listening = asyncio.create_task(receive())
    await asyncio.wait([sending, listening], return_when=asyncio.FIRST_COMPLETED)
    print("cancelled" if sending.cancel() else "too late")


async def http_trailers(scope, receive, send):
    await send(start() | {"trailers": True, "unknown": 1})
    await send({"type": "http.response.body"})
    await send({"type": "http.response.trailers", "headers": [(b"a", b"1")]})
    print("ignored")


async def http_poll(scope, receive, send):
    await receive()
    print("polling")
    print((await receive())["type"])
    await respond(send, b"late")
    print("send did not raise")


async def http_stuck(scope, receive, send):
    print("stuck")
    await asyncio.Event().wait()


async def http_fail(scope, receive, send):
    how = scope["query_string"]
    if how == b"late":
        await send(start())
        await send(body(b"part", True))
    elif how == b"silent":
        return
    elif how == b"order":
        await send(body())
    elif how == b"text":
        await respond(send, "text")
    elif how == b"header":
        await respond(send, b"", headers=[(b"x", b"a\r\nset-cookie: b")])
    elif how == b"name":
        await respond(send, b"", headers=[(b":status", b"200")])
    elif how == b"size":
        await respond(send, b"", headers=[(b"x", b"a" * ((60 << 10) - 32))])
    elif how == b"status":
        await respond(send, b"", 600)
    elif how == b"length":
        await send(start(headers=[(b"content-length", b"5")]))
        await send(body(b"too long", True))
        while (await receive())["type"] != "http.disconnect":
            pass
        return
    raise ValueError("on purpose")


async def websocket_echo(scope, receive, send):
    await send({"type": "websocket.accept", "subprotocol": (scope["subprotocols"] or [None])[-1],
                "headers": [(b"x-room", b"7")]})
    await send({"type": "websocket.send", "text": describe(scope)})
    while (event := await receive())["type"] == "websocket.receive":
        if event["text"] == "close":
            await send({"type": "websocket.close", "code": 4001, "reason": "é" * 100})
        elif event["text"] == "raise":
            raise ValueError("on purpose")
        elif event["text"] == "return":
            return
        else:
            await send(event | {"type": "websocket.send"})
    print("disconnect", event["code"], event["reason"])
    # Another task, as in a Channels consumer, is not interrupted.
    await asyncio.create_task(send({"type": "websocket.send", "text": "late"}))
    print("the other task went on")
    try:
        await send({"type": "websocket.send", "text": "late"})
    except OSError:
        print("send raised")


async def websocket_flood(scope, receive, send):
    await send({"type": "websocket.accept"})
    for n in range(4000):
        await send({"type": "websocket.send", "bytes": n.to_bytes(1 << 15, "little")})
        progress["sent"] += 1 << 15


async def websocket_refuse(scope, receive, send):
    await send({"type": "websocket.close", "code": 403})


async def websocket_mistakes(scope, receive, send):
    async def attempt(kind, **fields):
        try:
            await send({"type": f"websocket.{kind}", **fields})
        except Exception as error:
            print("raised", type(error).__name__)

    await attempt("send", text="early")
    await attempt("accept", subprotocol="unoffered")
    await attempt("accept", headers=[("a", "text")])
    await send({"type": "websocket.accept"})
    await attempt("send")
    await attempt("send", text="a", bytes=b"b")
    await attempt("send", text=b"a")
    for code in 0, 1005, 1006, 2000, 5000, "1000":
        await attempt("close", code=code)
    await attempt("close", reason=b"bytes")
    await send({"type": "websocket.close", "code": None, "reason": None})


async def websocket_busy(scope, receive, send):
    """Answers only once the client has left."""
    await send({"type": "websocket.accept"})
    await release.wait()
    while True:
        print("read", (await receive())["text"])
        await send({"type": "websocket.send", "text": "late"})


async def websocket_deny(scope, receive, send):
    head = start(int(scope["query_string"]), [(b"content-length", b"6")])
    await send(head | {"type": "websocket.http.response.start"})
    await send({"type": "websocket.http.response.body", "body": b"log in"})
