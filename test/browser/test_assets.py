"""What holds for every page."""
import gzip

from harness import pdus
from harness.program import REPOSITORY
from harness.uci import rule, section, unit

MARKUP = "<img/src=x>&amp;<b>bold"


def test_assets_fit_their_budget(site):
    page = site()
    names = [path.name for path in (REPOSITORY / "src" / "doors" / "web" / "assets").iterdir()]
    fetch = "return fetch(arguments[0]).then(reply => reply.ok ? reply.text() : null)"
    served = [page.driver.execute_script(fetch, name).encode() for name in names]
    assert 0 < sum(map(len, served)) <= 150_000
    assert sum(len(gzip.compress(each)) for each in served) <= 100_000


def test_markup_in_a_name_stays_text(site, listener):
    page = site(section("serial_gateway", id=MARKUP, device=f"/dev/null/{MARKUP}"), unit(1, MARKUP),
                rule("guard", action="deny", link=MARKUP, function="write"))
    master = listener.connect()
    master.ask(1, pdus.read(0))
    master.ask(1, pdus.write(0, 1))
    for name, selector in (("Diagnostics", ".line h3"), ("Rules", ".options"), ("Test", "option"),
                           ("Topology", ".fault h3"), ("Topology", ".node h3")):
        page.go(name)
        page.expect(selector, MARKUP)
        assert not page.all("main img, main b")
    page.click(f"Edit {MARKUP}")
    page.expect("dialog h2", MARKUP)
    assert not page.all("dialog img, dialog b")


def test_no_page_is_wider_than_a_phone(site, listener, device):
    name = "a_link_with_a_name_that_is_much_longer_than_a_phone_is_wide"
    page = site(device.link(name), unit("1-20", name), rule(action="deny", link=name, function="write"))
    page.resize(360, 740)
    device.stop()
    listener.connect().ask(1, pdus.read(0))
    for title in ("Diagnostics", "Rules", "Test", "Topology"):
        page.go(title)
        page.expect("main", name)
        assert page.driver.execute_script(
            "const { scrollWidth, clientWidth } = document.documentElement; return scrollWidth <= clientWidth"
        ), title
