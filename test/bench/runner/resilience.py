"""What must work under load, whatever the speed. These pass or fail."""
import time

from . import gateways, uci
from .devices import Broker, SerialDevice, TcpDevice, Wire
from .loads import Load
from .process import Failure
from .report import Verdict
from .settings import Settings
from .stage import Stage
from .workload import Workload

FD_SETSIZE = 1024
IDLE_MASTERS = 1100
IN_FLIGHT = 16
LEAST_SHARE = 0.4


def many_descriptors(settings: Settings) -> Verdict:
    """The serial adapter and the broker appear only when masters hold all that select() can watch."""
    with Stage(settings) as stage:
        port, broker_port, adapter = stage.port(), stage.port(), stage.path("tty")
        device, serial = TcpDevice(stage), SerialDevice(stage, Wire(115200))
        gateway = gateways.coilgate(
            stage, uci.listener(port, max_clients=2 * IDLE_MASTERS),
            uci.mqtt(broker_port), uci.mqtt_rule(device.port),
            uci.tcp_link("plc", device.port, max_in_flight=IN_FLIGHT), uci.units(1, "plc"),
            uci.serial_link("bus", adapter, serial.wire), uci.units(2, "bus"))
        stage.connect_idle_masters(port, IDLE_MASTERS)
        gateway.wait_until(f"{IDLE_MASTERS} masters to be accepted",
                           lambda: len(gateway.descriptors()) > IDLE_MASTERS)
        # These take any low descriptor that an attempt to reach the broker held meanwhile.
        Load(stage, "tcp", port, gateway, in_flight=32).finish()

        adapter.symlink_to(serial.path)
        load = Load(stage, "tcp", port, gateway, in_flight=4, units=2).finish(tolerate_errors=True)
        if load.errors_after_warm_up:
            raise Failure(f"{load.errors_after_warm_up} reads failed on the serial line once it was open")
        descriptors = gateway.descriptors()
        line = min((number for number, target in descriptors.items() if target == serial.path), default=-1)
        if line < FD_SETSIZE:
            raise Failure(f"the serial line got descriptor {line}, which proves nothing")

        Broker(stage, broker_port).wait_for_gateways()
        Load(stage, "mqtt", broker_port, gateway, in_flight=IN_FLIGHT, device_port=device.port).finish()
    return Verdict("met", "TCP, serial and MQTT reads work",
                   f"{len(descriptors):,} open, the serial line on {line}")


def share_group(settings: Settings) -> Verdict:
    """Each gateway has its own device behind the same link name, which shows who served a request."""
    with Stage(settings) as stage:
        broker, devices = Broker(stage), [TcpDevice(stage), TcpDevice(stage)]
        victim, survivor = (
            gateways.coilgate(stage, uci.mqtt(broker.port, share_group="bench"),
                              uci.tcp_link("plc", device.port), uci.section("rule", link="plc", function=3))
            for device in devices)
        broker.wait_for_gateways(2)
        both = Load(stage, "mqtt", broker.port, survivor, in_flight=IN_FLIGHT, link="plc").finish()
        reads = [device.reads() for device in devices]
        if sum(reads) != both.good or min(reads) < LEAST_SHARE * both.good:
            raise Failure(f"the gateways made {reads[0]} and {reads[1]} reads for {both.good} requests")

        load = Load(stage, "mqtt", broker.port, survivor, in_flight=IN_FLIGHT, link="plc", warm_up=1.5,
                    patience=1000)
        victim.wait_until("the load to start", lambda: devices[0].reads() > reads[0])
        time.sleep(0.1)
        victim.kill()
        alone = load.finish(tolerate_errors=True)
        if alone.errors > IN_FLIGHT or alone.errors_after_warm_up:
            raise Failure(f"{alone.errors} requests failed after the kill: {alone.first_error}")
    split = "/".join(f"{count / both.good:.0%}" for count in reads)
    return Verdict("met", f"an even split, at most the {IN_FLIGHT} in flight lost",
                   f"split {split}; the kill lost {alone.errors}; rate then x {alone.rate / both.rate:.2f}")


WORKLOADS = [
    Workload("descriptors", "more than 1,024 descriptors, with a serial line opened after them",
             many_descriptors),
    Workload("share-group", "two gateways in one share_group, and one is killed", share_group),
]
