"""The bytes that `coilgate simulate` sends when it plays a broken device."""
import time

import pytest

from harness import pdus
from harness.framing import Mbap, Rtu

VALUES = "--set holding:0=17,34,51 --size 10"
NETWORK_TYPES = ["tcp", "udp", "rtu_over_tcp", "rtu_over_udp"]


def receive(stream, size):
    data = b""
    while len(data) < size:
        piece = stream.recv(4096)
        assert piece
        data += piece
    return data


@pytest.mark.parametrize("type", ["tcp", "udp"])
@pytest.mark.parametrize("faults, request_pdu, expected", [
    ("exception_length:2", pdus.read(10, 2), "0007 0000 0002 01 83 02"),
    ("exception_length:4", pdus.read(10, 2), "0007 0000 0004 01 83 02"),
    ("exception_length", pdus.read(10, 2), "0007 0000 0006 01 83 02"),
    ("exception_length", pdus.write_many(10, 1), "0007 0000 0009 01 90 02"),
    ("exception_length", pdus.read(0, 2), "0007 0000 0007 01 03 04 0011 0022"),
    ("length", pdus.read(0, 2), "0007 0000 0006 01 03 04 0011 0022"),
    ("padding", pdus.read(0, 2), "0007 0000 0008 01 03 04 0011 0022 00"),
    ("fixed_id", pdus.read(0), "0000 0000 0005 01 03 02 0011"),
    ("swapped_id", pdus.read(0), "0700 0000 0005 01 03 02 0011"),
    ("unit_id", pdus.read(0), "0007 0000 0005 ff 03 02 0011"),
    ("wide_registers", pdus.read(0, 2), "0007 0000 000b 01 03 08 00000011 00000022"),
    ("doubled:20", pdus.read(0), "0007 0000 0005 01 03 02 0011" * 2),
    ("fixed_id:258 unit_id:9 padding:2 wide_registers", pdus.read(0),
     "0102 0000 0009 09 03 04 00000011 0000"),
], ids=lambda value: value if isinstance(value, str) else "")
def test_replies_with_an_mbap_header(simulator, type, faults, request_pdu, expected):
    stream = simulator(VALUES + "".join(f" --fault {name}" for name in faults.split()), type).master().stream
    for _ in range(2):
        stream.sendall(Mbap.encode(1, request_pdu, 7))
        assert receive(stream, len(bytes.fromhex(expected))) == bytes.fromhex(expected)


@pytest.mark.parametrize("type", ["rtu", "rtu_over_tcp", "rtu_over_udp"])
@pytest.mark.parametrize("fault, expected", [
    ("swapped_crc", "01 03 02 0011 4878"),
    ("padding:3", "01 03 02 0011 7848 000000"),
    ("doubled", "01 03 02 0011 7848" * 2),
    ("unit_id:9", Rtu.encode(9, pdus.registers(17)).hex()),
])
def test_replies_with_a_crc(simulator, type, fault, expected):
    stream = simulator(f"{VALUES} --fault {fault}", type).master().stream
    stream.sendall(Rtu.encode(1, pdus.read(0)))
    assert receive(stream, len(bytes.fromhex(expected))) == bytes.fromhex(expected)


@pytest.mark.parametrize("type", ["tcp", "udp"])
def test_a_converter_stamps_a_late_reply_for_whoever_asked_last(simulator, type):
    device = simulator(f"{VALUES} --fault stamp --fault late:1000 --fault-times 1 -v", type)
    first, second = device.master(), device.master()
    first.send(1, pdus.read(0))
    device.process.wait_for_log("address 0: ok, fault")
    first.close()
    second.stream.sendall(Mbap.encode(1, pdus.read(1), 8))
    assert [second.receive(), second.receive()] == [(1, pdus.registers(17), 8), (1, pdus.registers(34), 8)]
    assert second.ask(1, pdus.read(2)) == pdus.registers(51)


def test_a_device_stays_one_reply_behind_until_it_is_reconnected(simulator):
    device = simulator(f"{VALUES} --fault behind --fault-times 1")
    master = device.master()
    previous = master.send(1, pdus.read(0))
    for address, value in [(1, 17), (2, 34)]:
        transaction = master.send(1, pdus.read(address))
        assert master.receive() == (1, pdus.registers(value), previous)
        previous = transaction
    assert device.master().ask(1, pdus.read(2)) == pdus.registers(51)


def test_a_late_datagram_is_overtaken(simulator):
    master = simulator(f"{VALUES} --fault late:1000 --fault-times 1", "udp").master()
    start = time.monotonic()
    late = master.send(1, pdus.read(0))
    assert master.ask(1, pdus.read(1)) == pdus.registers(34)
    assert master.receive() == (1, pdus.registers(17), late)
    assert time.monotonic() - start >= 1


@pytest.mark.parametrize("type", NETWORK_TYPES)
@pytest.mark.parametrize("fault, value", [("lost", 17), ("silence", 5)])
def test_a_lost_request_is_not_carried_out_but_one_whose_reply_is_lost_is(simulator, type, fault, value):
    master = simulator(f"{VALUES} --fault {fault} --fault-times 1", type).master()
    master.send(1, pdus.write(0, 5))
    assert master.ask(1, pdus.read(0)) == pdus.registers(value)


@pytest.mark.parametrize("type", NETWORK_TYPES)
def test_heartbeats_come_while_idle(simulator, type):
    master = simulator(f"{VALUES} --heartbeat hex:6862 --heartbeat-every 30", type).master()
    master.stream.sendall(master.framing.encode(1, pdus.read(0)))
    data = b""
    while not data.partition(master.framing.encode(1, pdus.registers(17)))[2].startswith(b"hbhb"):
        data += receive(master.stream, 1)
        assert len(data) < 1000


def test_wide_registers_are_written_with_four_bytes_each(simulator):
    master = simulator("--fault wide_registers --set holding:3=4294967295 --set coil:0=1").master()
    wide = bytes.fromhex("10 0001 0002 08 01020304 05060708")
    assert master.ask(1, wide) == wide[:5]
    assert master.ask(1, pdus.read(1, 3)) == bytes.fromhex("03 0c 01020304 05060708 ffffffff")
    assert master.ask(1, pdus.read(0, function=1)) == bytes.fromhex("01 01 01")
    assert len(master.ask(1, pdus.read(0, 62))) == 250
    assert master.ask(1, pdus.read(0, 63)) == pdus.exception(3)
    assert master.ask(1, pdus.write_many(1, 7)) == pdus.exception(3, 16)
    assert master.ask(1, pdus.write(1, 7)) == pdus.exception(1, 6)
