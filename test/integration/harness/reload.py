"""Reloading a running gateway."""
import signal

from .waiting import wait_for


def reload(running, *sections):
    """Rewrites the file, and returns whether the gateway took it."""
    before = running.log.count("reloaded")
    with open(running.popen.args[2], "w") as file:
        file.write("".join(sections))
    running.popen.send_signal(signal.SIGHUP)
    wait_for(lambda: running.log.count("reloaded") > before, "the reload")
    return "not reloaded" not in [line for line in running.log.splitlines() if "reloaded" in line][-1]
