"""A slow serial reply that is on its way while the gateway, its link or its adapter starts anew."""
import os
import shutil
import signal
from pathlib import Path

import pytest

from harness import pdus
from harness.process import run
from harness.program import REPOSITORY
from harness.scripted_device import ignore
from harness.uci import section
from harness.waiting import wait_for

OLD, NEW = pdus.read(1), pdus.read(2)
# For where the core holds the unit back, which it does for the whole time.
SHORT = {"timeout": 3000, "late_hold": 500}
both_ways = pytest.mark.parametrize("link_type", ["rtu", "rtu_over_tcp"])


@pytest.fixture
def asked(gateway, listener):
    """asked(device, *sections) starts a gateway, and returns it once the device has a read to answer."""
    def start(device, *sections, **link_options):
        running = gateway(listener.section(link="bus"), device.link(**link_options), *sections)
        device.behaviour = lambda request: request.unit == 1 or request.reply()
        listener.connect().send(1, OLD)
        device.request(0)
        return running
    return start


def expect_own_value(listener, device, others_go_on=True):
    """Were the new read sent at once, it would hear the old one's reply before its own."""
    if others_go_on:
        wait_for(lambda: listener.connect().ask(2, NEW) == pdus.registers(202), "the line to be opened")
    master = listener.queue(1, NEW)
    assert master.hears_nothing()
    device.connections[-1].send(device.ledger[0].frame())
    wait_for(lambda: (device.ledger[-1].unit, device.pdus[-1]) == (1, NEW), "the new read")
    device.ledger[-1].reply()
    assert master.receive().pdu == pdus.registers(102)


def reload(running, *sections):
    before = running.log.count("reloaded")
    Path(running.popen.args[2]).write_text("".join(sections))
    running.popen.send_signal(signal.SIGHUP)
    wait_for(lambda: running.log.count("reloaded") > before, "the reload")


@both_ways
@pytest.mark.parametrize("end", ["stop", "kill"])
def test_restart_with_a_shorter_timeout(asked, gateway, listener, scripted_device, link_type, end):
    device = scripted_device(link_type)
    getattr(asked(device), end)()
    gateway(listener.section(link="bus"), device.link(timeout=2000, late_hold=0))
    expect_own_value(listener, device)


@both_ways
@pytest.mark.parametrize("change", ["removed", "link-off", "gateway-off", "options", "renamed"])
def test_reload(asked, api, listener, scripted_device, link_type, change):
    device = scripted_device(link_type)
    running = asked(device, **(SHORT if change == "options" else {}))
    if change in ("removed", "link-off"):
        reload(running, listener.section(), device.link(enabled=0) if change == "link-off" else "")
    if change == "gateway-off":
        reload(running, section("gateway", enabled=0), api.section())
    serial = link_type == "rtu"
    options = {"options": {"request_delay": 1, "stop_bits": 2 if serial else None},
               "renamed": {"device": device.path.resolve()} if serial else {"host": "localhost"}}
    reload(running, listener.section(link="bus"), device.link(**options.get(change, {})))
    expect_own_value(listener, device)


@pytest.mark.parametrize("restarts", [False, True])
def test_replugged_adapter(asked, gateway, listener, scripted_device, restarts):
    device = scripted_device("rtu")
    running = asked(device, **SHORT)
    device.stop()
    device.start()
    if restarts:
        running.kill()
        gateway(listener.section(link="bus"), device.link())
    expect_own_value(listener, device)


@both_ways
def test_ordinary_start_and_other_units_do_not_wait(gateway, listener, scripted_device, link_type):
    """A wait would outlast the deadline."""
    device = scripted_device(link_type)
    for end in ("stop", "kill", "kill"):
        running = gateway(listener.section(link="bus"), device.link(timeout=600000))
        assert listener.connect().ask(1, NEW) == pdus.registers(102)
        getattr(running, end)()
    for slave in (2, 3):
        running = gateway(listener.section(link="bus"), device.link(timeout=600000))
        assert listener.connect().ask(1, NEW) == pdus.registers(102)
        device.script(ignore)
        listener.connect().send(slave, OLD)
        wait_for(lambda: device.ledger[-1].unit == slave, "the read to reach the device")
        running.kill()


@pytest.mark.parametrize("folder", ["missing", "emptied"])
def test_without_a_record_the_line_rests(asked, gateway, listener, scripted_device, runtime_folder, folder):
    device = scripted_device("rtu")
    asked(device).kill()
    shutil.rmtree(runtime_folder)
    if folder == "emptied":
        runtime_folder.mkdir()
    running = gateway(listener.section(link="bus"), device.link(timeout=2000, late_hold=1000))
    expect_own_value(listener, device, others_go_on=False)
    assert ("is not a writable folder in memory" in running.log) == (folder == "missing")


@pytest.mark.skipif(os.geteuid() != 0, reason="only root can become another user")
@pytest.mark.isolated
@pytest.mark.parametrize("options, place", [("rw", "/run/coilgate"), ("ro", "/dev/shm/coilgate-0")])
def test_default_folder_and_user(monkeypatch, asked, gateway, listener, scripted_device, options, place):
    monkeypatch.delenv("RUNTIME_DIRECTORY")
    run("mount", "-t", "tmpfs", "-o", options, "none", "/run", check=True)
    run("mount", "-t", "tmpfs", "none", "/dev/shm", check=True)
    os.utime(Path(place).parent, (0, 0))
    device = scripted_device("rtu_over_tcp")
    asked(device, section("gateway", user="nobody")).kill()
    assert os.listdir(place) == ["owed-replies.0"]
    gateway(section("gateway", user="daemon"), listener.section(link="bus"), device.link(late_hold=0))
    expect_own_value(listener, device)


def test_systemd_keeps_the_runtime_folder_over_a_restart():
    assert "\nRuntimeDirectoryPreserve=yes\n" in (REPOSITORY / "conf" / "coilgate.service").read_text()
