"""Cheap RS-485 converters, which stamp each serial reply with the last transaction ID that they saw."""
import queue
import threading
import time

import pytest

from harness import pdus
from harness.uci import ALLOW_LOOPBACK
from harness.waiting import BRIEF, wait_for

NO_RESPONSE = pdus.exception(pdus.NO_RESPONSE)


class Converter:
    """Gives a scripted device one serial line. The first reply waits until `release` is set."""

    def __init__(self, device):
        self.release = threading.Event()
        self._device, self._line = device, queue.Queue()
        device.behaviour = self._line.put
        threading.Thread(target=self._serve, daemon=True).start()

    def _serve(self):
        while True:
            request = self._line.get()
            self.release.wait()
            time.sleep(0.01)
            request.transaction = self._device.ledger[-1].transaction
            request.connection = self._device.connections[-1]
            request.reply()


def poll_until_it_recovers(ask):
    """Reads one address after another. Each gives its own value or an error, and at last ten give values."""
    addresses = iter(range(2, 100))

    def is_answered():
        address = next(addresses)
        reply = ask(pdus.read(address))
        assert reply in (pdus.registers(100 + address), NO_RESPONSE)
        return reply != NO_RESPONSE

    wait_for(lambda: all(is_answered() for _ in range(10)), "the link to recover")


@pytest.mark.parametrize("link_type", ["tcp", "rtu_over_tcp"])
@pytest.mark.parametrize("comes", ["within-the-hold", "behind-the-next-request"])
def test_a_late_reply_does_not_put_every_read_one_behind(proxy, scripted_device, link_type, comes):
    device = scripted_device(link_type)
    master = proxy(device, timeout=BRIEF)
    converter = Converter(device)
    assert master.ask(1, pdus.read(1)) == NO_RESPONSE
    if comes == "within-the-hold":
        converter.release.set()
    else:
        threading.Thread(target=lambda: device.request(1) and converter.release.set(), daemon=True).start()
    poll_until_it_recovers(lambda pdu: master.ask(1, pdu))


def test_a_late_reply_ends_the_hold(proxy, device):
    master = proxy(device, timeout=BRIEF, late_hold=3600_000)
    converter = Converter(device)
    assert master.ask(1, pdus.read(1)) == NO_RESPONSE
    converter.release.set()
    assert master.ask(1, pdus.read(2)) == pdus.registers(102)


def test_a_dead_unit_does_not_hold_its_neighbour(proxy, device):
    device.behaviour = lambda request: request.unit == 1 or request.reply()
    master = proxy(device, timeout=BRIEF, late_hold=3600_000)
    assert master.ask(1, pdus.read(1)) == NO_RESPONSE
    assert master.ask(2, pdus.read(2)) == pdus.registers(202)


def test_a_reply_to_the_gateway_before_a_restart_is_not_taken(bridge, listener, device):
    sections = listener.section(link="bus"), device.link(timeout=4 * BRIEF), ALLOW_LOOPBACK
    converter = Converter(device)
    gateway = bridge(*sections)
    listener.connect().send(1, pdus.read(1))
    device.request(0)
    gateway.kill()
    bridge(*sections)
    threading.Thread(target=lambda: device.request(1) and converter.release.set(), daemon=True).start()
    master = listener.connect()
    poll_until_it_recovers(lambda pdu: master.ask(1, pdu))
