"""Waiting for conditions, so that no test depends on how fast the machine is."""
import time

# Seconds after which something that should have happened counts as a failure.
DEADLINE = 60


def wait_until(condition, timeout=DEADLINE, interval=0.02):
    """Returns the first true value of condition()."""
    end = time.monotonic() + timeout
    while not (value := condition()):
        if time.monotonic() > end:
            raise TimeoutError(f"still {value!r} after {timeout} s")
        time.sleep(interval)
    return value
