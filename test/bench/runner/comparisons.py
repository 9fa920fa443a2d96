"""Coilgate's throughput against a baseline, and beside the tool that it replaces."""
import socket
import time
from collections.abc import Callable, Sequence
from functools import partial
from statistics import median

from . import gateways, report, samples, uci
from .devices import Broker, SerialDevice, TcpDevice, Wire
from .loads import Figures, Load
from .process import Failure
from .report import Verdict
from .samples import Sample
from .settings import PEERS, Settings
from .stage import HOST, Stage
from .workload import Workload, interleaved

SUBJECT = "coilgate"
TIMEOUT_MS = 300
# Long enough for a gateway to find that a unit is dead: three timeouts, each with a hold for a late reply.
DETECTION_SECONDS = 3.0
POLL_SECONDS = 0.25
READ_OF_UNIT_5 = bytes.fromhex("0001 0000 0006 05 03 0000 000a")


def check_all_reached(reads: int, load: Figures) -> None:
    if reads < load.good:
        raise Failure(f"{load.good} replies came from only {reads} reads of the device")


def run_mqtt(stage: Stage, name: str, in_flight: int) -> Sample:
    broker, device = Broker(stage), TcpDevice(stage)
    if name == "libmosquitto":
        gateway = stage.tool("mqtt-responder", port=broker.port)
    else:
        start = gateways.coilgate if name == SUBJECT else gateways.openmmg
        gateway = start(stage, uci.mqtt(broker.port), uci.mqtt_rule(device.port))
    broker.wait_for_gateways()
    load = Load(stage, "mqtt", broker.port, gateway, in_flight=in_flight,
                device_port=device.port).finish(tolerate_errors=name in PEERS)
    if name != "libmosquitto":
        check_all_reached(device.reads(), load)
    return Sample(load, gateway.peak_memory())


def run_peer(stage: Stage, name: str, in_flight: int) -> Sample:
    """A TCP master's read through two gateways has the hops of an MQTT request, and one more."""
    if name != SUBJECT:
        return run_mqtt(stage, SUBJECT, in_flight)
    broker, device, port = Broker(stage), TcpDevice(stage), stage.port()
    (near_key, near_id), (far_key, far_id) = gateways.identity(stage), gateways.identity(stage)
    far = gateways.coilgate(stage, uci.section("gateway", key_path=far_key), uci.mqtt(broker.port),
                            uci.section("rule", via="peer"), uci.section("peer", "near", fingerprint=near_id),
                            uci.tcp_link("plc", device.port), uci.units(1, "plc"))
    gateways.coilgate(stage, uci.section("gateway", key_path=near_key), uci.mqtt(broker.port),
                      uci.listener(port), uci.units(1, "far"),
                      uci.section("link", "far", fingerprint=far_id, max_in_flight=in_flight))
    broker.wait_for_gateways(2)
    load = Load(stage, "tcp", port, far, in_flight=in_flight).finish()
    check_all_reached(device.reads(), load)
    return Sample(load, far.peak_memory())


def run_tcp(stage: Stage, name: str, masters: int, max_in_flight: int) -> Sample:
    port, device = stage.port(), TcpDevice(stage)
    if name == SUBJECT:
        gateway = gateways.coilgate(stage, uci.listener(port), uci.units(1, "plc"),
                                    uci.tcp_link("plc", device.port, max_in_flight=max_in_flight))
    else:
        gateway = (gateways.haproxy if name == "haproxy" else gateways.modbus_proxy)(stage, port, device.port)
    load = Load(stage, "tcp", port, gateway, in_flight=masters).finish(tolerate_errors=name in PEERS)
    check_all_reached(device.reads(), load)
    if name == SUBJECT and device.connections() != 1:
        raise Failure(f"{name} made {device.connections()} connections to the device, and not one")
    return Sample(load, gateway.peak_memory())


