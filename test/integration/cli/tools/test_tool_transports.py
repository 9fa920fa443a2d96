"""The tools on UDP, with RTU on a network, and with a device that dials in."""
import socket

import pytest

from harness import pdus
from harness.framing import FRAMINGS, Rtu
from harness.masters import Master
from harness.ports import free_port
from harness.program import coilgate
from harness.tools import PATIENT, failure, output
from harness.waiting import PATIENCE

new_types = pytest.mark.parametrize("type", ["udp", "rtu_over_tcp", "rtu_over_udp"])
stream_types = pytest.mark.parametrize("type", ["tcp", "rtu_over_tcp"])


@new_types
def test_the_tools_and_pymodbus_agree_on_the_simulators_values(simulator, type):
    device = simulator("--unit 1,3", type)
    client = device.pymodbus()
    assert not client.write_registers(0, list(range(123)), slave=3).isError()
    assert output(device, "read -u 3 -n 123") == [f"{value}: {value}" for value in range(123)]
    output(device, "write -a 4 17 230")
    assert client.read_holding_registers(4, 2, slave=1).registers == [17, 230]
    assert output(device, "scan -u 1-3 --timeout 1000") == ["1: ok", "3: ok"]


def test_read_from_pymodbus_over_rtu_over_tcp(pymodbus_device):
    device = pymodbus_device("rtu_over_tcp")
    device.set(3, 0, [7])
    assert output(device, "read") == ["0: 7"]


@pytest.mark.parametrize("type", ["rtu_over_tcp", "rtu_over_udp"])
def test_unit_0_is_a_broadcast_wherever_frames_are_rtu(simulator, type):
    device = simulator("--unit 1-2", type)
    output(device, "write -u 0 -a 0 9")
    assert output(device, "read -u 2") == ["0: 9"]


def test_the_simulator_finds_an_rtu_request_behind_one_that_was_cut_short(simulator):
    master = simulator("--set holding:0=7", "rtu_over_tcp").master()
    master.stream.sendall(Rtu.encode(1, pdus.write_many(0, *range(50)))[:20])
    assert master.ask(1, pdus.read(0)) == pdus.registers(7)


def test_a_closed_udp_port_is_named():
    result = coilgate("read", "--type", "udp", "--port", port := free_port(), *PATIENT.split())
    assert result.returncode == 1 and f"cannot reach 127.0.0.1:{port}: Connection refused" in result.stderr


@pytest.mark.parametrize("type", ["udp", "rtu_over_udp"])
def test_foreign_and_empty_datagrams_are_ignored(own, daemon, type):
    device, stranger = (own(socket.socket(type=socket.SOCK_DGRAM)) for _ in range(2))
    device.bind(("127.0.0.1", 0))
    device.settimeout(PATIENCE)
    read = daemon("read", "--type", type, "--port", device.getsockname()[1], *PATIENT.split())
    _, master = device.recvfrom(300)
    framing = Rtu if type == "rtu_over_udp" else FRAMINGS["tcp"]
    stranger.sendto(framing.encode(1, pdus.registers(666)), master)
    for datagram in [b"", b"\xaa\x55" + framing.encode(1, pdus.registers(7))]:
        device.sendto(datagram, master)
    assert (read.wait(), read.log) == (0, "0: 7\n")


@stream_types
def test_the_simulator_dials_in_and_again_after_a_hang_up(own, daemon, type):
    port = free_port()
    process = daemon("simulate", "--dial", "--type", type, "--port", port, "--registration", "pump7",
                     "--set", "holding:0=7")
    process.wait_for_log("Connection refused; trying again")
    server = own(socket.create_server(("127.0.0.1", port)))
    server.settimeout(PATIENCE)
    for _ in range(2):
        master = own(Master(server.accept()[0], FRAMINGS[type]))
        assert master.stream.recv(100) == b"pump7"
        assert master.ask(1, pdus.read(0)) == pdus.registers(7)
        master.close()


@stream_types
def test_read_waits_for_the_device_with_its_registration(own, daemon, type):
    port = free_port()
    place = ["--type", type, "--port", port, "--registration", "hex:70756d7037", "--heartbeat", "hb"]
    read = daemon("read", "--accept", *place, *PATIENT.split())
    read.wait_for_log("^waiting for the device")
    silent, stranger = (own(socket.create_connection(("127.0.0.1", port), PATIENCE)) for _ in range(2))
    stranger.sendall(b"pump8\n")
    read.wait_for_log(r"closed a connection that sent 'pump8\\x0a'")
    daemon("simulate", "--dial", *place, "--heartbeat-every", 5, "--delay", 20, "--set", "holding:0=7")
    assert read.wait() == 0 and read.log.endswith("\n0: 7\n")
    assert silent.recv(100) == stranger.recv(100) == b""


def test_waiting_for_a_device_ends():
    result = coilgate("write", "--accept", "--wait", 50, "--port", free_port(), "-a", 0, 1)
    assert result.returncode == 1 and "no device dialled in" in result.stderr


@new_types
def test_a_write_whose_reply_is_lost_is_sent_once(simulator, type):
    device = simulator("--fault silence --fault-times 1 -v", type)
    assert "the write may have been carried out" in failure(device, "write --timeout 100 -a 0 5")
    assert output(device, "read") == ["0: 5"]
    assert device.process.log.count("function 6") == 1
