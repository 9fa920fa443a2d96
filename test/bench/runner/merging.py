"""What `merge_reads` gains on a serial line, against the same gateway without it."""
import socket
import struct
import time
from statistics import median

from . import gateways, report, uci
from .comparisons import SUBJECT, TIMEOUT_MS, compare, measure
from .devices import SerialDevice, Wire
from .loads import Load
from .process import Failure, Process
from .report import Verdict
from .samples import Sample
from .settings import Settings
from .stage import HOST, Stage
from .workload import Workload, interleaved

UNMERGED, ONE_READ = "unmerged", "one read"
FLOATS = 30
CYCLES = 4
# Longer than the cache lasts, so that each cycle gets new values.
PAUSE_SECONDS = 0.6


def start(stage: Stage, name: str, port: int, device: SerialDevice, unit: str) -> Process:
    if name == "mbusd":
        return gateways.mbusd(stage, port, device, TIMEOUT_MS)
    link = uci.serial_link("bus", device.path, device.wire, merge_reads=int(name == SUBJECT))
    return gateways.coilgate(stage, uci.listener(port), unit, link)


def read(master: socket.socket, address: int, count: int) -> None:
    """The values are those of value() in reads.cpp."""
    master.sendall(struct.pack(">HHHBBHH", address, 0, 6, 1, 3, address, count))
    words = [(each * 40503 + 7919) % 65536 for each in range(address, address + count)]
    right = struct.pack(f">HHHBBB{count}H", address, 0, 3 + 2 * count, 1, 3, 2 * count, *words)
    reply = master.recv(512)
    if reply != right:
        raise Failure(f"wrong reply for address {address}: {reply.hex(' ')}")


def time_floats(stage: Stage, name: str) -> list[float]:
    """The seconds that each cycle takes."""
    port, device = stage.port(), SerialDevice(stage, Wire(9600), any_count=True)
    start(stage, name, port, device, uci.section("unit", logical=1, link="bus"))
    count = 2 * FLOATS if name == ONE_READ else 2
    times = []
    with socket.create_connection((HOST, port), timeout=5) as master:
        for cycle in range(CYCLES):
            time.sleep(PAUSE_SECONDS)
            began = time.perf_counter()
            for address in range(0, 2 * FLOATS, count):
                read(master, address, count)
            times.append(time.perf_counter() - began)
            if device.figures().reads <= cycle:
                raise Failure(f"with {name}, a cycle did not reach the device")
    return times


def floats(settings: Settings) -> Verdict:
    names = [SUBJECT, UNMERGED, ONE_READ] + ["mbusd"] * ("mbusd" in settings.peers)
    runs: dict[str, list[list[float]]] = {name: [] for name in names}
    for name in interleaved(names, settings.runs):
        with Stage(settings) as stage:
            runs[name].append(time_floats(stage, name))
    later = {name: median(each for times in own for each in times[1:]) for name, own in runs.items()}
    report.table(["", "First cycle", "Later cycles", "Ratio"],
                 [[name, report.duration(median(times[0] for times in own)), report.duration(later[name]),
                   f"{later[UNMERGED] / later[name]:.2f}"] for name, own in runs.items()])
    ratio = later[UNMERGED] / later[SUBJECT]
    return report.judge(ratio >= 4.5, "at least 4.5 of unmerged; aim 1.05 of one read's time",
                        f"{ratio:.2f}, in {later[SUBJECT] / later[ONE_READ]:.3f} of one read's time")


def run_blocks(stage: Stage, name: str) -> Sample:
    port, device = stage.port(), SerialDevice(stage, Wire(19200), any_count=True)
    gateway = start(stage, name, port, device, uci.units(1, "bus"))
    load = Load(stage, "tcp", port, gateway, in_flight=8, adjacent=4).finish(tolerate_errors=name == "mbusd")
    return Sample(load, gateway.peak_memory(), device.figures())


def blocks(settings: Settings) -> Verdict:
    results = measure(settings, run_blocks, [UNMERGED, SUBJECT, "mbusd"])
    ratio, measured = compare(results, [sample.load.rate for sample in results[UNMERGED]])
    return report.judge(ratio >= 1.8, "at least 1.8 of unmerged; aim 2.3", measured)


WORKLOADS = [
    Workload("merge-floats", f"{FLOATS} floats one by one, 9600 baud, with the cache", floats),
    Workload("merge-blocks", "8 masters on adjacent blocks of 4 registers, 19200 baud", blocks),
]
