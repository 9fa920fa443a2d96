"""Rules, end to end, on MQTT and on listeners."""
import pytest

from harness import pdus
from harness.framing import TYPES
from harness.uci import ALLOW_LINKS, ALLOW_LOOPBACK, rule, section, unit
from harness.waiting import wait_for

BLOCKED = "1 ERROR: MESSAGE BLOCKED"
VENDOR_FUNCTION = b"\x41\x01\x02"


def assert_verdicts(master, device, allowed=(), refused=(), slave=1):
    """Checks that the allowed PDUs reach the device, and that the refused ones get exception 01 instead."""
    before = len(device.ledger)
    for pdu in refused:
        assert master.ask(slave, pdu) == pdus.exception(pdus.ILLEGAL_FUNCTION, pdu[0]), pdu.hex()
    for pdu in allowed:
        assert master.ask(slave, pdu)[0] == pdu[0], pdu.hex()
    assert device.pdus[before:] == list(allowed)


@pytest.fixture
def guarded(router, device):
    """guarded(*rules) returns a Master whose listener admits only what the rules allow."""
    return lambda *rules: router(device.link(), *rules, link="bus", policy="deny")


def test_first_match_decides(guarded, device):
    master = guarded(rule(via="scada", address=5), rule(action="deny", function="write"), rule(via="scada"))
    assert_verdicts(master, device, allowed=[pdus.write(5, 1), pdus.read(6)], refused=[pdus.write(6, 1)])


@pytest.mark.parametrize("span", [{"address": "10-19"}, {"register_address": "11-20"}], ids=lambda s: [*s][0])
def test_allow_rule_must_cover_the_whole_span(guarded, device, span):
    assert_verdicts(
        guarded(rule(via="scada", **span)), device,
        allowed=[pdus.read(10, 10), pdus.mask_write(19, 0, 0), pdus.read_write(10, 2, 18, 1, 2)],
        refused=[pdus.read(9, 2), pdus.read(19, 2), pdus.write_many(19, 1, 2), pdus.mask_write(20, 0, 0),
                 pdus.read_write(10, 2, 19, 1, 2), pdus.read_write(9, 2, 10, 1), VENDOR_FUNCTION])


def test_deny_rule_matches_any_overlap(proxy, device):
    assert_verdicts(
        proxy(device, rule(action="deny", address="10-19")), device,
        allowed=[pdus.read(0, 10), pdus.read(20, 10)],
        refused=[pdus.read(0, 11), pdus.read(19, 5), pdus.read(0, 100), pdus.read_write(0, 1, 9, 1, 2),
                 pdus.read_write(10, 1, 0, 1), VENDOR_FUNCTION])


def test_allowed_values(guarded, device):
    assert_verdicts(
        guarded(rule(via="scada", value="0, 20-30")), device,
        allowed=[pdus.write(0, 30), pdus.write_many(0, 0, 20)],
        refused=[pdus.write(0, 31), pdus.write_many(0, 20, 19), pdus.read(0), pdus.mask_write(0, 20, 20)])


def test_denied_values(proxy, device):
    assert_verdicts(
        proxy(device, rule(action="deny", value="100-65535")), device,
        allowed=[pdus.write(0, 99), pdus.read(100, 100)],
        refused=[pdus.write_many(0, 1, 100), pdus.mask_write(0, 0, 1), VENDOR_FUNCTION])


@pytest.mark.parametrize("listener_type", TYPES)
def test_read_only_listener(gateway, make_listener, device, listener_type):
    listener = make_listener(listener_type)
    gateway(listener.section(link="bus", policy="deny"), device.link(), rule(via="scada", function="read"))
    assert_verdicts(
        listener.connect(), device, allowed=[pdus.read(0, function=function) for function in (1, 2, 3, 4)],
        refused=[pdus.write(0, 1), pdus.read_write(0, 1, 0, 1), b"\x2b\x0e\x01\x00", VENDOR_FUNCTION])


