"""`coilgate simulate`, against mbpoll, pymodbus and masters that misbehave."""
import contextlib
import signal
import socket
import time

import pytest

from harness import pdus
from harness.framing import Mbap, Rtu
from harness.program import coilgate
from harness.tools import both_transports, failure, output
from harness.wires import Cable, Pty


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
