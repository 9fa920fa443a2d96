"""`coilgate check`, and the file format."""
import re

import pytest

from harness import pdus
from harness.program import REPOSITORY, coilgate
from harness.uci import ALLOW_LOOPBACK, rule, section, unit

MQTT = section("mqtt", host="127.0.0.1")
LINK = section("link", "plc", type="tcp", host="127.0.0.1", port=5020)
LISTENER = section("listener", "scada", type="tcp", host="127.0.0.1", port=5021, link="plc")
SERIAL_GATEWAY = section("serial_gateway", id="line", device="/dev/null")


def check(path, **options):
    """Returns the exit status and the problems, each as (line, severity, text)."""
    result = coilgate("check", "-c", path, **options)
    pattern = rf"^{re.escape(str(path))}:(\d+): (error|warning): (.*)"
    problems = re.findall(pattern, result.stderr, re.MULTILINE)
    return result.returncode, [(int(line), severity, text) for line, severity, text in problems]


def texts(problems, severity):
    return "\n".join(text for _, found, text in problems if found == severity).lower()


def test_valid_file_has_no_problems(config_file):
    path = config_file(MQTT, LINK, LISTENER, unit("1-5, 9", "plc"), rule(link="plc", function="read"))
    assert check(path) == (0, [])


def test_every_shipped_configuration_is_valid():
    paths = sorted((REPOSITORY / "conf").glob("*.conf"))
    assert paths
    results = {path.name: check(path) for path in paths}
    assert {name: problems for name, (status, problems) in results.items() if status != 0} == {}


@pytest.mark.parametrize("text, line, suggestion", [
    (section("listner", "scada"), 1, "listener"),
    (section("rule", slave_id=1, fuction=3), 3, "function"),
    (section("mqtt", host="127.0.0.1", ca_cert_pth="ca.crt"), 3, "ca_cert_path"),
    (section("rule", action="denny"), 2, "deny"),
    (section("link", "bus", type="rtu", device="/dev/null", parity="evn"), 4, "even"),
    (unit(1, "plx") + LINK, 3, "plc"),
    (rule(action="deny", via="scadda") + LINK + LISTENER, 3, "scada"),
], ids=["section", "rule-option", "tls-option", "action", "parity", "link-name", "door-name"])
def test_typo_gives_line_and_nearest_name(config_file, text, line, suggestion):
    status, problems = check(config_file(text))
    assert status == 1
    assert re.search(rf"\b{suggestion}\b", texts([each for each in problems if each[0] == line], "error"))


def test_all_problems_are_printed(config_file):
    status, problems = check(config_file(section("mqtt", port=70000, qos=3), rule(slave_id=256)))
    assert status == 1
    assert {line for line, severity, _ in problems if severity == "error"} == {2, 3, 6}


# The faulty file, and a word of the message.
ERRORS = {
    "repeated-option": ("config mqtt\n option port 1883\n option port 1884\n", "port"),
    "repeated-name": (LINK + rule("plc", function=3), "plc"),
    "bad-section-name": (rule("my-rule", function=3), "my-rule"),
    "open-quote": ("config mqtt\n option host 'localhost\n", "quot"),
    "option-before-section": ("option host localhost\n", "option"),
    "bad-boolean": (section("mqtt", tls="maybe"), "maybe"),
    "number-with-tail": (section("mqtt", port="1883x"), "1883x"),
    "empty-rule-value": (rule(slave_id=""), "slave_id"),
    "backward-range": (rule(slave_id="9-3"), "9-3"),
    "bad-cidr": (rule(ip="127.0.0.1/33", function=3), "/33"),
    **{f"link-named-{name}": (LINK.replace("plc", name), name) for name in ("mqtt", "any", "router")},
    "listener-named-http": (LINK + LISTENER.replace("scada", "http"), "http"),
    "both-address-forms": (rule(address=0, register_address=1), "register_address"),
    "ip-without-function": (rule(ip="127.0.0.1"), "function"),
    "allow-via-any": (rule(via="any"), "any"),
    "max-rate-on-deny": (rule(action="deny", max_rate="1/s"), "max_rate"),
    "client-on-mqtt": (MQTT + rule(via="mqtt", client="127.0.0.1"), "client"),
    "role-on-plain-listener": (LINK + LISTENER + rule(action="deny", via="scada", role="guest"), "role"),
    "listener-policy-unwritten": (LINK + LISTENER + rule(via="scada", function="read"), "policy"),
    "serial-gateway-policy-unwritten": (MQTT + SERIAL_GATEWAY + rule(function="read"), "policy"),
    "same-topic-both-ways": (section("mqtt", request_topic="bus", response_topic="bus"), "topic"),
    "replies-under-filter": (section("mqtt", request_topic="bus/#", response_topic="bus/out"), "topic"),
    "repeated-logical-id": (LINK + unit("1-5", "plc") + unit(5, "plc"), "5"),
    "failover-cycle": (LINK + unit(1, "plc", failover=2) + unit(2, "plc", failover=1), "failover"),
    "failover-to-nothing": (LINK + unit(1, "plc", failover=2), "failover"),
    "pool-too-large": (section("link", "plc", type="tcp", host="127.0.0.1", pool_size=33), "pool_size"),
    "tls-listener-without-ca": (LINK + section("listener", "secure", type="tls", link="plc",
                                               cert_path="a.crt", key_path="a.key"), "ca_cert_path"),
}


