"""The option max_publish_rate. The unit tests have its arithmetic."""
import time

import pytest

from harness.points import registers
from harness.reload import reload
from harness.strict_broker import StrictBroker
from harness.uci import ALLOW_LINKS, unit
from harness.waiting import wait_for


@pytest.mark.parametrize("qos", [0, 1])
def test_rate_is_kept_and_each_latest_value_arrives(gateway, own, device, polled, qos):
    rate, points = 100, range(20)
    broker = own(StrictBroker())
    began = time.monotonic()
    gateway(broker.section(qos=qos, max_publish_rate=rate), device.link(), unit(1, "bus"), ALLOW_LINKS,
            polled(registers(*points), interval=10))
    broker.wait("coilgate/status", "online")
    for value in range(20):
        for address in points:
            device.memory[1, address] = value
        for cookie in range(4):
            broker.deliver("request", f"0 {value}{cookie}")
        device.request(len(device.ledger) + 1)
    for address in points:
        broker.wait(f"coilgate/meter/points/r{address}", "19")
        broker.wait(f"coilgate/meter/points/r{address}/quality", "good")
    wait_for(lambda: len(broker.heard("response")) == 80, "the replies")
    # A message may be noted late, but never early.
    assert all(count <= rate * (message.time - began + 1) for count, message in enumerate(broker.messages, 1))


def test_replies_go_ahead_of_values(gateway, own, device, polled):
    broker = own(StrictBroker())
    gateway(broker.section(max_publish_rate=5), device.link(), unit(1, "bus"), polled(registers(*range(100))))
    wait_for(lambda: broker.messages, "the first message")
    for cookie in range(8):
        broker.deliver("request", f"0 {cookie}")
    wait_for(lambda: len(broker.heard("response")) == 8, "the replies")
    assert not broker.heard("coilgate/meter/points/r99/quality")


def test_status_is_right_though_replies_use_up_the_rate(bridge, broker, controller):
    running = bridge(max_publish_rate=1)
    for cookie in range(4):
        controller.publish(f"0 {cookie}")
    running.wait_for_log("invalid request '0 3'")
    assert reload(running, broker.section(max_publish_rate=100))
    assert controller.replies(3, "coilgate/status")[:2] == ["online", "offline"]
    controller.wait_for_status("online")
    assert "dropped a message for 'coilgate/status'" not in running.log
