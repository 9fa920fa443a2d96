"""Memory and idle CPU of a gateway with MQTT, a listener, a TCP link and a serial link."""
import time
from statistics import median

from . import gateways, report, uci
from .devices import Broker, SerialDevice, TcpDevice, Wire
from .loads import Load
from .process import Failure
from .report import Verdict
from .settings import Settings
from .stage import Stage
from .workload import Workload

MASTERS = 32
MOST_RESIDENT_KIB = 8 * 1024
MOST_IDLE_CPU = 0.0005
MOST_IDLE_WAKE_UPS = 2
MOST_SOAK_GROWTH_KIB = 128
SOAK_STEPS = 10


class Site:
    """Each kind of load reads its own unit, so that none shares another's reads."""

    def __init__(self, stage: Stage) -> None:
        self._stage = stage
        self._broker, self._device, self.port = Broker(stage), TcpDevice(stage), stage.port()
        serial = SerialDevice(stage, Wire(115200))
        self.gateway = gateways.coilgate(
            stage, uci.mqtt(self._broker.port), uci.mqtt_rule(self._device.port), uci.listener(self.port),
            uci.tcp_link("plc", self._device.port, max_in_flight=16), uci.units(2, "plc"),
            uci.serial_link("bus", serial.path, serial.wire), uci.units(3, "bus"))
        self._broker.wait_for_gateways()
        Load(stage, "tcp", self.port, self.gateway, units=3, warm_up=0, requests=2).finish()

    def work(self, seconds: float, requests: int | None = None) -> int:
        """Loads both doors at once; MQTT makes a fifth of `requests`. Returns the number of replies."""
        loads = [Load(self._stage, "mqtt", self._broker.port, self.gateway, warm_up=0, seconds=seconds,
                      requests=requests and requests // 5, in_flight=16, device_port=self._device.port),
                 Load(self._stage, "tcp", self.port, self.gateway, warm_up=0, seconds=seconds,
                      requests=requests and requests - requests // 5, in_flight=MASTERS, units=2)]
        return sum(load.finish().good for load in loads)


def peak_memory(settings: Settings) -> Verdict:
    peaks, privates = [], []
    for _ in range(settings.runs):
        with Stage(settings) as stage:
            site = Site(stage)
            site.work(settings.seconds)
            peaks.append(site.gateway.peak_memory())
            privates.append(site.gateway.private_memory())
    return report.judge(median(peaks) <= MOST_RESIDENT_KIB, f"at most {report.memory(MOST_RESIDENT_KIB)}",
                        f"{report.memory(median(peaks))} resident, {report.memory(median(privates))} private")


def idle(settings: Settings) -> Verdict:
    seconds = 4 * settings.seconds
    with Stage(settings) as stage:
        site = Site(stage)
        site.work(settings.warm_up)
        stage.connect_idle_masters(site.port, MASTERS)
        time.sleep(1)
        cpu, wake_ups = site.gateway.cpu_seconds(), site.gateway.wake_ups()
        time.sleep(seconds)
        cpu, wake_ups = site.gateway.cpu_seconds() - cpu, site.gateway.wake_ups() - wake_ups
    return report.judge(cpu / seconds <= MOST_IDLE_CPU and wake_ups / seconds <= MOST_IDLE_WAKE_UPS,
                        f"at most {MOST_IDLE_CPU:.2%} and {MOST_IDLE_WAKE_UPS} a second",
                        f"{cpu / seconds:.3%} of a core, {wake_ups / seconds:.1f} wake-ups a second")


def soak(settings: Settings) -> Verdict:
    step = settings.requests // SOAK_STEPS
    total, privates, rows = 0, [], []
    with Stage(settings) as stage:
        site = Site(stage)
        for _ in range(SOAK_STEPS):
            replies = site.work(seconds=10 + step / 2000, requests=step)
            if replies < step:
                raise Failure(f"only {replies} of {step} requests were answered in time")
            total += replies
            privates.append(site.gateway.private_memory())
            rows.append([f"{total:,}", f"{privates[-1]:,} KiB", report.memory(site.gateway.peak_memory())])
    report.table(["Requests", "Private memory", "Peak memory"], rows)
    growth = privates[-1] - privates[0]
    return report.judge(growth <= MOST_SOAK_GROWTH_KIB, f"at most +{MOST_SOAK_GROWTH_KIB} KiB",
                        f"{growth:+} KiB from {rows[0][0]} to {total:,} requests")


WORKLOADS = [
    Workload("memory", f"peak memory with MQTT, a listener and {MASTERS} masters", peak_memory),
    Workload("idle", f"CPU with MQTT, open links and {MASTERS} silent masters", idle),
    Workload("soak", "memory over many requests through both doors", soak),
]
