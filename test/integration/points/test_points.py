"""Polled points on MQTT."""
import json
import re
import signal

import pytest
from pymodbus.constants import Endian
from pymodbus.payload import BinaryPayloadBuilder

from harness import pdus
from harness.scripted_device import answer, ignore, refuse
from harness.uci import rule, section, unit
from harness.waiting import wait_for

LIMIT = "[limit]\ntable = holding\naddress = 5\nscale = 0.1\nwritable = yes\nmin = 0\nmax = 100\n"


def registers(*addresses):
    return "".join(f"[r{address}]\ntable = holding\naddress = {address}\n" for address in addresses)


class Meter:
    """The topics of the device `meter`."""

    def __init__(self, controller):
        self.controller = controller

    def history(self, topic):
        return [message.payload.decode() for message in self.controller.heard(f"coilgate/meter/{topic}")]

    def wait(self, topic, payload):
        wait_for(lambda: self.history(topic)[-1:] == [payload], f"{payload!r} on {topic}")

    def set(self, point, value):
        before = len(self.history(f"points/{point}/result"))
        self.controller.publish(value, topic=f"coilgate/meter/points/{point}/set")
        return wait_for(lambda: self.history(f"points/{point}/result")[before:], "the result")[0]


@pytest.fixture
def meter(controller):
    return Meter(controller)


@pytest.fixture
def polled(tmp_path):
    """polled(profile, **options) gives the section of the device `meter`, on unit 1."""
    def make(profile, **options):
        (tmp_path / "meter.ini").write_text(profile)
        return section("device", "meter", **{"unit": 1, "profile": "meter.ini", "interval": 50, **options})
    return make


@pytest.fixture
def start(bridge, device, polled):
    return lambda profile, *more, **mqtt: bridge(device.link(), unit(1, "bus", offline_interval=200),
                                                 polled(profile), *more, **mqtt)


def writes(device):
    return [pdu for pdu in device.pdus if pdu[0] > 4]


@pytest.mark.parametrize("byte_order", ["big", "little"])
@pytest.mark.parametrize("word_order", ["big", "little"])
def test_values_agree_with_pymodbus_both_ways(bridge, polled, meter, pymodbus_device, byte_order, word_order):
    values = {
        "int16": ("16bit_int", -1234), "uint16": ("16bit_uint", 0xABCD), "int32": ("32bit_int", -123456789),
        "uint32": ("32bit_uint", 0xDEADBEEF), "int64": ("64bit_int", -2**63 + 12345),
        "uint64": ("64bit_uint", 2**64 - 2), "float32": ("32bit_float", 230.51),
        "float64": ("64bit_float", -1234.56789)
    }
    orders = {"big": Endian.Big, "little": Endian.Little}
    device, profile, encoded = pymodbus_device(
    ), f"[device]\nbyte_order = {byte_order}\nword_order = {word_order}\n", {}
    for index, (kind, (method, value)) in enumerate(values.items()):
        builder = BinaryPayloadBuilder(byteorder=orders[byte_order], wordorder=orders[word_order])
        getattr(builder, f"add_{method}")(value)
        encoded[kind] = builder.to_registers()
        device.set(4, 4 * index, encoded[kind])
        profile += f"[{kind}]\ntable = input\naddress = {4 * index}\ntype = {kind}\n"
        profile += f"[set_{kind}]\ntable = holding\naddress = {4 * index}\ntype = {kind}\nwritable = yes\n"
    bridge(device.link(), unit(1, "bus"), polled(profile))
    for index, (kind, (_, value)) in enumerate(values.items()):
        meter.wait(f"points/{kind}", str(value))
        assert meter.set(f"set_{kind}", str(value)) == "OK"
        assert device.get(3, 4 * index, len(encoded[kind])) == encoded[kind]


def test_value_is_retained_and_published_on_change_beyond_its_deadband(start, meter, device, broker,
                                                                       make_controller):
    device.memory[1, 0] = 7
    start(registers(0) + "scale = 0.1\ndeadband = 0.5\n")
    meter.wait("points/r0/quality", "good")
    for raw in (9, 11, 12):
        device.memory[1, 0] = raw
        device.request(len(device.ledger) + 2)
    meter.wait("points/r0", "1.2")
    assert meter.history("points/r0") == ["0.7", "1.2"]
    assert make_controller(broker).reply("coilgate/meter/points/r0") == "1.2"


def test_everything_is_published_again_after_a_reconnect(start, meter, broker, make_controller):
    start(registers(0))
    meter.wait("points/r0", "100")
    broker.stop()
    again = Meter(make_controller(broker.start()))
    for topic, payload in (("points/r0", "100"), ("points/r0/quality", "good"), ("availability", "online")):
        again.wait(topic, payload)


