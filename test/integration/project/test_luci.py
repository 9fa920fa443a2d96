"""The LuCI app: its backend under BusyBox with the real program, and its views' logic under Node.js."""
import json
import os
import re
import time
from pathlib import Path

import pytest

from harness.process import run
from harness.program import PROGRAM, REPOSITORY, coilgate
from harness.uci import section, unit

HERE = Path(__file__).parent
APP = REPOSITORY / "openwrt" / "luci-app-coilgate"
MODULES = APP / "htdocs" / "luci-static" / "resources" / "coilgate"
SESSION = "0123456789abcdef"
LINK = section("link", "meter", host="127.0.0.1")


def view(call, *arguments):
    return json.loads(run("node", HERE / "luci_modules.js", MODULES, call, input=json.dumps(arguments),
                          check=True).stdout)


class Router:
    def __init__(self, folder):
        self.folder, self.config, self._script = folder, folder / "coilgate", folder / "backend"
        text = (APP / "root/usr/libexec/rpcd/luci.coilgate").read_text()
        for name, path in (("PROG", PROGRAM), ("CONF", self.config), ("INIT", "echo")):
            text = re.sub(f"^{name}=.*", f"{name}={path}", text, flags=re.MULTILINE)
        self._script.write_text(text)
        self.config.write_text(LINK)
        self.report(running=True)

    def report(self, *lines, running):
        """What procd says, and the system log as `logread -t` prints it."""
        service = {"coilgate": {"instances": {"instance1": {"running": running}}}}
        (self.folder / "service").write_text(json.dumps(service))
        stamp = f"Thu Dec 24 18:31:35 2026 [{time.time() + 1:.3f}]"
        (self.folder / "log").write_text("".join(f"{stamp} {line}\n" for line in lines))

    def run(self, *words, **arguments):
        return run("busybox", "ash", HERE / "luci_rpcd.sh", self._script, *words, input=json.dumps(arguments),
                   env={**os.environ, "FOLDER": str(self.folder)})

    def call(self, method, **arguments):
        result = self.run("call", method, **{"ubus_rpc_session": SESSION, **arguments})
        assert (result.returncode, result.stderr) == (0, "")
        return json.loads(result.stdout)

    def check(self, saved):
        (self.folder / "saved").write_text(saved)
        return self.call("check")


@pytest.fixture
def luci(tmp_path):
    return Router(tmp_path)


def test_the_template_for_translations_is_current():
    result = run(REPOSITORY / "scripts" / "luci-template", "--check",
                 env={**os.environ, "COILGATE": str(PROGRAM)})
    assert (result.returncode, result.stderr) == (0, "")


def test_the_rights_name_the_backends_methods_and_one_file(luci):
    acl = json.loads((APP / "root/usr/share/rpcd/acl.d/luci-app-coilgate.json").read_text())
    grants = [group[kind] for group in acl.values() for kind in ("read", "write") if kind in group]
    assert {method for grant in grants for method in grant["ubus"].pop("luci.coilgate")} == set(
        json.loads(luci.run("list").stdout))
    assert all(grant in ({"ubus": {}}, {"ubus": {}, "uci": ["coilgate"]}) for grant in grants)


def test_the_forms_come_from_the_programs_schema(luci):
    schema = luci.call("schema")["schema"]
    assert schema == json.loads(coilgate("schema").stdout)
    link = schema["sections"]["link"]
    assert sorted(name for name, _ in view("values.ordered", link)) == sorted(link["options"])


def test_a_reload_that_failed_is_told_with_its_cause(luci):
    cause = 'not reloaded, so the old configuration stays: listener "a\\b": Address already in use'
    ready = "daemon.info coilgate[7]: coilgate 0.1.0 is ready"
    luci.report(ready, "user.err other: about coilgate", f"daemon.err coilgate[7]: error: {cause}",
                running=True)
    status = luci.call("status")
    assert len(status["log"]) == 2
    assert view("health.verdict", status)["details"] == [cause]
    luci.report(f"daemon.err coilgate[7]: error: {cause}", ready, running=True)
    assert view("health.verdict", luci.call("status"))["level"] == "success"


def test_a_gateway_that_does_not_start_is_told_with_its_cause(luci):
    luci.report("daemon.err coilgate[7]: coilgate: listener a: cannot listen", running=False)
    assert view("health.verdict", luci.call("status")) == {
        "level": "error", "title": "The gateway is not running.", "details": ["listener a: cannot listen"]}


def test_errors_in_saved_changes_name_their_sections(luci):
    checked = luci.check(LINK + unit(1, "meter") + unit(1, "meter"))
    assert (checked["saved"]["ok"], checked["file"]["ok"], luci.config.read_text()) == (False, True, LINK)
    assert view("health.problems", checked["saved"], checked["headings"]) == [
        {"error": True, "text": "unit 2: logical ID 1 is taken by unit 1"}]


def test_applying_asks_first_where_uci_would_drop_a_deny(luci):
    assert view("health.losses", luci.check(LINK)) == []
    luci.config.write_text(LINK + "config rule\n\toption link meter; option action deny\n")
    [loss] = view("health.losses", luci.check(LINK))
    assert "ignores what follows ';'" in loss


def test_the_digest_shows_a_change_from_elsewhere(luci):
    digest = luci.call("schema")["digest"]
    assert luci.check(LINK + unit(1, "meter"))["digest"] == digest
    luci.config.write_text(LINK + unit(2, "meter"))
    assert luci.check(LINK)["digest"] != digest


def test_a_session_is_no_path(luci):
    result = luci.run("call", "check", ubus_rpc_session="../other")
    assert (result.returncode, result.stdout) == (1, "")


def test_a_restart_does_not_stop_a_gateway_that_could_not_start_again(luci):
    assert luci.call("restart") == {"ok": True, "lines": ["start"]}
    luci.config.write_text(section("link", "meter"))
    refused = luci.call("restart")
    assert not refused["ok"] and "start" not in refused["lines"]


def test_a_password_becomes_a_hash_that_the_file_takes(luci):
    [hashed] = luci.call("hash", password="a 'b' $(c)")["lines"]
    assert luci.check(section("http", password_hash=hashed))["saved"]["ok"]
    assert not luci.call("hash", password="")["ok"]


@pytest.mark.parametrize("option, raw, entered, stored", [
    ({"type": "boolean"}, "yes", "1", "undefined"),
    ({"type": "boolean"}, "yes", "0", "0"),
    ({"type": "set", "list": True}, ["1", "1"], "1, 1", "undefined"),
    ({"type": "choice", "choices": ["none"]}, "NONE", "none", "undefined"),
    ({"type": "text"}, "a", "", None),
])
def test_a_form_stores_only_what_the_user_has_changed(option, raw, entered, stored):
    assert view("values.change", option, raw, entered) == stored


@pytest.mark.parametrize("host, url", [("0.0.0.0", "http://router.lan:8502/"), ("127.0.0.1", None),
                                       ("fd00::1", "http://[fd00::1]:8502/"), ("a/@b", None)])
def test_the_link_to_the_pages_is_one_that_the_browser_reaches(host, url):
    http = {"exists": True, "enabled": [], "host": [host], "port": [], "cert_path": []}
    assert view("health.pages", {"http": http}, "router.lan").get("url") == url
