"""The Points page."""
import pytest
from selenium.webdriver.common.keys import Keys

from harness import pdus
from harness.scripted_device import answer, refuse
from harness.uci import rule, section, unit

MARKUP = "<img/src=x><b>bold"
BOILER = f"""
[device]
name = {MARKUP}

[temperature]
table = holding
address = 0
scale = 0.1
unit = °C

[limit]
table = holding
address = 1
writable = yes
min = 10
max = 200
unit = {MARKUP}

[mode]
table = holding
address = 2
writable = yes
states = 102:off, 103:heating

[pump]
table = coil
address = 0
writable = yes
"""


@pytest.fixture
def show(site, device, tmp_path):
    """show(*sections, profile=BOILER, **http_options) opens the page, with `device` polled as 'boiler'."""
    def start(*sections, profile=BOILER, **http_options):
        path = tmp_path / "boiler.ini"
        path.write_text(profile, encoding="utf-8")
        page = site(device.link(), unit(1, "bus"), section("device", "boiler", unit=1, profile=path),
                    *sections, **http_options)
        page.find("nav")
        page.go("Points")
        page.expect(".values", "Good")
        return page
    return start


def row(name):
    return f"[aria-label='boiler/{name}']"


def writes(device):
    return [pdu for pdu in device.pdus if pdu[0] > 4]


def test_labels_digits_and_computed_points(show, device):
    page = show(profile=BOILER + f"label = {MARKUP} Süd\n[third]\ncompute = limit / 3\nprecision = 1\n"
                "[night]\ntable = holding\naddress = 9\nbits = 0-7\nunavailable = 109\n")
    page.expect(row("pump"), f"{MARKUP} Süd")
    page.expect(row("third"), "33.7")
    assert "= limit / 3" in page.text(row("third"))
    page.expect(row("night"), "Unavailable")
    assert not page.all("main img, main b")
    page.fill({"Search": "süd"})
    page.expect(".values", "1 point")


def test_values_follow_the_device_and_a_failure_gives_its_reason(show, device):
    page = show()
    page.expect(row("temperature"), "10 °C")
    device.memory[1, 0] = 655
    page.expect(row("temperature"), "65.5 °C")
    page.expect(row("limit"), f"101 {MARKUP}")
    page.expect("[aria-label=boiler]", MARKUP)
    assert not page.all("main img, main b")
    device.behaviour = lambda request: (refuse(4) if request.pdu[0] == 1 else answer)(request)
    page.expect(row("pump"), "Refused")
    assert "exception 4" in page.text(row("pump")).lower()
    page.fill({"Show": "Not good"})
    assert [each.get_attribute("aria-label") for each in page.all(".values tbody tr")] == ["boiler/pump"]
    page.gateway.stop()
    page.expect(".lost", "No connection to the gateway")
    page.expect("[aria-label=boiler]", "Unknown")


def test_device_on_its_stand_in_says_so(site, device, scripted_device, tmp_path):
    standby, path = scripted_device(), tmp_path / "boiler.ini"
    standby.behaviour = lambda request: None if request.pdu[0] == 3 else answer(request)
    path.write_text(BOILER, encoding="utf-8")
    page = site(device.link(), standby.link("spare", timeout=60000), unit(1, "bus", failover=2),
                unit(2, "spare"), section("device", "boiler", unit=1, profile=path))
    page.find("nav")
    page.go("Points")
    page.expect(row("temperature"), "Good")
    device.stop()
    page.expect("[aria-label=boiler]", "All values come from stand-in unit 2")
    page.expect(row("temperature"), "Not read yet from unit 2")
    assert "Unknown" in page.text(row("temperature"))


