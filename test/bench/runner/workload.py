"""What a workload is, and how its runs are repeated."""
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import TypeVar

from .report import Verdict
from .settings import Settings

T = TypeVar("T")


@dataclass(frozen=True)
class Workload:
    name: str
    title: str
    run: Callable[[Settings], Verdict]


def interleaved(contenders: Sequence[T], runs: int) -> Iterator[T]:
    """Each contender once a round, and a different one first each time, so that drift favours none."""
    for run in range(runs):
        first = run % len(contenders)
        yield from (*contenders[first:], *contenders[:first])
