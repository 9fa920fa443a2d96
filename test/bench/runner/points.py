"""Polled points: what many of them cost, and how long a write waits behind them."""
import time
from collections.abc import Callable
from dataclasses import dataclass
from statistics import median

from . import gateways, report, uci
from .devices import Broker, Wire
from .polled import WRITE, RegisterBank, SteppedLine
from .process import Failure, Process
from .report import Verdict
from .settings import Settings
from .stage import HOST, Stage
from .workload import Workload

POINTS = 10_000
READS = 84
MOST_CPU = 0.03
MOST_RESIDENT_KIB = 16 * 1024
STRIDES = {"none": None, "1%": 100, "10%": 10}

UNITS = 4
BLOCK = 60
WIRE = Wire(9600)
PHASES = (0.0, 0.2, 0.4, 0.6, 0.8)  # how far an exchange has got when a write is published


def device(stage: Stage, name: str, unit: int, points: int, interval: int, more: str = "") -> str:
    """A device section whose point rN is holding register N."""
    profile = stage.path("ini")
    profile.write_text("".join(f"[r{address}]\ntable = holding\naddress = {address}\n{more}\n"
                               for address in range(points)))
    return uci.section("device", name, unit=unit, profile=profile, interval=interval)


def subscribe(stage: Stage, broker: Broker, topic: str) -> Process:
    """Its log has a line for each message: the topic and the payload."""
    subscriber = stage.start("mosquitto_sub", "mosquitto_sub", "-h", HOST, "-p", broker.port, "-v",
                             "-t", topic, witness=False)
    broker.wait_for_subscription(topic)
    return subscriber


def expect_values(subscriber: Process, bank: RegisterBank) -> None:
    wanted = {f"coilgate/plc/points/r{address} {value}" for address, value in enumerate(bank.values)}

    def arrived() -> bool:
        time.sleep(0.1)
        latest = {line.partition(" ")[0]: line for line in subscriber.log().splitlines()}
        return set(latest.values()) == wanted

    subscriber.wait_until("the right value of every point", arrived)


@dataclass(frozen=True)
class Cost:
    reads: int  # the most in a cycle
    period: float
    cpu: float
    peak_memory: int


def poll(settings: Settings, stride: int | None, points: int = POINTS) -> Cost:
    cycles = max(2, round(4 * settings.seconds))
    with Stage(settings) as stage:
        broker, bank = Broker(stage), stage.own(RegisterBank(points, stride))
        subscriber = subscribe(stage, broker, "coilgate/plc/points/+")
        gateway = gateways.coilgate(stage, uci.mqtt(broker.port), uci.tcp_link("lan", bank.port),
                                    uci.units(1, "lan"), device(stage, "plc", 1, points, 1000))
        expect_values(subscriber, bank)

        def next_cycle() -> tuple[float, float]:
            seen = len(bank.cycles)
            gateway.wait_until("the next cycle", lambda: len(bank.cycles) > seen)
            return time.monotonic(), gateway.cpu_seconds()

        bank.changing = True
        (start, cpu_before), *_, (end, cpu_after) = [next_cycle() for _ in range(cycles + 1)]
        bank.changing = False
        expect_values(subscriber, bank)
        messages = len(subscriber.log().splitlines())
        if stride is None and messages != points:
            raise Failure(f"{points:,} points that never changed took {messages:,} messages")
        return Cost(max(bank.cycles), (end - start) / cycles, (cpu_after - cpu_before) / (end - start),
                    gateway.peak_memory())


def middle(costs: list[Cost]) -> Cost:
    def of(figure: Callable[[Cost], float]) -> float:
        return median(map(figure, costs))

    return Cost(max(cost.reads for cost in costs), of(lambda cost: cost.period), of(lambda cost: cost.cpu),
                round(of(lambda cost: cost.peak_memory)))


def changing_points(settings: Settings) -> Verdict:
    cost = middle([poll(settings, 1, 1000) for _ in range(settings.runs)])
    return report.judge(cost.cpu <= 0.004, "at most 0.4%; aim 0.2%", f"{cost.cpu:.2%} of a core")


