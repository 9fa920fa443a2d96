"""Brokers that have limits, refuse things, or talk nonsense."""
import json
import random
from pathlib import Path

import pytest

from harness.fake_broker import (AUTH, CONNACK, DISCONNECT, PUBACK, PUBCOMP, PUBLISH, PUBREC, PUBREL, SUBACK,
                                 SUBSCRIBE, UNSUBACK, FakeBroker)
from harness.limits import table
from harness.points import Meter, registers
from harness.program import coilgate
from harness.uci import ALLOW_LINKS, section
from harness.waiting import wait_for

READ = {"link": "bus", "unit": 1, "function": 3, "address": 0}


@pytest.fixture
def limited(gateway, make_broker, make_controller, device):
    """limited(broker's settings, *sections, **mqtt_options) returns the gateway and a controller."""
    def start(settings, *sections, **options):
        broker = make_broker(settings=settings).start()
        controller = make_controller(broker)
        running = gateway(broker.section(**options), device.link(), ALLOW_LINKS, *sections)
        controller.wait_for_status("online")
        return running, controller
    return start


@pytest.mark.parametrize("qos", [0, 1, 2])
def test_reply_that_cannot_fit_becomes_a_short_error(limited, qos):
    running, controller = limited(["max_packet_size 300"], mqtt_protocol=5, qos=qos)
    for properties, extra in (({}, 0), ({"CorrelationData": bytes(4)}, 7)):
        outcomes = set()
        for length in range(1, 26):
            whole = {"cookie": "c" * length, "ok": True, "values": list(range(100, 159))}
            size = 14 + (2 if qos else 0) + extra + len(json.dumps(whole, separators=(",", ":")))
            reply = controller.ask(json.dumps({**READ, "cookie": whole["cookie"], "count": 59}), **properties)
            short = {"cookie": whole["cookie"], "ok": False, "error": "Reply too large"}
            assert json.loads(reply) == (whole if size <= 300 else short), size
            outcomes.add(size <= 300)
        assert outcomes == {True, False}
    assert controller.ask("1 7 bus 10 1 3 1 125") == "7 ERROR: Reply too large"
    running.wait_for_log("the broker takes at most 300")


def test_messages_of_points_that_cannot_fit_stop_no_others(limited, polled):
    profile = "".join(f"[{'p' * length}]\ntable = holding\naddress = {length}\n" for length in range(1, 30))
    running, controller = limited(["max_packet_size 120"], section("unit", logical=1, link="bus"),
                                  polled(profile), mqtt_protocol=5, qos=1, ha_discovery=1)
    meter = Meter(controller)
    meter.wait(f"points/{'p' * 29}", "129")
    results = {meter.set("x" * length, "1")[:6] for length in range(20, 40)}
    assert results == {"ERROR:", "ERROR"}
    running.wait_for_log("emptied a message for 'homeassistant")


@pytest.mark.parametrize("qos", [0, 1])
def test_limit_that_the_broker_cannot_tell_is_found(limited, polled, qos):
    """An inventory page and one point's discovery are too large. A small page comes before them."""
    profile = registers(0) + f"states = {', '.join(f'{each}:state{each}' for each in range(100))}\n"
    running, controller = limited(["max_packet_size 1024"], section("unit", logical=1, link="bus"),
                                  section("device", "small", unit=1, profile="eastron-sdm120"),
                                  polled(profile + registers(*range(1, 200))), qos=qos, ha_discovery=1)
    last = wait_for(lambda: controller.heard("homeassistant/sensor/coilgate--meter/r199/config"), "discovery")
    assert json.loads(last[-1].payload)["state_topic"] == "coilgate/meter/points/r199"
    assert controller.ask("1 8 bus 10 1 3 1 1") == "8 OK 100"
    assert "the broker seems to take at most" in running.log
    assert "another client" not in running.log


def test_reply_that_the_broker_hangs_up_on_is_not_sent_again(limited):
    _, controller = limited(["max_packet_size 300"], qos=1, clean_session=0, client_id="plant")
    controller.publish("1 7 bus 10 1 3 1 125")
    assert controller.replies(3, "coilgate/status") == ["online", "offline", "online"]
    assert controller.ask("1 8 bus 10 1 3 1 1") == "8 OK 100"


@table("properties, qos, first_byte", {
    "Maximum QoS 0": (b"\x24\0", 2, 0x31), "Maximum QoS 1": (b"\x24\1", 2, 0x33),
    "no retain": (b"\x25\0", 0, 0x30), "Receive Maximum 1": (b"\x21\0\1", 1, 0x33)})
