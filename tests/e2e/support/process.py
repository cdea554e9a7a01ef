"""A child program that is spoken to in lines."""
import os
import pathlib
import queue
import signal
import subprocess
import tempfile
import threading

from .waiting import DEADLINE

ROOT = pathlib.Path(__file__).resolve().parents[3]


class Process:
    """`env` adds to the environment. Other keywords go to subprocess.Popen."""

    def __init__(self, *command, env=None, **options):
        self._stderr = tempfile.NamedTemporaryFile("a")
        self._lines = queue.SimpleQueue()
        self.stdout = ""
        self.popen = subprocess.Popen(
            [str(word) for word in command], stdin=subprocess.PIPE, stdout=subprocess.PIPE,
            stderr=self._stderr, encoding="utf-8", errors="replace",
            env={**os.environ, "PYTHONUNBUFFERED": "1", **(env or {})}, **options)
        self._reader = threading.Thread(target=self._read, daemon=True)
        self._reader.start()

    def _read(self):
        with self.popen.stdout as lines:
            for line in lines:
                self.stdout += line
                self._lines.put(line)
        self._lines.put(None)

    @property
    def stderr(self):
        return pathlib.Path(self._stderr.name).read_text(errors="replace")

    def write_line(self, line):
        self.popen.stdin.write(line + "\n")
        self.popen.stdin.flush()

    def read_line(self, containing="", timeout=DEADLINE):
        """Returns the next line of stdout that has the given text in it."""
        while True:
            try:
                line = self._lines.get(timeout=timeout)
            except queue.Empty:
                raise TimeoutError(f"{self.popen.args} is silent:\n{self.stderr}") from None
            if line is None:
                self._lines.put(None)
                raise EOFError(f"{self.popen.args} ended:\n{self.stdout}{self.stderr}")
            if containing in line:
                return line.rstrip("\n")

    def wait(self):
        """Returns the exit status. A program that outstays the deadline is killed."""
        try:
            self.popen.wait(DEADLINE)
        except subprocess.TimeoutExpired:
            self.popen.kill()
            self.popen.wait()
        self._reader.join(1)
        return self.popen.returncode

    def stop(self, signal_number=signal.SIGTERM):
        self.popen.send_signal(signal_number)
        return self.wait()

    def close(self):
        self.stop()
        # pytest shows this when the test has failed.
        print(self.stderr, end="")
        self._stderr.close()
        try:
            self.popen.stdin.close()
        except BrokenPipeError:
            pass