def many_points(settings: Settings) -> Verdict:
    """The target is for registers that stand still. Peak memory includes publishing them all."""
    costs = {share: middle([poll(settings, stride) for _ in range(settings.runs)])
             for share, stride in STRIDES.items()}
    report.table(["Changing each cycle", "Reads a cycle", "Cycle", "CPU", "Peak memory"],
                 [[share, str(cost.reads), f"{cost.period:.2f} s", f"{cost.cpu:.2%}",
                   report.memory(cost.peak_memory)] for share, cost in costs.items()])
    cost = costs["none"]
    return report.judge(
        cost.reads == READS and cost.period < 1.05 and cost.cpu <= MOST_CPU
        and cost.peak_memory <= MOST_RESIDENT_KIB,
        f"{READS} reads each second, at most {MOST_CPU:.0%} and {report.memory(MOST_RESIDENT_KIB)}",
        f"{cost.reads} reads, {cost.cpu:.2%} of a core, {report.memory(cost.peak_memory)} resident")


def write_behind_polls(settings: Settings) -> Verdict:
    """Each unit always has a poll due, so all but one wait for the line. Writes go to each in turn."""
    ids = range(1, UNITS + 1)
    waits, overtaken, busy = [], 0, 0.0
    with Stage(settings) as stage:
        broker, line = Broker(stage), stage.own(SteppedLine(WIRE))
        results = subscribe(stage, broker, "coilgate/+/points/+/result")
        publishers = [stage.start("mosquitto_pub", "mosquitto_pub", "-h", HOST, "-p", broker.port, "-l",
                                  "--nodelay", "-t", f"coilgate/d{unit}/points/r0/set") for unit in ids]
        gateways.coilgate(
            stage, uci.mqtt(broker.port), uci.serial_link("bus", line.path, WIRE),
            uci.units(f"1-{UNITS}", "bus"),
            *(device(stage, f"d{unit}", unit, BLOCK, 100, "writable = yes\n") for unit in ids))
        broker.wait_for_subscription("/set")
        for _ in range(UNITS):
            line.answer(line.receive())
        started = time.monotonic()
        for number, phase in enumerate(PHASES * settings.runs):
            for _ in range(UNITS):
                line.answer(earlier := line.receive())
                busy += earlier.end - earlier.start
            current = line.receive()
            length = current.end - current.start
            time.sleep(phase * length)
            published = time.monotonic()
            publishers[number % UNITS].tell(str(number + 1))
            line.answer(current)
            while (following := line.receive()).function != WRITE:
                if following.start > published + 10:
                    raise Failure("a write did not reach the line within 10 s")
                overtaken += 1
                line.answer(following)
                busy += following.end - following.start
            line.answer(following)
            if (following.unit, following.address, following.word) != (number % UNITS + 1, 0, number + 1):
                raise Failure(f"the device got a write that nobody made: {following.reply.hex(' ')}")
            busy += length + following.end - following.start
            waits.append(following.start - published)
        busy /= time.monotonic() - started
        results.wait_until("OK for each write", lambda: results.log().count(" OK\n") == len(waits))
    if busy < 0.8:
        raise Failure(f"the line was busy only {busy:.0%} of the time, which proves nothing")
    report.table(["Line busy", "One poll", "Writes", "Median wait", "Longest wait"],
                 [[f"{busy:.0%}", report.duration(length + WIRE.silence), str(len(waits)),
                   report.duration(median(waits)), report.duration(max(waits))]])
    return report.judge(overtaken == 0, "only the exchange under way goes first",
                        f"{overtaken} more polls went before {len(waits)} writes; "
                        f"the longest wait was {report.duration(max(waits))}")


WORKLOADS = [
    Workload("points", f"{POINTS:,} adjacent registers, polled each second and published", many_points),
    Workload("points-changing", "1,000 points that all change each second", changing_points),
    Workload("points-write", "a write to a point, on a serial line saturated by polls", write_behind_polls),
]
