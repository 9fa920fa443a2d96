"""simulate, read, write and scan, against mbpoll, pymodbus and devices that misbehave."""
import contextlib
import signal
import socket
import time

import pytest
from pymodbus.client import ModbusSerialClient, ModbusTcpClient

from harness import pdus
from harness.framing import Mbap, Rtu
from harness.masters import Master
from harness.mbpoll import mbpoll
from harness.ports import free_port
from harness.program import coilgate
from harness.scripted_device import answer, hang_up, ignore, refuse
from harness.waiting import PATIENCE
from harness.wires import Cable, LineSettings, Pty

both_transports = pytest.mark.parametrize("type", ["tcp", "rtu"])
PATIENT = f"--timeout {PATIENCE * 500}"


class Simulator:
    """`coilgate simulate` on a free port, or on a serial `line`: a Pty, or a Cable for other programs."""

    def __init__(self, daemon, own, options, line):
        self._own, self.line = own, line
        self.path = getattr(line, "near", None)
        place = ["--device", line.far if self.path else line.path] if line else ["--port", 0]
        self.process = daemon("simulate", *place, *options.split())
        ready = self.process.wait_for_log(r"^simulating unit .* on \[?(\S+?)\]?(?::(\d+))?\n")
        self.host, self.port = ready[1], int(ready[2] or 0)

    def master(self):
        if self.line:
            return Master(self.line, Rtu)
        return self._own(Master(socket.create_connection((self.host, self.port), PATIENCE), Mbap))

    def mbpoll(self, options, *values):
        place = (["-m", "rtu", "-b", 9600, "-P", "none", self.path] if self.path
                 else ["-p", self.port, self.host])
        return mbpoll("-0", *options.split(), *place, *values)

    def pymodbus(self):
        client = (ModbusSerialClient(str(self.path), baudrate=9600, timeout=PATIENCE) if self.path
                  else ModbusTcpClient(self.host, self.port, timeout=PATIENCE))
        assert client.connect()
        return self._own(client)


@pytest.fixture
def simulator(daemon, own, tmp_path):
    def start(options="", type="tcp", wire=Pty):
        return Simulator(daemon, own, options, own(wire(tmp_path)) if type == "rtu" else None)
    return start


def tool(device, line):
    """Runs a command line against a device."""
    command, *options = line.split()
    place = ["--device", device.path] if device.path else ["--host", device.host, "--port", device.port]
    return coilgate(command, *place, *PATIENT.split(), *options)


def output(device, line):
    result = tool(device, line)
    assert result.returncode == 0, result.stderr
    return result.stdout.splitlines()


def failure(device, line):
    result = tool(device, line)
    assert (result.returncode, result.stdout) == (1, ""), result.stderr
    return result.stderr


# simulate

@both_transports
def test_mbpoll_reads_and_writes_the_simulator(simulator, type):
    device = simulator("--set coil:3=1,0,1 --set discrete:9=1,1 --set holding:65534=7,8 "
                       "--set input:0=1234,5678,9101", type, Cable)
    assert device.mbpoll("-t 0 -r 2 -c 4") == [0, 1, 0, 1]
    assert device.mbpoll("-t 1 -r 8 -c 3") == [0, 1, 1]
    assert device.mbpoll("-t 4 -r 65534 -c 2") == [7, 8]
    assert device.mbpoll("-t 3 -r 0 -c 3") == [1234, 5678, 9101]
    device.mbpoll("-t 0 -r 20", 1)
    device.mbpoll("-t 0 -r 21", 0, 1, 1)
    assert device.mbpoll("-t 0 -r 20 -c 5") == [1, 0, 1, 1, 0]
    device.mbpoll("-t 4 -r 20", 17)
    device.mbpoll("-t 4 -r 21", 230, 4660)
    assert device.mbpoll("-t 4 -r 20 -c 3") == [17, 230, 4660]


@both_transports
def test_pymodbus_finds_separate_tables_in_each_unit(simulator, type):
    client = simulator("--unit 1-2,200 --set holding:0=5 --set 200:holding:1=9", type, Cable).pymodbus()
    values = list(range(65413, 65536))
    assert not client.write_registers(0, values, slave=2).isError()
    assert client.read_holding_registers(0, 125, slave=2).registers == values + [0, 0]
    assert client.read_holding_registers(0, 2, slave=1).registers == [5, 0]
    assert client.read_holding_registers(0, 2, slave=200).registers == [5, 9]


