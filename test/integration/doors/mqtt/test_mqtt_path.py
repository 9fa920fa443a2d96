"""A path to the broker that is slow, stalls or breaks."""
import itertools
import json
import time

import pytest

from harness import pdus
from harness.fake_broker import CONNACK, CONNECT, PUBACK, SUBACK, SUBSCRIBE, FakeBroker
from harness.points import LIMIT, registers, writes
from harness.program import with_faketime
from harness.scripted_device import ignore
from harness.uci import ALLOW_LINKS, unit
from harness.waiting import wait_for

WRITE = {"cookie": 1, "link": "bus", "unit": 1, "function": 6, "address": 0, "values": [7]}


def in_ms(delay):
    return round(time.time() * 1000) + delay


@pytest.fixture
def remote(gateway, uplink, controller, device):
    """As `bridge`, but through `uplink`, and with `device` on the link `bus`."""
    def start(*sections, **options):
        started = gateway(uplink.section(**options), device.link(timeout=60000), ALLOW_LINKS, *sections)
        controller.wait_for_status("online")
        return started
    return start


def test_write_held_past_not_after_is_refused(remote, uplink, controller, device):
    running = remote()
    uplink.stall()
    controller.publish(json.dumps({**WRITE, "not_after": in_ms(100)}))
    time.sleep(0.15)
    uplink.recover()
    reply = json.loads(controller.reply())
    assert (reply["error"], reply["detail"][:16]) == ("Request too late", "not_after passed")
    running.wait_for_log("refused the request with cookie 1: not_after passed")
    assert device.pdus == []
    assert controller.ask_json(**WRITE, not_after=in_ms(60_000))["ok"]


def test_write_that_waits_in_the_gateway_ends_at_not_after(remote, controller, device):
    remote()
    device.script(ignore)
    controller.publish("1 9 bus 60 1 3 1 1")
    blocking = device.request(0)
    assert controller.ask_json(**WRITE, timeout=60, not_after=in_ms(300))["error"] in (
        "Connection timed out", "Request too late")
    blocking.reply()
    assert controller.reply() == "9 OK 100"
    assert controller.ask("1 10 bus 60 1 3 1 1") == "10 OK 100"
    assert writes(device) == []


def test_not_after_by_http(gateway, api, device):
    gateway(api.section(policy="allow"), device.link())
    assert api.call("/api/test", {**WRITE, "not_after": in_ms(-1)}).json["error"] == "Request too late"
    assert device.pdus == []
    assert api.call("/api/test", {**WRITE, "not_after": in_ms(60_000)}).json["ok"]


def test_not_after_on_a_router_whose_date_is_not_set(gateway, broker, controller, device):
    gateway(broker.section(), device.link(), ALLOW_LINKS,
            env=with_faketime(FAKETIME="-2d", FAKETIME_DONT_FAKE_MONOTONIC="1"))
    controller.wait_for_status("online")
    assert "is its date set?" in controller.ask_json(**WRITE, not_after=in_ms(-1000))["detail"]
    assert device.pdus == []


@pytest.mark.parametrize("protocol, request_qos", [("3.1.1", 0), ("5", 2)])
def test_stall_limit(remote, uplink, controller, device, polled, meter, protocol, request_qos):
    remote(unit(1, "bus"), polled(LIMIT), stall_limit=1000, mqtt_protocol=protocol, request_qos=request_qos)
    uplink.stall()
    controller.publish("1 2 bus 10 1 6 1 7", qos=1)
    controller.publish(json.dumps(WRITE), qos=1)
    controller.publish("5", topic="coilgate/meter/points/limit/set", qos=1)
    time.sleep(1.1)
    uplink.recover()
    assert controller.reply() == "2 ERROR: Request too late"
    assert "stall_limit is 1000 ms" in json.loads(controller.reply())["detail"]
    assert controller.reply("coilgate/meter/points/limit/result").startswith("ERROR: Request too late: ")
    assert writes(device) == []
    wait_for(lambda: controller.ask_json(**WRITE)["ok"], "the path to be trusted again")
    assert writes(device) == [pdus.write(0, 7)]


