"""Who switches an RS-485 transmitter, and when. harness/uart.cpp stands in for the driver."""
import os
from pathlib import Path

import pytest

from harness import pdus
from harness.busy_line import BusyLine
from harness.framing import FRAMINGS
from harness.process import run
from harness.scripted_device import ignore
from harness.waiting import wait_for

READ, VALUE = pdus.read(0), pdus.registers(100)
ENABLED, RTS_ON_SEND, RTS_AFTER_SEND, TERMINATE_BUS = 1, 2, 4, 32  # linux/serial.h
CHARACTER = 10 / 1200  # seconds, at 1200 8N1

rts_modes = pytest.mark.parametrize("mode, on, off",
                                    [("rts", "set", "clear"), ("rts_inverted", "clear", "set")])
serial_types = pytest.mark.parametrize("type", ["rtu", "ascii"])

pytestmark = pytest.mark.native


class Uart:
    def __init__(self, library, log):
        self._library, self._log = library, log
        log.touch()

    def environment(self, board="0 0 0"):
        return {**os.environ, "LD_PRELOAD": str(self._library), "UART_LOG": str(self._log),
                "UART_RS485": board, "ASAN_OPTIONS": "verify_asan_link_order=0"}

    def expect(self, *events):
        """Waits for exactly these events, and returns their times."""
        wait_for(lambda: self._log.read_text().count("\n") >= len(events), f"{events} at the UART")
        times, found = zip(*(line.split(" ", 1) for line in self._log.read_text().splitlines()))
        assert found == events
        return [float(time) for time in times]


@pytest.fixture(scope="session")
def uart_library(tmp_path_factory):
    library = tmp_path_factory.mktemp("uart") / "uart.so"
    run("c++", "-shared", "-fPIC", "-o", library, Path(__file__).parents[1] / "harness" / "uart.cpp",
        check=True, timeout=120)
    return library


@pytest.fixture
def uart(uart_library, tmp_path):
    return Uart(uart_library, tmp_path / "uart.log")


@pytest.mark.parametrize("mode, events", [("off", ["clear"] * 2), ("rts", ["clear"] * 3),
                                          ("rts_inverted", ["set"])])
def test_a_link_that_listens_keeps_rts_off(gateway, listener, own, tmp_path, uart, mode, events):
    line = own(BusyLine(tmp_path))
    gateway(line.link(rs485=mode), listener.section(link="bus"), env=uart.environment())
    master = listener.connect()
    line.repeat_until_heard(master, READ, VALUE)
    master.ask(1, pdus.write(0, 1))
    uart.expect(*events)


def test_sniff_lowers_rts_after_each_opening(daemon, own, tmp_path, uart):
    line = own(BusyLine(tmp_path))
    daemon("sniff", "--device", line.path, env=uart.environment()).wait_for_log("^listening")
    uart.expect("clear", "clear")


@pytest.mark.parametrize("board, wanted", [
    (0, ENABLED | RTS_ON_SEND),
    (RTS_AFTER_SEND | TERMINATE_BUS, ENABLED | RTS_AFTER_SEND | TERMINATE_BUS),
], ids=["nothing set", "inverted"])
def test_kernel_mode_keeps_what_the_board_has_set(gateway, listener, scripted_device, uart, board, wanted):
    gateway(listener.section(link="bus"), scripted_device("rtu").link(rs485="kernel"),
            env=uart.environment(f"{board} 3 4"))
    assert listener.connect().ask(1, READ) == VALUE
    uart.expect(f"mode {wanted} 3 4", "write 8")


@rts_modes
@serial_types
def test_link_transmits_until_each_request_has_left(gateway, listener, scripted_device, uart, type, mode, on,
                                                    off):
    gateway(listener.section(link="bus"), scripted_device(type).link(rs485=mode, baudrate=1200),
            env=uart.environment())
    master = listener.connect()
    assert [master.ask(1, READ) for _ in range(2)] == [VALUE] * 2
    size = len(FRAMINGS[type].encode(1, READ))
    times = uart.expect(off, *[on, f"write {size}", "busy", "busy", "empty", off] * 2)
    assert times[3] - times[1] >= size * CHARACTER  # for a driver that cannot tell when it is empty


@rts_modes
@serial_types
def test_listener_transmits_only_for_its_reply(gateway, make_listener, device, uart, type, mode, on, off):
    listener = make_listener(type)
    gateway(listener.section(link="bus", rs485=mode), device.link(), env=uart.environment())
    assert listener.connect().ask(1, READ) == VALUE
    uart.expect(off, on, f"write {len(FRAMINGS[type].encode(1, VALUE))}", "busy", "busy", "empty", off)


@pytest.mark.parametrize("mode, reason", [
    ("kernel", "it has no RS-485 mode"), ("rts", "cannot switch RTS"), ("rts_inverted", "cannot switch RTS")])
def test_nothing_is_sent_on_a_port_that_cannot_switch(gateway, listener, scripted_device, mode, reason):
    device = scripted_device("rtu")
    running = gateway(listener.section(link="bus"), device.link(rs485=mode))
    assert listener.connect().ask(1, pdus.write(0, 1)) == pdus.exception(pdus.PATH_UNAVAILABLE, 6)
    running.wait_for_log(reason)
    assert not device.ledger


@pytest.mark.parametrize("timeout, deadline", [(200, 15000), (60000, 1000)])
def test_write_stuck_in_the_port_is_dropped(gateway, listener, scripted_device, uart, timeout, deadline):
    device = scripted_device("rtu")
    device.behaviour = ignore
    gateway(listener.section(link="bus", deadline=deadline), device.link(timeout=timeout),
            env={**uart.environment(), "UART_STUCK": "1"})
    assert listener.connect().ask(1, pdus.write(0, 7)) == pdus.exception(pdus.NO_RESPONSE, 6)
    uart.expect("output dropped")


@pytest.mark.parametrize("asked, real", [(76800, 57600), (230400, 115200), (14400, None)])
def test_rate_that_is_rounded_far_off_is_refused(gateway, listener, scripted_device, uart, asked, real):
    running = gateway(listener.section(link="bus"), scripted_device("rtu").link(baudrate=asked),
                      env={**uart.environment(), "UART_OF_PC": "1"})
    assert listener.connect().ask(1, READ) == (pdus.exception(pdus.PATH_UNAVAILABLE) if real else VALUE)
    if real:
        running.wait_for_log(f"its driver cannot do {asked} baud, and runs at {real}")
