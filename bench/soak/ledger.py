"""What was sent, and whether a reader got it."""
import dataclasses

from .link import Fault


@dataclasses.dataclass
class Series:
    """The messages of one topic, channel or group, which one sender numbers from 1."""
    name: str
    sent: int = 0
    acknowledged: int = 0

    def draw(self, count: int) -> range:
        self.sent += count
        return range(self.sent - count + 1, self.sent + 1)


class Ledger:
    """One reader's place in a series. The next number must be from `_least` to `_most`."""

    def __init__(self, series: Series) -> None:
        self.series = series
        self._least = 1
        self._most: float = 1

    def start_anew(self) -> None:
        """Before subscribing: nothing is owed until `settle`, and nothing old may come."""
        self._least = self.series.acknowledged + 1
        self.allow_gap()

    def settle(self) -> None:
        """Once subscribed: all that is sent from now on is owed."""
        self._most = min(self._most, self.series.sent + 1)

    def allow_gap(self) -> None:
        self._most = float("inf")

    def record(self, number: int) -> None:
        least, most = self._least, self._most
        self._least = self._most = max(least, number + 1)
        if number < least:
            raise Fault(f"{self.series.name}: {number} came again, or after {least - 1}")
        if number > most:
            raise Fault(f"{self.series.name}: lost {most} to {number - 1} in silence")

    def is_owed(self, number: int) -> bool:
        """Whether this message, or one before it, has yet to come."""
        return self._most <= number

    def has_passed(self, number: int) -> bool:
        return number < self._least
