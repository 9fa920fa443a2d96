"""What the API offers for setting a site up: a test request, explain, and the list of serial ports."""
import pytest

from harness import pdus
from harness.isolation import replace_file
from harness.uci import rule, section


def test_test_request_goes_through_the_rules(gateway, api, device, scripted_device):
    line = section("serial_gateway", id="line", device=scripted_device("rtu").path)
    gateway(api.section(policy="deny"), device.link(), line, rule(via="http", link="bus", function="read"))
    read = {"unit": 1, "function": 3, "address": 0, "count": 2}
    assert api.call("/api/test", {"link": "bus", **read}).json["values"] == [100, 101]
    for request in ({"link": "line", **read}, {"link": "bus", "unit": 1, "pdu": pdus.write(0, 1).hex()}):
        assert api.call("/api/test", request).json["error"] == "MESSAGE BLOCKED"
    assert api.call("/api/test", {"host": device.host, "port": device.port, **read}).status == 400
    assert len(device.ledger) == 1


def test_explain(gateway, api, listener, device):
    gateway(api.section(), listener.section(link="bus"), device.link(),
            rule("guests", action="deny", client="10.0.0.0/8"))
    asked = {"request": "1 1 router 5 7 3 1 1", "via": "scada"}
    refused, allowed = (api.call("/api/explain", {**asked, "client": each}).json
                        for each in ("10.1.1.1", "::1"))
    assert (refused["allowed"], "guests" in refused["rule"]) == (False, True)
    assert (allowed["allowed"], allowed["rule"], "link bus" in allowed["text"]) == (True, None, True)
    assert "nowhere" in api.call("/api/explain", {**asked, "via": "nowhere"}).json["error"]


@pytest.mark.isolated
def test_serial_ports_are_listed_with_lasting_names_first(gateway, api, tmp_path):
    devices, odd = tmp_path / "dev", 'serial/by-id/usb-"Odd"_adapter'
    (devices / "serial/by-id").mkdir(parents=True)
    for name in ("ttyS0", "ttyUSB1", "ttyUSB0", "tty1", "null", odd):
        (devices / name).touch()
    replace_file("/dev", devices)
    gateway(api.section())
    assert api.get("/api/serial_ports")["ports"] == [
        f"/dev/{name}" for name in (odd, "ttyUSB0", "ttyUSB1", "ttyS0")]
