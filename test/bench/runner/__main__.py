"""Runs the chosen workloads in turn."""
import resource
import signal
import sys
import time

from . import bill, comparisons, footprint, growth, merging, points, report, resilience, settings
from .process import Failure
from .report import Verdict

WORKLOADS = [*comparisons.WORKLOADS, *merging.WORKLOADS, *footprint.WORKLOADS, *growth.WORKLOADS,
             *points.WORKLOADS, *resilience.WORKLOADS, *bill.WORKLOADS]


def allow_descriptors(count: int) -> None:
    """Raises the soft limit, as far as allowed, for this process and all that it starts."""
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (max(soft, min(count, hard)), hard))


def main() -> int:
    chosen, given = settings.parse(WORKLOADS)
    allow_descriptors(4096)
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    started = time.monotonic()
    report.preamble(given)
    verdicts: list[tuple[str, Verdict]] = []
    for workload in chosen:
        report.heading(f"{workload.name}: {workload.title}")
        try:
            verdict = workload.run(given)
        except Failure as failure:
            report.paragraph(str(failure))
            verdict = Verdict("FAILED", "", str(failure).splitlines()[0])
        report.verdict(verdict)
        verdicts.append((workload.name, verdict))
    report.summary(verdicts, time.monotonic() - started)
    return 1 if any(verdict.outcome == "FAILED" for _, verdict in verdicts) else 0


if __name__ == "__main__":
    try:
        sys.exit(main())
    except KeyboardInterrupt:
        sys.exit(130)
