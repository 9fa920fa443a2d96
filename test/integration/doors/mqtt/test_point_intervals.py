"""publish_interval, republish_interval and health_interval with the topics of single points."""
import time

import pytest

from harness.points import Meter, registers
from harness.scripted_device import answer, refuse
from harness.uci import unit
from harness.waiting import wait_for

HOUR = 3_600_000


@pytest.fixture
def start(bridge, device, polled):
    return lambda profile=registers(0), mqtt={}, **options: bridge(
        device.link(), unit(1, "bus", offline_interval=50), polled(profile, interval=10, **options), **mqtt)


def polls(device, count=3):
    device.request(len(device.ledger) + count)


def test_values_are_spaced_and_the_last_one_arrives(start, device, meter):
    began = time.monotonic()
    start(publish_interval=300)
    for value in range(30):
        device.memory[1, 0] = value
        polls(device, 1)
    meter.wait("points/r0", "29")
    assert len(meter.history("points/r0")) <= 1 + (time.monotonic() - began) / 0.3


def test_bad_quality_goes_at_once_and_good_waits_for_its_value(start, device, meter, controller):
    start(publish_interval=HOUR, health_interval=0)
    meter.wait("points/r0/quality", "good")
    device.behaviour = refuse(4)
    meter.wait("points/r0/quality", "refused")
    device.memory[1, 0] = 1
    device.behaviour = answer
    polls(device)
    controller.settle()
    assert (meter.history("points/r0"), meter.history("points/r0/quality")[-1]) == (["100"], "refused")
    device.memory[1, 0] = 100
    meter.wait("points/r0/quality", "good")
    assert not meter.history("health")


def test_live_value_is_repeated_with_what_the_deadband_has_held(start, device, meter, controller):
    start(registers(0) + "deadband = 10\n", republish_interval=100, health_interval=100)
    wait_for(lambda: meter.history("points/r0").count("100") >= 3, "the repeats")
    device.memory[1, 0] = 101
    meter.wait("points/r0", "101")
    assert meter.history("points/r0/quality").count("good") == 1

    device.behaviour = refuse(4)
    meter.wait("points/r0/quality", "refused")
    values, beats = len(meter.history("points/r0")), len(meter.history("health"))
    wait_for(lambda: len(meter.history("health")) >= beats + 4, "the health")
    assert len(meter.history("points/r0")) == values
    device.behaviour = answer
    wait_for(lambda: len(meter.history("points/r0")) >= values + 2, "the repeats after the return")


def test_without_retained_messages_a_latecomer_gets_the_quality_too(start, meter, broker, make_controller):
    start(mqtt={"retain_state": 0}, republish_interval=100)
    meter.wait("points/r0/quality", "good")
    late = Meter(make_controller(broker))
    late.wait("points/r0", "100")
    late.wait("points/r0/quality", "good")
