"""What the pages show of failsafes and of the outage buffer."""
from harness import pdus
from harness.ports import free_port
from harness.scripted_device import answer, refuse
from harness.uci import section, unit

# Each point is named after the state that it is brought into, by its time and the device's reply.
POINTS = {"idle": (60_000, answer), "armed": (3_600_000, answer), "due": (500, refuse(6)),
          "written": (500, answer), "failed": (500, refuse(3))}
PROFILE = "".join(f"[{name}]\ntable = holding\naddress = {address}\nwritable = yes\nunit = %\n"
                  f"failsafe = 80\nfailsafe_after = {after}\n"
                  for address, (name, (after, _)) in enumerate(POINTS.items()))


def plant(device, folder, **options):
    (folder / "plant.ini").write_text(PROFILE)
    return device.link(), unit(1, "bus"), section("device", "plant", unit=1, profile="plant.ini", **options)


def fits_a_phone(page):
    page.resize(360, 740)
    return page.driver.execute_script("return document.documentElement.scrollWidth <= innerWidth")


def test_each_state_of_a_failsafe(site, device, listener, tmp_path):
    replies = {pdus.write(address, 80): reply for address, (_, reply) in enumerate(POINTS.values())}
    device.behaviour = lambda request: replies.get(request.pdu, answer)(request)
    page = site(*plant(device, tmp_path))
    listener.connect().ask(1, pdus.write_many(1, 30, 30, 30, 30))
    page.expect(".summary", "Failsafe plant/due")
    page.expect(".summary", "Failsafe plant/failed")
    page.go("Points")
    for name, label in zip(POINTS, ("not armed", "armed", "due", "written", "failed")):
        page.expect(f"[aria-label='plant/{name}']", f"Failsafe {label}")
    assert "80 % after 60 s" in page.text("[aria-label='plant/idle']").replace("\xa0", " ")
    assert fits_a_phone(page)
    page.go("Diagnostics")
    page.expect(".failsafes", "Written 1 time")
    assert fits_a_phone(page)


def test_a_buffer_that_holds(site, device, tmp_path):
    page = site(*plant(device, tmp_path, publish="json"),
                section("mqtt", host="127.0.0.1", port=free_port(), buffer_path=tmp_path / "buffer.db"))
    page.go("Diagnostics")
    page.expect(".doors", "Holding")
    page.expect(".summary", "in the outage buffer")


def test_files_that_fail(site, device, tmp_path):
    page = site(*plant(device, tmp_path, publish="json"),
                section("gateway", failsafe_path=tmp_path / "absent" / "armed"),
                section("mqtt", host="127.0.0.1", port=free_port(), buffer_flush=1000,
                        buffer_path=tmp_path / "absent" / "buffer.db"))
    page.expect(".summary", "absent/armed")
    page.expect(".summary", "Outage buffer")
    page.go("Diagnostics")
    page.expect(".doors", "Failing")
    assert fits_a_phone(page)
