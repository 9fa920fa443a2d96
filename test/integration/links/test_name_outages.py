"""Name servers that are silent, slow or replaced, and hosts with an address that does not work."""
import socket
import time

import pytest

from harness import pdus
from harness.isolation import replace_file
from harness.name_server import NameServer
from harness.uci import ALLOW_LOOPBACK, section, unit
from harness.waiting import PATIENCE, wait_for

pytestmark = pytest.mark.isolated


def read_from(name, port):
    return f"0 1 2 {name} {port} {PATIENCE // 2} 1 3 1 1"


def hang_up(device):
    for connection in device.connections:
        connection.hang_up()


def test_silent_name_server_sends_nothing_to_the_stand_in(router, scripted_device, tmp_path):
    dropped = []
    NameServer(tmp_path, {"plc.test": ["127.0.0.2"]}, dropped=dropped)
    primary, stand_in = scripted_device(host="127.0.0.2"), scripted_device(base=5000)
    master = router(primary.link("a", host="plc.test", connect_timeout=30000), stand_in.link("b"),
                    unit(1, "a", failover=2, failover_writes="unsent"), unit(2, "b"))
    assert master.ask(1, pdus.read(0)) == pdus.registers(100)
    dropped.append("plc.test")
    for value in range(3):
        hang_up(primary)
        assert master.ask(1, pdus.write(0, value)) == pdus.write(0, value)
        assert primary.pdus[-1] == pdus.write(0, value)
    assert stand_in.pdus == []


def test_broker_and_named_hosts_keep_their_last_addresses(gateway, broker, controller, device, tmp_path):
    dropped = []
    NameServer(tmp_path, {"plc.test": ["127.0.0.1"], "broker.test": ["127.0.0.1"]}, dropped=dropped)
    running = gateway(broker.section(host="broker.test", client_id="gateway"), ALLOW_LOOPBACK)
    controller.wait_for_status("online")
    assert controller.ask(read_from("plc.test", device.port)) == "1 OK 100"
    dropped += ["plc.test", "broker.test"]
    # The broker throws out a client when another comes with its ID.
    with socket.create_connection((broker.host, broker.port)) as rival:
        rival.sendall(b"\x10\x13\0\4MQTT\4\2\0\0\0\7gateway")
        running.wait_for_log("lost the broker")
    wait_for(lambda: running.log.count("connected to the broker") == 2, "the gateway to come back")
    assert controller.ask(f"0 1 2 plc.test {device.port} 10 1 6 1 7") == "1 OK"


@pytest.mark.parametrize("first_server, delay", [("nameserver 127.0.0.9\n", 0), ("", 1.1)],
                         ids=["first_server_dead", "slow"])
def test_new_address_is_learnt_though_nobody_waits(proxy, scripted_device, tmp_path, first_server, delay):
    records = {"plc.test": ["127.0.0.2"]}
    names = NameServer(tmp_path, records)
    old = scripted_device(host="127.0.0.2")
    scripted_device(host="127.0.0.3", port=old.port, base=5000)
    master = proxy(old, host="plc.test", connect_timeout=1000)
    wait_for(lambda: master.ask(1, pdus.read(0)) == pdus.registers(100), "the old address to be dialled")
    names.settings_file.write_text(first_server + "nameserver 127.0.0.1\n")
    names.delay = delay
    records["plc.test"] = ["127.0.0.3"]
    old.stop()
    wait_for(lambda: master.ask(1, pdus.read(0)) == pdus.registers(5100), "the new address to be dialled")


def test_changed_resolv_conf_counts_for_open_lookups(bridge, controller, device, tmp_path):
    NameServer(tmp_path, {"plc.test": ["127.0.0.1"]}, address="127.0.0.8")
    silent = NameServer(tmp_path, {}, dropped=["plc.test"])
    bridge(ALLOW_LOOPBACK)
    controller.publish(read_from("plc.test", device.port))
    wait_for(lambda: silent.questions, "a question to the first name server")
    silent.settings_file.write_text("nameserver 127.0.0.8\n")
    assert controller.reply() == "1 OK 100"


