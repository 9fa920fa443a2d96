"""The cost of a request as one dimension grows and the others stay."""
import subprocess
import time
from dataclasses import dataclass, replace
from functools import partial
from statistics import median

from . import gateways, report, samples, uci
from .devices import TcpDevice
from .loads import Load
from .process import Failure
from .report import Verdict
from .samples import Sample
from .settings import Settings
from .stage import Stage
from .workload import Workload, interleaved

# A cost in proportion to the size would grow tenfold or more.
MOST_GROWTH = 1.5


@dataclass(frozen=True)
class Site:
    rules: int = 0
    units: int = 1
    masters: int = 32
    links: int = 1


def rules(count: int) -> list[str]:
    """Only the last one matches. The others are for the same door and function, but for other units."""
    rule = partial(uci.section, "rule", via="masters", function=3)
    others = [rule(slave_id=2 + index % 200, address=f"{50 * index}-{50 * index + 49}")
              for index in range(count - 1)]
    return [*others, rule(slave_id=1)] if count else []


def run(stage: Stage, site: Site) -> Sample:
    port, device = stage.port(), TcpDevice(stage, site.links)
    gateway = gateways.coilgate(
        stage, uci.listener(port, max_clients=2000, policy="deny" if site.rules else "allow"),
        *(uci.tcp_link(f"plc{index}", each, max_in_flight=16) for index, each in enumerate(device.ports)),
        *(uci.units(index + 1, f"plc{index % site.links}") for index in range(site.units)),
        *rules(site.rules))
    load = Load(stage, "tcp", port, gateway, in_flight=site.masters, units=f"1-{site.units}").finish()
    return Sample(load, gateway.peak_memory())


def grow(dimension: str, small: int, large: int, site: Site = Site()) -> Workload:
    def compare(settings: Settings) -> Verdict:
        results: dict[int, list[Sample]] = {small: [], large: []}
        for size in interleaved([small, large], settings.runs):
            with Stage(settings) as stage:
                results[size].append(run(stage, replace(site, **{dimension: size})))
        samples.tabulate({f"{size:,} {dimension}": each for size, each in results.items()},
                         [sample.load.rate for sample in results[small]])
        growth = median(big.load.cpu / little.load.cpu for little, big in zip(results[small], results[large]))
        return report.judge(growth <= MOST_GROWTH, f"at most x {MOST_GROWTH}", f"CPU per read x {growth:.2f}")

    return Workload(f"growth-{dimension}", f"cost of a read from {small} to {large:,} {dimension}", compare)


def import_time(stage: Stage, rows: int) -> float:
    """All rows have one name, which is the hardest case for making them unique."""
    table = stage.path("csv")
    lines = "".join(f"Voltage,{row},U16,0.1V\n" for row in range(rows))
    table.write_text("name,address,type,unit\n" + lines)
    started = time.perf_counter()
    profile = subprocess.run([stage.settings.program, "import", table, "--table", "input"],
                             capture_output=True, text=True).stdout
    took = time.perf_counter() - started
    if profile.count("\n[") != rows:
        raise Failure(f"a table of {rows:,} rows did not give as many points")
    return took


def grow_import(settings: Settings) -> Verdict:
    with Stage(settings) as stage:
        small, large = (median(import_time(stage, rows) for _ in range(settings.runs))
                        for rows in (1000, 10_000))
    return report.judge(large / small <= 10 * MOST_GROWTH, f"at most x {10 * MOST_GROWTH:.0f}",
                        f"{report.duration(small)} and {report.duration(large)}, x {large / small:.1f}")


WORKLOADS = [
    grow("rules", 10, 1000),
    grow("units", 25, 250),
    grow("masters", 100, 1000),
    # With more masters, requests would meet on one of 20 links and share system calls, but not on one of 200.
    grow("links", 20, 200, Site(units=200, masters=4)),
    Workload("growth-import", "time to import a table from 1,000 to 10,000 rows", grow_import),
]
