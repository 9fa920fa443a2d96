"""What a stored configuration expects around it: devices, a broker and masters, at its own addresses."""
import socket
import struct

from harness import pdus
from harness.broker import Broker
from harness.certificates import Identity
from harness.framing import FRAMINGS
from harness.masters import Master
from harness.scripted_device import SerialDevice, SocketDevice
from harness.waiting import PATIENCE
from harness.wires import Pty

_TABLES = {1: "coil", 2: "discrete", 3: "holding", 4: "input",
           5: "coil", 6: "holding", 15: "coil", 16: "holding"}


class FixedMemory:
    """The contents from which the records were made, so what an address holds must never change.

    `registers` gives words in hex, from a place such as '1 holding 0'. Any other value shows its place.
    """

    def __init__(self, registers):
        self._values = {}
        for place, words in registers.items():
            unit, table, address = place.split()
            self._store(int(unit), table, int(address), [int(word, 16) for word in words.split()])

    def _store(self, unit, table, address, values):
        self._values.update({(unit, table, address + offset): value for offset, value in enumerate(values)})

    def _value(self, unit, table, address):
        unset = {"coil": address % 3 == 0, "discrete": address % 2 == 1,
                 "holding": 1000 * unit + address, "input": 0x4100 + 0x80 * unit + address}
        return self._values.get((unit, table, address), unset[table] & 0xFFFF)

    def execute(self, unit, pdu):
        function = pdu[0]
        if function not in _TABLES:
            return pdus.exception(pdus.ILLEGAL_FUNCTION, function)
        table, (address, count) = _TABLES[function], struct.unpack_from(">HH", pdu, 1)
        if function <= 4:
            values = [self._value(unit, table, address + offset) for offset in range(count)]
            if function >= 3:
                return pdus.registers(*values, function=function)
            size = (count + 7) // 8
            packed = sum(bit << place for place, bit in enumerate(values))
            return bytes([function, size]) + packed.to_bytes(size, "little")
        if function == 15:
            values = [int.from_bytes(pdu[6:], "little") >> place & 1 for place in range(count)]
        elif function == 16:
            values = struct.unpack_from(f">{count}H", pdu, 6)
        else:
            values = [count if function == 6 else int(count != 0)]
        self._store(unit, table, address, values)
        return pdu[:5]


def _answer_unless_broadcast(request):
    if request.unit != 0:
        request.reply()


class Plant:
    """Starts what a configuration's entry in trials.json describes. `folder` is a copy of the release's."""

    def __init__(self, own, folder, trials):
        self._own, self._folder = own, folder
        tls = folder / "tls"
        self.server = Identity(tls / "ca.crt", tls / "server.crt", tls / "server.key")
        self.client = Identity(tls / "ca.crt", tls / "client.crt", tls / "client.key")
        self.devices = {name: self._device(**each) for name, each in trials.get("devices", {}).items()}
        self._doors, self._masters = trials.get("doors", {}), {}
        self._lines = {name: self._wired(Pty(folder), door["path"])
                       for name, door in self._doors.items() if "path" in door}
        self.broker = self._broker(**trials["broker"]) if "broker" in trials else None

    def _wired(self, end, path):
        (self._folder / path).symlink_to(end.path)
        return self._own(end)

    def _device(self, type, port=None, path=None, registers={}):
        device = (self._wired(SerialDevice(self._folder, type), path) if path else
                  self._own(SocketDevice(type, port=port, tls=self)))
        device.memory, device.behaviour = FixedMemory(registers), _answer_unless_broadcast
        return device

    def _broker(self, port, tls=False, login=None, **_topics):
        settings = [f"listener {port} 127.0.0.1", f"allow_anonymous {'false' if login else 'true'}"]
        broker = Broker(self._folder, login=login, tls=self.server if tls else None, mutual=tls,
                        settings=settings)
        return self._own(broker).start()

    def master(self, name):
        if name not in self._masters:
            self._masters[name] = self._connect(name)
        return self._masters[name]

    def _connect(self, name):
        door = self._doors[name]
        if name in self._lines:
            return Master(self._lines[name], FRAMINGS[door["type"]])
        stream = socket.create_connection(("127.0.0.1", door["port"]), PATIENCE)
        if door["type"] == "tls":
            stream = self.client.client_context().wrap_socket(stream, server_hostname="127.0.0.1")
        return self._own(Master(stream, FRAMINGS[door["type"]]))

    def writes(self):
        """Every write so far, with the settings of the line if it came on one."""
        return [f"{name}, unit {request.unit}: {request.pdu.hex()}" + _line(request)
                for name, device in self.devices.items() for request in device.ledger if request.pdu[0] > 4]


def _line(request):
    if not request.line:
        return ""
    baudrate, odd_parity, stop_bits = request.line
    framing = "ascii" if request.raw.startswith(b":") else "rtu"
    return f" ({framing} {baudrate}{' odd' if odd_parity else ''} stop {stop_bits})"
