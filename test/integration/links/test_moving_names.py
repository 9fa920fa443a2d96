"""A host name that moves or goes: nothing reaches its old address, and deny rules follow it."""
import pytest

from harness import pdus
from harness.name_server import NameServer
from harness.uci import ALLOW_LOOPBACK, rule
from harness.waiting import wait_for

pytestmark = pytest.mark.isolated
BLOCKED = "1 ERROR: MESSAGE BLOCKED"


def write_to(host, port):
    return f"0 1 {0 if host[0].isdigit() else 2} {host} {port} 10 1 6 1 7"


@pytest.mark.parametrize("connection", ["open", "closed"])
def test_no_such_name_is_no_outage(proxy, scripted_device, tmp_path, connection):
    records = {"plc.test": ["127.0.0.2"]}
    NameServer(tmp_path, records)
    stranger = scripted_device(host="127.0.0.2")
    master = proxy(stranger, host="plc.test")
    assert master.ask(1, pdus.read(0)) == pdus.registers(100)
    records.clear()
    if connection == "closed":
        stranger.connections[0].hang_up()
    assert master.ask(1, pdus.write(0, 7)) == pdus.exception(pdus.PATH_UNAVAILABLE, 6)
    assert stranger.pdus == [pdus.read(0)]
    records["plc.test"] = ["127.0.0.2"]
    wait_for(lambda: master.ask(1, pdus.read(0)) == pdus.registers(100), "the name to be known again")


@pytest.mark.parametrize("type", ["tcp", "rtu_over_tcp"])
def test_write_leaves_an_open_connection_for_the_new_address(proxy, scripted_device, tmp_path, type):
    records = {"plc.test": ["127.0.0.2"]}
    NameServer(tmp_path, records)
    old = scripted_device(type, host="127.0.0.2")
    new = scripted_device(type, host="127.0.0.3", port=old.port)
    master = proxy(old, host="plc.test")
    assert master.ask(1, pdus.read(0)) == pdus.registers(100)
    records["plc.test"] = ["127.0.0.3"]
    assert master.ask(1, pdus.write(0, 7)) == pdus.write(0, 7)
    assert (old.pdus, new.pdus) == ([pdus.read(0)], [pdus.write(0, 7)])


def test_write_to_a_named_host_follows_the_name(bridge, controller, scripted_device, tmp_path):
    records = {"plc.test": ["127.0.0.2"]}
    NameServer(tmp_path, records)
    old = scripted_device(host="127.0.0.2")
    new = scripted_device(host="127.0.0.3", port=old.port)
    bridge(ALLOW_LOOPBACK)
    assert controller.ask(write_to("plc.test", old.port)) == "1 OK"
    records["plc.test"] = ["127.0.0.3"]
    assert controller.ask(write_to("plc.test", old.port)) == "1 OK"
    records.clear()
    assert controller.ask(write_to("plc.test", old.port)).startswith("1 ERROR: ")
    assert old.pdus == new.pdus == [pdus.write(0, 7)]


def test_answer_serves_for_its_time_to_live(proxy, scripted_device, tmp_path):
    names = NameServer(tmp_path, {"plc.test": ["127.0.0.2"]})
    names.time_to_live = 60
    device = scripted_device(host="127.0.0.2")
    master = proxy(device, host="plc.test")
    for value in range(3):
        assert master.ask(1, pdus.write(0, value)) == pdus.write(0, value)
        device.connections[-1].hang_up()
    assert names.questions == ["plc.test"] * 2  # for IPv4 and IPv6


@pytest.mark.parametrize("state", ["idle", "connected", "switched_off"])
def test_deny_rule_follows_its_link(bridge, controller, listener, scripted_device, tmp_path, state):
    records = {"plc.test": ["127.0.0.2"]}
    NameServer(tmp_path, records)
    devices = [scripted_device(host="127.0.0.2")]
    port = devices[0].port
    devices += [scripted_device(host=f"127.0.0.{each}", port=port) for each in range(3, 8)]
    bridge(devices[0].link("plc", host="plc.test", enabled=int(state != "switched_off")),
           devices[4].link("other"), listener.section(link="other"),
           rule(action="deny", link="plc", function="write"), ALLOW_LOOPBACK)
    assert controller.ask(write_to("plc.test", port)) == BLOCKED
    if state == "connected":
        assert controller.ask(f"0 1 2 plc.test {port} 10 1 3 1 1") == "1 OK 100"
    for address, asked_as in [("127.0.0.3", "plc.test"), ("127.0.0.4", "alias.test"), ("127.0.0.5",) * 2]:
        records["plc.test"] = records["alias.test"] = [address]
        assert controller.ask(write_to(asked_as, port)) == BLOCKED
    records["plc.test"] = ["127.0.0.6"]
    assert listener.connect().ask(1, pdus.write(0, 7)) == pdus.exception(pdus.ILLEGAL_FUNCTION, 6)
    for old in range(2, 6):
        assert controller.ask(write_to(f"127.0.0.{old}", port)) == BLOCKED
    assert controller.ask(write_to("127.0.0.7", port)) == "1 OK"
    assert [pdus.write(0, 7) in each.pdus for each in devices] == [False] * 5 + [True]