@both_transports
def test_simulator_serves_functions_17_22_and_23(simulator, type):
    master = simulator("--set holding:4=18", type).master()
    assert master.ask(1, pdus.mask_write(4, 0xF2, 0x25)) == pdus.mask_write(4, 0xF2, 0x25)
    assert master.ask(1, pdus.read_write(4, 2, 5, 99)) == pdus.registers(0x17, 99, function=23)
    assert b"LMB" in master.ask(1, b"\x11")


@both_transports
def test_simulator_answers_bad_requests_with_exceptions(simulator, type):
    master = simulator("--size 10", type).master()
    for request, code in [(pdus.read(9, 2), 2), (pdus.read(0, 0), 3), (pdus.read(0, 126), 3),
                          (pdus.read_write(0, 1, 10, 1), 2), (b"\x05" + pdus.words(0, 1), 3), (b"\x07", 1),
                          (b"\x2b\x0e\x01\x00", 1), (b"\x41abc", 1)]:
        assert master.ask(1, request) == pdus.exception(code, request[0])
    assert master.ask(1, pdus.read(9)) == pdus.registers(0)


def test_a_bad_request_does_not_swallow_those_behind_it(simulator):
    master = simulator("--set holding:0=7").master()
    requests = [pdus.read(0, 0), b"\x10\x00\x00\x00\x7b\xf6", b"\x41", pdus.read(0)]
    master.stream.sendall(b"".join(Mbap.encode(1, pdu, number) for number, pdu in enumerate(requests)))
    replies = [pdus.exception(3), pdus.exception(3, 16), pdus.exception(1, 0x41), pdus.registers(7)]
    assert [master.receive() for _ in requests] == [(1, pdu, number) for number, pdu in enumerate(replies)]


def test_other_units_get_exception_11_on_tcp(simulator):
    master = simulator("--unit 0,255").master()
    assert master.ask(1, pdus.read(0)) == pdus.exception(pdus.NO_RESPONSE)
    assert master.ask(0, pdus.read(0)) == master.ask(255, pdus.read(0)) == pdus.registers(0)


@pytest.mark.parametrize("traffic", [
    Rtu.encode(9, pdus.read(0)) + Rtu.encode(9, pdus.registers(0x0110, 0, 0x7F)),
    Rtu.encode(1, pdus.write(0, 1))[:-1] + b"\xff",
    Rtu.encode(1, pdus.write_many(0, *range(50)))[:20],
    Rtu.encode(1, pdus.exception(2)),
    Rtu.encode(0, pdus.read(0)),
    bytes(range(256)) * 8,
], ids=["another unit", "bad CRC", "cut short", "an exception", "broadcast read", "noise"])
def test_simulator_is_silent_about_other_traffic_on_its_line(simulator, traffic):
    master = simulator("--set holding:0=7,8", "rtu").master()
    master.stream.sendall(traffic)
    assert master.ask(1, pdus.read(0, 2)) == pdus.registers(7, 8)


def test_a_broadcast_reaches_every_unit_and_gets_no_reply(simulator):
    master = simulator("--unit 1-3", "rtu").master()
    master.send(0, pdus.write_many(4, 17, 230))
    assert [master.ask(unit, pdus.read(4, 2)) for unit in (1, 2, 3)] == [pdus.registers(17, 230)] * 3


def test_stalled_clients_do_not_stall_the_others(simulator):
    device = simulator("--set holding:0=7")
    halfway, deaf, stranger = device.master(), device.master(), device.master()
    request = Mbap.encode(1, pdus.read(0))
    halfway.stream.sendall(request[:9])
    deaf.stream.settimeout(0.5)
    with contextlib.suppress(socket.timeout):
        while True:
            deaf.stream.sendall(Mbap.encode(1, pdus.read(0, 125)) * 1000)
    stranger.stream.sendall(b"GET / HTTP/1.1\r\n\r\n")
    assert stranger.is_dropped()

    masters = [device.master() for _ in range(200)]
    for master in masters:
        master.send(1, pdus.read(0))
    assert [master.receive().pdu for master in masters] == [pdus.registers(7)] * 200
    halfway.stream.sendall(request[9:])
    assert halfway.receive().pdu == pdus.registers(7)


