"""The traffic that `coilgate plan` expects for one SDM630, against what was measured on the wire."""
import re

import pytest

from harness.program import coilgate
from harness.uci import section, unit

MOBILE = {"interval": 5000, "publish": "json", "publish_interval": 60000, "health_interval": 0}


@pytest.mark.parametrize("device, mqtt, megabytes", [
    (MOBILE, {"qos": 1, "keepalive": 600}, 0.075), ({"interval": 60000}, {}, 0.43), ({}, {}, 9.1),
    ({}, {"qos": 1}, 18.8), ({}, {"qos": 2}, 30.7), ({"publish": "json"}, {}, 4.8)])
def test_it_is_within_a_quarter(config_file, device, mqtt, megabytes):
    path = config_file(section("link", "bus", host="127.0.0.1"), unit(1, "bus"),
                       section("device", "meter", unit=1, profile="eastron-sdm630", **device),
                       section("mqtt", host="127.0.0.1", tls=1, **mqtt))
    hour, month = re.search(r"([\d.]+) MB an hour, (\d+) MB a month",
                            coilgate("plan", "-c", path).stdout).groups()
    assert float(hour) == pytest.approx(megabytes, rel=0.25)
    assert int(month) == pytest.approx(720 * float(hour), rel=0.02)
