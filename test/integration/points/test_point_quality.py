"""A value is `good` only while it is live, and all of a device's values come from one unit."""
import signal

import pytest

from harness import pdus
from harness.peers import Site
from harness.points import LIMIT, Meter, registers, writes
from harness.scripted_device import ignore, refuse
from harness.uci import rule, unit
from harness.waiting import BRIEF

HOUR = 3_600_000
SLOW = f"interval = {HOUR}\n"


def polls_go_on(device, count=6):
    device.request(len(device.ledger) + count)


def keeps_nothing(request):
    request.reply(request.pdu if request.pdu[0] == 6 else None)


@pytest.fixture
def standby(scripted_device):
    return scripted_device(base=5000)


@pytest.fixture
def start_pair(bridge, device, standby, polled):
    def start(profile, **options):
        options = {"failover": 2, "offline_interval": 200, **options}
        return bridge(device.link(timeout=BRIEF), standby.link("spare"), unit(2, "spare", physical=1),
                      unit(1, "bus", **options), polled(profile))
    return start


def test_one_lost_reply_brings_no_value_of_the_stand_in(start_pair, meter, device, standby):
    start_pair(registers(0, 50))
    meter.wait("points/r50/quality", "good")
    device.script(ignore)
    polls_go_on(device)
    assert standby.pdus == []
    assert (meter.history("points/r0"), meter.history("source")) == (["100"], ["1"])


@pytest.mark.parametrize("offline_after", [3, 0])
def test_points_switch_together_and_back(start_pair, meter, controller, device, standby, offline_after):
    start_pair(registers(0) + "deadband = 60000\n" + registers(50) + SLOW, offline_after=offline_after)
    held = {source: {f"points/r{address}": str(each.memory[1, address]) for address in (0, 50)}
            for source, each in (("1", device), ("2", standby))}
    for source, change in (("1", device.stop), ("2", device.start), ("1", lambda: None)):
        meter.wait("source", source)
        for topic, value in held[source].items():
            meter.wait(topic, value)
            meter.wait(f"{topic}/quality", "good")
        change()
    # At no moment did the broker hold a good value of another unit than `source`.
    retained = {}
    for message in controller.heard_under("coilgate/meter/"):
        retained[message.topic.removeprefix("coilgate/meter/")] = message.payload.decode()
        for topic in held["1"]:
            if retained.get(f"{topic}/quality") == "good":
                assert retained[topic] == held[retained["source"]][topic]
    assert meter.history("availability") == ["online"]


def test_slow_point_follows_its_device(bridge, polled, meter, device):
    bridge(device.link(), unit(1, "bus", offline_interval=200), polled(registers(0, 50) + SLOW))
    meter.wait("points/r50/quality", "good")
    device.stop()
    meter.wait("points/r50/quality", "offline")
    device.memory[1, 50] = 7
    device.start()
    meter.wait("points/r50/quality", "good")
    assert meter.history("points/r50")[-1] == "7"


def test_slow_point_is_tried_again_after_busy(bridge, polled, meter, device):
    device.script(refuse(6))
    bridge(device.link(), unit(1, "bus", offline_interval=200), polled(registers(0) + SLOW))
    meter.wait("points/r0", "100")


def test_restart_withdraws_the_old_values_before_online(bridge, polled, meter, controller, device):
    sections = device.link(timeout=60000), unit(1, "bus"), polled(registers(*range(100)))
    running = bridge(*sections)
    meter.wait("points/r99/quality", "good")
    running.kill()
    controller.wait_for_status("offline")
    device.behaviour = ignore
    bridge(*sections)
    heard = controller.heard_under("coilgate/")
    online = max(index for index, message in enumerate(heard) if message.topic == "coilgate/status")
    qualities = {each.topic: each.payload for each in heard[:online] if each.topic.endswith("/quality")}
    assert list(qualities.values()) == [b"unknown"] * 100


