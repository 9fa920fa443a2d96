"""The Topology page and its editors."""
import pytest
from selenium.webdriver.common.keys import Keys

from harness import pdus
from harness.logger import Logger
from harness.peers import Site
from harness.ports import accepts, free_port
from harness.uci import rule, section, unit
from harness.waiting import wait_for

READ = pdus.read(0)


def test_add_a_link_and_read_through_it(site, listener, device):
    page = site()
    page.click("Add link")
    page.fill({"Name": "boiler", "Host": device.host, "Port": device.port, "Add IDs": 7})
    page.click("Add")
    page.click("Detailed")
    page.fill({"Device ID of unit 7": 3, "Timeout, ms of unit 7": 10000})
    page.save()
    assert listener.connect().ask(7, READ) == pdus.registers(300)
    page.expect("[aria-label=boiler]", "Online")
    page.find(".wire.good.busy")


def test_add_a_serial_link(site, listener, scripted_device):
    device = scripted_device("rtu")
    page = site()
    page.click("Add link")
    page.fill({"Name": "bus", "Connection type": "Serial RTU", "Serial device": device.path,
               "Baud rate": 19200, "Stop bits": 2, "Add IDs": 2})
    page.save()
    page.expect("[aria-label=bus]", "19200 8N2")
    master = listener.connect()
    wait_for(lambda: master.ask(2, READ) == pdus.registers(200), "an answer within the default timeout")


def test_add_a_link_whose_device_dials_in(site, own, listener):
    port = free_port()
    page = site()
    page.click("Add link")
    page.fill({"Name": "well", "Device dials in": "Yes", "Listen on": "127.0.0.1", "Port": port,
               "Registration": "<b>W1", "Add IDs": 7})
    page.click("unit_id")
    page.save()
    assert "quirk 'unit_id'" in page.config
    page.expect("[aria-label=well]", "(dial-in <b>W1)")
    page.expect("main", "No device has dialled in")
    own(Logger(port, b"<b>W1", source="127.0.0.7"))
    page.expect("[aria-label=well]", "dialled in from 127.0.0.7")
    page.go("Diagnostics")
    page.expect("[aria-label=well]", "dialled in from 127.0.0.7")


def test_saving_keeps_quirks_and_markers(site):
    page = site(section("link", "well", accept=1, host="127.0.0.1", port=free_port(), heartbeat="hex:00 FF",
                        registration="W1", quirk=["unit_id", "wide_registers"]),
                section("link", "meter", host="127.0.0.1", port=free_port(), idle_timeout=5000))
    before = page.config
    for name in ("well", "meter"):
        page.click(f"Edit {name}")
        page.save()
    assert page.config == before


def test_add_a_listener_that_passes_through(site, make_listener, device):
    door = make_listener()
    page = site(device.link())
    page.click("Add listener")
    page.fill({"Name": "hmi", "Listen on": door.host, "Port": door.port, "Unmapped IDs": "Go to bus"})
    page.save()
    assert door.connect().ask(9, READ) == pdus.registers(900)


def test_add_a_range_of_unit_ids(site, listener, device):
    page = site(device.link(), unit(1, "bus"))
    page.click("Edit bus")
    page.fill({"Add IDs": "10-13" + Keys.ENTER})
    page.click("Remove unit 12")
    page.save()
    assert page.text("[aria-label=bus] .chip").split() == ["1", "10", "11", "13"]
    master = listener.connect()
    for added in (10, 11, 13):
        assert master.ask(added, READ) == pdus.registers(100 * added)
    assert master.ask(12, READ) == pdus.exception(pdus.PATH_UNAVAILABLE)


def test_duplicates_and_bad_fields_are_flagged_before_saving(site, device):
    page = site(device.link(), unit("4-5", "bus"))
    before = page.config
    page.click("Add link")
    page.fill({"Name": "bus", "Port": 70000, "Add IDs": "3-6"})
    assert page.problem("Add IDs") == "Duplicate: IDs 4–5 are already on bus."
    assert "Duplicate" in page.problem("Name")
    assert "65535" in page.problem("Port")
    page.click("Save")
    assert "address" in page.problem("Host")
    assert page.driver.switch_to.active_element == page.field("Name")
    assert page.config == before


