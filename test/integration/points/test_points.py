"""Polled points on MQTT."""
import json

import pytest
from pymodbus.constants import Endian
from pymodbus.payload import BinaryPayloadBuilder

from harness import pdus
from harness.points import LIMIT, Meter, registers, writes
from harness.scripted_device import answer, ignore, refuse
from harness.uci import rule, unit
from harness.waiting import wait_for


@pytest.fixture
def start(bridge, device, polled):
    return lambda profile, *more, **mqtt: bridge(device.link(), unit(1, "bus", offline_interval=200),
                                                 polled(profile), *more, **mqtt)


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
    assert (meter.history("points/r3"), meter.history("points/r4/quality")) == ([], ["unknown", "good"])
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
