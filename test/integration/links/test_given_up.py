"""Bytes of a request that has been given up do not leave this machine."""
import pytest

from harness import pdus
from harness.isolation import ip
from harness.process import run
from harness.scripted_device import ignore
from harness.uci import unit
from harness.waiting import BRIEF, wait_for

READ, WRITE = pdus.read(0), pdus.write(0, 7)


def bytes_for(device):
    """What the kernel still means to deliver to the device, also on sockets that have been closed."""
    sockets = run("ss", "-Htn", "dst", f"{device.host}:{device.port}", check=True).stdout.splitlines()
    return sum(int(line.split()[2]) for line in sockets)


def cut(device):
    """Packets to the device vanish from here on."""
    ip("rule add preference 10 table local")
    ip("rule delete preference 0")
    ip(f"rule add preference 5 ipproto tcp dport {device.port} blackhole")


@pytest.mark.isolated
@pytest.mark.parametrize("link_type, cause", [
    ("tcp", "timeout"), ("tls", "timeout"), ("tcp", "kill"), ("tls", "kill"), ("rtu_over_tcp", "kill"),
    ("tcp", "deadline"), ("tls", "deadline"), ("rtu_over_tcp", "deadline"), ("rtu_over_tcp", "broadcast")])
def test_write_on_a_broken_way(gateway, listener, make_listener, scripted_device, link_type, cause):
    device = scripted_device(link_type)
    pipelined = cause == "timeout"
    # The wait for a reply lasts a second, so a shorter deadline passes first.
    writer = make_listener(name="writer")
    deadline = {"deadline": BRIEF, "broadcast": 2000}.get(cause, 60000)
    running = gateway(listener.section(), writer.section(link="bus", deadline=deadline),
                      device.link(timeout=60000, max_in_flight=4 if pipelined else None),
                      unit(1, "bus", timeout=BRIEF if pipelined else None), unit(2, "bus"))
    assert listener.connect().ask(2, READ) == pdus.registers(200)
    master = writer.connect()
    cut(device)
    if pipelined:
        listener.queue(2, READ)
    master.send(0 if cause == "broadcast" else 1, WRITE)
    if cause != "deadline":
        wait_for(lambda: bytes_for(device) > 0, "the request to be stuck")
    if cause == "kill":
        running.kill()
    elif cause == "broadcast":
        wait_for(lambda: bytes_for(device) == 0, "the broadcast to be taken back")
    else:
        assert master.receive().pdu == pdus.exception(pdus.NO_RESPONSE, 6)
        listener.settle()
    assert bytes_for(device) == 0
    assert device.pdus == [READ]


@pytest.mark.isolated
def test_request_that_has_arrived_spares_the_connection(gateway, listener, scripted_device):
    """In TLS, where the bytes on the wire are more than the request's."""
    device = scripted_device("tls")
    gateway(listener.section(link="bus"), device.link(max_in_flight=4), unit(1, "bus", timeout=2000))
    device.script(ignore)
    master = listener.queue(1, WRITE)
    device.request(0)
    wait_for(lambda: bytes_for(device) == 0, "the write to be acknowledged")
    cut(device)
    behind = listener.queue(2, READ)
    assert master.receive().pdu == pdus.exception(pdus.NO_RESPONSE, 6)
    ip("rule delete preference 5")
    assert behind.receive().pdu == pdus.registers(200)
    assert len(device.connections) == 1
