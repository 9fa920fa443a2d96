"""Reading and writing points through the API."""
import json
import signal

from harness import pdus
from harness.points import LIMIT, writes
from harness.scripted_device import ignore
from harness.uci import rule, unit
from harness.waiting import wait_for


def test_api_shows_and_writes_points(gateway, api, polled, device):
    gateway(api.section(), device.link(), unit(1, "bus"), polled(LIMIT),
            rule(action="deny", via="http", value=90))
    results = [
        api.call("/api/points", {"device": "meter", "point": "limit", "value": value}).json["ok"]
        for value in ("8", "9")
    ]
    everything = api.get("/api/points")
    [point] = everything["devices"][0]["points"]
    assert (results, point["value"], point["quality"], point["max"]) == ([True, False], "8", "good", "100")
    assert [(each["address"], each["count"]) for each in everything["plan"]["reads"]] == [(5, 1)]


def test_write_of_a_web_client_that_has_gone_is_not_sent(gateway, api, listener, polled, device):
    device.script(ignore)
    gateway(api.section(), listener.section(), device.link(), unit(1, "bus"), polled(LIMIT + "poll = no\n"))
    master = listener.queue(1, pdus.read(0))
    connection = api.send("/api/points", {"device": "meter", "point": "limit", "value": "7"})
    wait_for(lambda: api.units()[1]["counters"]["request_count"] == 2, "the write to be queued")
    connection.close()
    listener.settle()
    device.request(0).reply()
    master.receive()
    assert api.call("/api/points", {"device": "meter", "point": "limit", "value": "8"}).json["ok"]
    assert writes(device) == [pdus.write(5, 80)]


def test_api_shows_the_source_and_what_it_has_yet_to_give(gateway, api, polled, device, scripted_device):
    standby = scripted_device()
    standby.behaviour = ignore
    gateway(api.section(), device.link(), standby.link("spare", timeout=60000), unit(1, "bus", failover=2),
            unit(2, "spare"), polled(LIMIT))

    def shown():
        [meter] = api.get("/api/points")["devices"]
        return meter["source"], meter["points"][0]["quality"], meter["points"][0]["detail"]
    wait_for(lambda: shown() == (1, "good", ""), "the primary's value")
    device.stop()
    wait_for(lambda: shown() == (2, "unknown", "not read yet from unit 2"), "the switch")


def test_waiting_writes_meet_the_policy_of_a_reload(daemon, api, polled, device, tmp_path):
    def configure(policy):
        (tmp_path / "gateway.conf").write_text(
            api.section(policy=policy) + device.link(timeout=60000) + unit(1, "bus") +
            polled(LIMIT + "poll = no\n"))

    device.script(ignore)
    configure("allow")
    running = daemon("-c", tmp_path / "gateway.conf")
    running.wait_until_ready()
    connections = [api.send("/api/points", {"device": "meter", "point": "limit", "value": value})
                   for value in "77"]
    first = device.request(0)
    api.get("/api/points")
    configure("deny")
    running.popen.send_signal(signal.SIGHUP)
    running.wait_for_log("reloaded")
    first.reply()
    assert sorted(json.load(each.getresponse())["ok"] for each in connections) == [False, True]
    assert writes(device) == [pdus.write(5, 70)]
