"""The gateway as a client of its broker."""
import re
import socket

import pytest

from harness import pdus
from harness.fake_broker import (CONNACK, CONNECT, PINGREQ, PUBLISH, PUBREC, PUBREL, SUBACK, SUBSCRIBE,
                                 FakeBroker)
from harness.scripted_device import ignore
from harness.uci import ALLOW_LINKS, section
from harness.waiting import wait_for

READ, VALUE = "1 1 bus 10 1 3 1 1", "1 OK 100"


@pytest.fixture
def plant(device):
    """The sections that make READ work."""
    return device.link(timeout=60000) + ALLOW_LINKS


@pytest.fixture
def fake_broker(own):
    return own(FakeBroker())


@pytest.mark.parametrize("qos", [0, 1, 2])
@pytest.mark.parametrize("protocol, logged", [("3.1", "p1"), ("3.1.1", "p2"), ("5", "p5")])
def test_protocol_and_qos(bridge, broker, controller, plant, protocol, logged, qos):
    bridge(plant, mqtt_protocol=protocol, qos=qos, request_qos=2 - qos, client_id="plant", keepalive=17)
    controller.publish(READ, qos=2)
    [reply] = controller.take(1)
    assert (reply.payload.decode(), reply.qos, reply.retain) == (VALUE, qos, False)
    broker.process.wait_for_log(rf"as plant \({logged}, c1, k17\)")
    broker.process.wait_for_log(rf": plant {2 - qos} request$")


def test_defaults(bridge, broker, controller, plant):
    bridge(plant)
    controller.publish(READ)
    [reply] = controller.take(1)
    assert (reply.qos, reply.retain) == (0, False)
    client_id = broker.process.wait_for_log(r"as (\S+) \(p2, c1, k60\)")[1]
    broker.process.wait_for_log(rf": {re.escape(client_id)} 0 request$")


@pytest.mark.isolated
def test_default_broker_is_on_localhost_1883(gateway, make_broker, make_controller):
    broker = make_broker(settings=["listener 1883 127.0.0.1", "allow_anonymous true"]).start()
    gateway(section("mqtt"))
    assert make_controller(broker).wait_for_status("online").retain


def test_broker_on_ipv6(gateway, make_broker, make_controller, plant):
    broker = make_broker(host="::1").start()
    controller = make_controller(broker)
    gateway(broker.section(), plant)
    controller.wait_for_status("online")
    assert controller.ask(READ) == VALUE


def test_client_ids_differ_between_instances(daemon, config_file, broker):
    path = config_file(broker.section())
    for _ in range(2):
        daemon("-c", path)
    wait_for(lambda: len(set(re.findall(r"as (\S+) \(p2", broker.process.log))) == 2, "two client IDs")


def test_retained_replies(bridge, broker, make_controller, controller, plant):
    bridge(plant, retain=1)
    assert controller.ask(READ) == VALUE
    assert make_controller(broker).reply() == VALUE


@pytest.mark.parametrize("options, status_topic", [
    ({"topic_prefix": "site/7"}, "site/7/status"),
    ({"topic_prefix": "site/7", "status_topic": "alive"}, "alive"),
], ids=["topic_prefix", "status_topic"])
def test_topics(gateway, broker, controller, plant, options, status_topic):
    gateway(broker.section(request_topic="in/+", response_topic="out", **options), plant)
    controller.wait_for_status("online", status_topic)
    controller.publish(READ, topic="in/panel")
    assert controller.reply("out") == VALUE


@pytest.mark.parametrize("protocol", ["3.1.1", "5"])
@pytest.mark.parametrize("end", ["stop", "kill"])
def test_status_is_retained(bridge, broker, controller, make_controller, protocol, end):
    running = bridge(mqtt_protocol=protocol)
    assert make_controller(broker).reply("coilgate/status") == "online"
    getattr(running, end)()
    controller.wait_for_status("offline")
    assert make_controller(broker).reply("coilgate/status") == "offline"


