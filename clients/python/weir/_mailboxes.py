"""Messages that have reached this process, and the `receive()` calls that wait for them.

A waiter's future carries no message: it only says "look again". A message leaves its mailbox in the
same step in which `receive()` returns it, so a cancellation has no moment at which to lose it.
"""

from collections import deque
from collections.abc import Callable, Iterable

from ._messages import Delivery
from ._wakeups import Future, Wakeups


class Mailboxes:
    """A channel has an entry in either table only while that entry is not empty."""

    def __init__(self, wakeups: Wakeups) -> None:
        self.deliveries: dict[str, deque[Delivery]] = {}
        # Each value is an ordered set, since any waiter may be cancelled.
        self.waiters: dict[str, dict[Future, None]] = {}
        self._wakeups = wakeups

    def put(self, channels: Iterable[str], delivery: Delivery) -> None:
        deliveries, waiters = self.deliveries, self.waiters
        for channel in channels:
            if channel in deliveries:
                deliveries[channel].append(delivery)
            else:
                deliveries[channel] = deque((delivery,))
            if channel in waiters:
                self.wake_one(channel)

    def wake_one(self, channel: str) -> None:
        waiting = self.waiters[channel]
        while waiting:
            future = next(iter(waiting))
            del waiting[future]
            if self._wakeups.add(future, None):
                break
        if not waiting:
            del self.waiters[channel]

    def withdraw(self, channel: str, future: Future) -> None:
        """Forgets a waiter. If it was already woken for a message, the next one is."""
        waiting = self.waiters.get(channel)
        if waiting is None:
            return
        if future in waiting:
            del waiting[future]
            if not waiting:
                del self.waiters[channel]
        elif channel in self.deliveries:
            self.wake_one(channel)

    def fail(self, channels: Iterable[str], make_error: Callable[[], Exception]) -> None:
        for channel in list(channels):
            for future in self.waiters.pop(channel, ()):
                self._wakeups.add(future, make_error())

    def sweep(self, now: float) -> None:
        for channel, queue in list(self.deliveries.items()):
            while queue and queue[0].deadline <= now:
                queue.popleft()
            if not queue:
                del self.deliveries[channel]
            elif channel in self.waiters:
                # The waiter that was woken for it may be on a loop that has stopped.
                self.wake_one(channel)

    def forget_ids(self, channels: Iterable[str]) -> None:
        for channel in channels:
            for delivery in self.deliveries.get(channel, ()):
                delivery.id = 0
