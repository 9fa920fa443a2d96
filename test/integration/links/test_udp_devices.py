"""Devices on UDP, where datagrams are doubled, delayed and lost, and anybody can send one."""
import socket

import pytest

from harness import pdus
from harness.framing import FRAMINGS
from harness.ports import free_port
from harness.uci import section
from harness.waiting import BRIEF, PATIENCE

NO_RESPONSE = pdus.exception(pdus.NO_RESPONSE)
pytestmark = pytest.mark.parametrize("link_type, options", [
    ("udp", {}), ("udp", {"quirk": ["transaction_id"]}), ("rtu_over_udp", {})])


class Request:
    def __init__(self, device, framing):
        data, self.source = device.recvfrom(1500)
        self.unit, self.pdu, self.transaction = framing.take(bytearray(data))
        self._device, self._framing = device, framing

    def reply(self, pdu, sender=None):
        (sender or self._device).sendto(self._framing.encode(self.unit, pdu, self.transaction), self.source)


@pytest.fixture
def site(bridge, listener, link_type, options):
    """A master, the device's socket, and a function that waits for the device's next request."""
    with socket.socket(type=socket.SOCK_DGRAM) as device:
        device.bind(("127.0.0.1", free_port()))
        device.settimeout(PATIENCE)
        bridge(listener.section(link="bus"), section("link", "bus", type=link_type, host="127.0.0.1",
                                                     port=device.getsockname()[1], timeout=2 * BRIEF,
                                                     **options))
        framing = FRAMINGS["tcp" if link_type == "udp" else "rtu"]
        yield listener.connect(), device, lambda: Request(device, framing)


@pytest.mark.parametrize("first_is", ["answered", "lost"])
def test_a_copy_of_the_reply_before_and_a_strangers_are_not_taken(site, first_is):
    master, _, next_request = site
    master.send(1, pdus.read(1))
    first = next_request()
    if first_is == "answered":
        first.reply(pdus.registers(101))
    assert master.receive().pdu == (pdus.registers(101) if first_is == "answered" else NO_RESPONSE)
    master.send(1, pdus.read(2))
    second = next_request()
    first.reply(pdus.registers(101))
    with socket.socket(type=socket.SOCK_DGRAM) as stranger:
        second.reply(pdus.registers(666), stranger)
    second.reply(pdus.registers(102))
    assert master.receive().pdu == pdus.registers(102)


def test_a_write_whose_reply_is_lost_is_sent_once(site):
    master, _, next_request = site
    assert master.ask(1, pdus.write(0, 7)) == pdus.exception(pdus.NO_RESPONSE, 6)
    master.send(1, pdus.read(2))
    assert [next_request().pdu for _ in range(2)] == [pdus.write(0, 7), pdus.read(2)]


def test_a_closed_port_is_an_error(site):
    master, device, _ = site
    device.close()
    assert master.ask(1, pdus.read(1)) == NO_RESPONSE
