"""The sections of docs/cloud.md work, with Mosquitto standing in for each service."""
import json
import re
import time
import tomllib

import pytest
from paho.mqtt.client import topic_matches_sub

from harness.points import LIMIT, registers
from harness.program import REPOSITORY
from harness.strict_broker import StrictBroker
from harness.uci import ALLOW_LINKS, section, unit
from harness.waiting import wait_for

TELEMETRY = "v1/devices/me/telemetry"


def recipe(heading):
    page = (REPOSITORY / "docs/cloud.md").read_text()
    return re.search(rf"^## {heading}\n.*?^```\w+\n(.*?)^```", page, re.M | re.S)[1]


@pytest.fixture
def cloud(make_broker, authority, tmp_path):
    """cloud(heading, packet size, access list, mutual) gives the recipe, and its broker, not yet started."""
    def make(heading, size, acl, mutual=True):
        broker = make_broker(tls=authority.server, mutual=mutual, acl=acl, settings=[
            "retain_available false", "max_qos 1", f"max_packet_size {size}"])
        ours = {"host": broker.host, "port": broker.port, "buffer_path": tmp_path / "buffer.db",
                **authority.client.options}
        text = re.sub(r"option (\w+) '(.*)'", lambda line: f"option {line[1]} '{ours.get(*line.groups())}'",
                      recipe(heading))
        assert re.findall(r"\bhost\s+(\S+)", text) == ["'127.0.0.1'"]
        if "ca_cert_path" not in text:  # in place of the system's authorities
            text = text.replace("config mqtt\n", f"config mqtt\n\toption ca_cert_path '{authority.cert}'\n")
        return text, broker
    return make


@pytest.fixture
def after_outage(gateway, make_controller, device):
    """after_outage(broker, *sections) runs the gateway without the broker, and then again with it."""
    def run(broker, *sections):
        sections = (*sections, device.link(), unit(1, "bus"))
        first = gateway(*sections)
        wait_for(lambda: device.pdus and device.pdus.count(device.pdus[0]) >= 2, "the second poll")
        first.stop()
        controller = make_controller(broker.start())
        return gateway(*sections), controller
    return run


def is_date(ts):
    return type(ts) is int and abs(ts / 1000 - time.time()) < 600


@pytest.mark.parametrize("heading, size, acl", [
    ("AWS IoT Core", 128 * 1024, "pattern readwrite coilgate/%c/#\n"),
    ("Azure Event Grid", 512 * 1024, "pattern readwrite coilgate/%u/#\n")], ids=["AWS", "Azure"])
def test_general_broker_carries_requests_values_and_writes(cloud, gateway, make_controller, device, polled,
                                                           heading, size, acl):
    text, broker = cloud(heading, size, acl)
    controller = make_controller(broker.start(), request_topic="coilgate/site1/request",
                                 response_topic="coilgate/site1/response")
    running = gateway(text, device.link(), unit(1, "bus"), ALLOW_LINKS, polled(LIMIT, publish="both"))
    controller.wait_for_status("online", "coilgate/site1/status")
    assert controller.ask("1 7 bus 10 1 3 1 1") == "7 OK 100"
    controller.publish("2.5", topic="coilgate/site1/meter/points/limit/set")
    assert controller.reply("coilgate/site1/meter/points/limit/result") == "OK"
    wait_for(lambda: b'"limit":2.5' in controller.heard("coilgate/site1/meter/state")[-1].payload, "a state")
    assert "warning" not in running.log
    running.kill()
    controller.wait_for_status("offline", "coilgate/site1/status")


def test_login_with_31_devices_takes_five_packets(gateway, own, device, polled):
    broker = own(StrictBroker())
    gateway(broker.section(retain_state=0, max_publish_rate=1000), device.link(), unit(1, "bus"),
            polled(LIMIT, interval=10000),
            *(section("device", f"d{each}", unit=1, profile="meter.ini") for each in range(30)))
    broker.wait("coilgate/status", "online")
    assert [len(filters) for filters in broker.subscriptions] == [8, 8, 8, 8, 1]


def test_thingsboard_gets_telemetry_in_its_form(cloud, after_outage):
    text, broker = cloud("ThingsBoard", 65536, f"user ACCESS_TOKEN\ntopic write {TELEMETRY}\n", mutual=False)
    running, controller = after_outage(broker, text)
    present, earlier = (json.loads(each) for each in controller.replies(2, TELEMETRY))
    assert earlier["ts"] < present["ts"] and earlier["values"]
    for state in (present, earlier):
        assert is_date(state["ts"])
        assert all(type(value) in (int, float, bool, str) for value in state["values"].values())
    assert "lost the broker" not in running.log and "refused" not in running.log


def test_telegrafs_topics_and_paths_fit_the_messages(after_outage, make_broker, polled, tmp_path):
    consumer, = tomllib.loads(recipe("Telegraf"))["inputs"]["mqtt_consumer"]
    (parsing,), (parser,) = consumer["topic_parsing"], consumer["json_v2"]
    broker = make_broker()
    _, controller = after_outage(broker, broker.section(buffer_path=tmp_path / "buffer.db"), polled(
        LIMIT + registers(1) + "bit = 0\n" + registers(2) + "states = 102:heating\n", publish="both"))
    wait_for(lambda: controller.heard("coilgate/meter/history"), "the backlog")
    messages = [message for message in controller.heard_under("")
                if any(topic_matches_sub(filter, message.topic) for filter in consumer["topics"])]
    assert {message.topic for message in messages} == {"coilgate/meter/state", "coilgate/meter/history"}
    fields = []
    for message in messages:
        assert topic_matches_sub(parsing["topic"], message.topic)
        tags = dict(zip(parsing["tags"].split("/"), message.topic.split("/"), strict=True))
        state = json.loads(message.payload)
        assert tags["device"] == "meter"
        assert parser["timestamp_format"] == "unix_ms" and is_date(state[parser["timestamp_path"]])
        fields.append(state[parser["object"][0]["path"]])
    assert {"limit": 10.5, "r1": True, "r2": "heating"} in fields