def test_device_that_stops_and_returns(start, meter, device):
    start(registers(0))
    meter.wait("availability", "online")
    device.stop()
    meter.wait("availability", "offline")
    meter.wait("points/r0/quality", "offline")
    health = json.loads(wait_for(lambda: meter.history("health")[1:], "the health")[-1])
    assert (health["online"], health["fail_rate"] > 0, health["update_delay_ms"] >= 0) == (False, True, True)
    device.start()
    meter.wait("points/r0/quality", "good")
    assert (meter.history("availability"), meter.history("points/r0")) == (["online", "offline",
                                                                            "online"], ["100"])


def test_only_the_points_that_really_fail_are_marked(start, meter, device):
    def lacks_3(request):
        count = int.from_bytes(request.pdu[3:5], "big")
        (refuse(pdus.ILLEGAL_ADDRESS) if request.address <= 3 < request.address + count else answer)(request)

    device.behaviour = lacks_3
    start(registers(*range(8)))
    for address in range(8):
        meter.wait(f"points/r{address}/quality", "refused" if address == 3 else "good")
    assert (meter.history("points/r3"), meter.history("points/r4/quality")) == ([], ["good"])
    device.request(len(device.ledger) + 10)
    assert device.pdus.count(pdus.read(0, 8)) == 1


def test_bad_scripts_and_nan_mark_only_their_points(start, meter, device):
    device.memory[1, 4], device.memory[1, 5] = 0x7FC0, 0
    start(
        registers(0) + "decode = while true do end return 1\n" + registers(1) +
        "decode = local s = 'x' while true do s = s .. s end return s\n" + registers(4) + "type = float32\n" +
        registers(2))
    for address, quality in ((0, "invalid"), (1, "invalid"), (4, "invalid"), (2, "good")):
        meter.wait(f"points/r{address}/quality", quality)
    assert meter.history("points/r4") == []


def test_write_is_scaled_and_never_clamped(start, meter, device):
    start(LIMIT + registers(0))
    assert meter.set("limit", "12.3") == "OK"
    meter.wait("points/limit", "12.3")
    for point, value in (("limit", "100.1"), ("limit", "-1"), ("limit", "1,5"), ("limit", ""), ("r0", "1"),
                         ("none", "1")):
        assert meter.set(point, value).startswith("ERROR: "), value
    assert writes(device) == [pdus.write(5, 123)]


@pytest.mark.parametrize("single, functions", [(1, [6, 5]), (0, [16, 15])])
def test_choice_of_function(start, meter, device, single, functions):
    start(f"[device]\nsingle_coil_writes = {single}\nsingle_register_writes = {single}\n{LIMIT}"
          "[pump]\ntable = coil\naddress = 0\ntype = bool\nwritable = yes\npoll = no\n")
    assert [meter.set("limit", "1"), meter.set("pump", "true")] == ["OK", "OK"]
    assert [pdu[0] for pdu in writes(device)] == functions
    assert not any(pdu[0] == 1 for pdu in device.pdus)


def test_writes_keep_their_order_and_are_never_merged(start, meter, controller, device):
    start(LIMIT)
    values = [1, 1, 2, 3, 3, 0]
    for value in values:
        controller.publish(str(value), topic="coilgate/meter/points/limit/set")
    wait_for(lambda: meter.history("points/limit/result") == ["OK"] * 6, "six results")
    assert writes(device) == [pdus.write(5, 10 * value) for value in values]


@pytest.mark.parametrize("order, bit, expected", [("big", 1, 0x0F02), ("little", 9, 0x0D00)])
def test_bit_leaves_the_others_as_they_are(start, meter, device, order, bit, expected):
    device.memory[1, 0] = 0x0F00
    start(registers(0) + f"bit = {bit}\nbyte_order = {order}\nwritable = yes\n")
    value = "true" if order == "big" else "false"
    assert meter.set("r0", value) == "OK"
    meter.wait("points/r0", value)
    assert writes(device) == [pdus.write(0, expected)]


def test_retained_write_is_ignored(start, meter, controller, device):
    controller.publish("5", topic="coilgate/meter/points/limit/set", retain=True, qos=1)
    start(LIMIT).wait_for_log("retained")
    assert (meter.set("limit", "7"), writes(device)) == ("OK", [pdus.write(5, 70)])


@pytest.mark.parametrize("via", ["points", "mqtt", None])
def test_deny_rules_stop_writes_and_not_polls(start, meter, device, via):
    start(LIMIT, rule(action="deny", via=via))
    assert meter.set("limit", "7").startswith("ERROR: MESSAGE BLOCKED")
    meter.wait("points/limit", "10.5")
    assert writes(device) == []


def test_policy_of_the_device(bridge, polled, meter, device):
    bridge(device.link(), unit(1, "bus"), polled(LIMIT, policy="deny"), rule(via="points", value="0-500"))
    assert [meter.set("limit", value)[:22] for value in ("50", "50.1")] == ["OK", "ERROR: MESSAGE BLOCKED"]