def test_publishes_within_what_the_broker_allows(gateway, own, properties, qos, first_byte):
    broker = own(FakeBroker())
    gateway(broker.section(mqtt_protocol=5, qos=qos))
    broker.log_in(properties)
    first, body = broker.packet()
    if first >> 4 == SUBSCRIBE:
        first, body = broker.packet()
    assert (first, body[-6:]) == (first_byte, b"online")


def packet(kind, body, flags=0):
    return bytes([kind << 4 | flags, len(body)]) + body


UNKNOWN_PROPERTY = b"\2\x7f\0"
NONSENSE = {
    "property of PUBLISH": packet(PUBLISH, b"\0\7request" + UNKNOWN_PROPERTY),
    "property of CONNACK": packet(CONNACK, b"\0\0" + UNKNOWN_PROPERTY),
    "property of PUBACK": packet(PUBACK, b"\0\1\0" + UNKNOWN_PROPERTY),
    "property of SUBACK": packet(SUBACK, b"\0\1" + UNKNOWN_PROPERTY + b"\0"),
    "property of DISCONNECT": packet(DISCONNECT, b"\x80" + UNKNOWN_PROPERTY),
    "second CONNACK": packet(CONNACK, b"\0\0\5\x27\0\0\0\x1c"),
    "Receive Maximum 0": packet(CONNACK, b"\0\0\3\x21\0\0"),
    "endless length": b"\x30\xff\xff\xff\xff\xff",
    "topic past the end": packet(PUBLISH, b"\xff\xffrequest"),
    "QoS 3": packet(PUBLISH, b"\0\7request\0\1\0", flags=6),
    "reserved kind": packet(0, b""),
}


def survives(gateway, broker, data):
    running = gateway(broker.section(mqtt_protocol=5, qos=1))
    broker.log_in(b"")
    broker.stream.sendall(data + packet(0, b""))
    running.wait_for_log("lost the broker")
    broker.stream.close()
    broker.log_in(b"")
    wait_for(lambda: running.log.count("connected to the broker") == 2, "the second connection")
    running.kill()  # libmosquitto does not free such packets, which a sanitizer would report at the exit
    return running.log


@pytest.mark.parametrize("name", NONSENSE)
def test_malformed_packet_ends_only_the_connection(gateway, own, name):
    assert "malformed or out of place" in survives(gateway, own(FakeBroker()), NONSENSE[name])


@pytest.mark.parametrize("kind", [PUBLISH, PUBREC, PUBREL, PUBCOMP, UNSUBACK, AUTH])
def test_random_packets_end_only_the_connection(gateway, own, kind):
    chance = random.Random(kind)
    bodies = (bytes(chance.choices([0, 1, 1, 2, 3, 0x26, 0x7f], k=chance.randrange(3, 12))) for _ in range(9))
    flags = 2 if kind == PUBREL else 0
    survives(gateway, own(FakeBroker()), b"".join(packet(kind, body, flags) for body in bodies))


@pytest.mark.parametrize("protocol", ["3.1.1", "5"])
def test_refused_request_topic_is_shown_and_the_points_carry_on(limited, polled, api, tmp_path, protocol):
    plugin, = Path("/usr/lib").glob("*/mosquitto_dynamic_security.so")
    (tmp_path / "rights.json").write_text(json.dumps({
        "defaultACLAccess": dict.fromkeys(
            ["publishClientSend", "publishClientReceive", "subscribe", "unsubscribe"], True),
        "roles": [{"rolename": "deaf", "acls": [
            {"acltype": "subscribeLiteral", "topic": topic, "allow": False}
            for topic in ("request", "coilgate/status")]}],
        "groups": [{"groupname": "all", "roles": [{"rolename": "deaf"}]}], "anonymousGroup": "all",
        "clients": []}))
    stats = tmp_path / "stats.json"
    running, controller = limited(
        [f"plugin {plugin}", f"plugin_opt_config_file {tmp_path / 'rights.json'}"], api.section(),
        section("gateway", stats_file=stats), section("unit", logical=1, link="bus"),
        polled(registers(3) + "writable = yes\n"), mqtt_protocol=protocol)
    meter = Meter(controller)
    meter.wait("points/r3", "103")
    assert meter.set("r3", "5") == "OK"
    words = running.wait_for_log("the broker refused the subscription to 'request': .*")[0]
    mqtt = api.get("/get_routing_diagnostics")["mqtt"]
    assert (mqtt["connected"], mqtt["error"]) == (True, words)
    wait_for(lambda: f"connected, but {words}" in coilgate("status", "-c", running.popen.args[2]).stdout,
             "the refusal in the status command")
