"""Runs the soak, prints what it found, and exits 1 unless all was well."""
import argparse
import asyncio
import os
import random
import signal
import sys
import time

from runner import report
from runner.process import Failure
from runner.settings import Settings, executable
from runner.stage import Stage

from .door import PATIENCE
from .faults import Faults
from .frames import Pty
from .ledger import Ledger
from .site import Site

DESCRIPTION = """Installs what is missing, builds, and loads every door at once on loopback, while devices,
the serial adapter and the broker are killed and stalled, the uplink is slow, logins are refused and the
configuration is reloaded. At the end the gateway is restarted under that load."""
MOST_GROWTH_KIB = 256
# A reload may hold files, a listener and a pooled connection that the warm-up did not see together.
MOST_MORE_DESCRIPTORS = 5
# Caches and buffers may grow in this part of the run, and until each fault has happened.
SETTLED = 0.25


def parse() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="scripts/soak", allow_abbrev=False, description=DESCRIPTION)
    add = parser.add_argument
    add("--requests", type=int, default=1_000_000, metavar="N",
        help="go on until that many have succeeded, and each fault has come twice (1000000)")
    add("--seconds", type=int, default=1800, metavar="S", help="fail if that takes longer (1800)")
    add("--seed", type=int, default=1, metavar="N", help="of the faults' times (1)")
    add("--threads", action="store_true",
        help="under ThreadSanitizer, in build-threads; memory is not judged")
    add("--program", type=executable, metavar="PATH", help="the coilgate to test, instead of building one")
    return parser.parse_args()


def keep_pulse(ledger: Ledger, line: Pty) -> None:
    """Through a pseudo-terminal, since a busy kernel holds up their bytes while all else goes on."""
    def heard() -> None:
        os.read(line.descriptor, 1)
        ledger.beat()
        loop.call_later(0.02, os.write, line.port, b".")

    loop = asyncio.get_running_loop()
    loop.add_reader(line.descriptor, heard)
    os.write(line.port, b".")


async def soak(site: Site, ledger: Ledger, given: argparse.Namespace) -> list[str]:
    """Returns what is wrong, beside the ledger's violations."""
    await site.start()
    faults, stop, start = Faults(site, given.seed), asyncio.Event(), time.monotonic()
    tasks = [
        asyncio.create_task(each) for each in
        [*faults.rhythms(stop), *(door.work(stop) for door in site.doors for _ in range(door.in_flight))]
    ]
    samples: list[tuple[int, int, int]] = []
    first_round = 1
    while not ledger.violations and not any(task.done() for task in tasks):
        await asyncio.sleep(1)
        site.peer.check_running()
        first_round += faults.rounds == 0
        done = sum(door.counts["reads"] + door.counts["writes"] for door in site.doors)
        samples.append((done, site.gateway.private_memory(), len(site.gateway.descriptors())))
        if (done >= given.requests
                and faults.rounds >= 2) or time.monotonic() > start + given.seconds:
            break
    # Last, since a new process would hide what the old one had leaked.
    if not ledger.violations and not any(task.done() for task in tasks):
        tasks.append(asyncio.create_task(faults.restart_gateway()))
        await asyncio.wait(tasks[-1:], timeout=6 * PATIENCE)
    stop.set()
    finished, stuck = await asyncio.wait(tasks, timeout=3 * PATIENCE)
    for task in finished:
        task.result()

    columns = ["reads", "writes", "failed", "cut off"]
    report.table(["Door", *columns],
                 [[door.name, *(f"{door.counts[name]:,}" for name in columns)] for door in site.doors])
    report.paragraph("Faults: " + ", ".join(f"{name} x {count}"
                                            for name, count in faults.counts.items()) + ".")
    early = samples[:max(first_round, round(SETTLED * len(samples)))]
    memory, descriptors = ([max(sample[index] for sample in part) for part in (early, samples)]
                           for index in (1, 2))
    report.paragraph(
        f"{sum(door.counts.total() for door in site.doors):,} requests in {time.monotonic() - start:.0f} s, "
        f"and {ledger.writes_done:,} writes at the devices. Most private memory: {memory[0]:,} KiB in the "
        f"warm-up, {memory[1]:,} KiB in all. Most descriptors: {descriptors[0]} and {descriptors[1]}.")
    report.paragraph(f"The soak itself stood still for at most {ledger.longest_standstill:.2f} s.")
    checks = {
        "a door or the gateway never came back": stuck,
        "it ended before the requests or the faults were done": samples[-1][0] < given.requests
        or faults.rounds < 2,
        "a door has read or written nothing": not all(door.counts["reads"] and door.counts["writes"]
                                                      for door in site.doors),
        "memory has grown": not given.threads and memory[1] - memory[0] > MOST_GROWTH_KIB,
        "descriptors have grown": descriptors[1] - descriptors[0] > MOST_MORE_DESCRIPTORS
    }
    return [fault for fault, found in checks.items() if found]


async def run(stage: Stage, given: argparse.Namespace) -> list[str]:
    ledger = Ledger()
    site = Site(stage, ledger)
    keep_pulse(ledger, Pty(stage.path("tty")))
    asyncio.get_running_loop().set_exception_handler(
        lambda _, context: ledger.violation("something unreadable", context.get("exception", context)))
    wrong = await soak(site, ledger, given)
    wrong += [*ledger.examples, *(f"{kind} x {count}" for kind, count in ledger.violations.items())]
    for gateway in (site.gateway, site.peer):
        if (status := gateway.stop()) != 0 or "Sanitizer" in gateway.log():
            wrong.append(f"a gateway ended with status {status}:\n{gateway.log()[-6000:]}")
    return wrong


def main() -> int:
    given = parse()
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(1))
    random.seed(given.seed)
    program = given.program or os.environ["COILGATE_SOAKED"]
    try:
        with Stage(Settings(program, tool="", peers={}, runs=1, seconds=0, requests=0)) as stage:
            wrong = asyncio.run(run(stage, given))
    except Failure as failure:
        wrong = [str(failure)]
    print("\n".join(["FAILED:", *wrong]) if wrong else
          "Passed: no wrong value, no write repeated, late or out of order, and no request unanswered.")
    return 1 if wrong else 0


sys.exit(main())