def test_set_a_failover(site, listener, device, scripted_device):
    spare = scripted_device(base=5000)
    page = site(device.link(), spare.link("spare"), unit(1, "bus"), unit(2, "spare"))
    page.click("Add failover")
    page.fill({"Primary": "Unit 1 on bus", "Stand-in": "Unit 1 on bus"})
    assert "circle" in page.problem("Stand-in")
    page.fill({"Stand-in": "Unit 2 on spare"})
    page.save()
    device.stop()
    assert listener.connect().ask(1, READ) == pdus.registers(5200)
    page.expect(".fault", "Unit 2 stands in")
    page.click("Edit the failover of unit 1")
    page.click("Delete")
    page.save("Delete")
    assert "failover" not in page.config


@pytest.mark.parametrize("type", ["tcp", "tls", "ascii", "rtu_over_tcp"])
def test_saving_an_untouched_mapping_changes_nothing(site, scripted_device, type):
    page = site("# the boiler\n", scripted_device(type).link(retries=2), unit("1-3", "bus"),
                unit(9, "bus", physical=4, failover=1, min_request_interval=None))
    before = page.config
    for name in ("bus", "scada"):
        page.click(f"Edit {name}")
        page.save()
    assert page.config == before


def test_delete_a_link_unless_a_rule_names_it(site, device, scripted_device):
    page = site(device.link(), scripted_device().link("spare"), unit(1, "bus", failover=2), unit(2, "spare"),
                rule("guard", action="deny", link="bus", function="write"))
    page.click("Edit bus")
    page.click("Delete")
    page.click("Delete")
    page.expect("dialog .alerts", "guard")
    page.click("Cancel")
    page.click("Edit spare")
    page.click("Delete")
    page.expect("dialog", "also deletes the failover from 1 to 2")
    page.save("Delete")
    assert "spare" not in page.config
    assert "config link 'bus'" in page.config


def test_save_over_a_changed_file_is_refused_and_then_keeps_both_changes(site, device):
    page = site(device.link())
    page.click("Edit bus")
    page.fill({"Add IDs": 8})
    theirs = page.config + device.link("theirs")
    page.path.write_text(theirs)
    page.click("Save")
    page.expect("dialog .alerts", "has changed")
    assert page.config == theirs
    page.save()
    assert "config link 'theirs'" in page.config
    assert "option logical '8'" in page.config


def test_port_in_use_is_refused(site, device):
    page = site()
    before = page.config
    page.click("Add listener")
    page.fill({"Name": "hmi", "Listen on": device.host, "Port": device.port})
    page.click("Save")
    page.expect("dialog", "already in use")
    assert page.config == before


def test_missing_adapter_is_a_fault_before_any_request(site, tmp_path):
    page = site(section("link", "bus", device=tmp_path / "unplugged"), unit(1, "bus"))
    page.expect(".fault", "Link bus")
    assert "plugged in" in page.text(".fault")


def test_switches(site, listener, device):
    page = site(device.link(), unit(1, "bus"))
    listener.connect().ask(1, READ)
    page.find(".chip.good")
    page.click("Diagnostics")
    page.expect(".summary", "Diagnostics are switched off")
    assert not page.all(".chip.good")
    page.click("Routing")
    page.save("Switch off")
    page.expect(".summary", "The router is switched off")
    assert not accepts(listener.port)
    page.click("Routing")
    page.expect("[aria-label=scada]", "Listening")
    assert listener.connect().ask(1, READ) == pdus.registers(100)


def test_add_a_peer_and_a_link_to_it(site, listener, broker, device, tmp_path):
    itself = Site(tmp_path, "itself")
    page = site(itself.gateway(), broker.section(), device.link(), unit(1, "bus"), rule(via="peer"))
    page.click("Add peer")
    page.fill({"Name": "room", "Its fingerprint": "abc"})
    page.click("Save")
    assert "64 digits" in page.problem("Its fingerprint")
    page.fill({"Its fingerprint": itself.fingerprint})
    page.save()
    page.click("Add link")
    page.fill({"Name": "far", "Connection type": "Peer gateway", "Its fingerprint": itself.fingerprint,
               "Add IDs": 20})
    page.expect("dialog", f"for the other end: {itself.fingerprint}")
    page.click("Add")
    page.click("Detailed")
    page.fill({"Device ID of unit 20": 1, "Timeout, ms of unit 20": 10000})
    page.save()
    assert listener.connect().ask(20, READ) == pdus.registers(100)
    page.expect("[aria-label=room]", "Connected")
    page.click("Edit room")
    page.click("Delete")
    page.save("Delete")
    assert "config peer" not in page.config