@pytest.mark.parametrize("mode, result, marked", [("yes", "ERROR", True), ("tolerate", "OK", False)])
def test_verify_writes_again_until_it_holds(start, meter, device, mode, result, marked):
    device.behaviour = lambda request: request.reply(request.pdu if request.pdu[0] == 6 else None)
    start(LIMIT + f"verify = {mode}\n")
    assert meter.set("limit", "7").startswith(result)
    wait_for(lambda: len(writes(device)) > 2, "two repeats")
    device.behaviour = answer
    meter.wait("points/limit", "7")
    meter.wait("points/limit/quality", "good")
    assert ("mismatch" in meter.history("points/limit/quality"),
            len(meter.history("points/limit/result"))) == (marked, 1)


def test_pending_write_gets_its_result_at_shutdown(start, meter, controller, device):
    device.behaviour = ignore
    running = start(LIMIT)
    for value in "12":
        controller.publish(value, topic="coilgate/meter/points/limit/set")
    controller.settle()
    assert running.stop() == 0
    controller.wait_for_status("offline")
    assert [each[:6] for each in meter.history("points/limit/result")] == ["ERROR:"] * 2


KINDS = (LIMIT + registers(0) + "unit = V\nclass = voltage\n" + registers(1) + "states = 0:off, 1:on\n" +
         registers(2) + "states = 0:off, 1:on\nwritable = yes\n" + registers(3) + "bit = 0\n" + registers(4) +
         "bit = 0\nwritable = yes\n" + registers(6) + "type = string\nquantity = 2\nwritable = yes\n")
COMMON = {"name", "unique_id", "availability", "availability_mode", "state_topic", "origin", "device"}


def announced(controller, component, point):
    topic = f"homeassistant/{component}/coilgate--meter/{point}/config"
    return wait_for(lambda: controller.heard(topic), topic)[-1].payload


def test_home_assistant_discovery(start, controller):
    start(KINDS, ha_discovery=1)
    switching = {"payload_on": "true", "payload_off": "false"}
    expected = {
        "limit": ("number", {"min": 0, "max": 100, "step": 0.1, "mode": "box"}),
        "r0": ("sensor",
               {"unit_of_measurement": "V", "device_class": "voltage", "state_class": "measurement"}),
        "r1": ("sensor", {"device_class": "enum",
                          "options": ["off", "on"]}), "r2": ("select", {"options": ["off", "on"]}),
        "r3": ("binary_sensor", switching), "r4": ("switch", switching), "r6": ("text", {})
    }
    for point, (component, members) in expected.items():
        config = json.loads(announced(controller, component, point))
        topic = f"coilgate/meter/points/{point}"
        if "sensor" not in component:
            assert config.pop("command_topic") == f"{topic}/set"
        assert {name: value for name, value in config.items() if name not in COMMON} == members
        assert (config["state_topic"], config["availability_mode"]) == (topic, "all")
        assert config["availability"] == [{"topic": "coilgate/status"},
                                          {"topic": "coilgate/meter/availability"}]
        assert re.fullmatch(r"[\w-]+", config["unique_id"]) and config["device"]["identifiers"]


def test_reload_withdraws_what_it_removes(start, polled, meter, controller):
    running = start(registers(0, 1), ha_discovery=1)
    meter.wait("points/r1/quality", "good")
    polled(registers(0, 2))
    running.popen.send_signal(signal.SIGHUP)
    meter.wait("points/r2/quality", "good")
    assert [meter.history(topic)[-1] for topic in ("points/r1", "points/r1/quality")] == ["", ""]
    assert (announced(controller, "sensor", "r1"), "" in meter.history("points/r0")) == (b"", False)


def test_api_shows_and_writes_points(gateway, api, polled, device):
    gateway(api.section(), device.link(), unit(1, "bus"), polled(LIMIT),
            rule(action="deny", via="http", value=90))
    results = [
        api.call("/api/points", {"device": "meter", "point": "limit", "value": value}).json["ok"]
        for value in ("8", "9")
    ]
    everything = api.get("/api/points")
    [point] = everything["devices"][0]["points"]
    assert (results, point["value"], point["quality"], point["max"]) == ([True, False], "8", "good", "100")
    assert [(each["address"], each["count"]) for each in everything["plan"]["reads"]] == [(5, 1)]


def test_write_of_a_web_client_that_has_gone_is_not_sent(gateway, api, listener, polled, device):
    device.script(ignore)
    gateway(api.section(), listener.section(), device.link(), unit(1, "bus"), polled(LIMIT + "poll = no\n"))
    master = listener.queue(1, pdus.read(0))
    connection = api.send("/api/points", {"device": "meter", "point": "limit", "value": "7"})
    wait_for(lambda: api.units()[1]["counters"]["request_count"] == 2, "the write to be queued")
    connection.close()
    listener.settle()
    device.request(0).reply()
    master.receive()
    assert api.call("/api/points", {"device": "meter", "point": "limit", "value": "8"}).json["ok"]
    assert writes(device) == [pdus.write(5, 80)]