def test_stall_limit_refuses_what_waits_at_qos_0_behind_kept_messages(gateway, make_broker, make_controller,
                                                                      device):
    broker = make_broker(settings=["queue_qos0_messages true"]).start()
    controller = make_controller(broker)
    options = {"client_id": "plant", "request_qos": 1, "clean_session": 0}
    first = gateway(broker.section(**options))
    controller.wait_for_status("online")
    first.stop()
    sender = make_controller(broker)
    for cookie in range(80):
        sender.publish(f"1 {cookie} bus 10 1 6 1 7", qos=int(cookie < 70))
    wait_for(lambda: len(controller.heard("request")) == 80, "the broker to have them")
    gateway(broker.section(**options, stall_limit=60_000), device.link(), ALLOW_LINKS)
    while not (reply := controller.reply()).startswith("79 "):
        assert reply.endswith("ERROR: Request too late")
    assert reply == "79 ERROR: Request too late"
    assert device.pdus == []


def test_death_of_a_device_goes_before_discovery(gateway, own, device, polled):
    """The broker acknowledges nothing until the device is offline."""
    broker = own(FakeBroker())
    running = gateway(broker.section(qos=1, ha_discovery=1), device.link(), unit(1, "bus"),
                      polled(registers(*range(120))))
    broker.accept()
    broker.expect(CONNECT)
    broker.send(CONNACK, b"\0\0")

    def serve_until(topic, payload):
        """Returns the topics before it."""
        topics = []
        while True:
            first, body = broker.packet()
            if first >> 4 == SUBSCRIBE:
                broker.send(SUBACK, body[:2] + b"\0")
                continue
            end = 2 + body[1]
            broker.send(PUBACK, body[end:end + 2])
            if body[2:end].endswith(topic) and body[end + 2:].startswith(payload):
                return topics
            topics.append(body[2:end])

    serve_until(b"r0/config", b"{")
    device.stop()
    running.wait_for_log("offline")
    assert sum(topic.endswith(b"/config") for topic in serve_until(b"r119/quality", b"offline")) < 100


def test_stall_limit_refuses_what_the_broker_has_kept(bridge, controller, device):
    options = {"client_id": "plant", "request_qos": 1, "clean_session": 0}
    bridge(**options).stop()
    controller.wait_for_status("offline")
    for cookie in range(50):  # more than the broker sends before it waits for acknowledgements
        controller.publish(f"1 {cookie} bus 10 1 6 1 7", qos=1)
    bridge(device.link(), ALLOW_LINKS, **options, stall_limit=60_000)
    assert controller.replies(50) == [f"{cookie} ERROR: Request too late" for cookie in range(50)]
    assert controller.ask("1 50 bus 10 1 6 1 8", qos=1) == "50 OK"
    assert device.pdus == [pdus.write(0, 8)]


@pytest.mark.parametrize("protocol", ["3.1.1", "5"])
def test_reply_is_not_sent_again_after_a_reconnection(remote, uplink, controller, device, protocol):
    running = remote(qos=1, clean_session=0, client_id="plant", mqtt_protocol=protocol)
    controller.settle()
    device.script(ignore)
    controller.publish("1 7 bus 60 1 3 1 1")
    device.request(0)
    uplink.down.clear()
    device.request(0).reply()
    assert controller.reply() == "7 OK 100"
    uplink.cut(0)
    uplink.recover()
    wait_for(lambda: running.log.count("connected to the broker") == 2, "the second connection")
    assert controller.ask("1 7 bus 60 1 3 2 1") == "7 OK 101"


@pytest.mark.parametrize("qos", [0, 1])
def test_values_do_not_pile_up_before_a_reply(remote, uplink, controller, device, polled, meter, qos):
    counter = itertools.count()
    device.behaviour = lambda request: request.reply(
        pdus.registers(*[next(counter)] * int.from_bytes(request.pdu[3:5], "big")))
    remote(unit(1, "bus"), polled(registers(*range(400))), qos=qos)
    wait_for(lambda: meter.history("points/r399"), "the first values")
    uplink.up.clear()
    start = len(device.ledger)
    device.request(start + 100)  # 25 values of each point
    before = len(controller.heard_under(""))
    controller.publish("1 7 bus 60 1 4 1 1")
    wait_for(lambda: any(pdu[0] == 4 for pdu in device.pdus), "the request")
    device.request(len(device.ledger) + 1)
    uplink.recover()
    controller.take(1)
    ahead = itertools.takewhile(lambda each: each.topic != "response", controller.heard_under("")[before:])
    assert sum(len(each.topic) + len(each.payload) + 4 for each in ahead) < 2 * 64 * 1024
    wait_for(lambda: int(meter.history("points/r399")[-1]) > start + 100, "a value from after the stall")
