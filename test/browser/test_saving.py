"""Saves that follow one another faster than the page can read the file again."""
from harness.uci import rule, unit
from harness.waiting import wait_for

# The gateway answers at once, and the page gets the answer late: after `delay`, or when the test says so.
SLOW_NETWORK = """
    const direct = window.fetch;
    window.network = { paths: arguments[0], delay: arguments[1], held: [] };
    window.fetch = async (address, options) => {
      const slow = !options.method && network.paths.includes(new URL(address).pathname);
      const response = await direct(address, options);
      if (!slow) return response;
      const text = await response.text();
      await new Promise((resolve) => network.delay ? setTimeout(resolve, network.delay)
        : network.paths.length ? network.held.push(resolve) : resolve());
      return { ok: response.ok, status: response.status, headers: response.headers, text: async () => text };
    };
"""
FILE_VIEWS = ["/get_routing_config", "/api/rules"]


def hold(page, paths=FILE_VIEWS, delay=0):
    page.driver.execute_script(SLOW_NETWORK, paths, delay)


def wait_until_held(page, count):
    wait_for(lambda: page.driver.execute_script("return network.held.length") >= count, "answers to be held")


def release(page):
    """Returns what the page shows just after it has taken the held answers."""
    return page.driver.execute_async_script("""
        network.paths = [];
        for (const resolve of network.held.splice(0)) resolve();
        setTimeout(() => arguments[0]({
          summary: document.querySelector('.summary')?.innerText,
          switches: [...document.querySelectorAll('[role=switch]')].map((each) => each.ariaChecked),
        }));
    """)


def switches(page):
    return [each.get_attribute("aria-checked") for each in page.all("[role=switch]")]


def switch_diagnostics_off_unseen(page):
    """The file is saved, and the page still has the version before."""
    hold(page)
    page.click("Diagnostics")
    page.expect(".summary", "Diagnostics are switched off")
    wait_until_held(page, 2)
    assert switches(page) == ["true", "true"]


def test_switches_while_the_file_is_slow_to_read(site, device):
    page = site(device.link(), unit(1, "bus"))
    hold(page, delay=300)
    page.click("Diagnostics")
    page.expect(".summary", "Diagnostics are switched off")
    page.click("Routing")
    page.save("Switch off")
    assert switches(page) == ["false", "false"]
    page.click("Routing")
    page.expect("[aria-label=scada]", "Listening")
    wait_for(lambda: switches(page) == ["true", "false"], "only the diagnostics to be off")


def test_second_save_builds_on_the_first(site, device):
    page = site(device.link(), unit(1, "bus"))
    switch_diagnostics_off_unseen(page)
    page.click("Diagnostics")
    page.click("Edit bus")
    page.fill({"Add IDs": 8})
    page.click("Save")
    release(page)
    wait_for(lambda: page.text("dialog .alerts") or not page.all("dialog[open]"), "the dialog to close")
    assert page.text("dialog .alerts") == ""
    assert "option logical '8'" in page.config
    assert switches(page) == ["true", "false"]


def test_outside_change_between_two_quick_saves_is_refused(site, device):
    page = site(device.link(), unit(1, "bus"))
    switch_diagnostics_off_unseen(page)
    theirs = page.config + device.link("theirs")
    page.path.write_text(theirs)
    page.click("Routing")
    page.click("Switch off")
    release(page)
    page.expect("dialog .alerts", "has changed")
    assert page.config == theirs
    page.save("Switch off")
    assert "config link 'theirs'" in page.config
    assert switches(page) == ["false", "false"]


def test_answers_from_before_a_save_do_not_bring_the_old_state_back(site, device):
    page = site(device.link(), unit(1, "bus"))
    hold(page, [*FILE_VIEWS, "/get_routing_diagnostics"])
    page.go("Rules")
    page.go("Topology")
    wait_until_held(page, 3)
    page.driver.execute_script("network.paths = []")
    page.click("Diagnostics")
    page.expect(".notice", "Saved")
    shown = release(page)
    assert "Diagnostics are switched off" in shown["summary"]
    assert shown["switches"] == ["true", "false"]


def test_new_order_of_rules_outlasts_a_save_on_another_page(site, device):
    page = site(device.link(), unit(1, "bus"), rule("first", function="read"), rule("second", address="0-9"))
    page.go("Rules")
    page.click("Move second up")
    page.go("Topology")
    page.click("Diagnostics")
    page.expect(".notice", "Saved")
    page.go("Rules")
    page.click("Save order")
    wait_for(lambda: not page.all(".pending"), "the order to be saved")
    assert page.config.index("'second'") < page.config.index("'first'")
    page.go("Topology")
    assert switches(page) == ["true", "false"]
