"""Closed-loop loads, which check every reply."""
import json
from dataclasses import dataclass

from .process import Failure, Process
from .stage import Stage


@dataclass(frozen=True)
class Figures:
    """Times are in seconds, and rates in good replies a second. Counts include the warm-up."""

    rate: float
    rate_from_start: float
    p50: float
    p99: float
    cpu: float  # the gateway's, for each good reply
    good: int
    errors: int
    errors_after_warm_up: int
    first_error: str


class Load:
    """Runs `door`-load of coilgate-bench, which describes the `options`, from now on."""

    def __init__(self, stage: Stage, door: str, port: int, gateway: Process, *, warm_up: float | None = None,
                 seconds: float | None = None, **options: object) -> None:
        self._gateway = gateway
        self._process = stage.tool(
            f"{door}-load", witness=False, port=port, pid=gateway.pid,
            warm_up=round(1000 * (stage.settings.warm_up if warm_up is None else warm_up)),
            duration=round(1000 * (seconds or stage.settings.seconds)), **options)

    def finish(self, tolerate_errors: bool = False) -> Figures:
        """Waits for the end. A wrong reply is always a Failure; a refused or lost one, unless tolerated."""
        try:
            line = self._process.read_line()
        finally:
            self._gateway.check_running()
        figures = Figures(**json.loads(line), first_error=self._process.log().strip())
        if figures.errors and not tolerate_errors:
            raise Failure(f"{self._gateway.name} failed {figures.errors} requests: {figures.first_error}")
        return figures