def test_via_tells_listeners_apart(gateway, make_listener, device):
    office, plant = make_listener(name="office"), make_listener(name="plant")
    gateway(office.section(link="bus"), plant.section(link="bus"), device.link(),
            rule(action="deny", via="office", function="write"))
    assert_verdicts(office.connect(), device, refused=[pdus.write(0, 1)])
    assert_verdicts(plant.connect(), device, allowed=[pdus.write(0, 1)])


def test_via_defaults_to_mqtt_for_allow_and_to_any_for_deny(bridge, controller, make_listener, device):
    shut, opened = make_listener(name="shut"), make_listener(name="opened")
    bridge(shut.section(link="bus", policy="deny"), opened.section(link="bus"), device.link(),
           rule(action="deny", address=9), rule(function=3))
    assert controller.ask("1 1 bus 10 1 3 1 1") == "1 OK 100"
    assert controller.ask("1 1 bus 10 1 3 10 1") == BLOCKED
    assert_verdicts(shut.connect(), device, refused=[pdus.read(0)])
    assert_verdicts(opened.connect(), device, allowed=[pdus.read(0)], refused=[pdus.read(9)])


@pytest.mark.parametrize("network", ["127.0.1.9/24", "::ffff:127.0.1.0/120"])
def test_client(guarded, listener, device, network):
    guarded(rule(via="scada", client=network))
    assert_verdicts(listener.connect("127.0.1.200"), device, allowed=[pdus.read(0)])
    assert_verdicts(listener.connect("127.0.2.1"), device, refused=[pdus.read(0)])


def test_rule_about_clients_does_not_match_mqtt(bridge, controller, listener, device):
    bridge(listener.section(link="bus"), device.link(), rule(action="deny", client="0.0.0.0/0"), ALLOW_LINKS)
    assert controller.ask("1 1 bus 10 1 3 1 1") == "1 OK 100"
    assert_verdicts(listener.connect(), device, refused=[pdus.read(0)])


def test_role(gateway, make_listener, device, authority):
    listener = make_listener("tls")
    gateway(listener.section(link="bus", policy="deny"), device.link(),
            rule(via="scada", role="operator"), rule(via="scada", function="read"))

    def connect(role):
        return listener.connect(context=authority.issue("operator", role=role).client_context())

    assert_verdicts(connect("operator"), device, allowed=[pdus.write(0, 1)])
    for role in ("viewer", "operators", None):
        assert_verdicts(connect(role), device, allowed=[pdus.read(0)], refused=[pdus.write(0, 1)])


@pytest.mark.parametrize("der", [b"\x13\x08operator", b"\x0c\x08operator\x0c\x06viewer"],
                         ids=["another type", "two strings"])
def test_malformed_role_is_turned_away(gateway, make_listener, device, authority, der):
    listener = make_listener("tls")
    running = gateway(listener.section(link="bus"), device.link())
    assert listener.connect(context=authority.issue("operator", role=der).client_context()).is_dropped()
    running.wait_for_log("is not one UTF8String")


def test_max_rate_refuses_instead_of_trying_later_rules(bridge, controller, listener, device):
    bridge(listener.section(link="bus", policy="allow"), device.link(),
           rule(via=["mqtt", "scada"], function="write", max_rate="2/min"), rule(via=["mqtt", "scada"]))
    replies = [controller.ask("1 1 bus 10 1 6 1 1") for _ in range(3)]
    assert replies == ["1 OK", "1 OK", "1 ERROR: Too many requests"]
    assert listener.connect().ask(1, pdus.write(0, 1)) == pdus.exception(pdus.BUSY, 6)
    assert controller.ask("1 1 bus 10 1 3 1 1") == "1 OK 1"
    assert len(device.ledger) == 3