@pytest.mark.parametrize("protocol", ["3.1", "3.1.1", "5"])
def test_stored_request_is_ignored_and_a_live_one_is_not(bridge, controller, plant, device, protocol):
    controller.publish("1 8 bus 10 1 6 1 8", retain=True, qos=1)
    running = bridge(plant, mqtt_protocol=protocol)
    running.wait_for_log("retained")
    assert controller.ask("1 9 bus 10 1 6 1 9", retain=True) == "9 OK"
    assert device.pdus == [pdus.write(0, 9)]


@pytest.mark.parametrize("protocol", ["3.1.1", "5"])
def test_reconnects_and_subscribes_again(gateway, broker, make_controller, listener, plant, protocol):
    gateway(broker.section(mqtt_protocol=protocol), plant, listener.section(link="bus"))
    master = listener.connect()
    for _ in range(2):
        controller = make_controller(broker)
        controller.wait_for_status("online")
        assert controller.ask(READ) == VALUE
        broker.stop()
        assert master.ask(1, pdus.read(0)) == pdus.registers(100)
        broker.start()


@pytest.mark.parametrize("protocol", ["3.1.1", "5"])
@pytest.mark.parametrize("clean_session, replies", [(0, ["2 OK 100", VALUE]), (1, [VALUE])],
                         ids=["kept", "clean"])
def test_request_sent_while_away(bridge, controller, plant, protocol, clean_session, replies):
    options = {"mqtt_protocol": protocol, "client_id": "plant", "request_qos": 1,
               "clean_session": clean_session}
    bridge(plant, **options).stop()
    controller.wait_for_status("offline")
    controller.publish("1 2 bus 10 1 3 1 1", qos=1)
    bridge(plant, **options)
    controller.publish(READ, qos=1)
    assert controller.replies(len(replies)) == replies


@pytest.mark.parametrize("protocol", ["3.1.1", "5"])
def test_share_group_spreads_requests(gateway, broker, controller, scripted_device, protocol):
    devices = {"left": scripted_device(), "right": scripted_device()}
    for name, device in devices.items():
        gateway(broker.section(mqtt_protocol=protocol, share_group="plant", client_id=name), device.link(),
                ALLOW_LINKS)
        controller.wait_for_status("online", f"coilgate/status/{name}")
    for cookie in range(20):
        assert controller.ask(f"1 {cookie} bus 10 1 6 1 {cookie}") == f"{cookie} OK"
    left, right = (device.pdus for device in devices.values())
    assert left and right
    assert sorted(left + right) == [pdus.write(0, value) for value in range(20)]


@pytest.mark.parametrize("tls", [False, True], ids=["plain", "tls"])
def test_silent_broker_delays_neither_modbus_nor_exit(gateway, fake_broker, listener, plant, authority, tls):
    running = gateway(fake_broker.section(ca_cert_path=authority.cert if tls else None), plant,
                      listener.section(link="bus"))
    fake_broker.accept()
    master = listener.connect()
    for address in range(50):
        assert master.ask(1, pdus.read(address)) == pdus.registers(100 + address)
    assert running.stop() == 0


def test_broker_that_falls_silent_is_dialled_again(gateway, fake_broker, own):
    gateway(fake_broker.section(keepalive=5))
    fake_broker.accept()
    fake_broker.expect(CONNECT)
    fake_broker.send(CONNACK, b"\0\0")
    own(fake_broker.stream)
    fake_broker.accept()
    assert b"MQTT" in fake_broker.expect(CONNECT)


def test_broker_that_closes_within_a_packet_is_named_as_the_cause(gateway, fake_broker):
    running = gateway(fake_broker.section())
    fake_broker.accept()
    fake_broker.expect(CONNECT)
    fake_broker.stream.sendall(bytes([CONNACK << 4, 2, 0]))
    fake_broker.stream.close()
    running.wait_for_log("the broker closed the connection")


