"""Logging in and out, a read-only server, and a gateway that goes away."""
from harness import pdus
from harness.uci import rule, unit
from page import PASSWORD


def test_log_in_and_out(site):
    page = site(log_in=False)
    page.log_in("wrong")
    assert "password" in page.find("#message:not(:empty)").text.lower()
    assert not page.all("nav")
    page.log_in(PASSWORD)
    page.expect("[aria-label=scada]", "Listening")
    page.click("Log out")
    page.find("#password")
    page.driver.refresh()
    assert page.all("#password")


def test_without_a_password_nothing_can_be_changed(site, device):
    page = site(device.link(), unit(1, "bus"), rule("reads", function="read"),
                password_hash=None, log_in=False)
    page.expect("main", "Read-only")
    page.find("[aria-label=bus]")
    assert not page.all("main button:enabled")
    page.go("Rules")
    page.find("[aria-label=reads]")
    assert page.text("main button:enabled") == "Explain"
    page.go("Test")
    assert "Write" not in page.field("Function").text


def test_lost_gateway_leaves_nothing_green_and_a_restart_asks_for_the_password(site, listener, device):
    page = site(device.link(), unit(1, "bus"))
    listener.connect().ask(1, pdus.read(0))
    page.find(".chip.good")
    page.gateway.stop()
    page.expect(".lost", "No connection to the gateway")
    assert not page.all("main .good")
    page.start_gateway()
    page.find("#password")
