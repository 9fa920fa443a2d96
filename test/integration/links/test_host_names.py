"""Host names. Any name but localhost is asked of a name server inside the test's own namespace."""
import pytest

from harness import pdus
from harness.isolation import replace_file
from harness.name_server import AAAA, NameServer
from harness.uci import ALLOW_LOOPBACK, rule, section
from harness.waiting import wait_for


def read_from(name, port, cookie=1):
    return f"0 {cookie} 2 {name} {port} 15 1 3 1 1"


def test_localhost(bridge, controller, scripted_device):
    device = scripted_device()
    bridge(rule(ip="127.0.0.1", function=3))
    assert controller.ask(read_from("localhost", device.port)) == "1 OK 100"
    assert controller.ask(device.direct("1 3 1 1")) == "1 OK 100"
    assert len(device.connections) == 1


@pytest.mark.isolated
def test_address_that_was_checked_is_the_one_dialled(bridge, controller, scripted_device, tmp_path):
    NameServer(tmp_path, {"shifty.test": ["127.0.0.2", "127.0.0.3"], "secret.test": ["127.0.0.3"]})
    allowed = scripted_device(host="127.0.0.2")
    forbidden = scripted_device(host="127.0.0.3", port=allowed.port, base=5000)
    bridge(rule(ip="127.0.0.2", function=3))
    assert controller.ask(read_from("shifty.test", allowed.port)) == "1 OK 100"
    assert controller.ask(read_from("shifty.test", allowed.port)) in ("1 OK 100", "1 ERROR: MESSAGE BLOCKED")
    assert controller.ask(read_from("secret.test", allowed.port)) == "1 ERROR: MESSAGE BLOCKED"
    assert controller.ask(read_from("unknown.test", allowed.port)).startswith("1 ERROR: ")
    assert forbidden.connections == []


@pytest.mark.isolated
def test_slow_name_holds_up_only_its_own_requests(bridge, controller, scripted_device, tmp_path):
    names = NameServer(tmp_path, {"plc.test": ["127.0.0.2"]})
    names.answering.clear()
    named, other = scripted_device(host="127.0.0.2"), scripted_device(base=5000)
    bridge(ALLOW_LOOPBACK)
    for value in range(20):
        controller.publish(f"0 1 2 plc.test {named.port} 60 1 6 1 {value}")
    wait_for(lambda: names.questions, "a question to the name server")
    assert controller.ask(other.direct("1 3 1 1", cookie=2)) == "2 OK 5100"
    names.answering.set()
    assert controller.replies(20) == ["1 OK"] * 20
    assert named.pdus == [pdus.write(0, value) for value in range(20)]


@pytest.mark.isolated
def test_link_follows_its_name_to_a_new_address(proxy, scripted_device, tmp_path):
    records = {"plc.test": ["127.0.0.2"]}
    NameServer(tmp_path, records)
    old = scripted_device(host="127.0.0.2")
    scripted_device(host="127.0.0.3", port=old.port, base=5000)
    master = proxy(old, host="plc.test")
    assert master.ask(1, pdus.read(0)) == pdus.registers(100)
    records["plc.test"] = ["127.0.0.3"]
    old.stop()
    wait_for(lambda: master.ask(1, pdus.read(0)) == pdus.registers(5100), "the new address to be dialled")


@pytest.mark.isolated
def test_deny_rule_sees_the_address_of_a_named_link(proxy, scripted_device, tmp_path):
    NameServer(tmp_path, {"plc.test": ["127.0.0.2"]})
    device = scripted_device(host="127.0.0.2")
    master = proxy(device, rule(action="deny", ip="127.0.0.2", function="write"), host="plc.test")
    assert master.ask(1, pdus.write(0, 1)) == pdus.exception(pdus.ILLEGAL_FUNCTION, 6)
    assert master.ask(1, pdus.read(0)) == pdus.registers(100)
    assert device.pdus == [pdus.read(0)]


