"""Announcing points to Home Assistant, and withdrawing them."""
import json
import re
import signal

import pytest

from harness.points import LIMIT, registers
from harness.uci import unit
from harness.waiting import wait_for

KINDS = (LIMIT + registers(0) + "unit = V\nclass = voltage\n" + registers(1) + "states = 0:off, 1:on\n" +
         registers(2) + "states = 0:off, 1:on\nwritable = yes\n" + registers(3) + "bit = 0\n" + registers(4) +
         "bit = 0\nwritable = yes\n" + registers(6) + "type = string\nquantity = 2\nwritable = yes\n")
COMMON = {"name", "unique_id", "availability", "availability_mode", "state_topic", "origin", "device"}


@pytest.fixture
def start(bridge, device, polled):
    return lambda profile, *more, **mqtt: bridge(device.link(), unit(1, "bus", offline_interval=200),
                                                 polled(profile), *more, **mqtt)


def announced(controller, component, point, root="homeassistant"):
    topic = f"{root}/{component}/coilgate--meter/{point}/config"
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
        assert config["availability"] == [
            {"topic": "coilgate/status"}, {"topic": "coilgate/meter/availability"},
            {"topic": f"{topic}/quality",
             "value_template": "{{ 'online' if value in ('good', 'mismatch') else 'offline' }}"}]
        assert re.fullmatch(r"[\w-]+", config["unique_id"]) and config["device"]["identifiers"]


def test_device_without_polls_can_be_written_before_it_has_answered(start, controller):
    start(LIMIT + "poll = no\n", ha_discovery=1)
    config = json.loads(announced(controller, "number", "limit"))
    assert config["availability"] == [{"topic": "coilgate/status"}]


def test_reload_withdraws_what_it_removes(start, polled, meter, controller):
    running = start(registers(0, 1), ha_discovery=1)
    meter.wait("points/r1/quality", "good")
    polled(registers(0, 2))
    running.popen.send_signal(signal.SIGHUP)
    meter.wait("points/r2/quality", "good")
    assert [meter.history(topic)[-1] for topic in ("points/r1", "points/r1/quality")] == ["", ""]
    assert (announced(controller, "sensor", "r1"), "" in meter.history("points/r0")) == (b"", False)


def test_what_people_see_changes_and_the_ids_stay(start, controller):
    start(registers(0) + "label = Ertrag \"heute\"\nunit = kWh\ncounter = yes\nprecision = 1\n"
          "category = diagnostic\n" + registers(1) + "bits = 4-7\nwritable = yes\ncategory = config\n",
          ha_discovery=1)
    config = json.loads(announced(controller, "sensor", "r0"))
    assert config.items() >= {
        "name": 'Ertrag "heute"', "unique_id": "coilgate--meter--r0", "device_class": "energy",
        "state_class": "total_increasing", "suggested_display_precision": 1, "entity_category": "diagnostic"
    }.items()
    config = json.loads(announced(controller, "number", "r1"))
    assert (config["min"], config["max"], config["entity_category"]) == (0, 15, "config")


@pytest.mark.parametrize("birth", ["homeassistant/status", "home/ha/status"])
def test_home_assistants_birth_brings_the_announcements_again(start, controller, birth):
    start(registers(0), ha_discovery=1, ha_discovery_prefix="home/ha")
    first = announced(controller, "sensor", "r0", "home/ha")
    controller.publish("online", topic=birth)
    topic = "home/ha/sensor/coilgate--meter/r0/config"
    wait_for(lambda: [message.payload for message in controller.heard(topic)] == [first] * 2, "the second")
    assert not controller.heard("response")


def test_a_new_prefix_withdraws_the_entities_under_the_old_one(start, controller):
    running = start(registers(0), ha_discovery=1, ha_discovery_prefix="old", client_id="site")
    announced(controller, "sensor", "r0", "old")
    running.stop()
    start(registers(0), ha_discovery=1, client_id="site")
    wait_for(lambda: announced(controller, "sensor", "r0", "old") == b"", "the old entity to go")
    assert announced(controller, "sensor", "r0")
