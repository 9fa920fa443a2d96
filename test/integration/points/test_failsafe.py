"""Failsafes at each door, and over reloads and restarts. Their timing is tested on the fake clock."""
import os

import pytest

from harness import pdus
from harness.account import ACCOUNT, needs_root
from harness.bacnet import AO, REAL, Capture, Client
from harness.points import writes
from harness.ports import free_port
from harness.process import run
from harness.program import coilgate
from harness.reload import reload
from harness.routing import SET, with_unit
from harness.uci import ALLOW_LINKS, section, uci_commit, unit
from harness.waiting import wait_for

NEVER = 3_600_000
SAFE = pdus.write(5, 100)
ARMED = "coilgate failsafes 1\nmeter/limit 1\n"


def limit(after):
    return ("[limit]\ntable = holding\naddress = 5\nwritable = yes\nbacnet_instance = 0\n"
            f"bacnet_object = output\nfailsafe = 100\nfailsafe_after = {after}\n")


class Site:
    """A gateway with no broker. The tests let a failsafe fall due by cutting its time short."""

    def __init__(self, daemon, folder, api, listener, device):
        self.device, self.api, self.listener = device, api, listener
        self.path, self.file = folder / "site.conf", folder / "site.failsafe"
        self._daemon = daemon

    def sections(self, after, *more, **gateway):
        (self.path.parent / "meter.ini").write_text(limit(after))
        return [section("gateway", **gateway), self.api.section(), self.listener.section(),
                self.device.link("plc"), unit(1, "plc", timeout=2000, offline_interval=100),
                section("device", "meter", unit=1, profile="meter.ini", interval=50, bacnet_block=1), *more]

    def start(self, *arguments, **gateway):
        uci_commit(self.path, "".join(self.sections(*arguments, **gateway)))
        self.running = self._daemon("-c", self.path)
        self.running.wait_until_ready()

    def reload(self, *arguments, **gateway):
        assert reload(self.running, *self.sections(*arguments, **gateway))

    def arm(self):
        assert self.listener.connect().ask(1, pdus.write(5, 30)) == pdus.write(5, 30)
        self.wait("armed")

    def diagnostics(self):
        return self.api.get("/get_routing_diagnostics")

    def wait(self, state):
        wait_for(lambda: self.diagnostics()["failsafes"][0]["state"] == state, f"the state {state}")

    def expect_once(self):
        """The device has had the controller's value, and then the safe one."""
        self.wait("written")
        self.device.request(len(self.device.ledger) + 3)
        assert writes(self.device) == [pdus.write(5, 30), SAFE]

    def wait_for_file(self):
        wait_for(lambda: self.file.exists() and self.file.read_text() == ARMED, "the file")


@pytest.fixture
def site(daemon, tmp_path, api, listener, device):
    return Site(daemon, tmp_path, api, listener, device)


def test_each_door_arms_it(site, broker, controller, meter, own, tmp_path):
    port, client = free_port(), own(Client(tmp_path, own(Capture(tmp_path))))
    site.start(200, broker.section(), ALLOW_LINKS,
               section("bacnet", host="127.0.0.1", port=port, device_instance=9))
    meter.wait("points/limit/failsafe", "idle")
    request = {"cookie": 1, "unit": 1, "function": 6, "address": 5, "values": [30]}

    def by_bacnet():
        client.write({"address": f"127.0.0.1:{port}"}, (AO, 1000), REAL, 30, 8)

    doors = [lambda: meter.set("limit", "30"),
             lambda: controller.ask_json(**request),
             lambda: site.listener.connect().ask(1, pdus.write(5, 30)),
             lambda: site.api.call("/api/points", {"device": "meter", "point": "limit", "value": "30"}),
             lambda: site.api.call("/api/test", request),
             by_bacnet, by_bacnet]
    for count, door in enumerate(doors, 1):
        reply = door()
        wait_for(lambda: site.diagnostics()["failsafes"][0]["written_count"] == count, f"{count}: {reply}")
        assert writes(site.device) == [pdus.write(5, 30), SAFE] * count
        meter.wait("points/limit/failsafe", "written")
    meter.wait("points/limit", "100")
    assert "armed" in meter.history("points/limit/failsafe")


