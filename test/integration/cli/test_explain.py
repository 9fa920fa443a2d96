"""`coilgate explain`."""
import pytest

from harness.program import coilgate
from harness.uci import rule, section, unit


@pytest.fixture
def explain(config_file, device, listener):
    path = config_file(
        section("mqtt", host="127.0.0.1"), device.link("boiler"), listener.section(policy="deny"),
        unit(7, "boiler", physical=42),
        rule("no_setpoints", action="deny", function="write", register_address="100-199"),
        rule("direct_reads", ip="127.0.0.1", port=device.port, function="read"),
        rule("routed", via=["mqtt", "scada"], link="boiler", function="3, 6"))
    return lambda *arguments: coilgate("explain", "-c", path, *arguments)


def test_allowed_request_names_its_rule_and_address_and_is_not_sent(explain, device):
    result = explain(device.direct("1 3 1 2"))
    assert result.returncode == 0
    assert "direct_reads" in result.stdout
    assert str(device.port) in result.stdout
    assert device.connections == []


def test_says_why_earlier_rules_did_not_decide(explain):
    result = explain("1 1 router 5 7 6 5 1")
    assert result.returncode == 0
    assert any("no_setpoints" in line and "address" in line for line in result.stdout.splitlines())


def test_says_where_a_logical_unit_goes(explain):
    result = explain("1 1 router 5 7 3 1 1")
    assert result.returncode == 0
    assert "boiler" in result.stdout
    assert "42" in result.stdout


def test_denied_request_names_its_rule(explain):
    result = explain("1 1 boiler 5 1 6 150 1")
    assert result.returncode == 1
    assert "no_setpoints" in result.stdout


def test_request_that_no_rule_matches(explain):
    result = explain("1 1 boiler 5 1 4 1 1")
    assert result.returncode == 1
    assert "function" in result.stdout


def test_via_a_listener(explain):
    assert explain("--via", "scada", "1 1 router 5 7 3 1 1").returncode == 0
    refused = explain("--via", "scada", "1 1 router 5 7 4 1 1")
    assert refused.returncode == 1
    assert "policy" in refused.stdout


@pytest.mark.parametrize("arguments, word", [
    (["1 1 boiler 5 1 6 1 70000"], "70000"),
    (["--via", "nowhere", "1 1 boiler 5 1 3 1 1"], "nowhere"),
], ids=["request", "door"])
def test_bad_input_is_named(explain, arguments, word):
    result = explain(*arguments)
    assert result.returncode != 0
    assert word in result.stdout + result.stderr


@pytest.mark.parametrize("door, allowed", [("points", True), ("bacnet", False)])
def test_writes_to_points_meet_the_rules_of_their_own_door(config_file, door, allowed):
    path = config_file(section("link", "bus", host="127.0.0.1"), unit(1, "bus"), rule(via="points"),
                       section("device", "meter", unit=1, profile="eastron-sdm120", policy="deny"),
                       section("bacnet", device_instance=1))
    result = coilgate("explain", "-c", path, "--via", door, "1 1 router 5 1 6 1 7")
    assert (result.returncode, f"From {door} for unit 1" in result.stdout) == (0 if allowed else 1, True)
