"""Reloading on SIGHUP."""
import os
import socket
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from harness import pdus
from harness.ports import accepts
from harness.reload import reload
from harness.scripted_device import ignore
from harness.uci import ALLOW_LINKS, rule, unit

READ = pdus.read(0)


@pytest.mark.parametrize("link_type", ["tcp", "rtu"])
def test_unchanged_route_keeps_connections_and_requests(gateway, listener, scripted_device, link_type):
    device = scripted_device(link_type)
    device.script(ignore)
    sections = listener.section(link="bus"), device.link()
    running = gateway(*sections)
    master = listener.queue(1, READ)
    pending = device.request(0)
    assert reload(running, *sections, unit(7, "bus", physical=2))
    pending.reply()
    assert master.receive().pdu == pdus.registers(100)
    assert master.ask(7, READ) == pdus.registers(200)
    assert len(device.connections) == 1


@pytest.mark.parametrize("change", ["rule", "policy"])
def test_new_rules_reach_a_connected_master(gateway, listener, device, change):
    running = gateway(listener.section(link="bus"), device.link())
    master = listener.connect()
    assert master.ask(1, READ) == pdus.registers(100)
    assert reload(running, listener.section(link="bus", policy="deny" if change == "policy" else None),
                  device.link(), rule(action="deny") if change == "rule" else "")
    assert master.ask(1, READ) == pdus.exception(pdus.ILLEGAL_FUNCTION)


def test_bad_file_or_busy_port_changes_nothing(gateway, make_listener, device, own):
    old, new, busy = (make_listener(name=name) for name in ("old", "new", "busy"))
    own(socket.create_server((busy.host, busy.port)))
    running = gateway(old.section(link="bus"), device.link())
    master = old.connect()
    for extra in ("config nonsense", busy.section()):
        assert not reload(running, new.section(link="bus"), device.link(), rule(action="deny"), extra)
        assert not accepts(new.port)
        assert [each.ask(1, READ) for each in (master, old.connect())] == [pdus.registers(100)] * 2


def test_removed_listener_answers_what_it_has_taken(gateway, listener, device):
    device.script(ignore)
    running = gateway(listener.section(link="bus"), device.link())
    master = listener.queue(1, READ)
    assert reload(running, device.link())
    assert not accepts(listener.port)
    device.request(0).reply()
    assert master.receive().pdu == pdus.registers(100)
    assert master.is_dropped()


def test_port_passes_to_a_listener_of_another_name(gateway, listener, device):
    running = gateway(listener.section(link="bus"), device.link())
    listener.name = "renamed"
    assert reload(running, listener.section(link="bus"), device.link())
    assert listener.connect().ask(1, READ) == pdus.registers(100)


def test_changed_broker_settings_lose_no_reply(bridge, broker, controller, device):
    device.script(ignore)
    running = bridge(device.link(), ALLOW_LINKS)
    controller.publish("1 1 bus 20 1 3 1 1")
    pending = device.request(0)
    assert reload(running, broker.section(request_topic="other", topic_prefix="new"), device.link(),
                  ALLOW_LINKS)
    controller.wait_for_status("online", "new/status")
    pending.reply()
    assert controller.reply() == "1 OK 100"
    controller.publish("1 2 bus 20 1 3 1 1", topic="other")
    assert controller.reply() == "2 OK 100"


def test_removed_broker_gets_its_replies_first(bridge, controller, device):
    device.script(ignore)
    running = bridge(device.link(), ALLOW_LINKS)
    controller.publish("1 1 bus 20 1 3 1 1")
    pending = device.request(0)
    assert reload(running, device.link())
    pending.reply()
    assert controller.reply() == "1 OK 100"
    controller.wait_for_status("offline")


def test_100_reloads_under_load_lose_and_leak_nothing(gateway, make_listener, broker, controller,
                                                      scripted_device, api):
    """Leaked memory shows under AddressSanitizer, and descriptors and threads here."""
    steady, extra = make_listener(), make_listener(name="extra")
    tcp, rtu, spare = scripted_device(), scripted_device("rtu"), scripted_device("rtu")
    base = [
        broker.section(),
        steady.section(),
        tcp.link("tcp"),
        rtu.link("rtu", baudrate=115200),
        unit(1, "tcp"),
        unit(2, "rtu"), ALLOW_LINKS
    ]
    running = gateway(*base)
    controller.wait_for_status("online")
    done = threading.Event()

    def load(ask):
        count = 0
        while not done.is_set():
            count += 1
            ask(count % 1000)
        return count

    def by_master(slave, master):
        def ask(value):
            assert master.ask(slave, pdus.write(0, value)) == pdus.write(0, value)
        return ask

    def by_mqtt(value):
        assert controller.ask(f"1 {value} router 20 1 3 2 1") == f"{value} OK 101"

    def resources():
        return [len(os.listdir(f"/proc/{running.popen.pid}/{kind}")) for kind in ("fd", "task")]

    asks = [by_master(1, steady.connect()), by_master(2, steady.connect()), by_mqtt]
    for ask in asks:
        ask(0)
    assert reload(running, *base)
    before = resources()
    variants = [("config nonsense", False), (extra.section() + spare.link("spare") + unit(3, "spare"), True),
                (api.section() + rule(action="deny", slave_id=9), True), (unit(1, "rtu"), False), ("", True)]
    with ThreadPoolExecutor() as pool:
        loads = [pool.submit(load, ask) for ask in asks]
        try:
            for text, good in variants * 20:
                assert reload(running, *base, text) == good
        finally:
            done.set()
        counts = [each.result() for each in loads]
    assert [sum(pdu[0] == 6 for pdu in each.pdus) - 1 for each in (tcp, rtu)] == counts[:2]
    assert (resources(), len(tcp.connections)) == (before, 1)
