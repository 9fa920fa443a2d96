"""The Diagnostics page."""
from harness import pdus
from harness.fake_broker import FakeBroker
from harness.scripted_device import answer, ignore, refuse
from harness.uci import unit
from harness.waiting import BRIEF, wait_for

READ = pdus.read(0)


def colour(page, selector):
    """Which of red, green and blue is strongest in a card's top edge."""
    edge = page.find(selector).value_of_css_property("border-top-color")
    strengths = [float(part) for part in edge[edge.index("(") + 1:-1].split(",")[:3]]
    return ("red", "green", "blue")[strengths.index(max(strengths))]


def test_unit_goes_red_when_its_device_stops_and_green_again(site, listener, device, scripted_device):
    page = site(device.link(), scripted_device().link("other"), unit(1, "bus"), unit(2, "other"))
    page.go("Diagnostics")
    master = listener.connect()
    for asked in (1, 2):
        master.ask(asked, READ)
        page.expect(f"#unit-{asked}", "Online")
    assert colour(page, "#unit-1") == "green"

    device.stop()
    for _ in range(5):
        master.ask(1, READ)
    page.expect("#unit-1", "Offline")
    assert (colour(page, "#unit-1"), colour(page, "#unit-2")) == ("red", "green")
    assert page.text(".fault h3") == "Unit 1 on bus"
    assert "refused" in page.text(".fault")

    device.start()
    wait_for(lambda: master.ask(1, READ) == pdus.registers(100), "a probe to find the unit")
    page.expect("#unit-1", "Online")
    assert colour(page, "#unit-1") == "green"
    assert "No faults" in page.text(".summary")


def test_one_silent_unit_among_others_is_told_from_a_dead_line(site, listener, device):
    device.behaviour = lambda request: (ignore if request.unit == 2 else answer)(request)
    page = site(device.link(), unit(1, "bus"), unit(2, "bus", timeout=BRIEF))
    master = listener.connect()
    master.ask(1, READ)
    master.ask(2, READ)
    page.expect(".fault", f"No reply within {BRIEF} ms")
    assert "Others on this link answer" in page.text(".fault")
    page.find(".fault a").click()
    wait_for(lambda: page.all("#unit-2:focus"), "the unit's card")


def test_frames_are_decoded_and_stay_open_focused_and_selected(site, listener, device):
    page = site(device.link(), unit(1, "bus"))
    page.go("Diagnostics")
    master = listener.connect()
    master.ask(1, pdus.read(5, count=2))
    device.script(refuse(pdus.ILLEGAL_ADDRESS))
    master.ask(1, pdus.write(9, 17))
    page.expect("#unit-1 .tally", "Illegal data address")
    page.find("#unit-1 summary").click()
    for text in ("Read holding registers, address 5, count 2", "03 00 05 00 02", "105, 106",
                 "Write register, address 9: 17", "86 02"):
        page.expect(".frames", text)

    page.driver.execute_script("getSelection().selectAllChildren(arguments[0])", page.find(".frames code"))
    master.ask(1, READ)
    page.expect("#unit-1 summary", "(3)")
    assert page.all("#unit-1 details[open] summary:focus")
    assert page.driver.execute_script("return getSelection().toString()") == "06 00 09 00 11"


def test_refused_subscription_is_a_fault(site, own, device):
    broker = own(FakeBroker())
    page = site(broker.section(), device.link(), unit(1, "bus"))
    broker.log_in(granted=b"\x80")
    page.expect(".fault", "refused the subscription to 'request'")