def run_neighbours(stage: Stage, name: str) -> Sample:
    """Four masters read four sound units of one device, while another keeps asking for a fifth."""
    port, device = stage.port(), TcpDevice(stage, dead_unit=None if name == "all sound" else 5)
    hold = {"late_hold": 0} if name == "late_hold 0" else {}
    gateway = gateways.coilgate(stage, uci.listener(port), uci.units("1-5", "plc"),
                                uci.tcp_link("plc", device.port, timeout=TIMEOUT_MS, **hold))
    warm_up, seconds = DETECTION_SECONDS, 8 * stage.settings.seconds
    with socket.create_connection((HOST, port)) as master:
        load = Load(stage, "tcp", port, gateway, in_flight=4, units="1-4", warm_up=warm_up, seconds=seconds)
        for _ in range(round((warm_up + seconds) / POLL_SECONDS) - 1):
            master.sendall(READ_OF_UNIT_5)
            time.sleep(POLL_SECONDS)
        return Sample(load.finish(), gateway.peak_memory())


def run_serial(stage: Stage, name: str, wire: Wire, masters: int, identical: bool,
               dead_unit: int | None) -> Sample:
    """With a dead unit, which is the last, every master reads all the units in turn."""
    port, device = stage.port(), SerialDevice(stage, wire, dead_unit)
    units = f"1-{dead_unit or 1}"
    if name == SUBJECT:
        gateway = gateways.coilgate(stage, uci.listener(port), uci.units(units, "bus"),
                                    uci.serial_link("bus", device.path, wire, timeout=TIMEOUT_MS))
    else:
        gateway = gateways.mbusd(stage, port, device, TIMEOUT_MS)
    warm_up, seconds = (DETECTION_SECONDS, 4 * stage.settings.seconds) if dead_unit else (None, None)
    load = Load(stage, "tcp", port, gateway, in_flight=masters, units=units, identical=identical,
                dead_unit=dead_unit, warm_up=warm_up, seconds=seconds).finish(tolerate_errors=name in PEERS)
    if not identical:
        check_all_reached(device.figures().reads, load)
    return Sample(load, gateway.peak_memory(), device.figures())


def measure(settings: Settings, run: Callable[[Stage, str], Sample],
            names: Sequence[str]) -> dict[str, list[Sample]]:
    results: dict[str, list[Sample]] = {
        name: [] for name in names if name not in PEERS or name in settings.peers}
    for name in interleaved(list(results), settings.runs):
        try:
            with Stage(settings) as stage:
                results[name].append(run(stage, name))
        except Failure as failure:
            raise Failure(f"with {name}: {failure}") from failure
    return results


def compare(results: dict[str, list[Sample]], baseline_rates: Sequence[float]) -> tuple[float, str]:
    """Prints the table. Returns Coilgate's ratio, and that in words with the peer's."""
    samples.tabulate(results, baseline_rates)
    ratio = {name: median(samples.ratios(each, baseline_rates)) for name, each in results.items()}
    peers = "".join(f" ({name} {ratio[name]:.3f})" for name in ratio if name in PEERS)
    return ratio[SUBJECT], f"{ratio[SUBJECT]:.3f}{peers}"


def against_program(settings: Settings, run: Callable[[Stage, str], Sample], baseline: str, peer: str,
                    target: float, aim: float | None = None) -> Verdict:
    results = measure(settings, run, [baseline, SUBJECT, peer])
    ratio, measured = compare(results, [sample.load.rate for sample in results[baseline]])
    return report.judge(ratio >= target, f"at least {target} of {baseline}" + (f"; aim {aim}" if aim else ""),
                        measured)


def peer_against_mqtt(settings: Settings, in_flight: int) -> Verdict:
    baseline = "plain MQTT"
    results = measure(settings, partial(run_peer, in_flight=in_flight), [baseline, SUBJECT])
    report.paragraph("CPU and memory are those of the gateway at the device.")
    _, measured = compare(results, [sample.load.rate for sample in results[baseline]])
    return Verdict("measured", "", f"{measured} of {baseline}")


