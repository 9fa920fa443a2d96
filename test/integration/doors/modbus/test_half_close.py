"""Scripts that send a request, shut down their sending side and wait."""
import socket
import struct
import subprocess

import pytest

from harness import pdus
from harness.framing import FRAMINGS, Frame
from harness.scripted_device import ignore
from harness.waiting import PATIENCE

READ, WRITE = pdus.read(0), pdus.write(0, 7)


def half_close(master):
    socket.socket.shutdown(master.stream, socket.SHUT_WR)  # below TLS, whose own shutdown() ends the session


@pytest.mark.parametrize("listener_type", ["tcp", "tls", "rtu_over_tcp"])
def test_socat_gets_its_replies(gateway, make_listener, device, authority, listener_type):
    listener = make_listener(listener_type)
    gateway(listener.section(link="bus"), device.link(connect_delay=100))
    address = f"TCP:127.0.0.1:{listener.port}"
    if listener_type == "tls":
        address = "OPENSSL:127.0.0.1:{},cafile={ca_cert_path},cert={cert_path},key={key_path}".format(
            listener.port, **authority.client.options)
    encode = FRAMINGS[listener_type].encode
    for request, reply in (WRITE, WRITE), (READ, pdus.registers(7)), (pdus.write(0, 8), pdus.write(0, 8)):
        # It ends before its own time is up only if the gateway closes.
        done = subprocess.run(["socat", "-t", str(2 * PATIENCE), "-", address], input=encode(1, request),
                              capture_output=True, timeout=PATIENCE)
        assert done.stdout == encode(1, reply), done.stderr
    assert device.pdus == [WRITE, READ, pdus.write(0, 8)]


@pytest.mark.parametrize("listener_type", ["tcp", "tls", "rtu_over_tcp"])
def test_only_a_read_waits_behind_another_exchange(gateway, make_listener, device, listener_type):
    listener = make_listener(listener_type)
    gateway(listener.section(link="bus"), device.link())
    device.script(ignore)
    listener.connect().send(1, READ)
    blocker = device.request(0)
    reader, writer = listener.connect(), listener.connect()
    for master, request in (reader, pdus.read(1)), (writer, WRITE):
        master.send(1, request)
        half_close(master)
    assert writer.receive().pdu == pdus.exception(pdus.NO_RESPONSE, 6)
    assert writer.is_dropped()
    blocker.reply()
    assert reader.receive().pdu == pdus.registers(101)
    assert reader.is_dropped()
    assert device.pdus == [READ, pdus.read(1)]


def test_more_reads_than_are_taken_at_once(proxy, device):
    master = proxy(device)
    master.stream.sendall(b"".join(master.framing.encode(1, pdus.read(each), 7) for each in range(800)))
    half_close(master)
    replies = [master.receive() for _ in range(800)]
    assert replies == [Frame(1, pdus.registers(100 + each), 7) for each in range(800)]
    assert master.is_dropped()


def test_broadcast_is_sent(gateway, make_listener, scripted_device):
    listener, line = make_listener("rtu_over_tcp"), scripted_device("rtu_over_tcp")
    line.behaviour = ignore
    gateway(listener.section(link="bus"), line.link())
    master = listener.connect()
    master.send(0, WRITE)
    half_close(master)
    assert master.is_dropped()
    assert line.request(0).pdu == WRITE


def test_reset_after_a_half_close_drops_a_write_that_waits_for_its_link(proxy, listener, device):
    master = proxy(device, connect_delay=1500)
    master.send(1, WRITE)
    half_close(master)
    listener.settle()
    master.stream.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
    master.close()
    assert listener.connect().ask(1, READ) == pdus.registers(100)
    assert device.pdus == [READ]


def test_master_that_has_closed_keeps_no_place(router, listener, device):
    device.script(ignore)
    first = router(device.link(max_in_flight=2), link="bus", max_clients=2)
    first.send(1, READ)
    device.request(0)
    other = listener.connect()
    first.close()
    for _ in range(2):
        assert other.ask(1, READ) == pdus.registers(100)
    assert listener.connect().ask(1, READ) == pdus.registers(100)
