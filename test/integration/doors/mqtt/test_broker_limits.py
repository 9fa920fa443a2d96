"""The gateway obeys what a broker says of its limits."""
import json

import pytest

from harness import pdus
from harness.peers import Site
from harness.points import LIMIT, Meter, registers, writes
from harness.scripted_device import slowly
from harness.strict_broker import NO_SHARES, NO_WILDCARDS, StrictBroker, receive_maximum
from harness.uci import ALLOW_LINKS, rule, section, unit
from harness.waiting import wait_for

NO_RETAIN = "retain_available false"


@pytest.fixture
def start(gateway, device, polled):
    """start(broker, *sections, profile, publish, **mqtt_options) runs the device `meter`."""
    def run(broker, *sections, profile=registers(0) + LIMIT, publish="both", **options):
        return gateway(broker.section(**options), device.link(), unit(1, "bus"), ALLOW_LINKS,
                       polled(profile, publish=publish), *sections)
    return run


def json_devices(count):
    return [section("device", f"d{each}", unit=1, profile="meter.ini", publish="json")
            for each in range(count)]


@pytest.mark.parametrize("settings, options, qos", [
    ([NO_RETAIN], {"mqtt_protocol": 5, "retain": 1}, 0),
    ([NO_RETAIN, "max_qos 0"], {"mqtt_protocol": 5, "qos": 2}, 0),
    (["max_qos 1", "max_inflight_messages 1"], {"mqtt_protocol": 5, "qos": 2, "request_qos": 2}, 1),
    ([NO_RETAIN, "max_qos 1", "max_inflight_messages 1"], {"retain_state": 0, "retain": 1, "qos": 1}, 1)])
def test_all_gets_through_on_one_connection(start, make_broker, make_controller, settings, options, qos):
    broker = make_broker(settings=settings).start()
    controller = make_controller(broker)
    meter = Meter(controller)
    running = start(broker, ha_discovery=1, **options)
    controller.wait_for_status("online")
    meter.wait("points/r0", "100")
    assert meter.set("limit", "7.5") == "OK"
    meter.wait("points/limit", "7.5")
    wait_for(lambda: '"limit":7.5' in meter.history("state")[-1], "the state")
    assert controller.ask("1 7 bus 10 1 3 1 1") == "7 OK 100"
    assert "lost the broker" not in running.log and "cannot connect" not in running.log
    running.kill()
    assert controller.wait_for_status("offline").retain == (NO_RETAIN not in settings)
    assert {message.qos for message in controller.heard_under("")} == {qos}


@pytest.mark.parametrize("setting, advice", [(NO_RETAIN, "retain_state '0'"), ("max_qos 0", "lower qos")])
def test_hang_up_at_the_login_names_the_options(start, make_broker, setting, advice):
    start(make_broker(settings=[setting]).start(), qos=1).wait_for_log(f"at the login; .*{advice}")


@pytest.mark.parametrize("settings", [[NO_RETAIN, "max_qos 0"], ["max_inflight_messages 1"]])
def test_backlog_arrives(start, make_broker, make_controller, device, api, tmp_path, settings):
    broker = make_broker(settings=settings, login=("site", "right")).start()
    meter = Meter(make_controller(broker))
    password = tmp_path / "password"
    start(broker, api.section(), publish="json", mqtt_protocol=5, username="site", password_file=password,
          buffer_path=tmp_path / "buffer.db", max_publish_rate=100)

    def buffer():
        return api.get("/get_routing_diagnostics")["mqtt"]["buffer"]

    def history():
        return [json.loads(each)["values"].get("r0") for each in meter.history("history")]

    for value in range(1, 6):
        device.memory[1, 0] = value
        device.request(len(device.ledger) + 4)
    password.write_text("right")
    wait_for(lambda: 4 in history() and buffer()["waiting"] == 0, "the backlog")
    assert [each for each in history() if each in range(1, 5)] == [1, 2, 3, 4]
    assert json.loads(meter.history("state")[-1])["values"]["r0"] == 5


