"""`coilgate scan`."""
import pytest

from harness import pdus
from harness.scripted_device import answer, hang_up, ignore, refuse
from harness.tools import both_transports, failure, output, tool


def test_scan_finds_the_units_of_pymodbus(pymodbus_device):
    result = tool(pymodbus_device("tcp", units=(2, 4)), "scan --unit 1-4 --timeout 1000")
    assert (result.returncode, result.stdout) == (0, "2: ok\n4: ok\n")
    assert "trying unit 1 (1 of 4)" in result.stderr and "found unit 2, 4" in result.stderr


def test_scan_tries_1_to_247(simulator):
    assert output(simulator("--unit 0-1,100,247-248"), "scan") == ["1: ok", "100: ok", "247: ok"]


@both_transports
def test_scan_counts_exceptions_but_not_those_of_a_gateway(scripted_device, type):
    device = scripted_device(type)
    device.script(refuse(2), refuse(0x0A), refuse(0x0B), answer)
    assert output(device, "scan -u 1-4 -t input -a 7") == ["1: exception 2 (Illegal data address)", "4: ok"]
    assert device.pdus == [pdus.read(7, function=4)] * 4


@both_transports
@pytest.mark.parametrize("present", [False, True])
def test_a_late_reply_is_not_credited_to_the_next_unit_nor_hides_it(scripted_device, type, present):
    device = scripted_device(type)
    device.script(ignore, lambda request: request.send(device.ledger[0].frame() + request.frame() * present))
    result = tool(device, "scan --unit 1-3 --timeout 1000")
    assert result.stdout == "2: ok\n" * present + "3: ok\n"
    assert "out of turn from unit 1; try a longer --timeout" in result.stderr


def test_scan_goes_on_when_the_device_hangs_up(scripted_device):
    device = scripted_device()

    def behaviour(request):
        if request.unit != 2:
            request.reply()
        hang_up(request)
    device.behaviour = behaviour
    result = tool(device, "scan --unit 1-4")
    assert result.stdout == "1: ok\n3: ok\n4: ok\n"
    assert "closed while asking unit 2\n" in result.stderr


def test_a_scan_that_finds_nothing_fails(simulator):
    assert "no unit answered" in failure(simulator(), "scan --unit 2-9")