def test_changed_hosts_file_counts_at_once(bridge, controller, scripted_device, tmp_path):
    hosts = tmp_path / "hosts"
    hosts.write_text("127.0.0.2 plc\n")
    replace_file("/etc/hosts", hosts)
    port = scripted_device(host="127.0.0.2").port
    scripted_device(host="127.0.0.33", port=port, base=5000)
    bridge(ALLOW_LOOPBACK)
    assert controller.ask(read_from("plc", port)) == "1 OK 100"
    hosts.write_text("127.0.0.33 plc\n")
    assert controller.ask(read_from("plc", port)) == "1 OK 5100"


def test_local_name_server_outranks_a_quicker_no(bridge, controller, device, tmp_path):
    NameServer(tmp_path, {}, address="127.0.0.8")
    NameServer(tmp_path, {"plc.test": ["127.0.0.1"]},
               settings="nameserver 127.0.0.1\nnameserver 127.0.0.8\n").delay = 0.15
    bridge(ALLOW_LOOPBACK)
    assert controller.ask(read_from("plc.test", device.port)) == "1 OK 100"


def test_broker_is_dialled_first_where_it_last_answered(gateway, broker, scripted_device, tmp_path):
    NameServer(tmp_path, {"broker.test": ["127.0.0.2 127.0.0.1"]})
    mute = scripted_device("rtu_over_tcp", host="127.0.0.2", port=broker.port)
    mute.behaviour = lambda request: None
    running = gateway(section("mqtt", host="broker.test", port=broker.port, client_id="gateway"))
    running.wait_for_log("connected to the broker")
    with socket.create_connection((broker.host, broker.port)) as rival:
        rival.sendall(b"\x10\x13\0\4MQTT\4\2\0\0\0\7gateway")
        running.wait_for_log("lost the broker")
    wait_for(lambda: running.log.count("connected to the broker") == 2, "the gateway to come back")
    assert len(mute.connections) == 1


def test_link_is_dialled_first_where_it_last_answered(proxy, scripted_device, tmp_path):
    NameServer(tmp_path, {"plc.test": ["127.0.0.2 127.0.0.3"]})
    working = scripted_device(host="127.0.0.3")
    master = proxy(working, host="plc.test")
    assert master.ask(1, pdus.read(0)) == pdus.registers(100)
    other = scripted_device(host="127.0.0.2", port=working.port, base=5000)
    hang_up(working)
    assert master.ask(1, pdus.read(0)) == pdus.registers(100)
    assert other.connections == []


def test_request_goes_on_to_an_address_that_works(bridge, controller, scripted_device, tmp_path):
    NameServer(tmp_path, {"plc.test": ["127.0.0.2 127.0.0.3"]})
    port = scripted_device(host="127.0.0.3").port
    bridge(ALLOW_LOOPBACK)
    controller.ask(read_from("plc.test", port))
    assert controller.ask(read_from("plc.test", port)) == "1 OK 100"


def test_idle_gateway_keeps_no_socket_for_names(gateway, listener, scripted_device, tmp_path):
    names = NameServer(tmp_path, {})
    running = gateway(listener.section(link="bus"), scripted_device().link(host="unknown.test"))
    wait_for(lambda: names.questions, "a question to the name server")
    sockets = f"/proc/{running.popen.pid}/net/udp"
    wait_for(lambda: len(open(sockets).readlines()) == 2, "no socket but the name server's own")


def test_fallback_that_never_knew_a_name_does_not_end_it(router, device, tmp_path):
    settings = "nameserver 127.0.0.9\nnameserver 127.0.0.1\noptions timeout:1 attempts:1\n"
    NameServer(tmp_path, {}, settings=settings)
    (tmp_path / "local").mkdir()
    local = NameServer(tmp_path / "local", {"plc": ["127.0.0.1"]}, settings=settings, address="127.0.0.9")
    master = router(device.link(host="plc"), unit(1, "bus"))
    write = pdus.write(0, 7)
    assert master.ask(1, write) == write
    local.answering.clear()
    for _ in range(12):  # past the server's timeout
        assert master.ask(1, write) == write
        time.sleep(0.2)
