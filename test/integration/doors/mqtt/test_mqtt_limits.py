"""The limits of docs/limits.md on requests by MQTT."""
import json

import pytest

from harness import pdus
from harness.fake_broker import CONNACK, CONNECT, PUBLISH, SUBACK, SUBSCRIBE, FakeBroker
from harness.limits import KIB, over, table
from harness.name_server import NameServer
from harness.uci import ALLOW_LINKS, ALLOW_LOOPBACK


def read_as_json(**members):
    return json.dumps({"cookie": 1, "link": "bus", "unit": 1, "function": 3, "address": 0, "count": 1,
                       **members})


def test_mqtt_request(bridge, controller, device):
    bridge(device.link(), ALLOW_LINKS)
    vendor = {"cookie": 1, "link": "bus", "unit": 1}
    limits = [
        (16 * KIB, read_as_json().ljust, "longer than 16384 bytes"),
        (256, lambda size: read_as_json(cookie="c" * min(size, 16000)), "at most 256 bytes"),
        (999, lambda seconds: read_as_json(timeout=seconds), "from 1 to 999"),
        (125, lambda count: read_as_json(count=count), "from 1 to 125"),
        (253, lambda size: json.dumps({**vendor, "pdu": "41" * min(size, 8000)}), "1 to 253 bytes"),
    ]
    for limit, make, words in limits:
        for size in over(limit):
            assert words in json.loads(controller.ask(make(size)))["detail"]
        assert json.loads(controller.ask(make(limit)))["ok"], words
    assert "nested too deeply" in controller.ask('{"values":' + "[" * 16000)
    assert len(device.ledger) == len(limits)


def test_mqtt5_return_address(bridge, controller, device):
    running = bridge(device.link(), ALLOW_LINKS, mqtt_protocol=5)
    request = "1 7 bus 10 1 3 1 1"
    for size in (1025, 30_000):
        assert controller.ask(request, CorrelationData=bytes(size)) == "7 ERROR: INVALID REQUEST"
    running.wait_for_log("longer than 1024 bytes")
    controller.publish(request.ljust(100 * 32 * KIB))  # which the broker keeps to itself
    assert controller.ask(request, CorrelationData=bytes(1024)) == "7 OK 100"
    assert len(device.ledger) == 1


@table("members", {"refused": {}, "invalid": {"unit": 256}})
def test_broker_that_takes_no_replies(gateway, own, listener, device, members):
    broker = own(FakeBroker())
    running = gateway(broker.section(qos=1), listener.section(link="bus"), device.link())
    broker.accept()
    broker.expect(CONNECT)
    broker.send(CONNACK, b"\0\0")
    broker.send(SUBACK, broker.expect(SUBSCRIBE)[:2] + b"\0")
    # Each is answered at once, and no reply is acknowledged.
    body = b"\0\7request" + read_as_json(cookie="c" * 256, **members).encode()
    packet = bytes([PUBLISH << 4, len(body) & 0x7F | 0x80, len(body) >> 7]) + body
    broker.stream.sendall(packet * 20_000)
    running.wait_for_log("the broker is not taking the replies")
    assert listener.connect().ask(1, pdus.read(0)) == pdus.registers(100)


@pytest.mark.isolated
def test_host_names_being_looked_up(bridge, controller, device, tmp_path):
    NameServer(tmp_path, {}).answering.clear()
    bridge(ALLOW_LOOPBACK)
    for number in range(300):
        controller.publish(json.dumps({"cookie": number, "host": f"plc{number}.test", "port": 1, "unit": 1,
                                       "function": 3, "address": 0, "count": 1, "timeout": 60}))
    refusals = [json.loads(reply) for reply in controller.replies(300 - 256)]
    assert [reply["cookie"] for reply in refusals] == list(range(256, 300))
    assert all("too many host names" in reply["detail"] for reply in refusals)
    assert controller.ask(device.direct("1 3 1 1")) == "1 OK 100"
