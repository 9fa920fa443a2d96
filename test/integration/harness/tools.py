"""Running the commands simulate, read, write and scan."""
import socket

import pytest
from pymodbus.client import ModbusSerialClient, ModbusTcpClient, ModbusUdpClient
from pymodbus.transaction import ModbusRtuFramer, ModbusSocketFramer

from .framing import Mbap, Rtu
from .masters import Master
from .mbpoll import mbpoll
from .program import coilgate
from .waiting import PATIENCE

both_transports = pytest.mark.parametrize("type", ["tcp", "rtu"])
PATIENT = f"--timeout {PATIENCE * 500}"


class Simulator:
    """`coilgate simulate` on a free port, or on a serial `line`: a Pty, or a Cable for other programs."""

    def __init__(self, daemon, own, options, type, line):
        self._own, self.type, self.line = own, type, line
        self.path = getattr(line, "near", None)
        place = ["--device", line.far if self.path else line.path] if line else ["--port", 0]
        self.process = daemon("simulate", "--type", type, *place, *options.split())
        ready = self.process.wait_for_log(r"^simulating unit .* on \[?(\S+?)\]?(?::(\d+))?\n")
        self.host, self.port = ready[1], int(ready[2] or 0)

    def master(self):
        if self.line:
            return Master(self.line, Rtu)
        if self.type.endswith("udp"):
            stream = socket.socket(type=socket.SOCK_DGRAM)
            stream.connect((self.host, self.port))
        else:
            stream = socket.create_connection((self.host, self.port), PATIENCE)
        return self._own(Master(stream, Rtu if self.type.startswith("rtu") else Mbap))

    def mbpoll(self, options, *values):
        place = (["-m", "rtu", "-b", 9600, "-P", "none", self.path] if self.path
                 else ["-p", self.port, self.host])
        return mbpoll("-0", *options.split(), *place, *values)

    def pymodbus(self):
        network_client = ModbusUdpClient if self.type.endswith("udp") else ModbusTcpClient
        framer = ModbusRtuFramer if self.type.startswith("rtu") else ModbusSocketFramer
        client = (ModbusSerialClient(str(self.path), baudrate=9600, timeout=PATIENCE) if self.path
                  else network_client(self.host, self.port, framer, timeout=PATIENCE))
        assert client.connect()
        return self._own(client)


def tool(device, line):
    """Runs a command line against a device."""
    command, *options = line.split()
    place = ["--device", device.path] if device.path else ["--host", device.host, "--port", device.port]
    return coilgate(command, "--type", device.type, *place, *PATIENT.split(), *options)


def output(device, line):
    result = tool(device, line)
    assert result.returncode == 0, result.stderr
    return result.stdout.splitlines()


def failure(device, line):
    result = tool(device, line)
    assert (result.returncode, result.stdout) == (1, ""), result.stderr
    return result.stderr
