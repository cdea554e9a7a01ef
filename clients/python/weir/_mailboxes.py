"""Messages that have reached this process, and the `receive()` calls that wait for them.

A waiter's future carries no message: it only says "look again". A message leaves its mailbox in the
same step in which `receive()` returns it, so a cancellation has no moment at which to lose it.
"""

from collections import deque
from collections.abc import Callable, Iterable, Iterator

from ._messages import Delivery
from ._wakeups import Future, Loop, Wakeups


class Mailbox:
    __slots__ = ("channel", "is_shared", "deliveries", "waiters", "checked_on", "is_removed")

    def __init__(self, channel: str) -> None:
        self.channel = channel
        self.is_shared = "!" not in channel.rpartition(":")[2]
        self.deliveries: deque[Delivery] = deque()
        self.waiters: list[Future] = []
        # The loop on which `receive()` last checked the name and the process.
        self.checked_on: Loop | None = None
        self.is_removed = False

    def forget_ids(self) -> None:
        for delivery in self.deliveries:
            delivery.id = 0


class Mailboxes(dict[str, Mailbox]):
    """Indexing makes a mailbox, and `sweep` removes those that are not in use."""

    def __init__(self, wakeups: Wakeups) -> None:
        super().__init__()
        self._wakeups = wakeups

    def __missing__(self, channel: str) -> Mailbox:
        mailbox = self[channel] = Mailbox(channel)
        return mailbox

    def of_inbox(self) -> Iterator[Mailbox]:
        return (mailbox for mailbox in self.values() if not mailbox.is_shared)

    def put(self, channels: Iterable[str], delivery: Delivery) -> None:
        wakeups, current_loop = self._wakeups, self._wakeups.current_loop
        for channel in channels:
            mailbox = self[channel]
            mailbox.deliveries.append(delivery)
            while mailbox.waiters:
                # As wake_one, without two calls for each member of a group.
                future = mailbox.waiters.pop(0)
                if future.get_loop() is current_loop and not future.done():
                    future.set_result(None)
                    break
                if wakeups.add(future, None):
                    break

    def wake_one(self, mailbox: Mailbox) -> None:
        while mailbox.waiters and not self._wakeups.add(mailbox.waiters.pop(0), None):
            pass

    def withdraw(self, mailbox: Mailbox, future: Future) -> None:
        """Forgets a waiter. If it was already woken for a message, the next one is."""
        if future in mailbox.waiters:
            mailbox.waiters.remove(future)
        elif mailbox.deliveries:
            self.wake_one(mailbox)

    def fail(self, mailboxes: Iterable[Mailbox], make_error: Callable[[], Exception]) -> None:
        for mailbox in mailboxes:
            for future in mailbox.waiters:
                self._wakeups.add(future, make_error())
            mailbox.waiters.clear()

    def sweep(self, now: float) -> int:
        """Returns how many messages are left in the channels of the inbox."""
        left = 0
        # Most mailboxes have a waiter and nothing else.
        for mailbox in [box for box in self.values() if box.deliveries or not box.waiters]:
            deliveries = mailbox.deliveries
            while deliveries and deliveries[0].deadline <= now:
                deliveries.popleft()
            if deliveries:
                left += 0 if mailbox.is_shared else len(deliveries)
                # The waiter that was woken for these may be on a loop that has stopped.
                self.wake_one(mailbox)
            elif not mailbox.waiters:
                mailbox.is_removed = True
                del self[mailbox.channel]
        return left
