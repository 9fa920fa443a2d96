"""Counters, metrics and the stats file."""
import json
import signal
import time

from harness import pdus
from harness.process import run
from harness.program import coilgate
from harness.scripted_device import answer, ignore, refuse
from harness.uci import ALLOW_LOOPBACK, rule, section, unit
from harness.waiting import BRIEF, wait_for

READ = pdus.read(0)
DIAGNOSTICS = "/get_routing_diagnostics"


def counted(entry):
    return {name: count for name, count in entry["counters"].items() if count}


def test_counters_of_each_outcome(router, api, device, scripted_device):
    backup = scripted_device()
    master = router(api.section(), device.link("a", timeout=BRIEF), backup.link("b"),
                    unit(4, "a", physical=1, failover=14, min_request_interval=60000), unit(14, "b"))
    assert [entry["state"] for entry in api.units().values()] == ["unknown"] * 2
    device.script(answer, refuse(2), ignore, refuse(pdus.NO_RESPONSE))
    backup.script(answer, refuse(pdus.NO_RESPONSE))
    before = time.time() * 1000
    for pdu in (READ, READ, pdus.read(1), pdus.read(2), pdus.read(3), pdus.read(0, 0)):
        master.ask(4, pdu)
    entry = api.units()[4]
    assert counted(entry) == {"request_count": 5, "response_count": 2, "error_count": 3, "timeout_count": 1,
                              "consecutive_errors": 2, "failover_count": 2, "failed_failover_count": 1,
                              "invalid_request_count": 1, "cache_hit_count": 1, "cache_miss_count": 4}
    assert (entry["physical_unit_id"], entry["failover_unit_id"], entry["state"]) == (1, 14, "failing")
    assert entry["exception_codes"] == {"2": 1, "11": 1}
    assert [(each["request"], each["response"], each["success"]) for each in entry["recent_frames"]] == [
        ("0300000001", "03020064", True), ("0300010001", "8302", False), ("0300020001", "", False),
        ("0300030001", "830b", False)]
    assert len(entry["latency"]["recent_ms"]) == 3
    assert all(before - 5 <= stamp <= time.time() * 1000 + 5 for stamp in entry["timestamps"].values())
    everything = api.get(DIAGNOSTICS)
    assert everything["totals"]["request_count"] == 7
    assert [each["connection_stats"] for each in everything["connections"] if each["links"] == ["a"]] == [
        {"total_requests": 4, "total_responses": 3, "connection_drop_count": 0}]


def test_unit_goes_offline_and_comes_back(proxy, api, device):
    master = proxy(device, api.section())
    device.stop()
    for _ in range(3):
        master.ask(1, READ)
    entry = api.units()[1]
    assert (entry["healthy"], entry["mapped"], "refused" in entry["last_error"]) == (False, False, True)
    device.start()
    wait_for(lambda: master.ask(1, READ) == pdus.registers(100), "the unit to answer")
    assert api.units()[1]["state"] == "online"


def test_history_is_bounded(proxy, api, device):
    master = proxy(device, api.section())
    for address in range(30):
        master.ask(1, pdus.read(address))
    entry = api.units()[1]
    assert [each["request"] for each in entry["recent_frames"]] == [pdus.read(n).hex() for n in range(15, 30)]
    assert len(entry["latency"]["recent_ms"]) == 20


def test_mqtt_targets_rules_and_refusals_appear(bridge, controller, api, device):
    bridge(api.section(), rule("no_nine", action="deny", slave_id=9), ALLOW_LOOPBACK)
    controller.ask(device.direct("7 3 1 1"))
    controller.ask(device.direct("9 6 1 5"))
    everything = api.get(DIAGNOSTICS)
    assert (list(api.units()), everything["mqtt"]["connected"]) == ([7], True)
    assert [each["hits"] for each in everything["rules"]] == [1, 1]
    [refusal] = everything["refusals"]
    assert (refusal["origin"], "no_nine" in refusal["reason"], "value 5"
            in refusal["request"]) == ("mqtt", True, True)


def test_switched_off_it_counts_nothing(proxy, api, device):
    proxy(device, api.section(), section("gateway", diagnostics=0), unit(1, "bus")).ask(1, READ)
    assert (counted(api.units()[1]), api.get(DIAGNOSTICS)["diagnostics_enabled"]) == ({}, False)


def test_metrics_pass_promtool_whatever_the_names(proxy, api, device):
    odd = '/absent/a"b\\c{x}'
    master = proxy(device, api.section(), section("link", "odd", device=odd), unit(2, "odd"),
                   rule(action="deny", slave_id=9))
    device.script(refuse(2))
    for slave in (1, 1, 2, 9):
        master.ask(slave, READ)
    text = api.call("/metrics").text
    run("promtool", "check", "metrics", input=text, check=True)
    place = f'connection="127.0.0.1:{device.port}"'
    for line in (f'coilgate_requests_total{{{place},unit="1",physical="1",mapped="false"}} 2',
                 f'coilgate_reply_seconds_bucket{{{place},le="+Inf"}} 2',
                 'coilgate_rule_hits_total{rule="#1"} 1',
                 f"coilgate_connection_drops_total{{connection={json.dumps(odd)}}} 0"):
        assert line in text.splitlines()


def test_status_shows_the_stats_file(gateway, config_file, listener, device, tmp_path):
    stats = tmp_path / "stats.json"
    sections = section("gateway",
                       stats_file=stats), listener.section(), device.link(), unit(4, "bus", physical=2)
    missing = coilgate("status", "-c", config_file(*sections))
    assert (missing.returncode, "stats.json" in missing.stderr) == (1, True)
    running = gateway(*sections)
    listener.connect().ask(4, READ)
    running.popen.send_signal(signal.SIGHUP)
    wait_for(lambda: stats.exists() and json.loads(stats.read_text())["totals"]["response_count"], "the file")
    table = coilgate("status", "-c", config_file(*sections)).stdout
    assert [f"127.0.0.1:{device.port}", "4", "2", "online", "1", "0"] == table.splitlines()[-1].split()[:6]
