"""What a link sends, and when."""
import os
import signal
import time

import pytest

from harness import pdus
from harness.scripted_device import ignore, refuse, slowly
from harness.uci import ALLOW_LINKS, section
from harness.waiting import BRIEF


def test_origins_are_served_in_turn(proxy, listener, device):
    device.script(ignore)
    greedy = proxy(device)
    for address in range(12):
        greedy.send(1, pdus.read(address))
    modest = listener.queue(2, pdus.read(0))
    device.request(0).reply()
    assert modest.receive().pdu == pdus.registers(200)
    assert [request.unit for request in device.ledger].index(2) <= 2


def test_write_past_its_deadline_is_not_sent(bridge, controller, listener, device):
    device.script(ignore)
    bridge(listener.section(link="bus", deadline=BRIEF), device.link(), ALLOW_LINKS)
    controller.publish("1 1 bus 10 1 3 1 1")
    blocker = device.request(0)
    assert listener.connect().ask(1, pdus.write(0, 7)) == pdus.exception(pdus.NO_RESPONSE, 6)
    blocker.reply()
    assert controller.reply() == "1 OK 100"
    assert controller.ask("1 2 bus 10 1 3 1 1") == "2 OK 100"
    assert device.pdus == [pdus.read(0)] * 2


def test_write_of_a_master_that_has_gone_is_not_sent(proxy, listener, device):
    device.script(ignore)
    master = proxy(device)
    master.send(1, pdus.read(0))
    blocker = device.request(0)
    listener.queue(1, pdus.write(0, 7)).close()
    listener.settle()
    blocker.reply()
    assert master.receive().pdu == pdus.registers(100)
    assert master.ask(1, pdus.read(0)) == pdus.registers(100)
    assert device.pdus == [pdus.read(0)] * 2


@pytest.mark.parametrize("link_type", ["tcp", "rtu"])
def test_links_to_one_device_share_its_queue(bridge, controller, scripted_device, link_type):
    device = scripted_device(link_type)
    device.behaviour = slowly(0.01)
    openmmg_form = section("serial_gateway", id="c", device=device.path, policy="allow")
    bridge(device.link("a"), device.link("b"), openmmg_form if device.path else device.link("c"), ALLOW_LINKS)
    for index, link in enumerate("abc" * 5):
        controller.publish(f"1 {index} {link} 10 1 3 {index + 1} 1")
    assert sorted(controller.replies(15)) == sorted(f"{index} OK {100 + index}" for index in range(15))
    assert [request.overlapped for request in device.ledger] == [False] * 15
    assert len(device.connections) == 1


@pytest.mark.parametrize("options, at_once, connections", [
    ({}, 1, 1), ({"pool_size": 3}, 3, 3), ({"max_in_flight": 3}, 3, 1),
    ({"pool_size": 2, "max_in_flight": 2}, 4, 2),
], ids=["default", "pool_size", "max_in_flight", "both"])
def test_requests_in_flight(proxy, listener, device, options, at_once, connections):
    device.script(*[ignore] * at_once)
    proxy(device, **options)
    masters = [listener.queue(1, pdus.read(address)) for address in range(6)]
    device.request(at_once - 1)
    assert masters[-1].hears_nothing()
    assert len(device.ledger) == at_once
    for request in reversed(device.ledger[:at_once]):
        request.reply()
    assert [master.receive().pdu for master in masters] == [pdus.registers(100 + index) for index in range(6)]
    assert len(device.connections) == connections


def test_pool_keeps_the_order_of_one_masters_writes(proxy, device):
    """Writes on different connections could overtake each other, so each must wait for the one before."""
    device.behaviour = slowly(0.01)
    master = proxy(device, pool_size=4)
    writes = [pdus.write(0, value) for value in range(12)]
    for write in writes:
        master.send(1, write)
    assert [master.receive().pdu for _ in writes] == writes
    assert device.pdus == writes
    assert not any(request.overlapped for request in device.ledger)


@pytest.mark.parametrize("link_type", ["tcp", "rtu"])
def test_request_delay(proxy, scripted_device, link_type):
    device = scripted_device(link_type)
    master = proxy(device, request_delay=200)
    start = time.monotonic()
    for address in range(3):
        assert master.ask(1, pdus.read(address)) == pdus.registers(100 + address)
    assert device.ledger[2].time - start >= 0.4


@pytest.mark.parametrize("link_type", ["tcp", "rtu"])
@pytest.mark.parametrize("retries, reply", [(1, pdus.exception(pdus.NO_RESPONSE)), (2, pdus.registers(100))],
                         ids=["too-few", "enough"])
def test_retries_repeat_a_read(proxy, scripted_device, link_type, retries, reply):
    device = scripted_device(link_type)
    device.script(ignore, ignore)
    assert proxy(device, timeout=BRIEF, retries=retries).ask(1, pdus.read(0)) == reply
    assert device.pdus == [pdus.read(0)] * (1 + retries)


@pytest.mark.parametrize("link_type", ["tcp", "rtu"])
@pytest.mark.parametrize("write", [pdus.write(0, 7), b"\x41\x01"], ids=["write", "vendor"])
def test_retries_never_repeat_a_write(proxy, scripted_device, link_type, write):
    device = scripted_device(link_type)
    device.script(ignore)
    master = proxy(device, timeout=BRIEF, retries=2)
    assert master.ask(1, write) == pdus.exception(pdus.NO_RESPONSE, write[0])
    assert master.ask(2, pdus.read(0)) == pdus.registers(200)
    assert device.pdus == [write, pdus.read(0)]


def test_retries_do_not_repeat_what_the_device_refused(proxy, device):
    device.script(refuse(pdus.ILLEGAL_ADDRESS))
    assert proxy(device, retries=2).ask(1, pdus.read(0)) == pdus.exception(pdus.ILLEGAL_ADDRESS)
    assert len(device.ledger) == 1


@pytest.mark.native
def test_write_whose_master_left_during_a_stall_is_not_sent(gateway, listener, device):
    running = gateway(listener.section(link="bus"), device.link())
    master = listener.connect()
    assert master.ask(1, pdus.read(0)) == pdus.registers(100)
    running.popen.send_signal(signal.SIGSTOP)
    try:
        os.waitpid(running.popen.pid, os.WUNTRACED)
        master.send(1, pdus.write(0, 7))
        master.close()
        time.sleep(0.6)  # longer than a script's write stays fresh
    finally:
        running.popen.send_signal(signal.SIGCONT)
    assert listener.connect().ask(1, pdus.read(0)) == pdus.registers(100)
