"""Headless Chromium, driven by Playwright in a Node process (browser.mjs)."""
import json
import os
import pathlib
import shutil

from .process import Process
from .waiting import DEADLINE, wait_until


class Browser:
    """$CHROMIUM names the program where it is not `chromium`. Any certificate is accepted."""

    def __init__(self):
        program = shutil.which(os.environ.get("CHROMIUM", "chromium"))
        assert program, "Chromium is not on PATH; install it or set CHROMIUM"
        self._node = Process("node", pathlib.Path(__file__).with_name("browser.mjs"), program)
        self._node.read_line("ready", timeout=2 * DEADLINE)

    def ask(self, operation, *arguments):
        self._node.write_line(json.dumps([operation, *arguments]))
        reply = json.loads(self._node.read_line(timeout=2 * DEADLINE))
        assert "error" not in reply, reply["error"]
        return reply.get("value")

    def open(self, url):
        """Opens a page. Pages share their connections and cookies, as tabs do."""
        page = Page(self, self.ask("open"))
        page.playwright("goto", str(url), {"waitUntil": "domcontentloaded"})
        return page

    def reset(self):
        self.ask("reset")

    def close(self):
        self._node.popen.stdin.close()
        self._node.wait()
        self._node.close()


class Page:
    def __init__(self, browser, number):
        self._browser, self._number = browser, number

    def playwright(self, method, *arguments):
        """Calls any method of Playwright's Page whose arguments are JSON."""
        return self._browser.ask("page", self._number, method, *arguments)

    def evaluate(self, expression):
        """Returns the value of a JavaScript expression, after waiting for it if it is a promise."""
        return self.playwright("evaluate", expression)

    def run(self, function, *arguments):
        """Calls a JavaScript function, given as source, with arguments that are JSON."""
        return self.evaluate(f"({function})(...{json.dumps(arguments)})")

    def add_script(self, path):
        self.playwright("addScriptTag", {"path": str(path)})

    def click(self, selector):
        self.playwright("click", selector)

    def fill(self, selector, text):
        self.playwright("fill", selector, text)

    def text(self, selector):
        return self.playwright("innerText", selector)

    def wait_for(self, expression):
        return wait_until(lambda: self.evaluate(expression), interval=0.05)

    def wait_for_text(self, selector, text):
        try:
            wait_until(lambda: text in self.text(selector), interval=0.05)
        except TimeoutError:
            raise AssertionError(f"{text!r} is not in {self.text(selector)!r}") from None

    def screenshot(self, path):
        self.playwright("screenshot", {"path": str(path)})

    def errors(self):
        """Uncaught exceptions and console errors so far."""
        return self._browser.ask("errors", self._number)

    def close(self):
        self.playwright("close")
