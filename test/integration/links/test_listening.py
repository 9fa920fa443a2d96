"""A link with listen_only. Each BusyLine checks at its end that not a byte was sent on it."""
import concurrent.futures
import os
import select
import struct

import pytest

from harness import pdus
from harness.busy_line import BusyLine
from harness.framing import Rtu
from harness.mbpoll import mbpoll
from harness.points import registers
from harness.reload import reload
from harness.uci import ALLOW_LINKS, section, unit
from harness.waiting import PATIENCE, wait_for

READ, VALUES = pdus.read(10, 3), pdus.registers(1, 2, 3)
UNHEARD = pdus.exception(pdus.NO_RESPONSE)
COILS, BITS = pdus.read(10, 12, function=1), bytes([1, 2, 0b10110100, 0b1001])


@pytest.fixture
def line(own, tmp_path):
    return own(BusyLine(tmp_path))


def wait_for_answer(master, request, reply, unit=1):
    wait_for(lambda: master.ask(unit, request) == reply, f"{reply.hex()} for {request.hex()}")


@pytest.mark.parametrize("type", ["rtu", "ascii"])
def test_a_read_within_one_that_was_heard_is_answered(router, own, tmp_path, type):
    line = own(BusyLine(tmp_path, type))
    master = router(line.link(), link="bus")
    line.repeat_until_heard(master, READ, VALUES)
    line.repeat_until_heard(master, pdus.read(13), pdus.registers(4))
    line.repeat_until_heard(master, COILS, BITS)
    assert master.ask(1, pdus.read(11, 2)) == pdus.registers(2, 3)
    assert master.ask(1, pdus.read(15, 4, function=1)) == bytes([1, 1, 0b1101])
    for unheard in [pdus.read(9, 2), pdus.read(12, 2), pdus.read(10, function=4)]:
        assert master.ask(1, unheard) == pdus.exception(pdus.NO_RESPONSE, unheard[0])
    assert master.ask(2, READ) == UNHEARD


def test_it_hears_mbpoll(router, line, cable):
    master = router(line.link(timeout=60_000, byte_timeout=5000), link="bus")
    line.repeat_until_heard(master, READ, VALUES)
    with open(os.open(cable.far, os.O_RDWR | os.O_NOCTTY), "r+b", buffering=0) as wire, \
            concurrent.futures.ThreadPoolExecutor() as pool:
        polled = pool.submit(mbpoll, "-m", "rtu", "-P", "none", "-0", "-r", 1024, "-c", 2, cable.near)
        for _ in range(8):
            assert select.select([wire], [], [], PATIENCE)[0]
            line.sendall(wire.read(1))
        reply = Rtu.encode(1, pdus.registers(7, 8))
        wire.write(reply)
        line.sendall(reply)
        assert polled.result() == [7, 8]
    line.repeat_until_heard(master, READ, pdus.registers(4, 5, 6))
    assert master.ask(1, pdus.read(1025)) == pdus.registers(8)


def test_values_end_at_max_age_whatever_the_units_cache(router, line):
    master = router(line.link(max_age=500), unit(1, "bus", min_request_interval=600_000))
    line.repeat_until_heard(master, READ, VALUES)
    wait_for_answer(master, READ, UNHEARD)


def test_a_write_that_is_heard_ends_the_values_that_it_touches(router, line):
    master = router(line.link(), link="bus")
    for write in [pdus.write(11, 9), pdus.write_many(11, 9), pdus.mask_write(11, 0, 9),
                  pdus.read_write(10, 3, 11, 9)]:
        for addressee in [1, 0]:
            line.repeat_until_heard(master, READ, VALUES)
            line.carry(write, unit=addressee)
            wait_for_answer(master, pdus.read(11), UNHEARD)
            assert [master.ask(1, pdus.read(at)) for at in (10, 12)] == [pdus.registers(1), pdus.registers(3)]
    line.repeat_until_heard(master, READ, VALUES)
    line.carry(pdus.write(11, 9), unit=2)
    for write in [b"\x05" + pdus.words(11, 0xFF00), b"\x0f" + pdus.words(11, 1) + b"\x01\x01"]:
        line.repeat_until_heard(master, COILS, BITS)
        line.carry(write)
        wait_for_answer(master, COILS, pdus.exception(pdus.NO_RESPONSE, 1))
        assert master.ask(1, pdus.read(12, 3, function=1)) == bytes([1, 1, 0b101])
    assert master.ask(1, READ) == VALUES


def test_each_door_refuses_a_write(bridge, listener, line, controller, polled, meter, api):
    bridge(line.link(), unit(1, "bus"), listener.section(), api.section(), ALLOW_LINKS,
           polled("[limit]\ntable = holding\naddress = 11\nwritable = yes\nmin = 0\nmax = 9\n"))
    master = listener.connect()
    line.repeat_until_heard(master, READ, VALUES)
    meter.wait("points/limit", "2")
    assert master.ask(1, pdus.write(11, 9)) == pdus.exception(pdus.ILLEGAL_FUNCTION, 6)
    for request in ["1 7 bus 5 1 6 12 9", "1 7 router 5 1 6 12 9", "1 7 bus 5 0 6 12 9"]:
        assert controller.ask(request) == "7 ERROR: MESSAGE BLOCKED"
    assert "only listens" in meter.set("limit", "9")
    refused = api.call("/api/points", {"device": "meter", "point": "limit", "value": "9"})
    assert "only listens" in refused.json["error"]
    assert master.ask(1, READ) == VALUES


