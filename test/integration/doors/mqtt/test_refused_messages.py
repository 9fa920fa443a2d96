"""What the broker refuses is logged, counted and tried again."""
import json
import signal

from harness.points import Meter, registers
from harness.strict_broker import QUOTA_EXCEEDED, StrictBroker
from harness.uci import unit
from harness.waiting import wait_for


def test_latest_of_everything_arrives_once_the_access_list_is_mended(gateway, make_broker, make_controller,
                                                                     device, polled, api, tmp_path):
    acl = tmp_path / "acl"
    acl.write_text("topic read #\ntopic write coilgate/meter/points/+/quality\n")
    broker = make_broker(settings=[f"acl_file {acl}"]).start()
    controller = make_controller(broker)
    meter = Meter(controller)
    running = gateway(broker.section(mqtt_protocol=5, qos=1, ha_discovery=1), device.link(), unit(1, "bus"),
                      polled(registers(0, 1), publish="both"), api.section())
    running.wait_for_log("refused a message: Not authorized, on 'coilgate/meter/points/r0'")
    for value in range(3):
        device.memory[1, 0] = device.memory[1, 1] = value
        device.request(len(device.ledger) + 2)
    meter.wait("points/r0/quality", "unknown")
    mqtt = api.get("/get_routing_diagnostics")["mqtt"]
    assert mqtt["refused_count"] > 0 and "Not authorized" in mqtt["error"]

    acl.write_text("topic readwrite #\n")
    broker.process.popen.send_signal(signal.SIGHUP)
    controller.wait_for_status("online")
    for topic, payload in {"points/r0": "2", "points/r0/quality": "good", "availability": "online",
                           "source": "1"}.items():
        meter.wait(topic, payload)
    state = wait_for(lambda: meter.history("state"), "the state")[-1]
    assert json.loads(state)["values"] == {"r0": 2, "r1": 2}
    wait_for(lambda: controller.heard("homeassistant/sensor/coilgate--meter/r1/config"), "the discovery")
    assert running.log.count("on 'coilgate/meter/points/r0'") == 1
    assert "lost the broker" not in running.log


def test_next_value_ends_the_doubt_and_a_reply_is_not_repeated(gateway, own, device, polled):
    broker = own(StrictBroker())
    broker.verdict = lambda message: QUOTA_EXCEEDED if message.payload in ("7", "OK") else 0
    running = gateway(broker.section(qos=2), device.link(), unit(1, "bus"),
                      polled(registers(0) + "writable = yes\n"))
    point = "coilgate/meter/points/r0"
    broker.wait(f"{point}/quality", "good")
    broker.deliver(f"{point}/set", "7")
    broker.wait(point, "7")
    broker.wait(f"{point}/quality", "unknown")
    device.memory[1, 0] = 8
    broker.wait(f"{point}/quality", "good")
    assert (broker.heard(point)[-1], broker.heard(f"{point}/result")) == ("8", ["OK"])
    running.wait_for_log("Quota exceeded")
