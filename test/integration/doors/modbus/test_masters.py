"""Masters as they really behave."""
import os
import socket
import time

import pytest

from harness import pdus
from harness.framing import FRAMINGS, Frame, Mbap
from harness.scripted_device import ignore
from harness.uci import unit
from harness.waiting import wait_for

READ = pdus.read(0)
LINE_SILENCE = 0.1  # seconds; more than the default byte_timeout


@pytest.mark.parametrize("listener_type", FRAMINGS)
def test_request_split_into_bytes(gateway, make_listener, device, listener_type):
    listener = make_listener(listener_type)
    gateway(listener.section(link="bus", byte_timeout=None if listener.port else 2000), device.link())
    master = listener.connect()
    for byte in master.framing.encode(1, READ):
        master.stream.sendall(bytes([byte]))
        time.sleep(0.005)
    assert master.receive() == Frame(1, pdus.registers(100))


@pytest.mark.parametrize("listener_type", ["tcp", "tls"])
def test_many_requests_at_once(gateway, make_listener, device, listener_type):
    listener = make_listener(listener_type)
    gateway(listener.section(link="bus"), device.link())
    master = listener.connect()
    master.stream.sendall(b"".join(Mbap.encode(1, pdus.read(index), index) for index in range(300)))
    replies = sorted((master.receive() for _ in range(300)), key=lambda frame: frame.transaction)
    assert replies == [Frame(1, pdus.registers(100 + index), index) for index in range(300)]


def test_masters_may_use_the_same_transaction_id(proxy, listener, device):
    proxy(device, max_in_flight=4)
    device.behaviour = ignore
    masters = [listener.queue(1, pdus.read(address)) for address in range(4)]
    for index in reversed(range(4)):
        device.request(index).reply()
    frames = [master.receive() for master in masters]
    assert frames == [Frame(1, pdus.registers(100 + index), frames[0].transaction) for index in range(4)]


def test_stalled_master_holds_up_nobody(proxy, listener, device):
    stalled = proxy(device)
    stalled.stream.sendall(Mbap.encode(1, READ)[:9])
    assert listener.connect().ask(2, READ) == pdus.registers(200)
    assert [request.unit for request in device.ledger] == [2]


def test_master_that_never_reads_costs_bounded_memory(gateway, listener, device):
    # AddressSanitizer would otherwise keep freed memory, which looks like growth.
    environment = {**os.environ, "ASAN_OPTIONS": os.environ.get("ASAN_OPTIONS", "") + ":quarantine_size_mb=1"}
    running = gateway(listener.section(), device.link(), unit("1-2", "bus", min_request_interval=60000),
                      env=environment)
    deaf = listener.connect()
    assert deaf.ask(1, pdus.read(0, 125)) == pdus.registers(*range(100, 225))
    limit = running.status_field("VmRSS") + 16 * 1024
    deaf.stream.settimeout(1)
    # The replies to all of these would fill 1 GB. The gateway must stop reading, or hang up.
    with pytest.raises((socket.timeout, ConnectionError)):
        for _ in range(4000):
            deaf.stream.sendall(Mbap.encode(1, pdus.read(0, 125)) * 1000)
            assert running.status_field("VmRSS") < limit
    assert listener.connect().ask(2, READ) == pdus.registers(200)
    assert running.status_field("VmRSS") < limit


@pytest.mark.parametrize("data", [
    b"GET / HTTP/1.1\r\nHost: gateway\r\n\r\n", bytes.fromhex("0001 0001 0006 01 06 0000 0001"),
    bytes.fromhex("0001 0000 0000 01 06 0000 0001"), bytes.fromhex("0001 0000 ffff 01 06 0000 0001"),
], ids=["http", "other-protocol", "length-0", "length-65535"])
def test_master_that_is_not_modbus_is_dropped_alone(proxy, listener, device, data):
    master, stranger = proxy(device), listener.connect()
    stranger.stream.sendall(data)
    assert stranger.is_dropped()
    assert master.ask(1, READ) == pdus.registers(100)
    assert device.pdus == [READ]


