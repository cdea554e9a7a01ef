"""Warnings from code that holds the connection's lock."""

import logging
import threading
import time

_REPEAT_SECONDS = 10


class Warnings:
    """Logs on a thread of its own, since a site's log handler may well use the channel layer."""

    def __init__(self, logger_name: str) -> None:
        self._logger = logging.getLogger(logger_name)
        self._quiet_until: dict[str, float] = {}

    def give(self, text: str, *values: object) -> None:
        """Passes over a text that was given a moment ago."""
        now = time.monotonic()
        if now >= self._quiet_until.get(text, 0):
            self._quiet_until[text] = now + _REPEAT_SECONDS
            threading.Thread(
                target=self._logger.warning, args=(text, *values), name="weir-log", daemon=True
            ).start()
