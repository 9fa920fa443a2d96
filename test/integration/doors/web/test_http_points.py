"""Reading and writing points through the API."""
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