def test_max_connections(simulator):
    device = simulator("--max-connections 1")
    first = device.master()
    assert first.ask(1, pdus.write(0, 5)) == pdus.write(0, 5)
    assert device.master().is_dropped()
    first.close()
    assert device.master().ask(1, pdus.read(0)) == pdus.registers(5)


@both_transports
def test_delay_holds_a_reply_back(simulator, type):
    master = simulator("--delay 200", type).master()
    start = time.monotonic()
    assert master.ask(1, pdus.read(0)) == pdus.registers(0)
    assert time.monotonic() - start >= 0.2


@both_transports
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_ends_the_simulator_also_during_a_delay(simulator, type, number):
    device = simulator("--delay 600000 -v", type)
    device.master().send(1, pdus.write_many(4, 17, 230))
    device.process.wait_for_log("^unit 1, function 16, address 4-5, values 17 230: ok$")
    device.process.popen.send_signal(number)
    assert device.process.wait() == 0


@both_transports
def test_fault_silence_loses_the_reply_but_not_the_write(simulator, type):
    master = simulator("--fault silence --fault-every 2", type).master()
    for value in (1, 2):
        assert master.ask(1, pdus.read(0)) == pdus.registers(value - 1)
        master.send(1, pdus.write(0, value))


@both_transports
@pytest.mark.parametrize("fault, code", [("exception", 4), ("exception:6", 6), ("exception:200", 200)])
def test_fault_exception_refuses_the_write(simulator, type, fault, code):
    master = simulator(f"--fault {fault} --fault-every 2", type).master()
    assert master.ask(1, pdus.write(0, 1)) == pdus.write(0, 1)
    assert master.ask(1, pdus.write(0, 2)) == pdus.exception(code, 6)
    assert master.ask(1, pdus.read(0)) == pdus.registers(1)


@both_transports
def test_fault_corrupt_is_noticed_by_mbpoll_and_read(simulator, type):
    device = simulator("--fault corrupt", type, Cable)
    with pytest.raises(AssertionError, match="Invalid CRC" if type == "rtu" else "timed out"):
        device.mbpoll("-r 0")
    assert "corrupt" in failure(device, "read --timeout 2000")


def test_fault_close(simulator):
    device = simulator("--fault close --fault-every 2")
    master = device.master()
    assert master.ask(1, pdus.read(0)) == pdus.registers(0)
    master.send(1, pdus.write(0, 5))
    assert master.is_dropped()
    assert device.master().ask(1, pdus.read(0)) == pdus.registers(5)


def test_simulator_fails_when_its_line_is_unplugged(own, tmp_path, daemon):
    line = own(Pty(tmp_path))
    process = daemon("simulate", "--device", line.path)
    process.wait_for_log("^simulating")
    line.close()
    process.wait_for_log(f"lost {line.path}")
    assert process.wait() == 1
    process.kill()  # so that this status is the expected one


def test_simulator_names_a_port_that_is_taken(simulator):
    port = simulator().port
    result = coilgate("simulate", "--port", port)
    assert result.returncode == 1
    assert f"cannot listen on 127.0.0.1:{port}: Address already in use" in result.stderr


@pytest.mark.parametrize("host", ["::1", "localhost"])
def test_ipv6_and_host_names(simulator, host):
    assert output(simulator(f"--host {host} --set holding:0=7"), "read") == ["0: 7"]


# read and write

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
    ("scan -u 9-1", "runs backwards"),
], ids=lambda text: text[:30])
def test_wrong_usage_sends_nothing(scripted_device, line, message):
    device = scripted_device()
    result = tool(device, line)
    assert result.returncode == 2 and message in result.stderr
    assert not device.connections


@pytest.mark.parametrize("line, message", [
    ("read --device tty --unit 0", "broadcast"),
    ("read --device tty --baudrate 9601", "not a standard baud rate"),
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
    ("simulate --port 0 --fault close:3", "only 'exception' takes a code"),
    ("simulate --port 0 --fault-every 2", "needs --fault"),
])
def test_wrong_usage_is_found_before_anything_is_opened(line, message, tmp_path):
    result = coilgate(*line.split(), cwd=tmp_path)
    assert result.returncode == 2 and message in result.stderr


# scan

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
