"""Clearing the retained topics of what was removed while the gateway was stopped, and nothing else."""
import re
import signal

import pytest

from harness.fake_broker import DISCONNECT, PUBLISH, SUBACK, FakeBroker
from harness.points import registers
from harness.uci import section, unit
from harness.waiting import wait_for


@pytest.fixture
def run(daemon, broker, controller, device, tmp_path):
    """run(name, devices, **mqtt) starts a gateway, and waits until it has published all about its devices."""
    def start(name, devices, **options):
        options = {"ha_discovery": 1, "request_topic": f"{name}/request", **options}
        prefix = options.get("topic_prefix", "coilgate")
        text = broker.section(**options) + device.link() + unit(1, "bus")
        for each, addresses in devices.items():
            (tmp_path / f"{name}-{each}.ini").write_text(registers(*addresses))
            text += section("device", each, unit=1, profile=f"{name}-{each}.ini")
        (tmp_path / f"{name}.conf").write_text(text)
        before = len(controller.heard_under(prefix))
        running = daemon("-c", tmp_path / f"{name}.conf")
        for each, addresses in devices.items():
            last = f"{prefix}/{each}/points/r{addresses[-1]}/quality", b"good"
            wait_for(lambda: last in [(message.topic, message.payload)
                                      for message in controller.heard_under(prefix)[before:]], last)
        return running
    return start


def retained(controller):
    """The retained topics, but for the statuses."""
    held = {message.topic: message.payload for message in controller.heard_under("") if message.retain}
    return {topic for topic, payload in held.items() if payload and "/status" not in topic}


def stop(running, controller):
    """Stops it once it has announced its devices, which comes last."""
    def all_announced():
        ends = [topic.rpartition("/")[2] for topic in retained(controller)]
        return ends.count("quality") == ends.count("config")
    wait_for(all_announced, "the discovery")
    assert running.stop() == 0


def naming(word, controller):
    return {topic for topic in retained(controller) if word in topic}


@pytest.mark.parametrize("protocol", ["3.1.1", "5"])
def test_removed_device_and_point_are_cleared(run, controller, protocol):
    stop(run("a", {"meter": [0, 1], "old": range(300)}, mqtt_protocol=protocol), controller)
    assert len(naming("old", controller)) > 900
    run("a", {"meter": [0]}, mqtt_protocol=protocol)
    wait_for(lambda: not naming("old", controller) | naming("/r1", controller), "the old topics to go")
    wait_for(lambda: len(naming("inventory", controller)) == 1, "the old inventory to go")
    assert not [each for each in controller.heard_under("") if "/r0" in each.topic and "meter" in each.topic
                and not each.payload]


def test_last_device_is_cleared(run, controller):
    stop(run("a", {"old": [0]}), controller)
    run("a", {})
    wait_for(lambda: not retained(controller), "the old topics to go")


def test_topics_of_others_stay(run, controller):
    group = {"share_group": "site", "request_topic": "request"}
    for topic in ("coilgate/old/note", "coilgate/old/points/mine", "coilgate/mine/availability"):
        controller.publish("online", topic=topic, retain=True, qos=1)
    for running in [run("sibling", {"shared": [0]}, client_id="sibling", **group),
                    run("neighbour", {"other": [0]}),
                    run("nested", {"old": [0]}, topic_prefix="coilgate/old"),
                    run("elsewhere", {"old": [0]}, topic_prefix="barn")]:
        stop(running, controller)
    theirs = retained(controller)
    stop(run("a", {"old": [0], "shared": [0, 1]}, client_id="a", **group), controller)
    assert retained(controller) > theirs
    run("a", {}, client_id="a", **group)
    wait_for(lambda: retained(controller) <= theirs, "the old topics to go")
    cleared = {message.topic for message in controller.heard_under("") if not message.payload}
    assert not [topic for topic in cleared if topic in theirs or "note" in topic or "mine" in topic]


def test_reload_spares_what_another_gateway_lists(run, controller, tmp_path):
    run("b", {"meter": [0]})
    running = run("a", {"meter": [0, 1]})
    wait_for(lambda: len(naming("inventory", controller)) == 2, "both inventories")
    assert "INVALID" in controller.ask("0 7", topic="a/request")  # behind the pages that it has asked for
    path = tmp_path / "a.conf"
    path.write_text(path.read_text().partition("config device")[0])
    running.popen.send_signal(signal.SIGHUP)
    wait_for(lambda: len(naming("inventory", controller)) == 1, "its inventory to go")
    assert not naming("/r1", controller)
    assert {"coilgate/meter/availability", "coilgate/meter/points/r0"} <= retained(controller)


def test_owner_does_not_depend_on_the_order_of_starts(run, controller):
    options = {"clean_session": 0, "request_topic": "request"}
    for running in [run(name, {name: [0]}, **options) for name in "ab"]:
        stop(running, controller)
    before = retained(controller)
    run("b", {"b": [0]}, **options)
    for _ in range(3):  # the round trips that a clean-up takes
        controller.settle()
    assert retained(controller) == before


def test_owner_outlasts_a_clash(gateway, own):
    broker = own(FakeBroker())
    gateway(broker.section(mqtt_protocol=5))
    ids, filters = set(), set()
    for _ in range(2):
        ids.add(re.search(rb"coilgate-\w+", broker.log_in(b""))[0])
        while not (found := re.search(rb"/inventory/\w+", broker.packet()[1])):
            pass
        filters.add(found[0])
        own(broker.stream)
        broker.send(DISCONNECT, b"\x8e")
    assert (len(ids), len(filters)) == (2, 1)


def test_broker_that_dislikes_the_inventory(gateway, own):
    """It refuses the subscription once, and hangs up at it once."""
    broker = own(FakeBroker())
    gateway(broker.section())

    def until(wanted):
        """The packets up to the one that holds these bytes."""
        packets = [broker.packet()[1]]
        while wanted not in packets[-1]:
            packets.append(broker.packet()[1])
        return packets

    def answers():
        broker.send(PUBLISH, b"\0\7request0 7")
        return until(b"7 ERROR: INVALID REQUEST")

    broker.log_in()
    broker.send(SUBACK, until(b"/inventory/")[-1][:2] + b"\x80")
    answers()
    broker.stream.close()
    broker.log_in()
    until(b"/inventory/")
    broker.stream.close()
    broker.log_in()
    until(b"online")
    assert not [packet for packet in answers() if b"/inventory/" in packet]
