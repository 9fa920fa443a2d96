"""The limits of docs/limits.md on writes to points, and on Lua."""
import re

import pytest

from harness import pdus
from harness.limits import KIB, meter
from harness.scripted_device import answer, ignore
from harness.uci import unit
from harness.waiting import wait_for


@pytest.fixture
def write_point(bridge, controller, device, tmp_path):
    """write_point(profile) starts the gateway, and gives a function that writes and returns the result."""
    def write(point, value):
        controller.publish(value, topic=f"coilgate/meter/points/{point}/set")
        return controller.reply(f"coilgate/meter/points/{point}/result")

    def start(profile):
        (tmp_path / "meter.ini").write_text(profile)
        bridge(device.link(), unit(1, "bus"), meter())
        wait_for(lambda: write("p", "x").startswith("ERROR"), "the points' subscription")
        return write
    return start


ACTION = "reference = 40001\nwritable = yes\npoll = no\n"


def test_value_written_to_a_point(write_point, device):
    write = write_point("[p]\n" + ACTION)
    for value, words in [("7".zfill(401), "400 characters"), ("7".ljust(16 * KIB + 1), "too long"),
                         ("7".ljust(1600 * KIB), "too long")]:
        assert words in write("p", value)
    assert write("p", "7".zfill(400)) == write("p", "7".ljust(16 * KIB)) == "OK"
    assert device.pdus == [pdus.write(0, 7)] * 2


def test_writes_waiting_for_a_unit(write_point, controller, device):
    write = write_point("[p]\n" + ACTION)
    device.behaviour = ignore
    for value in range(640):
        controller.publish(str(value), topic="coilgate/meter/points/p/set")
    results = "coilgate/meter/points/p/result"
    assert set(controller.replies(640 - 64, results)) == {"ERROR: Too many requests"}
    first = device.request(0)
    device.behaviour = answer
    first.reply()
    assert set(controller.replies(64, results)) == {"OK"}
    assert write("p", "64") == "OK"
    assert device.pdus == [pdus.write(0, value) for value in range(65)]


def test_lua(write_point, device):
    scripts = {
        "steps": ("for i = 1, value do end return 1", 100, 10_000, "runs too long"),
        "string": ("#string.rep('x', value)", 1024, 1100, "memory|too large"),
        "table": ("#{table.unpack({}, 1, value)}", 1000, 3000, "memory|too many results"),
        "memory": ("local s = string.rep('x', 1000) for i = 1, value do local t = s .. i end return 1",
                   10, 300, "memory|runs too long"),
    }
    write = write_point("[p]\n" + ACTION + "".join(f"[{name}]\n{ACTION}encode = {row[0]}\n"
                                                   for name, row in scripts.items()))
    for name, (_, within, beyond, words) in scripts.items():
        for value in (beyond, 100 * beyond):
            result = write(name, str(value))
            assert re.search(words, result), (name, value, result)
        assert write(name, str(within)) == "OK"
    assert len(device.ledger) == len(scripts)
