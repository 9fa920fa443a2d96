"""A SunSpec device's points, which appear while the gateway runs."""
import json

import pytest

from harness.bacnet import AI, Capture, Client
from harness.ports import free_port
from harness.uci import section, unit
from harness.waiting import wait_for

DISCOVERY = "homeassistant/sensor/coilgate--meter/{}/config"


@pytest.fixture
def site(bridge, daemon):
    """start(*sections) runs the gateway, and start.inverter(*options) its device."""
    port = free_port()

    def start(*sections):
        return bridge(section("link", "lan", host="127.0.0.1", port=port),
                      unit(1, "lan", offline_interval=100),
                      section("device", "meter", unit=1, profile="sunspec"),
                      *sections, ha_discovery=1, client_id="site")

    def inverter(*options):
        running = daemon("simulate", "--port", port, "--profile", "sunspec", "--point", "ac_power=1080",
                         *options)
        running.wait_for_log("^simulating")
        return running

    start.inverter = inverter
    return start


def test_points_reach_every_door_once_the_device_wakes(site, meter, controller, api, own, tmp_path):
    port = free_port()
    site(api.section(), section("bacnet", host="127.0.0.1", port=port, device_instance=9))
    meter.wait("availability", "offline")
    wait_for(lambda: "does not answer" in api.get("/api/points")["devices"][0]["sunspec"]["problem"], "why")
    site.inverter("--point", "pv2_power=unavailable")
    meter.wait("points/ac_power", "1080")
    meter.wait("points/pv2_power/quality", "unavailable")
    meter.wait("availability", "online")
    announced = wait_for(lambda: controller.heard(DISCOVERY.format("pv2_voltage")), "discovery")
    config = json.loads(announced[0].payload)
    assert (config["name"], config["device_class"]) == ("PV2 voltage", "voltage")
    assert not controller.heard(DISCOVERY.format("pv2_power"))
    everything = api.get("/api/points")
    assert [model["id"] for model in everything["devices"][0]["sunspec"]["models"]] == [1, 103, 123, 160]
    assert "meter/" in everything["plan"]["reads"][0]["first"]
    client = own(Client(tmp_path, own(Capture(tmp_path))))
    assert client.read({"address": f"127.0.0.1:{port}"}, (AI, 1000)) == 1080


def test_a_restart_at_night_keeps_the_entities_and_withdraws_the_values(site, meter, controller):
    inverter, running = site.inverter(), site()
    meter.wait("points/ac_power/quality", "good")
    wait_for(lambda: controller.heard(DISCOVERY.format("ac_power")), "discovery")
    running.stop()
    inverter.stop()
    site()
    meter.wait("points/ac_power/quality", "unknown")
    assert meter.history("availability")[-1] == "offline"
    site.inverter()
    meter.wait("points/ac_power/quality", "good")
    assert all(message.payload for message in controller.heard(DISCOVERY.format("ac_power")))
    assert "" not in meter.history("points/ac_power")