def test_a_device_stays_online_while_the_master_reads_some_of_its_points(bridge, listener, line, meter):
    bridge(line.link(), unit(1, "bus", offline_interval=600_000), listener.section(),
           section("device", "meter", unit=1, profile="eastron-sdm120", interval=50))
    meter.wait("availability", "offline")
    master = listener.connect()
    for watts in range(100, 105):
        line.repeat_until_heard(master, pdus.read(12, 2, function=4), b"\x04\x04" + struct.pack(">f", watts))
        meter.wait("points/power", str(watts))
    meter.wait("points/voltage/quality", "offline")
    meter.wait("availability", "online")
    assert meter.history("availability").count("online") == 1
    assert meter.history("points/power/quality").count("good") == 1


def test_a_stand_in_answers_what_was_not_heard(router, line, device):
    master = router(line.link(), device.link("spare"), unit(1, "bus", failover=2), unit(2, "spare"))
    line.repeat_until_heard(master, READ, VALUES)
    for _ in range(5):
        assert master.ask(1, pdus.read(50)) == master.ask(2, pdus.read(50)) != UNHEARD
    assert master.ask(1, READ) == VALUES
    assert master.ask(1, pdus.write(11, 9)) == pdus.exception(pdus.ILLEGAL_FUNCTION, 6)
    assert pdus.write(11, 9) not in device.pdus


def test_it_stands_in_for_a_device_that_has_gone(bridge, listener, line, device, polled, meter):
    bridge(line.link(), device.link("main"), unit(1, "main", failover=2), unit(2, "bus"), listener.section(),
           polled(registers(11, 12)))
    master = listener.connect()
    line.repeat_until_heard(master, READ, VALUES, unit=2)
    device.stop()
    wait_for_answer(master, READ, VALUES)
    assert master.ask(1, pdus.write(11, 9))[0] == 0x86
    meter.wait("points/r11", "2")
    meter.wait("points/r12", "3")


def test_points_come_from_the_stand_in_until_the_unit_is_heard(bridge, listener, line, device, polled, meter):
    bridge(line.link(), device.link("spare"), unit(1, "bus", failover=2, offline_interval=2500),
           unit(2, "spare"), listener.section(), polled(registers(*range(11), *range(100, 130))))
    meter.wait("source", "2")
    line.repeat_until_heard(listener.connect(), READ, VALUES)
    meter.wait("source", "1")
    meter.wait("points/r10", "1")
    meter.wait("points/r0/quality", "offline")


def test_a_port_that_comes_and_goes(router, line, api):
    line.close()
    master = router(line.link(), api.section(), link="bus")
    gone = pdus.exception(pdus.PATH_UNAVAILABLE)
    wait_for_answer(master, READ, gone)
    line.plug()
    line.repeat_until_heard(master, READ, VALUES)
    line.close()
    wait_for_answer(master, READ, gone)
    assert api.get("/get_routing_diagnostics")["connections"][0]["last_error"]
    line.plug()
    wait_for_answer(master, READ, UNHEARD)
    line.repeat_until_heard(master, READ, VALUES)


def test_reloads_leave_the_ports_echo_off(gateway, listener, line):
    line.switch_echo_on()
    scada = listener.section(link="bus")
    running = gateway(line.link(), scada)
    master = listener.connect()
    wait_for(lambda: line.line_settings().baudrate == 9600, "the port to be opened")
    line.repeat_until_heard(master, READ, VALUES)
    assert reload(running, line.link(), scada, unit(5, "bus"))
    assert master.ask(1, READ) == VALUES
    assert reload(running, line.link(baudrate=19200), scada)
    line.repeat_until_heard(master, COILS, BITS)
    assert line.line_settings().baudrate == 19200
    assert running.stop() == 0
    line.carry(READ, VALUES)


def test_a_reload_switches_it_off_and_on(gateway, listener, line):
    rest = listener.section(), unit(1, "bus", min_request_interval=600_000)
    running = gateway(line.link(), *rest)
    master = listener.connect()
    line.repeat_until_heard(master, READ, VALUES)
    assert reload(running, line.link(listen_only=0, max_age=None, timeout=10_000), *rest)
    master.send(1, READ)
    line.settimeout(PATIENCE)
    assert line.recv(8) == Rtu.encode(1, READ)
    line.carry(pdus.registers(4, 5, 6))
    assert master.receive().pdu == pdus.registers(4, 5, 6)
    master.send(1, pdus.read(50))
    assert line.recv(8) == Rtu.encode(1, pdus.read(50))
    queued = listener.queue(1, pdus.write(11, 9))
    assert reload(running, line.link(), *rest)
    assert (master.receive().pdu[0], queued.receive().pdu[0]) == (0x83, 0x86)
    assert master.ask(1, READ)[0] == 0x83
    line.repeat_until_heard(master, READ, pdus.registers(7, 8, 9))


def test_the_diagnostics_list_what_was_heard(gateway, line, api):
    gateway(line.link(), api.section())

    def heard():
        return api.get("/get_routing_diagnostics")["connections"][0]["heard"]
    wait_for(lambda: line.carry(READ, VALUES, unit=7) or heard()["spans"], "a span")
    span, = heard()["spans"]
    assert span == {**span, "unit": 7, "function": 3, "address": 10, "count": 3, "fresh": True}
    line.carry(VALUES)
    wait_for(lambda: heard()["doubtful_replies"], "the reply without a request")
    line.sendall(b"\xaa" * 5)
    wait_for(lambda: heard()["noise_bytes"] >= 5, "the noise")
