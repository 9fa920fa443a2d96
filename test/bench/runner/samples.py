"""The figures of repeated runs, and the table of their medians."""
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from statistics import median

from . import report
from .devices import WireFigures
from .loads import Figures


@dataclass(frozen=True)
class Sample:
    load: Figures
    peak_memory: int
    wire: WireFigures | None = None


def ratios(samples: Sequence[Sample], baseline_rates: Sequence[float]) -> list[float]:
    """Each run against the baseline's run of the same round."""
    return [sample.load.rate / rate for sample, rate in zip(samples, baseline_rates, strict=True)]


def _row(name: str, samples: Sequence[Sample], baseline_rates: Sequence[float]) -> list[str]:
    def middle(figure: Callable[[Figures], float]) -> float:
        return median(figure(sample.load) for sample in samples)

    each = ratios(samples, baseline_rates)
    return [name, report.rate(middle(lambda load: load.rate)),
            f"{median(each):.3f}", f"{min(each):.2f}-{max(each):.2f}",
            report.duration(middle(lambda load: load.p50)), report.duration(middle(lambda load: load.p99)),
            report.duration(middle(lambda load: load.cpu)),
            report.memory(median(sample.peak_memory for sample in samples))]


def tabulate(results: Mapping[str, Sequence[Sample]], baseline_rates: Sequence[float]) -> None:
    report.table(["", "Reads/s", "Ratio", "Range", "p50", "p99", "CPU/read", "Peak memory"],
                 [_row(name, samples, baseline_rates) for name, samples in results.items()])
    for name, samples in results.items():
        if failing := [sample.load for sample in samples if sample.load.errors]:
            report.paragraph(f"{name} refused or lost {sum(load.errors for load in failing):,} requests, "
                             f"which are not counted. The first: {failing[0].first_error}")