def test_a_serial_device_gets_it_at_its_return(site, scripted_device):
    site.device = scripted_device("rtu")
    site.start(NEVER)
    site.arm()
    site.device.stop()
    site.reload(1)
    site.running.wait_for_log("is due, and is tried until it is taken")
    site.device.start()
    site.expect_once()
    site.running.wait_for_log("wrote the failsafe '100' of meter/limit on unit 1")


@pytest.mark.parametrize("end", ["stop", "kill"])
def test_it_outlasts_the_process(site, end):
    site.start(NEVER)
    assert not site.file.exists()
    site.arm()
    if end == "kill":
        site.wait_for_file()
    getattr(site.running, end)()
    site.start(1)
    site.expect_once()
    site.running.stop()
    site.start(1)
    site.wait("idle")
    assert not site.file.exists()


def test_it_outlasts_a_save_being_switched_off_and_another_file(site, tmp_path):
    site.start(NEVER)
    site.arm()
    site.wait_for_file()
    note = site.file.stat().st_mtime_ns
    assert site.api.call(SET, with_unit(site.api, 2)).status == 200
    site.wait("armed")
    site.reload(NEVER, enabled=0)
    site.running.wait_for_log("failsafes stay armed")
    assert site.file.stat().st_mtime_ns == note
    old, site.file = site.file, tmp_path / "other"
    site.reload(NEVER, enabled=0, failsafe_path=site.file)
    site.wait_for_file()
    assert not old.exists()
    site.reload(1, failsafe_path=site.file)
    site.expect_once()


def test_a_reload_that_moves_or_removes_it_says_so(site, scripted_device):
    site.start(NEVER)
    site.arm()
    site.device = scripted_device()
    site.reload(NEVER)
    site.running.wait_for_log("meter/limit stays armed, but follows this reload")
    assert reload(site.running, *site.sections(NEVER)[:-1])
    site.running.wait_for_log("meter/limit was armed, and is gone with this reload")
    site.running.stop()
    assert not site.file.exists()


@pytest.mark.parametrize("enabled", [1, 0])
def test_a_damaged_file_arms_it(site, enabled):
    site.file.write_bytes(ARMED.encode()[:25] + bytes(9))
    site.start(NEVER, enabled=enabled)
    site.reload(NEVER)
    site.running.wait_for_log("site.failsafe: it is damaged.*so every failsafe is armed")
    site.wait("armed")
    site.wait_for_file()


def test_a_file_that_cannot_be_written_shows_in_the_reports(site, tmp_path):
    site.start(NEVER, failsafe_path=tmp_path / "absent" / "file", stats_file=tmp_path / "stats")
    site.wait("armed")
    text = site.api.call("/metrics").text
    run("promtool", "check", "metrics", input=text, check=True)
    labels = 'device="meter",point="limit"'
    assert {f'coilgate_failsafe_state{{{labels},state="armed"}} 1', "coilgate_failsafe_file_failing 1",
            f'coilgate_failsafe_state{{{labels},state="due"}} 0',
            f"coilgate_failsafe_writes_total{{{labels}}} 0"} <= set(text.splitlines())
    wait_for((tmp_path / "stats").exists, "the stats_file")
    status = coilgate("status", "-c", site.path).stdout
    assert "Failsafe meter/limit: armed" in status and "The failsafes' file fails: " in status


@needs_root
@pytest.mark.isolated
def test_the_gateways_own_account_keeps_the_file(etc_config, daemon, api, listener, device):
    site = Site(daemon, etc_config, api, listener, device)
    site.file = etc_config / "state" / "armed"
    site.file.parent.mkdir(0o700)
    os.chown(site.file.parent, ACCOUNT, ACCOUNT)
    site.start(NEVER, user="coilgate", failsafe_path=site.file)
    site.wait("idle")
    site.arm()
    site.wait_for_file()
    assert site.file.stat().st_uid == ACCOUNT
    site.running.kill()
    site.start(1, user="coilgate", failsafe_path=site.file)
    site.expect_once()
