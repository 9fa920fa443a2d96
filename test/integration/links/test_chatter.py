"""A serial line that never falls silent."""
import itertools
import threading

import pytest

from harness import pdus
from harness.scripted_device import ignore
from harness.uci import unit
from harness.waiting import wait_for

READ, WRITE = pdus.read(0), pdus.write(0, 7)
CAUSE = "never falls silent: noise, or a second master"


class Chatter:
    """Sends a byte each 12 ms, until it is closed."""

    def __init__(self, connection):
        self._ended = threading.Event()
        self._thread = threading.Thread(target=self._run, args=(connection,))
        self._thread.start()

    def _run(self, connection):
        for byte in itertools.cycle(b"\x55\x07\x03\xfa"):
            connection.send(bytes([byte]))
            if self._ended.wait(0.012):
                return

    def close(self):
        self._ended.set()
        self._thread.join()


@pytest.mark.parametrize("link_type", ["rtu", "ascii", "rtu_over_tcp"])
@pytest.mark.parametrize("begins", ["when-idle", "in-an-exchange"])
def test_chatter_is_named_and_fails_over(own, gateway, listener, scripted_device, link_type, begins):
    primary, spare = scripted_device(link_type), scripted_device(base=7000)
    running = gateway(listener.section(deadline=8000), primary.link(), spare.link("spare"),
                      unit(1, "bus", failover=2, offline_after=0), unit(2, "spare", physical=1))
    master = listener.connect()
    assert master.ask(1, READ) == pdus.registers(100)
    if begins == "in-an-exchange":
        primary.script(ignore)
        master.send(1, READ)
        primary.request(1)
    chatter = own(Chatter(primary.connections[0]))
    running.wait_for_log(CAUSE)
    if begins == "in-an-exchange":
        assert master.receive().pdu == pdus.registers(7100)
    wait_for(lambda: master.ask(1, WRITE) == WRITE and WRITE in spare.pdus, "a write to fail over")
    chatter.close()
    running.wait_for_log("is quiet again")
    if begins == "when-idle":
        wait_for(lambda: master.ask(1, pdus.read(1)) == pdus.registers(101), "the line to be used again")