def test_reply_to_a_master_that_has_gone_reaches_nobody_else(proxy, listener, device):
    proxy(device)
    device.script(ignore)
    gone = listener.queue(1, pdus.read(1))
    pending = device.request(0)
    gone.close()
    listener.settle()
    successor = listener.queue(1, pdus.read(2))
    pending.reply()
    assert successor.receive().pdu == pdus.registers(102)


def is_served(master):
    try:
        return master.ask(1, READ) == pdus.registers(100)
    except ConnectionError:
        return False


def test_max_clients(router, listener, device):
    masters = [router(device.link(), link="bus", max_clients=2), listener.connect(), listener.connect()]
    is_served(masters[-1])
    assert sorted(map(is_served, masters)) == [False, True, True]
    for master in masters:
        master.close()
    wait_for(lambda: is_served(listener.connect()), "a place to become free")


def test_idle_timeout(router, device):
    master = router(device.link(), link="bus", idle_timeout=1000)
    start = time.monotonic()
    assert master.ask(1, READ) == pdus.registers(100)
    assert master.is_dropped()
    assert time.monotonic() - start >= 0.99


@pytest.mark.parametrize("listener_type", ["rtu", "ascii"])
def test_serial_listener_shares_its_bus(gateway, make_listener, device, listener_type):
    listener = make_listener(listener_type)
    gateway(listener.section(), device.link(), unit("1-2", "bus"))
    master = listener.connect()
    # Another device's data, which happens to look like a request for one of ours.
    lookalike = master.framing.encode(1, pdus.write(0, 7)).ljust(18, b"\0")
    traffic = [
        [(5, pdus.read(0, 9)), (5, bytes([3, 18]) + lookalike)],
        [(5, pdus.write_many(0, 1, 2)), (5, b"\x10" + pdus.words(0, 2))],
        [(6, READ)],
        [(5, READ), (5, pdus.exception(pdus.ILLEGAL_ADDRESS))],
        [(5, b"\x41\x01"), (5, b"\x41\x02\x03")],
    ]
    for address, frames in enumerate(traffic):
        for slave, pdu in frames:
            master.send(slave, pdu)
            time.sleep(LINE_SILENCE)
        assert master.ask(2, pdus.read(address)) == pdus.registers(200 + address)
    assert device.pdus == [pdus.read(address) for address in range(len(traffic))]


@pytest.mark.parametrize("listener_type", ["rtu", "ascii"])
def test_serial_listener_ignores_a_corrupt_request(gateway, make_listener, device, listener_type):
    listener = make_listener(listener_type)
    gateway(listener.section(link="bus"), device.link())
    master = listener.connect()
    frame = bytearray(master.framing.encode(1, pdus.write(0, 7)))
    frame[-3] ^= 1
    master.stream.sendall(frame)
    assert master.hears_nothing()
    assert master.ask(1, READ) == pdus.registers(100)
    assert device.pdus == [READ]


@pytest.mark.parametrize("listener_type", ["rtu", "ascii"])
@pytest.mark.parametrize("next_unit", [2, 9], ids=["to-us", "to-another-device"])
def test_serial_listener_drops_a_reply_once_the_master_has_moved_on(gateway, make_listener, device,
                                                                    listener_type, next_unit):
    listener = make_listener(listener_type)
    gateway(listener.section(), device.link(), unit("1-2", "bus"))
    device.script(ignore)
    master = listener.connect()
    master.send(1, READ)
    slow = device.request(0)
    master.send(next_unit, READ)
    assert master.hears_nothing()
    slow.reply()
    if next_unit == 2:
        assert master.receive() == Frame(2, pdus.registers(200))
    assert master.hears_nothing()


def test_serial_listener_behind_an_adapter_that_echoes(gateway, make_listener, device):
    listener = make_listener("rtu")
    gateway(listener.section(link="bus", local_echo=1, byte_timeout=2000), device.link())
    master = listener.connect()
    for request in (pdus.write(0, 7), READ):
        master.send(1, master.ask(1, request))
        assert master.hears_nothing()
    assert device.pdus == [pdus.write(0, 7), READ]