@pytest.mark.isolated
def test_slow_broker_name_does_not_delay_modbus(proxy, broker, controller, scripted_device, tmp_path):
    names = NameServer(tmp_path, {"broker.test": ["127.0.0.1"]})
    names.answering.clear()
    master = proxy(scripted_device(), section("mqtt", host="broker.test", port=broker.port))
    wait_for(lambda: names.questions, "a question to the name server")
    assert master.ask(1, pdus.read(0)) == pdus.registers(100)
    names.answering.set()
    controller.wait_for_status("online")


@pytest.mark.isolated
def test_name_with_a_last_dot_matches_its_certificate(proxy, make_broker, make_controller, scripted_device,
                                                      authority, tmp_path):
    NameServer(tmp_path, {"plc.test": ["127.0.0.1"]})
    device = scripted_device("tls")
    device.identity = authority.issue("plc", names="DNS:plc.test")
    broker = make_broker(tls=device.identity).start()
    controller = make_controller(broker)
    master = proxy(device, broker.section(host="plc.test.", ca_cert_path=authority.cert), host="plc.test.")
    assert master.ask(1, pdus.read(0)) == pdus.registers(100)
    controller.wait_for_status("online")


@pytest.mark.isolated
@pytest.mark.parametrize("servers, dropped", [((9, 1), ()), ((1, 9), ()), ((1,), (AAAA,))],
                         ids=["first_down", "second_down", "no_ipv6"])
def test_one_answer_of_one_name_server_is_enough(bridge, controller, device, tmp_path, servers, dropped):
    NameServer(tmp_path, {"plc.test": ["127.0.0.1"]}, dropped=dropped,
               settings="".join(f"nameserver 127.0.0.{each}\n" for each in servers))
    bridge(ALLOW_LOOPBACK)
    assert controller.ask(read_from("plc.test", device.port)) == "1 OK 100"


@pytest.mark.isolated
def test_short_name_means_the_first_domain_that_has_it(bridge, controller, scripted_device, tmp_path):
    NameServer(tmp_path, {"six.b.test": ["127.0.0.2"], "late.b.test": ["127.0.0.2"],
                          "four.a.test": ["127.0.0.9"], "both.a.test": ["127.0.0.9"],
                          "x.y": ["127.0.0.9"], "x.y.a.test": ["127.0.0.2"], "mute.b.test": ["127.0.0.2"]},
               ipv6={"six.a.test": ["::1"], "four.b.test": ["::1"], "both.a.test": ["::1"]},
               dropped=["mute.a.test"],
               settings="nameserver 127.0.0.1\nsearch a.test b.test # c.test\noptions ndots:2 attempts:1\n")
    port = scripted_device(host="127.0.0.2").port
    scripted_device(host="::1", port=port, base=6000)
    bridge(rule(ip="127.0.0.2", function=3), rule(ip="::1", function=3))
    expected = {"six": "1 OK 6100", "late": "1 OK 100", "four": "1 ERROR: MESSAGE BLOCKED",
                "both": "1 OK 6100", "x.y": "1 OK 100", "x.y.": "1 ERROR: MESSAGE BLOCKED"}
    assert {name: controller.ask(read_from(name, port)) for name in expected} == expected
    assert controller.ask(read_from("mute", port)).startswith("1 ERROR: ")


@pytest.mark.isolated
def test_hosts_file_comes_before_the_name_server(bridge, controller, scripted_device, tmp_path):
    names = NameServer(tmp_path, {"plc": ["127.0.0.3"], "old": ["127.0.0.3"]})
    (tmp_path / "hosts").write_text("# 127.0.0.2 old\n\n::1 plc\n127.0.0.2\tplc.lan  PLC # old")
    replace_file("/etc/hosts", tmp_path / "hosts")
    port = scripted_device(host="127.0.0.2").port
    scripted_device(host="127.0.0.3", port=port, base=5000)
    bridge(ALLOW_LOOPBACK)
    assert controller.ask(read_from("plc", port)) == "1 OK 100"
    assert names.questions == []
    assert controller.ask(read_from("old", port)) == "1 OK 5100"
