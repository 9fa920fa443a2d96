"""The Rules page."""
from harness import pdus
from harness.uci import rule, unit

REFUSED = pdus.exception(pdus.ILLEGAL_FUNCTION, 6)


def test_edit_a_rule_and_see_its_hits_and_refusals(site, listener, device):
    page = site(device.link(), unit(1, "bus"), rule("guard", action="deny", function="write", address="0-9"))
    master, write = listener.connect(), pdus.write(50, 1)
    assert master.ask(1, write) == write
    page.go("Rules")
    page.click("Edit guard")
    page.fill({"Addresses, from 0": "0-99999"})
    page.click("Save")
    assert "65535" in page.problem("Addresses, from 0")
    page.fill({"Addresses, from 0": "0-99"})
    page.save()
    assert master.ask(1, write) == REFUSED
    page.expect("[aria-label=guard]", "1 hit")
    page.expect(".refusals", "address 50")


def test_new_allow_rule_asks_for_the_policy_of_its_door(site, listener, device):
    page = site(device.link(), unit(1, "bus"))
    page.go("Rules")
    page.click("Add rule")
    page.fill({"Name": "reads", "Door": "scada", "Functions": "read", "scada": "Deny"})
    page.save()
    master = listener.connect()
    assert master.ask(1, pdus.read(0)) == pdus.registers(100)
    assert master.ask(1, pdus.write(0, 1)) == REFUSED
    page.click("Edit reads")
    page.click("Delete")
    page.save("Delete")
    assert master.ask(1, pdus.read(0)) == pdus.exception(pdus.ILLEGAL_FUNCTION)


def test_new_order_applies_once_saved_and_explain_follows(site, device):
    page = site(device.link(), unit(1, "bus"), rule("reads", function="read"),
                rule("secret", action="deny", address="0-9"))
    before = page.config
    page.go("Rules")
    page.click("Explain")
    page.expect(".explain", "Allowed by rule 'reads'")
    page.click("Move secret up")
    assert page.text("ol h3").split() == ["secret", "reads"]
    assert page.driver.switch_to.active_element == page.control("Move secret up")
    assert page.config == before
    page.click("Save order")
    page.expect(".notice", "Saved")
    assert "Allowed" not in page.text(".explain")
    page.click("Explain")
    page.expect(".explain", "Refused by rule 'secret'")