@pytest.mark.parametrize("case", ERRORS)
def test_error(config_file, case):
    text, word = ERRORS[case]
    status, problems = check(config_file(text))
    assert status == 1
    assert word in texts(problems, "error")


WARNINGS = {
    "absent-serial-device": (section("link", "bus", type="rtu", device="/dev/ttyAbsent"), "ttyabsent"),
    "absent-certificate": (section("mqtt", ca_cert_path="absent.crt"), "absent.crt"),
    "tls-1.0": (section("mqtt", tls=1, tls_version="tlsv1"), "1.2"),
    "tls-1.1": (section("mqtt", tls=1, tls_version="tlsv1.1"), "1.2"),
    "no-verification": (section("mqtt", tls=1, verify=0), "verif"),
    "request-qos": (section("mqtt", request_qos=1), "twice"),
    "kept-session": (section("mqtt", request_qos=1, clean_session=0, client_id="plant"), "late"),
    "open-ip-rule": (MQTT + ALLOW_LOOPBACK, "port"),
    "unreachable-rule": (MQTT + LINK + rule("wide", function="read") + rule(function=3, slave_id=1), "wide"),
}


@pytest.mark.parametrize("case", WARNINGS)
def test_warning(config_file, case):
    text, word = WARNINGS[case]
    status, problems = check(config_file(text))
    assert status == 0
    assert word in texts(problems, "warning")


def test_secret_is_not_printed_with_a_problem(config_file):
    result = coilgate("check", "-c", config_file(section("mqtt", username="plant", pasword="hunter2")))
    assert "pasword" in result.stderr
    assert "hunter2" not in result.stdout + result.stderr


@pytest.mark.parametrize("place", ["beside-the-file", "working-folder"])
def test_relative_path_is_found(config_file, tmp_path, authority, place):
    path = config_file(section("mqtt", ca_cert_path="ca.crt"))
    working = tmp_path / "working"
    working.mkdir()
    assert "ca.crt" in texts(check(path, cwd=working)[1], "warning")
    ((working if place == "working-folder" else path.parent) / "ca.crt").symlink_to(authority.cert)
    assert "ca.crt" not in texts(check(path, cwd=working)[1], "warning")


def test_syntax_of_uci(bridge, controller, scripted_device):
    device = scripted_device()
    bridge(f"""
        package coilgate
        # A comment, then each kind of quoting.
        config link plc  # a comment after a statement
            option type TCP
            option host "127.0."'0.1'
            option port {device.port}
            option enabled yes
        config 'rule' "off"
            option enabled disabled
            option action deny
        config rule
            option action Allow
            option function 3,\\ 4
            list slave_id 1
            list slave_id '3-4'
        """)
    replies = [controller.ask(f"1 {slave} plc 10 {slave} 4 1 1") for slave in (1, 2, 4)]
    assert replies == ["1 OK 100", "2 ERROR: MESSAGE BLOCKED", "4 OK 400"]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-16-be"])
def test_file_saved_on_windows(daemon, tmp_path, listener, scripted_device, encoding):
    text = "\ufeff" + listener.section(link="bus") + "# Zähler\n" + scripted_device().link()
    path = tmp_path / "windows.conf"
    path.write_bytes(text.replace("\n", "\r\n").encode(encoding))
    daemon("-c", path).wait_until_ready()
    assert listener.connect().ask(1, pdus.read(0)) == pdus.registers(100)
