"""Which retained state a later run clears."""
import pytest

from harness.points import registers
from harness.uci import unit
from harness.waiting import wait_for


@pytest.mark.parametrize("topic, cleared", [("site/now", True), ("coilgate/meter/state", False)])
def test_default_state_topic_is_cleared_only_if_it_is_left(bridge, device, polled, controller, meter, topic,
                                                           cleared):
    def run(profile, **options):
        return bridge(device.link(), unit(1, "bus"), polled(profile, publish="both", **options),
                      client_id="plant")

    first = run(registers(0, 1))
    wait_for(lambda: controller.heard_under("coilgate/meter/inventory/"), "the inventory")
    page = controller.heard_under("coilgate/meter/inventory/")[0].topic
    first.stop()
    controller.wait_for_status("offline")
    run(registers(0), state_topic=topic)
    wait_for(lambda: not controller.heard(page)[-1].payload, "the end of the clean-up")
    assert (meter.history("state")[-1] == "") == cleared
