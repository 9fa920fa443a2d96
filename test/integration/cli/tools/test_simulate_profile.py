"""simulate --profile, read with pymodbus."""
import time

import pytest
from pymodbus.client import ModbusTcpClient
from pymodbus.payload import BinaryPayloadDecoder

from harness.program import REPOSITORY, coilgate
from harness.waiting import PATIENCE

POINTS = {
    "voltage": "address = 0\ntype = float32\nunit = V",
    "frequency": "address = 2\nscale = 0.01\nclass = frequency",
    "limit": "address = 3\nwritable = yes\nmin = 10\nmax = 20",
    "mode": "address = 4\nstates = 3:idle, 4:heating",
    "pump": "address = 5\ntype = bool\nbit = 1",
    "fan": "address = 5\ntype = bool\nbit = 4",
    "clock": "address = 6\ntype = timestamp",
    "serial": "address = 8\ntype = string\nquantity = 2",
    "current": "address = 10\nscale = 0.01\nunit = A",
}


@pytest.fixture
def profile(tmp_path):
    path = tmp_path / "boiler.ini"
    points = "".join(f"[{name}]\ntable = holding\n{keys}\n" for name, keys in POINTS.items())
    path.write_text("[device]\nword_order = little\n" + points)
    return path


@pytest.fixture
def play(daemon, own):
    def start(*options):
        ready = daemon("simulate", "--port", 0, "--profile", *options).wait_for_log(r"^simulating .*:(\d+)\n")
        client = ModbusTcpClient("127.0.0.1", int(ready[1]), timeout=PATIENCE)
        assert client.connect()
        return own(client)
    return start


def holding(client, unit=1):
    return client.read_holding_registers(0, 11, slave=unit).registers


def decoder(registers, wordorder="<"):
    return BinaryPayloadDecoder.fromRegisters(registers, byteorder=">", wordorder=wordorder)


def test_each_point_gets_a_plausible_value_in_each_unit(play, profile):
    client = play(profile, "--unit", "1,2")
    for unit in 1, 2:
        registers = holding(client, unit)
        assert decoder(registers).decode_32bit_float() == pytest.approx(230, abs=1)
        assert registers[2] == pytest.approx(5000, abs=20)
        assert registers[3:6] == [15, 3, 0]
        assert decoder(registers[6:]).decode_32bit_uint() == pytest.approx(time.time(), abs=600)
        assert decoder(registers[8:]).decode_string(4) == b"Simu"


def test_measurements_drift_and_given_values_stay(play, profile):
    settings = ["frequency=50", "mode=heating", "pump=on", "fan=on"]
    client = play(profile, "--set", "holding:10=77", *(f"--point={setting}" for setting in settings))
    first = holding(client)
    assert (first[2:6], first[10]) == ([5000, 15, 4, 0b10010], 77)
    deadline = time.monotonic() + PATIENCE
    while (later := holding(client)) == first:
        assert time.monotonic() < deadline
        time.sleep(0.05)
    assert later[2:] == first[2:]
    assert decoder(later).decode_32bit_float() == pytest.approx(230, abs=1)


def test_factors_fields_and_halves_play(play, tmp_path):
    path = tmp_path / "inverter.ini"
    path.write_text("[sum]\ncompute = power + soc\n" + "".join(
        f"[{name}]\ntable = holding\n{keys}\n" for name, keys in {
            "power": "address = 0\nscale_from = factor", "factor": "address = 1\ntype = int16",
            "soc": "address = 2\nbits = 0-7\nvalid_min = 20\nvalid_max = 40",
            "health": "address = 2\nbits = 8-15", "night": "address = 3\nunavailable = 0x8000",
            "energy": "address = 4\nsecond_address = 6\ntype = uint32", "year": "address = 5\ntype = bcd16",
        }.items()))
    settings = ["power=108", "health=99", "night=unavailable", "energy=65538", "year=2030", "factor=-2"]
    client = play(path, *(f"--point={setting}" for setting in settings))
    assert holding(client)[:7] == [10800, 0xFFFE, 99 << 8 | 30, 0x8000, 1, 0x2030, 2]
    assert "is computed" in coilgate("simulate", "--port", 0, "--profile", path, "--point", "sum=1").stderr


def test_a_shipped_profile_plays(play):
    client = play(REPOSITORY / "conf" / "profiles" / "eastron-sdm120.ini", "--point", "voltage=207.5")
    assert decoder(client.read_input_registers(0, 2, slave=1).registers, ">").decode_32bit_float() == 207.5


@pytest.mark.parametrize("options, message", [
    ("--profile {} --point voltag=1", "did you mean 'voltage'"),
    ("--profile {} --point limit=21", "above the maximum"),
    ("--profile {} --point limit", "NAME=VALUE"),
    ("--profile {} --size 7", "'clock' runs past the last address"),
    ("--profile {}.missing", "boiler.ini.missing"),
    ("--point limit=1", "needs --profile"),
])
def test_wrong_options_are_explained(profile, options, message):
    result = coilgate("simulate", "--port", 0, *options.format(profile).split())
    assert result.returncode != 0
    assert message in result.stderr