def test_max_rate_recovers(guarded):
    master = guarded(rule(via="scada", max_rate="2/s"))
    wait_for(lambda: master.ask(1, pdus.read(0)) == pdus.exception(pdus.BUSY), "the limit to be reached")
    wait_for(lambda: master.ask(1, pdus.read(0)) == pdus.registers(100), "the limit to lift")


def test_mqtt_is_refused_when_no_rule_matches(bridge, controller, device):
    bridge(device.link(), unit(1, "bus"))
    for request in ("1 1 bus 10 1 3 1 1", "1 1 router 10 1 3 1 1", device.direct("1 3 1 1")):
        assert controller.ask(request) == BLOCKED
    assert device.ledger == []


def test_allow_rule_without_ip_admits_no_named_host(bridge, controller, device):
    bridge(device.link(), ALLOW_LINKS)
    assert controller.ask(device.direct("1 3 1 1")) == BLOCKED
    assert controller.ask("1 1 bus 10 1 3 1 1") == "1 OK 100"


def test_ip_and_port(bridge, controller, scripted_device):
    inside = scripted_device(host="127.0.1.5")
    outside = [scripted_device(host="127.0.2.5", port=inside.port), scripted_device(host="127.0.1.5"),
               scripted_device(host="::1", port=inside.port)]
    bridge(rule(ip="127.0.1.77/24", port=inside.port, function=3))
    assert controller.ask(inside.direct("1 3 1 1")) == "1 OK 100"
    for device in outside:
        assert controller.ask(device.direct("1 3 1 1")) == BLOCKED
        assert device.connections == []


@pytest.mark.parametrize("named_by", ["ip", "port", "link", "slave_id"])
def test_deny_rule_holds_however_the_device_is_named(bridge, controller, listener, device, named_by):
    value = {"ip": device.host, "port": device.port, "link": "bus", "slave_id": 2}[named_by]
    bridge(listener.section(), device.link(), device.link("alias"), unit(7, "bus", physical=2),
           rule(action="deny", function="write", **{named_by: value}), ALLOW_LOOPBACK, ALLOW_LINKS)
    for prefix in (device.direct("2"), f"0 1 1 ::ffff:127.0.0.1 {device.port} 10 2",
                   f"0 1 2 localhost {device.port} 10 2", "1 1 bus 10 2", "1 1 alias 10 2",
                   "1 1 router 10 7"):
        assert controller.ask(f"{prefix} 6 1 5") == BLOCKED, prefix
    assert_verdicts(listener.connect(), device, slave=7, allowed=[pdus.read(0)], refused=[pdus.write(0, 5)])
    assert device.pdus == [pdus.read(0)]


def test_serial_gateway_policy_and_fixed_unit(bridge, controller, scripted_device):
    line = scripted_device("rtu")
    bridge(section("serial_gateway", id="line", device=line.path, slave_id=9, policy="deny"),
           rule(slave_id=9, function="read"))
    assert controller.ask("1 1 line 10 1 3 1 1") == "1 OK 900"
    assert controller.ask("1 1 line 10 9 6 1 1") == BLOCKED
    assert line.pdus == [pdus.read(0)]


@pytest.mark.parametrize("link_type", ["tcp", "rtu"])
def test_write_to_unit_0_cannot_dodge_a_deny_rule(bridge, controller, scripted_device, link_type):
    device = scripted_device(link_type)
    bridge(device.link(), rule(action="deny", slave_id=5, address=0), ALLOW_LINKS)
    assert controller.ask("1 1 bus 10 0 6 1 1") == BLOCKED
    assert controller.ask("1 1 bus 10 0 6 2 1") == "1 OK"
    assert device.request(0).pdu == pdus.write(1, 1)


def test_cache_hit_is_checked_too(proxy, listener, device):
    master = proxy(device, unit(1, "bus", min_request_interval=60000),
                   rule(action="deny", client="127.0.0.9"))
    assert_verdicts(master, device, allowed=[pdus.read(0)])
    assert_verdicts(listener.connect("127.0.0.9"), device, refused=[pdus.read(0)])