@pytest.mark.parametrize("keepalive", [0, 3600])
def test_brokers_own_keepalive_is_kept(gateway, fake_broker, keepalive):
    gateway(fake_broker.section(mqtt_protocol="5", keepalive=keepalive))
    fake_broker.accept()
    fake_broker.expect(CONNECT)
    fake_broker.send(CONNACK, b"\0\0\x03\x13\0\x02")  # Server Keep Alive: 2 s
    fake_broker.expect(SUBSCRIBE)
    fake_broker.expect(PINGREQ)


def test_request_sent_again_at_qos_2_does_not_replace_a_later_one(gateway, fake_broker, device, plant):
    def connect(session_present):
        fake_broker.accept()
        fake_broker.expect(CONNECT)
        fake_broker.send(CONNACK, bytes([session_present, 0]))
        fake_broker.expect(SUBSCRIBE)

    def write(value, again=False):
        fake_broker.send(PUBLISH, b"\0\7request\0\1" + b"1 1 bus 10 1 6 1 %d" % value, flags=again << 3 | 4)

    gateway(fake_broker.section(client_id="plant", clean_session=0, request_qos=2), plant)
    connect(False)
    write(11)
    fake_broker.expect(PUBREC)
    fake_broker.stream.close()
    connect(True)
    for value in (11, 22):
        write(value, again=value == 11)
        fake_broker.send(PUBREL, b"\0\1", flags=2)
    device.request(1)
    assert device.pdus == [pdus.write(0, 11), pdus.write(0, 22)]


def test_mqtt5_announces_a_maximum_packet_size(gateway, fake_broker):
    gateway(fake_broker.section(mqtt_protocol=5))
    fake_broker.accept()
    assert b"\x27" + (32 * 1024).to_bytes(4, "big") in fake_broker.expect(CONNECT)


def test_mqtt5_response_topic_and_correlation_data(bridge, controller, plant):
    bridge(plant, mqtt_protocol=5, allow_response_topic=["panels/+/reply", "apps/#"])
    for topic in (None, "response/7", "panels/3/reply", "apps/a/b"):
        controller.publish(READ, CorrelationData=b"\x00\xffid", **{"ResponseTopic": topic} if topic else {})
        [reply] = controller.take(1, topic)
        assert (reply.payload.decode(), reply.properties.CorrelationData) == (VALUE, b"\x00\xffid")
    controller.settle()


def test_mqtt5_forbidden_response_topic(bridge, controller, plant, device):
    bridge(plant, mqtt_protocol=5, allow_response_topic=["panels/+/reply"])
    for topic in ("doors/open", "responses", "panels/3/reply/more", "request"):
        assert controller.ask("1 4 bus 10 1 6 1 1", ResponseTopic=topic) == "4 ERROR: INVALID REQUEST"
        assert controller.heard(topic) == []
    assert controller.ask(READ) == VALUE
    assert device.pdus == [pdus.read(0)]


def test_mqtt5_message_expiry_shortens_the_deadline(bridge, controller, plant, device):
    device.behaviour = ignore
    bridge(plant, mqtt_protocol=5)
    assert controller.ask("1 1 bus 999 1 3 1 1", MessageExpiryInterval=2) == "1 ERROR: Connection timed out"


def test_connection_stays_until_the_broker_has_read_everything(gateway, fake_broker):
    """Closed sooner, it would answer the next packet with a reset, which discards the last replies."""
    running = gateway(fake_broker.section())
    fake_broker.accept()
    fake_broker.expect(CONNECT)
    fake_broker.send(CONNACK, b"\0\0")
    fake_broker.send(SUBACK, fake_broker.expect(SUBSCRIBE)[:2] + b"\0")
    running.wait_for_log("connected to the broker")
    running.popen.terminate()
    heard = b""
    while not heard.endswith(b"offline\xe0\x00"):
        heard += fake_broker.stream.recv(1) or pytest.fail(f"closed after {heard}")
    fake_broker.stream.sendall(b"\xb0\x02\x00\x02")
    assert running.wait() == 0
    assert fake_broker.stream.getsockopt(socket.SOL_SOCKET, socket.SO_ERROR) == 0