def beside_dead_unit(settings: Settings) -> Verdict:
    baseline = "all sound"
    results = measure(settings, run_neighbours, [baseline, SUBJECT, "late_hold 0"])
    _, measured = compare(results, [sample.load.rate for sample in results[baseline]])
    report.table(["", "Ratio with warm-up"],
                 [[name, "{:.3f}".format(median(own.load.rate_from_start / sound.load.rate_from_start
                                                for own, sound in zip(each, results[baseline])))]
                  for name, each in results.items()])
    return Verdict("measured", "", f"{measured} of {baseline}")


def against_wire(settings: Settings, wire: Wire, masters: int, target: float, identical: bool = False,
                 dead_unit: int | None = None) -> Verdict:
    run = partial(run_serial, wire=wire, masters=masters, identical=identical, dead_unit=dead_unit)
    results = measure(settings, run, [SUBJECT, "mbusd"])
    report.paragraph(f"The wire allows {report.rate(1 / wire.read_time)} reads a second: each takes "
                     f"{report.duration(wire.read_time)}, with two silences of "
                     f"{report.duration(wire.silence)}.")
    ratio, measured = compare(results, [1 / wire.read_time] * settings.runs)
    wires = {name: [sample.wire for sample in each if sample.wire] for name, each in results.items()}
    shortest = {name: min(seen.shortest_silence for seen in each) for name, each in wires.items()}
    report.table(["", "Shortest silence", "Of the standard's", "Device late by", "Ratio with warm-up"],
                 [[name, report.duration(shortest[name]), f"{shortest[name] / wire.silence:.3f}",
                   report.duration(median(seen.lateness for seen in wires[name])),
                   f"{median(sample.load.rate_from_start for sample in each) * wire.read_time:.3f}"]
                  for name, each in results.items()])
    return report.judge(ratio >= target and shortest[SUBJECT] >= wire.silence,
                        f"at least {target} of the wire, silence at least 1",
                        f"{measured}, shortest silence {shortest[SUBJECT] / wire.silence:.3f}")


_mqtt = partial(against_program, baseline="libmosquitto", peer="openmmg")
_tcp = partial(against_program, baseline="haproxy", peer="modbus-proxy")

WORKLOADS = [
    Workload("mqtt-1", "MQTT, 1 request in flight",
             partial(_mqtt, run=partial(run_mqtt, in_flight=1), target=0.8, aim=0.85)),
    Workload("mqtt-16", "MQTT, 16 in flight, one device, default options",
             partial(_mqtt, run=partial(run_mqtt, in_flight=16), target=0.75, aim=0.9)),
    Workload("peer-1", "a unit behind a peer, 1 master", partial(peer_against_mqtt, in_flight=1)),
    Workload("peer-16", "a unit behind a peer, 16 masters, max_in_flight 16",
             partial(peer_against_mqtt, in_flight=16)),
    Workload("tcp-1", "TCP to TCP, 1 master",
             partial(_tcp, run=partial(run_tcp, masters=1, max_in_flight=1), target=1.0, aim=1.1)),
    Workload("tcp-32", "TCP to TCP, 32 masters, one device connection with max_in_flight 16",
             partial(_tcp, run=partial(run_tcp, masters=32, max_in_flight=16), target=1.66, aim=2.0)),
    Workload("tcp-dead", f"good reads of 4 units beside a dead one, TCP, {TIMEOUT_MS} ms timeout",
             beside_dead_unit),
    Workload("rtu", "TCP to RTU, 115200 baud, 4 masters",
             partial(against_wire, wire=Wire(115200), masters=4, target=0.97)),
    Workload("rtu-shared", "8 masters read the same block, 19200 baud",
             partial(against_wire, wire=Wire(19200), masters=8, identical=True, target=6.0)),
    Workload("rtu-dead", f"good reads of 5 units, one dead, 19200 baud, {TIMEOUT_MS} ms timeout",
             partial(against_wire, wire=Wire(19200), masters=5, dead_unit=5, target=0.95)),
]
