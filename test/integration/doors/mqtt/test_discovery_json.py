"""Home Assistant's entities on the JSON state, and on a broker that retains nothing."""
import json

import pytest
from jinja2.sandbox import ImmutableSandboxedEnvironment

from harness.points import LIMIT, registers
from harness.program import coilgate
from harness.scripted_device import refuse
from harness.uci import section, unit
from harness.waiting import wait_for

KINDS = (LIMIT + "verify = yes\n" + "[values]\ntable = holding\naddress = 0\ntype = uint64\n" +
         registers(10) + "states = 110:it's on, 0:off\n" + registers(11) + "bit = 0\n" +
         registers(12) + "bit = 0\nwritable = yes\n" + registers(13) + "type = string\nquantity = 1\n"
         "writable = yes\nverify = yes\n" + registers(14) + "states = 0:off\n")
UNAVAILABLE = "(unavailable)"


def render(template, payload):
    """As Home Assistant does: `value_json` is only there for JSON."""
    if template is None:
        return payload
    names = {"value": payload, **({"value_json": json.loads(payload)} if payload.startswith("{") else {})}
    return ImmutableSandboxedEnvironment().from_string(template).render(names).strip()


def entities(controller, subscribed=False):
    """What each entity shows. With `subscribed`, it has heard only what came after its latest discovery."""
    messages, shown = controller.heard_under(""), {}
    for position, message in enumerate(messages):
        if not message.topic.endswith("/config"):
            continue
        config = json.loads(message.payload)
        latest = {each.topic: each.payload.decode() for each in messages[position if subscribed else 0:]}
        available = config["state_topic"] in latest and all(
            render(each.get("value_template"), latest.get(each["topic"], "")) == "online"
            for each in config["availability"])
        shown[message.topic.split("/")[-2]] = (
            render(config.get("value_template"), latest[config["state_topic"]]) if available else UNAVAILABLE)
    return shown


@pytest.fixture
def start(bridge, device, polled):
    return lambda profile, mqtt={}, **options: bridge(
        device.link(), unit(1, "bus", offline_interval=50), polled(profile, **options),
        ha_discovery=1, **mqtt)


def test_templates_give_what_the_points_own_topics_have(start, device, controller, meter):
    for address in range(4):
        device.memory[1, address] = 0xFFFF
    device.memory[1, 13] = 0x4122
    start(KINDS, publish="json", state_topic="site/now")
    expected = {"limit": "10.5", "values": str(2**64 - 1), "r10": "it's on", "r11": "true", "r12": "false",
                "r13": 'A"', "r14": UNAVAILABLE}
    wait_for(lambda: entities(controller) == expected, "the entities")

    assert meter.set("r12", "true") == "OK"
    wait_for(lambda: entities(controller)["r12"] == "true", "the switch")
    device.behaviour = refuse(4)
    wait_for(lambda: set(entities(controller).values()) == {UNAVAILABLE}, "unavailable entities")


def test_mismatch_stays_available_with_no_value(start, device, controller, meter):
    start(KINDS, publish="json")
    device.behaviour = lambda request: request.reply(request.pdu[:5] if request.pdu[0] > 4 else None)
    assert meter.set("limit", "1").startswith("ERROR") and meter.set("r13", "B").startswith("ERROR")
    # `None` makes a number unknown, but a text would show the word.
    wait_for(lambda: entities(controller).items() >= {"limit": "None", "r13": ""}.items(), "the entities")


def test_emptied_state_makes_them_unavailable(start, controller):
    start(registers(0), publish="json")
    config = wait_for(lambda: controller.heard_under("homeassistant/"), "the discovery")[0].payload
    assert render(json.loads(config)["availability"][-1]["value_template"], "") == "offline"


@pytest.mark.parametrize("publish", ["json", "points"])
def test_without_retained_messages_all_follows_the_discovery(start, controller, publish):
    start(registers(0, 1), mqtt={"retain_state": 0}, publish=publish)
    for births in (1, 2) if publish == "json" else (1,):
        if births == 2:
            controller.publish("online", topic="homeassistant/status")
        wait_for(lambda: len(controller.heard_under("homeassistant/sensor")) == 2 * births, "the discovery")
        wait_for(lambda: entities(controller, subscribed=True) == {"r0": "100", "r1": "101"}, "the entities")


def test_history_on_the_state_topic_is_warned_of(config_file, device, polled):
    result = coilgate("check", "-c", config_file(
        section("mqtt", host="127.0.0.1", ha_discovery=1, buffer_path="buffer.db"), device.link(),
        unit(1, "bus"), polled(registers(0), publish="json", history_topic="coilgate/meter/state")))
    assert "Home Assistant would show the backlog" in result.stdout + result.stderr
