"""Unit mapping, the exception for each outcome, and broadcasts."""
import socket
import time

import pytest

from harness import pdus
from harness.framing import TYPES
from harness.ports import free_port
from harness.scripted_device import hang_up, ignore, refuse
from harness.uci import ALLOW_LINKS, rule, section, unit
from harness.waiting import BRIEF

BROADCAST_TYPES = ["rtu", "ascii", "rtu_over_tcp"]


def test_units_are_mapped_and_the_rest_passes_through(router, scripted_device):
    meters, rest = scripted_device("rtu"), scripted_device(base=5000)
    master = router(meters.link("meters"), rest.link("rest"), unit("1-2, 4", "meters"),
                    unit(10, "meters", physical=3), link="rest")
    for slave, value in {1: 100, 2: 200, 3: 5300, 4: 400, 10: 300, 11: 6100}.items():
        assert master.ask(slave, pdus.read(0)) == pdus.registers(value)


def test_0_and_255_are_ordinary_on_tcp(proxy, scripted_device):
    master = proxy(scripted_device())
    for slave in (0, 255):
        assert master.ask(slave, pdus.write(0, 9)) == pdus.write(0, 9)
        assert master.ask(slave, pdus.read(0, 2)) == pdus.registers(9, 100 * slave + 1)


@pytest.mark.parametrize("link_type", TYPES)
def test_exception_of_the_device_is_unchanged(proxy, scripted_device, link_type):
    device = scripted_device(link_type)
    master = proxy(device)
    for code in (1, 2, 0x0A, 3, 4, 6, 0x0B, 0x55):
        device.script(refuse(code))
        assert master.ask(1, pdus.read(0)) == pdus.exception(code)


def test_no_such_unit(router, scripted_device):
    master = router(scripted_device().link(), unit(1, "bus"))
    assert master.ask(2, pdus.read(0)) == pdus.exception(pdus.PATH_UNAVAILABLE)


@pytest.mark.parametrize("link_type", TYPES)
def test_link_cannot_be_opened(proxy, scripted_device, link_type):
    device = scripted_device(link_type)
    device.stop()
    assert proxy(device).ask(1, pdus.read(0)) == pdus.exception(pdus.PATH_UNAVAILABLE)


def test_connect_timeout(router, own):
    # With its backlog full, a server drops every SYN, as a host that is switched off does.
    address = ("127.0.0.1", free_port())
    own(socket.create_server(address, backlog=0))
    own(socket.create_connection(address))
    link = section("link", "bus", type="tcp", host=address[0], port=address[1], connect_timeout=200)
    master = router(link, link="bus", deadline=2500)
    assert master.ask(1, pdus.read(0)) == pdus.exception(pdus.PATH_UNAVAILABLE)


@pytest.mark.parametrize("link_type", TYPES)
def test_timeout_keeps_the_master_connected(proxy, scripted_device, link_type):
    device = scripted_device(link_type)
    device.script(ignore)
    master = proxy(device, timeout=BRIEF)
    assert master.ask(1, pdus.read(0)) == pdus.exception(pdus.NO_RESPONSE)
    assert master.ask(1, pdus.read(1)) == pdus.registers(101)


@pytest.mark.parametrize("limit", ["deadline", "unit"])
def test_deadline_and_unit_timeout(router, scripted_device, limit):
    """The other limits are longer than the master waits."""
    device = scripted_device()
    device.behaviour = ignore
    master = router(device.link(timeout=60000), unit(1, "bus", timeout=BRIEF if limit == "unit" else None),
                    deadline=BRIEF if limit == "deadline" else 60000)
    assert master.ask(1, pdus.read(0)) == pdus.exception(pdus.NO_RESPONSE)


def test_connection_lost_after_a_write_was_sent(proxy, scripted_device):
    device = scripted_device()
    master = proxy(device, retries=2)
    assert master.ask(1, pdus.read(0)) == pdus.registers(100)
    device.script(hang_up)
    assert master.ask(1, pdus.write(0, 1)) == pdus.exception(pdus.NO_RESPONSE, 6)
    assert master.ask(1, pdus.read(1)) == pdus.registers(101)
    assert device.pdus == [pdus.read(0), pdus.write(0, 1), pdus.read(1)]


