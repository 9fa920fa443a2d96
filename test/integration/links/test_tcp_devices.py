"""TCP devices as they really behave."""
import pytest

from harness import pdus
from harness.scripted_device import ignore
from harness.uci import ALLOW_LINKS, ALLOW_LOOPBACK
from harness.waiting import BRIEF, wait_for

SOCKET_TYPES = ["tcp", "tls", "rtu_over_tcp"]
READ = pdus.read(0)
NO_RESPONSE = pdus.exception(pdus.NO_RESPONSE)


def test_inverter_with_one_connection_is_shared(bridge, controller, listener, scripted_device):
    inverter = scripted_device(max_connections=1)
    bridge(listener.section(link="bus"), inverter.link(), ALLOW_LOOPBACK, ALLOW_LINKS)
    masters = [listener.connect() for _ in range(30)]
    for address, master in enumerate(masters):
        master.send(1, pdus.read(address))
        controller.publish(inverter.direct("2 3 1 1") if address % 2 else "1 1 bus 10 2 3 1 1")
    for address, master in enumerate(masters):
        assert master.receive().pdu == pdus.registers(100 + address)
    assert controller.replies(30) == ["1 OK 200"] * 30
    assert (len(inverter.connections), inverter.turned_away) == (1, 0)


def test_inverter_that_ignores_its_first_second(proxy, device):
    device.behaviour = lambda request: request.time - request.connection.opened < 1 or request.reply()
    assert proxy(device, connect_delay=1500, timeout=BRIEF).ask(1, READ) == pdus.registers(100)
    assert len(device.ledger) == 1


@pytest.mark.parametrize("link_type", SOCKET_TYPES)
def test_no_error_after_an_idle_close(proxy, listener, scripted_device, link_type):
    device = scripted_device(link_type)
    master = proxy(device)
    for value in range(4):
        assert master.ask(1, pdus.write(0, value)) == pdus.write(0, value)
        device.ledger[-1].connection.hang_up()
        listener.settle()
    assert device.pdus == [pdus.write(0, value) for value in range(4)]


@pytest.mark.parametrize("link_type", SOCKET_TYPES)
def test_device_that_reboots(proxy, listener, scripted_device, link_type):
    device = scripted_device(link_type)
    master = proxy(device)
    assert master.ask(1, READ) == pdus.registers(100)
    device.stop()
    listener.settle()
    assert [master.ask(1, READ) for _ in range(4)] == [pdus.exception(pdus.PATH_UNAVAILABLE)] * 4
    device.start()
    wait_for(lambda: master.ask(1, READ) == pdus.registers(100), "the device to be reached again")


@pytest.mark.parametrize("link_type", SOCKET_TYPES)
def test_device_that_vanishes_without_a_fin(proxy, scripted_device, link_type):
    device = scripted_device(link_type)
    master = proxy(device, timeout=BRIEF)
    assert master.ask(1, READ) == pdus.registers(100)
    device.behaviour = lambda request: request.connection is device.connections[0] or request.reply()
    assert master.ask(1, READ) == NO_RESPONSE
    assert master.ask(1, READ) in (NO_RESPONSE, pdus.registers(100))
    assert master.ask(1, READ) == pdus.registers(100)


def test_late_reply_is_dropped(proxy, device):
    device.script(ignore, lambda request: request.send(device.ledger[0].frame(), request.frame(), gap=0.02))
    master = proxy(device, timeout=BRIEF)
    assert master.ask(1, pdus.read(1)) == NO_RESPONSE
    assert master.ask(1, pdus.read(2)) == pdus.registers(102)
    assert len(device.connections) == 1


@pytest.mark.parametrize("copy", ["at-once", "before-the-next-reply"])
def test_doubled_reply_is_dropped(proxy, device, copy):
    def double(request):
        frames = [request, request] if copy == "at-once" else device.ledger[-2:]
        request.send(b"".join(each.frame() for each in frames))

    device.behaviour = double
    master = proxy(device)
    for address in range(5):
        assert master.ask(1, pdus.read(address)) == pdus.registers(100 + address)
    assert master.hears_nothing()


def test_split_reply_is_read_whole(proxy, device):
    device.behaviour = lambda request: request.send(*(bytes([byte]) for byte in request.frame()), gap=0.01)
    master = proxy(device)
    for address in range(2):
        assert master.ask(1, pdus.read(address, 2)) == pdus.registers(100 + address, 101 + address)


@pytest.mark.parametrize("reply", [b"HTTP/1.1 400 Bad Request\r\n\r\n", b"\x00\x01\x00\x00\x00"],
                         ids=["not-modbus", "cut-off"])
def test_link_recovers_from_a_broken_stream(proxy, device, reply):
    device.script(lambda request: request.send(reply))
    master = proxy(device, timeout=BRIEF)
    assert master.ask(1, READ) == NO_RESPONSE
    assert wait_for(lambda: (pdu := master.ask(1, pdus.read(1))) != NO_RESPONSE and pdu,
                    "the link to recover") == pdus.registers(101)
