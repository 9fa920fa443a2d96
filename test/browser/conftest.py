"""Fixtures for the pages in Chromium, on top of those of the integration tests.

Run with `python3 -m pytest test/browser`. COILGATE names the program, by default build/coilgate.
"""
import pytest
from selenium import webdriver
from selenium.webdriver.chrome.service import Service

from harness.ports import free_port
from harness.program import coilgate
from harness.uci import section
from page import PASSWORD, Page

pytest_plugins = ["integration.conftest"]


@pytest.fixture(scope="session")
def chromium():
    options = webdriver.ChromeOptions()
    options.binary_location = "/usr/bin/chromium"
    # The sandbox does not start as root. No name resolves, so that the browser reaches only loopback.
    for flag in ("headless=new", "no-sandbox", "disable-gpu", "disable-dev-shm-usage", "no-proxy-server",
                 "host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1", "lang=en-US"):
        options.add_argument(f"--{flag}")
    options.set_capability("goog:loggingPrefs", {"browser": "SEVERE"})
    with webdriver.Chrome(service=Service("/usr/bin/chromedriver"), options=options) as driver:
        yield driver


@pytest.fixture(scope="session")
def password_hash():
    return coilgate("passwd", input=f"{PASSWORD}\n", check=True).stdout.strip()


@pytest.fixture
def site(chromium, daemon, config_file, listener, password_hash):
    """site(*sections, **http_options) starts the gateway with `listener`, and returns its Page, logged in.

    The test fails if a script throws, or the page breaks its Content-Security-Policy.
    """
    def start(*sections, log_in=True, **http_options):
        port = free_port()
        http = section("http", **{"port": port, "password_hash": password_hash, **http_options})
        path = config_file(http, listener.section(), *sections)
        page = Page(chromium, f"http://127.0.0.1:{port}", path, lambda: daemon("-c", path))
        if log_in:
            page.log_in(PASSWORD)
            page.find(".router")
        return page

    yield start
    chromium.get("about:blank")
    assert [entry for entry in chromium.get_log("browser") if entry["source"] != "network"] == []
