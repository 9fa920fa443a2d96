"""What simulate, read, write and scan say to wrong arguments, and to a device that is not there."""
import pytest

from harness.ports import free_port
from harness.program import coilgate
from harness.tools import tool


@pytest.mark.parametrize("command", ["read", "write -a 0 1", "scan"])
def test_a_device_that_is_not_there_is_named(command, tmp_path):
    port, plain_file = free_port(), tmp_path / "file"
    plain_file.touch()
    for place, message in [(["--port", port], f"cannot connect to 127.0.0.1:{port}: Connection refused"),
                           (["--device", tmp_path / "none"], "No such file or directory"),
                           (["--device", plain_file], f"cannot open {plain_file} as a serial line")]:
        result = coilgate(*command.split(), *place)
        assert result.returncode == 1 and message in result.stderr


@pytest.mark.parametrize("line, message", [
    ("write -a 0 70000", "'70000' is not a whole number from 0 to 65535"),
    ("write -a 0 -1", "'-1' is not a whole number"),
    ("write -a 0 1.5", "'1.5' is not a whole number"),
    ("write -a 0 1,,2", "'' is not a whole number"),
    ("write -a 0", "give the values"),
    ("write 1", "say where to write"),
    ("write -a 65535 1 2", "past the last register"),
    ("write -a 0 -t coil 2", "a coil is 0 or 1"),
    ("write -a 0 -t input 1", "only coil and holding"),
    ("write -a 0 -f 6 1 2", "takes one value"),
    ("write -a 0 -f 262 1", "not one of 5, 6, 15, 16"),
    ("write -a 0" + " 1" * 124, "1 to 123"),
    ("read -a 65536", "--address"),
    ("read -r 0", "--register"),
    ("read -a 0 -r 1", "not both"),
    ("read -t coil -f 1", "not both"),
    ("read -n 126", "--count"),
    ("read -f 6", "--function"),
    ("read -u 256", "--unit"),
    ("read -t holdnig", "did you mean 'holding'"),
    ("read 40001", "unexpected argument '40001'"),
    ("read --baudrate 9600", "give --device"),
    ("read --device tty", "not both"),
    ("read --host 127.1", "neither an IP address nor a host name"),
    ("read --type rtu_over_tcp -u 0", "broadcast"),
    ("read --type udp --accept", "--accept needs connections"),
    ("read --registration pump7", "needs --accept"),
    ("read --quirk swapped_crc", "needs frames with a CRC"),
    ("scan --quirk unit_id", "cannot take 'unit_id'"),
    ("write --quirk wide_registers -f 6 -a 0 65536", "from 0 to 65535"),
    ("write --quirk wide_registers -a 0" + " 1" * 62, "1 to 61"),
    ("scan -u 9-1", "runs backwards"),
], ids=lambda text: text[:30])
def test_wrong_usage_sends_nothing(scripted_device, line, message):
    device = scripted_device()
    result = tool(device, line)
    assert result.returncode == 2 and message in result.stderr
    assert not device.connections


@pytest.mark.parametrize("line, message", [
    ("read --device tty --unit 0", "broadcast"),
    ("read --device tty --baudrate 9", "from 50 to 12000000"),
    ("scan --device tty --unit 0-5", "from 1 to 255"),
    ("simulate --device tty --fault close", "no connection to close"),
    ("simulate --port 70000", "--port"),
    ("simulate --port 0 --set input:0=70000", "--set: '70000'"),
    ("simulate --port 0 --set coil:0=2", "from 0 to 1"),
    ("simulate --port 0 --set input:65535=1,2", "past the last address"),
    ("simulate --port 0 --size 10 --set input:10=1", "from 0 to 9"),
    ("simulate --port 0 --set 2:input:0=1", "names a unit"),
    ("simulate --port 0 --set input=1", "TABLE:ADDRESS"),
    ("simulate --port 0 --fault silent", "did you mean 'silence'"),
    ("simulate --port 0 --fault close:3", "'close' takes no number"),
    ("simulate --port 0 --fault late --fault late:5", "give 'late' only once"),
    ("simulate --port 0 --fault padding:0", "from 1 to 255"),
    ("simulate --port 0 --fault swapped_crc", "needs frames with a CRC"),
    ("simulate --port 0 --type rtu_over_tcp --fault stamp", "needs frames with an MBAP header"),
    ("simulate --port 0 --type udp --fault behind", "UDP has no connection"),
    ("simulate --port 0 --fault length --fault-times 1", "needs --fault with a mishap"),
    ("simulate --port 0 --fault wide_registers --profile x", "16-bit registers"),
    ("simulate --port 0 --heartbeat-every 5", "needs --heartbeat"),
    ("simulate --port 0 --heartbeat hex:6", "1 to 128 bytes"),
    ("simulate --port 0 --type rtu", "give --device"),
    ("simulate --type udp --dial", "--dial needs connections"),
    ("simulate --port 0 --dial", "--port"),
    ("read --device tty --type udp", "not --device"),
    ("simulate --port 0 --fault-every 2", "needs --fault"),
])
def test_wrong_usage_is_found_before_anything_is_opened(line, message, tmp_path):
    result = coilgate(*line.split(), cwd=tmp_path)
    assert result.returncode == 2 and message in result.stderr