def test_malformed_request_is_answered_by_the_gateway(proxy, scripted_device):
    device = scripted_device()
    master = proxy(device)
    for pdu in (pdus.read(0, 0), pdus.read(0, 126), pdus.read(0, 2001, 1), pdus.read(0)[:-1],
                pdus.read(0) + b"\0", bytes.fromhex("10 0000 0002 02 0001"),
                bytes.fromhex("10 0000 0001 02 0001 0002"), pdus.mask_write(0, 0, 0)[:-1]):
        assert master.ask(1, pdu) == pdus.exception(pdus.ILLEGAL_VALUE, pdu[0]), pdu.hex()
    for pdu in (pdus.read(65535, 2), pdus.write_many(65535, 1, 2), pdus.read_write(0, 1, 65535, 1, 2)):
        assert master.ask(1, pdu) == pdus.exception(pdus.ILLEGAL_ADDRESS, pdu[0]), pdu.hex()
    assert device.ledger == []


@pytest.mark.parametrize("link_type", BROADCAST_TYPES)
def test_broadcast_gets_no_reply_and_a_pause(proxy, scripted_device, link_type):
    device = scripted_device(link_type)
    device.script(ignore)
    master = proxy(device, broadcast_delay=400, timeout=60000)
    start = time.monotonic()
    master.send(0, pdus.write(0, 5))
    assert master.ask(1, pdus.read(0)) == pdus.registers(100)
    assert [request.unit for request in device.ledger] == [0, 1]
    assert device.pdus == [pdus.write(0, 5), pdus.read(0)]
    assert device.ledger[1].time - start >= 0.4
    assert master.hears_nothing()


def test_broadcast_reply(router, scripted_device):
    device = scripted_device("rtu")
    device.behaviour = ignore
    master = router(device.link(), link="bus", broadcast_reply=1)
    assert master.ask(0, pdus.write(0, 5)) == pdus.write(0, 5)
    assert master.ask(0, pdus.write_many(3, 1, 2)) == b"\x10" + pdus.words(3, 2)
    assert device.request(1).unit == 0


def test_read_is_never_broadcast(proxy, scripted_device):
    device = scripted_device("rtu")
    assert proxy(device).ask(0, pdus.read(0))[0] == 0x83
    assert device.ledger == []


@pytest.mark.parametrize("link_type", ["rtu", "tcp"])
def test_serial_listener_passes_a_broadcast_on_and_stays_silent(gateway, make_listener, scripted_device,
                                                                link_type):
    listener, device = make_listener("rtu"), scripted_device(link_type)
    gateway(listener.section(link="bus"), device.link())
    master = listener.connect()
    master.send(0, pdus.write(0, 5))
    assert (device.request(0).unit, device.request(0).pdu) == (0, pdus.write(0, 5))
    assert master.hears_nothing()


@pytest.mark.parametrize("link_type", BROADCAST_TYPES)
def test_broadcast_from_mqtt(bridge, controller, scripted_device, link_type):
    device = scripted_device(link_type)
    device.behaviour = ignore
    bridge(device.link(), ALLOW_LINKS)
    assert controller.ask("1 1 bus 10 0 3 1 1") == "1 ERROR: INVALID REQUEST"
    assert controller.ask("1 2 bus 10 0 6 1 5") == "2 OK"
    assert (device.request(0).unit, device.request(0).pdu) == (0, pdus.write(0, 5))


def test_serial_gateway_broadcasts_only_by_a_rule(bridge, controller, scripted_device):
    device = scripted_device("rtu")
    device.behaviour = ignore
    bridge(section("serial_gateway", id="line", device=device.path, policy="allow"),
           rule(slave_id=0, address=1))
    assert controller.ask("1 1 line 10 0 6 1 5") == "1 ERROR: MESSAGE BLOCKED"
    assert controller.ask("1 2 line 10 0 6 2 5") == "2 OK"
    assert device.request(0).pdu == pdus.write(1, 5)