def test_point_that_a_reload_moves_is_not_good(bridge, polled, meter, device):
    running = bridge(device.link(timeout=60000), unit(1, "bus"), polled(registers(0) + SLOW))
    meter.wait("points/r0/quality", "good")
    device.behaviour = ignore
    polled("[r0]\ntable = holding\naddress = 9\n")
    running.popen.send_signal(signal.SIGHUP)
    meter.wait("points/r0/quality", "unknown")
    device.request(1).reply()
    meter.wait("points/r0/quality", "good")
    assert meter.history("points/r0") == ["100", "109"]


def test_slow_poll_does_not_overwrite_a_read_back(bridge, polled, meter, device):
    device.script(ignore)
    bridge(device.link(pool_size=2, timeout=60000), unit(1, "bus"), polled(LIMIT + SLOW + registers(50)))
    # The first read is that of the shorter interval, so the slow one is held next.
    first = device.request(0)
    device.script(ignore)
    first.reply()
    poll = device.request(1)
    assert poll.address == 5
    old = poll.frame()
    assert meter.set("limit", "7") == "OK"
    device.memory[1, 50] = 1
    poll.send(old)
    meter.wait("points/r50", "1")
    assert meter.history("points/limit") == ["7"]


def test_unconfirmed_write_is_followed_by_a_read(bridge, polled, meter, device):
    bridge(device.link(timeout=BRIEF), unit(1, "bus"), polled(LIMIT + SLOW))
    meter.wait("points/limit/quality", "good")
    device.script(lambda request: request.frame())  # carried out, and not confirmed
    assert meter.set("limit", "7").startswith("ERROR")
    meter.wait("points/limit", "7")
    meter.wait("points/limit/quality", "good")
    assert meter.history("points/limit/quality")[-2] == "unknown"


def test_another_masters_write_is_followed_by_a_read(bridge, polled, meter, device, listener):
    bridge(device.link(), unit(1, "bus"), polled(LIMIT + SLOW), listener.section())
    meter.wait("points/limit/quality", "good")
    assert listener.connect().ask(1, pdus.write(5, 70)) == pdus.write(5, 70)
    meter.wait("points/limit", "7")


def test_repeats_do_not_fail_over(start_pair, meter, device, standby):
    device.behaviour = keeps_nothing
    start_pair(LIMIT + "verify = tolerate\n", offline_interval=800)
    assert meter.set("limit", "7") == "OK"
    device.stop()
    polls_go_on(standby, 25)
    assert writes(standby) == []


def test_write_through_a_peer_is_not_repeated(gateway, broker, controller, polled, meter, device, tmp_path):
    site, hub = Site(tmp_path, "site"), Site(tmp_path, "coilgate")
    device.behaviour = keeps_nothing
    gateway(site.gateway(), site.mqtt(broker), hub.peer(), rule(via="peer"), device.link(),
            unit(1, "bus"))
    controller.wait_for_status("online", "site/status")
    gateway(hub.gateway(), hub.mqtt(broker), site.link(), unit(1, "site", offline_interval=200),
            polled(LIMIT + "verify = yes\n"))
    meter.wait("points/limit/quality", "good")
    assert meter.set("limit", "7") == "ERROR: written, but it reads back differently"
    meter.wait("points/limit/quality", "mismatch")
    polls_go_on(device, 15)
    assert writes(device) == [pdus.write(5, 70)]
    device.memory[1, 5] = 30  # as a master at that site would
    meter.wait("points/limit/quality", "good")


def test_device_without_polls_is_online_once_it_has_answered(bridge, polled, meter, device, broker,
                                                             controller, make_controller):
    controller.publish("online", topic="coilgate/meter/availability", retain=True, qos=1)
    bridge(device.link(), unit(1, "bus"), polled(LIMIT + "poll = no\n"))
    controller.settle()
    assert meter.history("availability") == [""]
    assert meter.set("limit", "7") == "OK"
    Meter(make_controller(broker)).wait("availability", "online")
