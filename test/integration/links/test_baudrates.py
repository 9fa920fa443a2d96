"""Rates that the C library has no name for. A pseudo-terminal keeps any rate that it is given."""
import pytest

from harness import pdus
from harness.program import coilgate
from harness.uci import section, unit
from harness.waiting import wait_for
from harness.wires import LineSettings, Pty

pytestmark = pytest.mark.native


def test_each_unit_gets_its_rate(router, scripted_device):
    device = scripted_device("rtu")
    rates = {1: 14400, 2: 9600, 3: 250000, 4: 76800}
    master = router(device.link(baudrate=28800, stop_bits=2),
                    *(unit(number, "bus", baudrate=rate) for number, rate in rates.items()))
    for number, rate in rates.items():
        assert master.ask(number, pdus.read(0)) == pdus.registers(100 * number)
        assert device.ledger[-1].line == LineSettings(rate, stop_bits=2)


def test_listener(gateway, own, tmp_path):
    line = own(Pty(tmp_path))
    gateway(section("listener", "panel", device=line.path, baudrate=76800))
    assert line.line_settings() == LineSettings(76800)


def test_tool(daemon, own, tmp_path):
    line = own(Pty(tmp_path))
    daemon("simulate", "--device", line.path, "--baudrate", "14400")
    wait_for(lambda: line.line_settings() == LineSettings(14400), "the rate to be set")


@pytest.mark.parametrize("rate, meant", [(960, 9600), (11520, 115200), (192000, 19200), (19600, 19200),
                                         (14400, None), (31250, None), (256000, None), (1800, None)])
def test_likely_typo_earns_a_warning(config_file, rate, meant):
    result = coilgate("check", "-c", config_file(section("link", "bus", device="/dev/null", baudrate=rate)))
    said = result.stdout + result.stderr
    assert result.returncode == 0
    assert f"did you mean '{meant}'?" in said if meant else "unusual" not in said
