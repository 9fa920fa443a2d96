"""`read`, `write` and `scan` against devices that break the standard."""
import pytest

from harness import pdus
from harness.framing import Mbap
from harness.tools import failure, output, tool

VALUES = "--set holding:0=17,34 --size 200 -v"


@pytest.mark.parametrize("type, options", [
    *(("tcp", f"--fault {fault}") for fault in [
        "exception_length:2", "exception_length:4", "exception_length", "length", "padding", "doubled",
        "fixed_id", "swapped_id", "stamp"]),
    ("tcp", "--registration hb --heartbeat hb --heartbeat-every 1"),
    ("udp", "--fault length --fault padding --fault doubled"),
    ("rtu_over_tcp", "--fault padding:3 --registration hb"),
    ("rtu_over_udp", "--fault doubled"),
])
def test_a_reply_whose_meaning_is_certain_needs_no_option(simulator, type, options):
    device = simulator(f"{VALUES} --unit 1-3 {options}", type)
    output(device, "write -a 2 51")
    assert output(device, "read -n 125")[:4] == ["0: 17", "1: 34", "2: 51", "3: 0"]
    assert "exception 2" in failure(device, "read -a 200")
    assert output(device, "scan -u 1-3") == ["1: ok", "2: ok", "3: ok"]
    assert device.process.log.count("function 6") == 1


@pytest.mark.parametrize("type, faults, quirks", [
    ("tcp", "--fault fixed_id:1", "--quirk transaction_id"),
    ("udp", "--fault unit_id:0", "--quirk unit_id"),
    ("rtu_over_udp", "--fault swapped_crc", "--quirk swapped_crc"),
    ("tcp", "--fault wide_registers", "--quirk wide_registers"),
    ("rtu_over_tcp", "--fault unit_id:9 --fault swapped_crc", "--quirk unit_id --quirk swapped_crc"),
])
def test_a_reply_that_needs_a_quirk_is_refused_and_names_it(simulator, type, faults, quirks):
    device = simulator(f"{VALUES} {faults}", type)
    assert failure(device, "read -n 2 --timeout 1000").endswith(f"give {quirks}\n")
    assert output(device, f"read -n 2 {quirks}") == ["0: 17", "1: 34"]


def test_scan_names_the_quirk(simulator):
    device = simulator("--fault wide_registers")
    assert "while asking unit 1; try --quirk wide_registers" in failure(device, "scan -u 1-2")
    assert output(device, "scan -u 1-2 --quirk wide_registers") == ["1: ok"]


def test_wide_registers_are_written_and_read_as_32_bits(simulator):
    device = simulator("--fault wide_registers")
    output(device, "write --quirk wide_registers -a 4 4294967295 65536")
    assert device.master().ask(1, pdus.read(4, 2)) == bytes.fromhex("03 08 ffffffff 00010000")
    assert output(device, "read --quirk wide_registers -a 4 -n 2") == ["4: 4294967295", "5: 65536"]


def test_a_late_reply_does_not_reach_the_next_command(simulator):
    device = simulator(f"{VALUES} --fault stamp --fault late:1500 --fault-times 1")
    assert "a reply came later, so try a longer --timeout" in failure(device, "read -a 0 --timeout 1000")
    assert output(device, "read -a 1") == ["1: 34"]


def test_two_different_replies_give_no_value(device):
    device.behaviour = lambda request: request.send(request.frame(pdus.registers(666)) + request.frame())
    assert "two different replies came" in failure(device, "read")


def test_a_heartbeat_does_not_complete_a_reply_that_lacks_a_byte(device):
    device.behaviour = lambda request: request.send(request.frame(pdus.registers(7)[:-1]), b"hb", gap=1)
    assert "corrupt" in failure(device, "read")


def test_a_frame_that_nobody_asked_for_is_skipped(device):
    device.behaviour = lambda request: request.send(Mbap.encode(0, pdus.exception(3, 6), 1) + request.frame())
    assert output(device, "read") == ["0: 100"]


def test_scan_credits_nothing_to_a_device_that_is_one_reply_behind(simulator):
    result = tool(simulator("--unit 1-3 --fault behind"), "scan -u 1-3 --timeout 300")
    assert result.stdout == "" and "out of turn from unit 1" in result.stderr
