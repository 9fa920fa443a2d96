"""Waiting for conditions."""
import time

# Seconds. Only a failing test waits this long, so it is generous enough for a loaded machine.
PATIENCE = 20

# Milliseconds. The timeout of a test that lets one pass, and also needs answers to arrive within it.
BRIEF = 500


def wait_for(condition, what, timeout=PATIENCE):
    """Polls condition() and returns its first true result. `what` completes 'timed out waiting for'."""
    deadline = time.monotonic() + timeout
    while not (result := condition()):
        assert time.monotonic() < deadline, f"timed out waiting for {what}"
        time.sleep(0.01)
    return result
