"""Other people's WAMP libraries behind one blocking interface.

Each library runs in an agent: a process or a page that holds sessions and takes orders as JSON.
What a session gets unasked, such as events and invocations, waits in its inbox.

An agent's procedures have one of these behaviours:

    echo   returns its arguments
    fail   raises com.example.failed with its arguments
    count  yields 0, 1 ... up to its argument as progressive results, then "done"
    hang   never answers
"""
import json
import pathlib
import sys

import pytest

from ..process import ROOT, Process
from ..waiting import wait_until
from ..wamp import SERIALIZERS, TRANSPORTS

HERE = pathlib.Path(__file__).parent

# Every library-transport-serializer that the libraries support. `node` and `chromium` are
# autobahn-js; `asyncio` and `twisted` are Autobahn|Python.
VARIANTS = [
    *(f"{library}-{transport}-{serializer}" for library in ("asyncio", "twisted")
      for transport in TRANSPORTS for serializer in SERIALIZERS),
    "node-rawsocket-json",
    *(f"{library}-websocket-{serializer}" for library in ("node", "wampy", "chromium")
      for serializer in SERIALIZERS),
]


def parameters(variants):
    return [pytest.param(variant, marks=[pytest.mark.browser] * variant.startswith("chromium"))
            for variant in variants]


class Agents:
    """Starts each library's process when it is first needed."""

    def __init__(self):
        self._processes = {}

    def in_process(self, library):
        if library not in self._processes:
            if library in ("asyncio", "twisted"):
                self._processes[library] = Process(sys.executable, HERE / "python.py", library)
            else:
                self._processes[library] = Process("node", HERE / "node.mjs", library)
        process = self._processes[library]

        def ask(*order):
            try:
                process.write_line(json.dumps(order))
                reply = json.loads(process.read_line("reply: ").removeprefix("reply: "))
            except (EOFError, OSError):
                # An agent that hangs or has died must not fail the tests after this one too.
                self._processes.pop(library).close()
                raise
            assert "failure" not in reply, reply["failure"]
            return reply.get("value")
        return ask

    @staticmethod
    def load_into(page):
        page.add_script(ROOT / "node_modules/autobahn-browser/autobahn.js")
        page.add_script(HERE / "javascript.js")
        page.evaluate("void (window.obey = makeAgent(autobahnSession(autobahn)))")

    @staticmethod
    def in_page(page):
        return lambda *order: page.run("obey", *order)

    def close(self):
        for process in self._processes.values():
            process.close()


class Client:
    """One session. A refused request gives {"error", "args", "kwargs"} in place of its value."""

    def __init__(self, ask, settings):
        self._ask = ask
        self._number, self.session = ask("join", settings)

    def _do(self, operation, *arguments):
        return self._ask(operation, self._number, *arguments)

    def subscribe(self, topic, **options):
        return self._do("subscribe", topic, options)

    def unsubscribe(self, topic):
        return self._do("unsubscribe", topic)

    def publish(self, topic, *args, kwargs=None, **options):
        return self._do("publish", topic, args, kwargs or {}, options)

    def register(self, procedure, behaviour="echo", **options):
        return self._do("register", procedure, behaviour, options)

    def unregister(self, procedure):
        return self._do("unregister", procedure)

    def call(self, procedure, *args, kwargs=None, **options):
        """Returns {"args", "kwargs"}. With receive_progress, progress goes to the inbox."""
        return self._do("call", procedure, args, kwargs or {}, options)

    def start_call(self, procedure):
        self._do("start_call", procedure)

    def cancel(self):
        """Cancels the call that start_call began."""
        self._do("cancel")

    def leave(self):
        self._do("leave")

    def receive(self, kind):
        """Takes the next item of the inbox, which must be of this kind."""
        item = wait_until(lambda: self._do("take"))
        assert item["kind"] == kind, item
        return item

    def drain(self):
        """Takes all that the router sent before now."""
        self.call("com.example.nobody")
        return list(iter(lambda: self._do("take"), None))
