"""The wall clock may jump, as it does when a router first learns the time."""
import re

import pytest

from harness import pdus
from harness.program import with_faketime
from harness.scripted_device import ignore
from harness.uci import unit
from harness.waiting import BRIEF, wait_for


@pytest.mark.parametrize("jump", ["-10y", "+10y"])
def test_timers_ignore_a_jump_of_the_wall_clock(gateway, listener, device, tmp_path, jump):
    offset = tmp_path / "offset"
    offset.write_text("+0")
    environment = with_faketime(FAKETIME_TIMESTAMP_FILE=str(offset), FAKETIME_NO_CACHE="1",
                                FAKETIME_DONT_FAKE_MONOTONIC="1")
    running = gateway(listener.section(link="bus"), device.link(pool_size=2), unit(2, "bus", timeout=BRIEF),
                      flags=["-v"], env=environment)
    device.script(ignore, ignore)
    patient = listener.queue(1, pdus.read(0))
    device.request(0)
    hasty = listener.queue(2, pdus.read(0))
    device.request(1)
    (tmp_path / "next").write_text(jump)
    (tmp_path / "next").replace(offset)
    assert hasty.receive().pdu == pdus.exception(pdus.NO_RESPONSE)
    device.request(0).reply()
    assert patient.receive().pdu == pdus.registers(100)
    wait_for(lambda: len(set(re.findall(r"^\d{4}", running.log, re.MULTILINE))) > 1, "the jump in the log")
