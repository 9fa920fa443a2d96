"""The command line."""
import argparse
import os
import shutil
from collections.abc import Sequence
from dataclasses import dataclass
from fnmatch import fnmatchcase
from typing import Protocol, TypeVar

PEERS = ("openmmg", "mbusd", "modbus-proxy")


@dataclass(frozen=True)
class Settings:
    program: str
    tool: str
    peers: dict[str, str]
    runs: int
    seconds: float
    requests: int

    @property
    def warm_up(self) -> float:
        return min(0.25, self.seconds / 3)


class Described(Protocol):
    @property
    def name(self) -> str: ...

    @property
    def title(self) -> str: ...


W = TypeVar("W", bound=Described)


def executable(text: str) -> str:
    path = shutil.which(text)
    if path is None:
        raise argparse.ArgumentTypeError(f"'{text}' is not a program that can be run")
    return os.path.abspath(path)


def describe(workloads: Sequence[Described]) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="scripts/bench", formatter_class=argparse.RawDescriptionHelpFormatter, allow_abbrev=False,
        description="Installs what is missing, builds in build-bench (or in $COILGATE_BENCH_BUILD), and\n"
                    "measures the gateway against a baseline for each workload. Prints Markdown.\n"
                    "Exits with 1 after a wrong reply or another failure, but not for a missed target.",
        epilog="workloads:\n" + "\n".join(f"  {each.name:16}{each.title}" for each in workloads))
    add = parser.add_argument
    add("patterns", nargs="*", metavar="WORKLOAD", help="a name, or a pattern such as 'mqtt-*' (all)")
    add("--runs", type=int, metavar="N", help="how many runs a median is taken of (5)")
    add("--seconds", type=float, metavar="S",
        help="the length of a run (1.2); rtu-dead, idle and points take four times that, "
             "and tcp-dead eight; bill takes 30 s, and with 600 runs in real time")
    add("--requests", type=int, metavar="N", help="how many requests the soak makes (1000000)")
    add("--quick", action="store_true", help="a smoke test: --runs 1 --seconds 0.3 --requests 50000")
    add("--program", type=executable, metavar="PATH", help="the coilgate to measure, instead of building one")
    for peer in PEERS:
        add(f"--{peer}", dest=peer, type=executable, metavar="PATH", help=f"also measure this {peer}")
    return parser


def parse(workloads: Sequence[W]) -> tuple[list[W], Settings]:
    """Returns the workloads to run, and how."""
    parser = describe(workloads)
    quick = parser.parse_intermixed_args().quick
    parser.set_defaults(runs=1 if quick else 5, seconds=0.3 if quick else 1.2,
                        requests=50_000 if quick else 1_000_000)
    given = parser.parse_intermixed_args()
    for name, low, high in (("runs", 1, 100), ("seconds", 0.1, 600), ("requests", 1000, 100_000_000)):
        if not low <= getattr(given, name) <= high:
            parser.error(f"--{name} must be from {low} to {high}")
    patterns = given.patterns or ["*"]
    for pattern in patterns:
        if not any(fnmatchcase(each.name, pattern) for each in workloads):
            parser.error(f"no workload matches '{pattern}'; --help lists them")
    folder = os.path.abspath(os.environ.get("COILGATE_BENCH_BUILD", "build-bench"))
    return ([each for each in workloads if any(fnmatchcase(each.name, pattern) for pattern in patterns)],
            Settings(program=given.program or f"{folder}/coilgate",
                     tool=f"{folder}/test/bench/coilgate-bench",
                     peers={peer: path for peer in PEERS if (path := getattr(given, peer))},
                     runs=given.runs, seconds=given.seconds, requests=given.requests))