def test_write_keeps_to_the_bounds_and_is_confirmed(show, device):
    page = show()
    page.click("Set boiler/limit")
    label = f"New value, in {MARKUP}"
    page.fill({label: 201})
    page.click("Write…")
    assert "From 10 to 200" in page.problem(label)
    page.fill({label: 80})
    page.field(label).send_keys(Keys.ENTER)
    page.expect("dialog", "Set boiler/limit to 80")
    assert page.driver.switch_to.active_element == page.control("Cancel")
    page.driver.execute_script(
        "arguments[0].dispatchEvent(new MouseEvent('click', {detail: 2, bubbles: true, cancelable: true}))",
        page.control("Write"))
    assert "acts on it at once" in page.text("dialog"), "a double click is no confirmation"
    assert writes(device) == []
    page.click("Write")
    page.expect(".notice", "Wrote 80")
    assert page.driver.switch_to.active_element == page.control("Set boiler/limit")
    page.expect(row("limit"), "80 ")
    assert writes(device) == [pdus.write(1, 80)]


def test_states_and_truth_values_are_chosen_and_a_refusal_shows(show, device):
    page = show(rule("guard", action="deny", via="points", function=5))
    for name, value, notice in (("mode", "heating", "Wrote heating"), ("pump", "true", "failed")):
        page.click(f"Set boiler/{name}")
        assert page.field("New value").tag_name == "select"
        page.fill({"New value": value})
        page.click("Write…")
        page.click("Write")
        page.expect(".notice", notice)
    assert "guard" in page.text(".notice")
    assert writes(device) == [pdus.write(2, 103)]


def test_write_that_reads_back_differently_is_not_called_failed(show, device):
    page = show(profile="[limit]\ntable = holding\naddress = 1\nwritable = yes\nverify = yes\n")
    device.behaviour = lambda request: request.reply(request.pdu if request.pdu[0] == 6 else None)
    page.click("Set boiler/limit")
    page.fill({"New value": 80})
    page.click("Write…")
    page.click("Write")
    page.expect(".notice", "boiler/limit may not hold 80")
    page.expect(row("limit"), "Mismatch")


def test_without_a_password_reads_can_be_tried_but_nothing_written(show):
    page = show(password_hash=None, log_in=False)
    assert not page.all(".values button")
    page.click("Try Unit 1, holding 0–2")
    page.expect(".plan", "100, 101, 102")


def test_share_of_a_serial_line_fits_a_phone(show, scripted_device, tmp_path):
    name = "a_device_with_a_name_that_is_much_longer_than_a_phone_is_wide"
    page = show(scripted_device("rtu").link("line"), unit(2, "line"),
                section("device", name, unit=2, profile=tmp_path / "boiler.ini"))
    page.resize(360, 740)
    page.expect(".plan .chips", "% of the line")
    page.expect(".values", name)
    assert page.driver.execute_script(
        "return [document.documentElement, ...document.querySelectorAll('.table')]"
        ".every(({ scrollWidth, clientWidth }) => scrollWidth <= clientWidth)")


def test_ten_thousand_points_come_in_pages_and_can_be_searched(show):
    page = show(profile="".join(f"[r{n}]\ntable = holding\naddress = {n}\n" for n in range(10_000)))
    page.expect(".plan", "84 reads")
    page.click("Next points")
    page.expect(".values", "51–100 of 10,000")
    assert len(page.all(".values tbody tr")) == 50
    page.fill({"Search": "R9999"})
    page.expect(row("r9999"), "10099")
    assert len(page.all(".values tbody tr")) == 1


def test_allow_rule_for_points_asks_for_the_policy_of_each_device(show, device):
    page = show()
    page.go("Rules")
    page.click("Add rule")
    page.fill({"Name": "modes", "Door": "points", "Addresses, from 0": 2, "boiler": "Deny"})
    page.save()
    page.expect(".rules", "boiler: deny")
    page.fill({"Comes through": "points", "Function": "6 · Write register", "Address, from 0": 2,
               "Values": 1})
    assert "From address" not in page.text(".explain")
    page.click("Explain")
    page.expect(".explain", "Allowed by rule 'modes'")
    page.fill({"Address, from 0": 1})
    page.click("Explain")
    page.expect(".explain", "Refused")
