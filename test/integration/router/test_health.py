"""Units that go offline, and come back."""
import time

import pytest

from harness import pdus
from harness.scripted_device import answer, ignore, refuse
from harness.uci import ALLOW_LINKS, ALLOW_LOOPBACK, unit
from harness.waiting import BRIEF, wait_for

READ = pdus.read(0)
NO_RESPONSE = pdus.exception(pdus.NO_RESPONSE)


def assert_offline_after(failures, device, ask):
    """Calls ask() until the unit is offline and ten times more. Of those, only a probe a second is sent."""
    before = len(device.ledger)
    for _ in range(failures - 1):
        ask()
    start = time.monotonic()
    for _ in range(11):
        ask()
    assert failures <= len(device.ledger) - before <= failures + int(time.monotonic() - start)


@pytest.mark.parametrize("route", ["router", "link", "host"])
def test_unit_goes_offline_on_every_kind_of_route(bridge, controller, device, route):
    device.behaviour = refuse(pdus.NO_RESPONSE)
    bridge(ALLOW_LOOPBACK, ALLOW_LINKS, "" if route == "host" else device.link(),
           unit(1, "bus") if route == "router" else "")
    prefix = {"router": "1 1 router 10", "link": "1 1 bus 10", "host": device.direct("")}[route]

    def ask():
        assert controller.ask(f"{prefix} 1 3 1 1").startswith("1 ERROR: ")

    assert_offline_after(3, device, ask)
    device.behaviour = answer
    wait_for(lambda: controller.ask(f"{prefix} 1 3 1 1") == "1 OK 100", "a probe to find the unit")
    assert [controller.ask(f"{prefix} 1 3 1 1") for _ in range(5)] == ["1 OK 100"] * 5


@pytest.mark.parametrize("behaviour, code", [
    (ignore, pdus.NO_RESPONSE), (refuse(pdus.PATH_UNAVAILABLE), pdus.PATH_UNAVAILABLE),
], ids=["timeouts", "0x0A"])
def test_offline_after(proxy, device, behaviour, code):
    device.behaviour = behaviour
    master = proxy(device, unit(1, "bus", offline_after=2), timeout=BRIEF)

    def ask():
        assert master.ask(1, READ) == pdus.exception(code)

    assert_offline_after(2, device, ask)


@pytest.mark.parametrize("fault, text", [("silent", "Connection timed out"), ("off", "Connection refused")])
def test_offline_unit_repeats_its_last_failure(bridge, controller, device, fault, text):
    device.behaviour = ignore
    if fault == "off":
        device.stop()
    bridge(device.link(timeout=100), ALLOW_LINKS)
    assert [controller.ask("1 1 bus 10 1 3 1 1") for _ in range(6)] == [f"1 ERROR: {text}"] * 6


def test_exception_counts_as_alive(proxy, device):
    codes = [pdus.NO_RESPONSE, pdus.NO_RESPONSE, pdus.ILLEGAL_ADDRESS] * 3 + [pdus.DEVICE_FAILURE] * 4
    device.script(*map(refuse, codes))
    master = proxy(device)
    assert [master.ask(1, READ) for _ in codes] == [pdus.exception(code) for code in codes]
    assert len(device.ledger) == len(codes)


@pytest.mark.parametrize("share_reads, repeats", [(1, 1), (0, 0)])
def test_last_good_read_is_repeated_first(proxy, device, share_reads, repeats):
    master = proxy(device, share_reads=share_reads)
    assert master.ask(1, pdus.read(9)) == pdus.registers(109)
    device.script(*[refuse(pdus.NO_RESPONSE)] * 3)
    assert [master.ask(1, READ) for _ in range(3)] == [NO_RESPONSE] * 3
    assert master.ask(2, READ) == pdus.registers(200)
    wait_for(lambda: master.ask(1, READ) == pdus.registers(100), "the unit to answer")
    assert device.pdus.count(pdus.read(9)) == 1 + repeats


def probe_times(master, device, count):
    """Keeps asking a dead unit, and returns the seconds from its first request to each of `count` probes."""
    device.behaviour = refuse(pdus.NO_RESPONSE)
    wait_for(lambda: master.ask(1, READ) and len(device.ledger) > count, f"{count} probes")
    return [request.time - device.ledger[0].time for request in device.ledger[1:]]


def test_probes_come_at_doubling_intervals(proxy, device):
    first, second = probe_times(proxy(device, unit(1, "bus", offline_after=1)), device, 2)
    assert first >= 1
    assert second >= 3


def test_offline_interval_ends_the_doubling(proxy, device):
    """Doubling on, the fifth probe would come after 31 s, which is longer than this waits."""
    master = proxy(device, unit(1, "bus", offline_after=1, offline_interval=1000))
    assert probe_times(master, device, 5)[-1] >= 4