def test_peers_meet_at_a_strict_broker(gateway, make_broker, device, listener, tmp_path):
    broker = make_broker(settings=[NO_RETAIN, "max_qos 1", "max_inflight_messages 1"]).start()
    room, site = Site(tmp_path, "room"), Site(tmp_path, "site")
    options = {"mqtt_protocol": 5, "qos": 2, "max_publish_rate": 20}
    for sections in ([site.gateway(), site.mqtt(broker, **options), room.peer(), device.link(),
                      unit(1, "bus"), rule(via="peer")],
                     [room.gateway(), room.mqtt(broker, **options), site.link(), unit(1, "site"),
                      listener.section(deadline=15000)]):
        gateway(*sections).wait_for_log("connected to the broker")
    master = listener.connect()
    assert [master.ask(1, pdus.read(each)) for each in range(3)] == [
        pdus.registers(100 + each) for each in range(3)]


@pytest.mark.parametrize("protocol, deed", [("5", "emptied"), ("3.1.1", "held back")])
def test_too_large_a_state_leaves_no_older_one(start, make_broker, make_controller, tmp_path, protocol, deed):
    broker = make_broker(settings=["max_packet_size 300"]).start()
    controller = make_controller(broker)
    controller.publish("older", topic="coilgate/meter/state", retain=True, qos=1)
    running = start(broker, profile=registers(*range(30)), publish="json", mqtt_protocol=protocol,
                    buffer_path=tmp_path / "buffer.db")
    controller.wait_for_status("online")
    assert Meter(controller).history("state")[-1] == ""
    running.wait_for_log(f"{deed} a message for 'coilgate/meter/state'")


def test_subscriptions_that_go_together_fit_the_packet(start, make_broker, make_controller):
    broker = make_broker(settings=["max_packet_size 150"]).start()
    controller = make_controller(broker)
    start(broker, *json_devices(9), mqtt_protocol=5, max_publish_rate=1000)
    controller.wait_for_status("online")
    assert Meter(controller).set("limit", "1") == "OK"


@pytest.mark.parametrize("qos", [1, 2])
def test_receive_maximum_is_used_and_never_exceeded(start, own, qos):
    broker = own(StrictBroker(receive_maximum(3)))
    broker.verdict = lambda message: 0x87 if message.topic.endswith("1") else 0
    start(broker, profile=registers(*range(12)), qos=qos)
    broker.wait("coilgate/status", "online")
    for cookie in range(10):
        broker.deliver("request", f"1 {cookie} bus 10 1 3 1 1")
    wait_for(lambda: len(broker.heard("response")) == 10, "the replies")
    broker.wait("coilgate/meter/points/r10/quality", "good")
    assert broker.most_in_flight == 3


def test_status_does_not_overtake_buffered_states(gateway, own, device, polled, tmp_path):
    """The states go at QoS 1, and so wait for each other. The status goes at QoS 0."""
    broker = own(StrictBroker(receive_maximum(1)))
    device.behaviour = slowly(0.3)  # so the states are the last that the status waits for
    gateway(broker.section(buffer_path=tmp_path / "buffer.db"), device.link(timeout=10000),
            unit(1, "bus", min_request_interval=10000), polled(registers(0), publish="json"),
            *json_devices(6))
    broker.wait("coilgate/status", "online")
    topics = [message.topic for message in broker.messages]
    assert len({topic for topic in topics[:topics.index("coilgate/status")] if topic.endswith("/state")}) == 7


@pytest.mark.parametrize("rate", [0, 1000])
def test_without_wildcards_each_set_is_subscribed_to(start, own, device, rate):
    broker = own(StrictBroker(NO_WILDCARDS))
    running = start(broker, request_topic="ask/+", max_publish_rate=rate)
    broker.wait("coilgate/status", "online")
    broker.deliver("coilgate/meter/points/limit/set", "2")
    broker.wait("coilgate/meter/points/limit/result", "OK")
    assert len(writes(device)) == 1
    assert sum(broker.subscriptions, []) == ["coilgate/meter/points/limit/set", "coilgate/status"]
    running.wait_for_log(r"refused the subscription to 'ask/\+': it has no wildcard")


def test_without_shares_no_write_is_listened_for(start, own):
    broker = own(StrictBroker(NO_SHARES))
    running = start(broker, share_group="plant", client_id="one")
    broker.wait("coilgate/status/one", "online")
    broker.wait("coilgate/meter/points/r0", "100")
    assert not [each for each in sum(broker.subscriptions, []) if each.endswith(("request", "set"))]
    running.wait_for_log("remove share_group")


def test_brokers_keep_alive_replaces_none(start, own):
    broker = own(StrictBroker(b"\x13\0\1"))
    start(broker, keepalive=0)
    assert wait_for(lambda: broker.pings, "a ping")
