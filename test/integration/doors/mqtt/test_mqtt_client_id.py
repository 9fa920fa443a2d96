"""The generated client ID, and a status topic that stays true."""
import re

import pytest

from harness.fake_broker import DISCONNECT, PUBLISH, SUBSCRIBE, FakeBroker
from harness.isolation import ip, replace_file
from harness.reload import reload
from harness.waiting import wait_for

STATUS = "coilgate/status"


def id_of(running):
    return running.wait_for_log(r"connected to the broker \S+ as (\S+),")[1]


def test_will_from_before_a_power_cut_comes_before_the_new_status(daemon, config_file, uplink, controller):
    path = config_file(uplink.section(mqtt_protocol="3.1"))
    first = daemon("-c", path)
    assert controller.reply(STATUS) == "online"
    first_id = id_of(first)
    first.kill()
    second = daemon("-c", path)
    assert id_of(second) == first_id
    assert len(id_of(second)) <= 23
    assert controller.replies(2, STATUS) == ["offline", "online"]
    uplink.cut(0)
    controller.settle()
    assert len(controller.heard(STATUS)) == 3


def test_gateways_on_one_machine_keep_their_ids_in_any_order(daemon, config_file, broker):
    paths = [config_file(broker.section(share_group="plant")) for _ in range(2)]

    def ids(order):
        started = {}
        for path in order:
            started[path] = daemon("-c", path)
            id_of(started[path])
        return {path: id_of(each) for path, each in started.items() if each.stop() == 0}

    first = ids(paths)
    assert len(set(first.values())) == 2
    assert ids(reversed(paths)) == first


@pytest.mark.isolated
def test_id_follows_the_hardware_and_not_the_image(daemon, config_file, broker, tmp_path):
    path, machine_id = config_file(broker.section()), tmp_path / "machine-id"
    machine_id.touch()
    replace_file("/etc/machine-id", machine_id)

    def boot(address, image):
        machine_id.write_text(image)
        ip(f"link add lan address {address} type veth peer name made-up")
        running = daemon("-c", path)
        found = id_of(running)
        running.stop()
        ip("link delete lan")
        return found

    router = boot("00:00:5e:00:53:01", "a\n")
    assert boot("00:00:5e:00:53:01", "") == router
    assert boot("00:00:5e:00:53:02", "a\n") != router
    virtual = boot("02:00:00:00:00:01", "a\n")
    assert boot("02:00:00:00:00:02", "a\n") == virtual
    assert boot("02:00:00:00:00:01", "b\n") != virtual


def test_clash_is_named_from_its_pattern(gateway, broker):
    both = [gateway(broker.section(client_id="twin")) for _ in range(2)]
    wait_for(lambda: any("another client has the client ID 'twin'" in each.log for each in both), "the clash")


@pytest.mark.parametrize("options, moves", [({}, True), ({"clean_session": 0}, False),
                                            ({"client_id": "coilgate-1"}, False)])
def test_clash_that_the_broker_reports(gateway, own, options, moves):
    broker = own(FakeBroker())
    running = gateway(broker.section(mqtt_protocol=5, **options))
    before = re.search(rb"coilgate-\w+", broker.log_in(b""))[0]
    broker.send(DISCONNECT, b"\x8e")
    running.wait_for_log(f"another client has the client ID '{before.decode()}'")
    own(broker.stream)
    assert (before not in broker.log_in(b"")) == moves


def test_will_of_another_gateway_stays(gateway, broker, make_controller):
    both = [gateway(broker.section(request_topic=name)) for name in ("a", "b")]
    wait_for(lambda: broker.process.log.count(f"{STATUS} (QoS 0)") == 2, "both to watch the status")
    both[1].kill()
    both[0].wait_for_log("another client has left 'offline'")
    assert make_controller(broker).reply(STATUS) == "offline"


def test_will_of_an_own_connection_with_another_id_is_corrected(gateway, own):
    broker = own(FakeBroker())
    running = gateway(broker.section(client_id="before"))
    broker.log_in()
    broker.expect(SUBSCRIBE)
    own(broker.stream)  # stays open, and never answers the gateway's leave
    assert reload(running, broker.section(client_id="after"))
    broker.log_in()
    broker.expect(SUBSCRIBE)
    assert broker.expect(PUBLISH).endswith(b"online")
    broker.send(PUBLISH, bytes([0, len(STATUS)]) + STATUS.encode() + b"offline")
    while not broker.packet()[1].endswith(b"online"):
        pass
    running.wait_for_log("an earlier connection has left 'offline'")


def test_broker_that_hangs_up_on_a_reader_of_the_status_is_not_asked_again(gateway, own):
    broker = own(FakeBroker())
    gateway(broker.section())
    broker.log_in()
    assert STATUS.encode() in broker.expect(SUBSCRIBE)
    broker.stream.close()
    broker.log_in()
    assert broker.expect(PUBLISH).endswith(b"online")
