"""`coilgate read` and `coilgate write`, against pymodbus and devices that misbehave."""
import pytest

from harness import pdus
from harness.framing import Rtu
from harness.scripted_device import ignore, refuse
from harness.tools import PATIENT, both_transports, failure, output
from harness.wires import LineSettings


@both_transports
def test_read_from_pymodbus(pymodbus_device, type):
    device = pymodbus_device(type, units=(7,))
    for function, table, values in [(1, "coil", [1, 0, 0] * 666 + [1, 1]), (2, "discrete", [0, 1, 1]),
                                    (3, "holding", range(65411, 65536)), (4, "input", [1234, 5678, 9101])]:
        device.set(function, 10, values, unit=7)
        for first, options in [(10, f"--table {table} --address 10"), (11, f"-f {function} --register 11")]:
            lines = output(device, f"read --unit 7 --count {len(values)} {options}")
            assert lines == [f"{number}: {value}" for number, value in enumerate(values, first)]


@both_transports
def test_write_to_pymodbus(pymodbus_device, type):
    device = pymodbus_device(type)
    for line in ["-a 0 65535", "-r 2 17 230,4660", "-t coil -a 0 1", "-t coil -r 2 0,1,1,0,0,0,0,0,1"]:
        assert output(device, f"write {line}") == []
    assert device.get(3, 0, 5) == [65535, 17, 230, 4660, 0]
    assert device.get(1, 0, 11) == [1, 0, 1, 1, 0, 0, 0, 0, 0, 1, 0]
    assert "exception 2 (Illegal data address)" in failure(device, "write -a 60000 1")


@both_transports
def test_what_write_sends(scripted_device, type):
    device = scripted_device(type)
    for line in ["-r 65536 5", "-f 16 -a 4 5", "-t coil -a 4 1", "-f 15 -a 4 1"]:
        output(device, f"write --unit 250 {line}")
    assert device.pdus == [pdus.write(65535, 5), pdus.write_many(4, 5), bytes.fromhex("05 0004 ff00"),
                           bytes.fromhex("0f 0004 0001 01 01")]
    assert {request.unit for request in device.ledger} == {250}


def test_line_settings_are_applied(scripted_device):
    device = scripted_device("rtu")
    assert output(device, "read --baudrate 19200 --parity odd --stop-bits 2") == ["0: 100"]
    assert device.request(0).line == LineSettings(19200, odd_parity=True, stop_bits=2)


def test_a_serial_broadcast_waits_for_no_reply(scripted_device):
    device = scripted_device("rtu")
    device.behaviour = ignore
    output(device, "write --unit 0 -a 4 17")
    assert device.request(0).raw == Rtu.encode(0, pdus.write(4, 17))


@both_transports
def test_an_unanswered_write_is_sent_once(scripted_device, type):
    device = scripted_device(type)
    device.behaviour = ignore
    assert "no reply within 200 ms; the write may have been" in failure(device, "write --timeout 200 -a 4 17")
    device.request(0)
    assert device.pdus == [pdus.write(4, 17)]


@both_transports
@pytest.mark.parametrize("behaviour, message", [
    (lambda request: request.reply(unit=2), "a reply came from unit 2"),
    (lambda request: request.reply(pdus.registers(1, 2)), "does not answer the request"),
    (lambda request: request.reply(pdus.registers(1, function=4)), "does not answer the request"),
    (refuse(200), "exception 200 (not a standard code)"),
], ids=["unit", "length", "function", "exception"])
def test_a_wrong_reply_is_never_printed(scripted_device, type, behaviour, message):
    device = scripted_device(type)
    device.behaviour = behaviour
    assert message in failure(device, "read --timeout 1500")


def test_reply_to_unit_255_may_have_the_devices_own_id(device):
    device.behaviour = lambda request: request.reply(pdus.registers(7), unit=1)
    assert output(device, f"read --unit 255 {PATIENT}") == ["0: 7"]
    # In a scan it could be the late reply of a unit before.
    assert "out of turn from unit 1" in failure(device, "scan --unit 254-255 --timeout 1000")


def test_read_finds_a_serial_reply_behind_an_echo_and_a_stray_byte(scripted_device):
    device = scripted_device("rtu")
    device.behaviour = lambda request: request.send(request.raw, b"\0", request.frame() + b"\xff")
    assert output(device, "read -a 5") == ["5: 105"]
