"""What a gateway connects to: Modbus devices and the broker."""
import json
from dataclasses import dataclass

from .stage import HOST, Stage, accepts


class TcpDevice:
    """Unit 1 is behind the first port, unit 2 behind the second, and so on round."""

    def __init__(self, stage: Stage, ports: int = 1, dead_unit: int | None = None) -> None:
        self._process = stage.tool("tcp-device", ports=ports, dead_unit=dead_unit)
        self.ports = [int(word) for word in self._process.read_line().split()]
        self.port = self.ports[0]

    def reads(self) -> int:
        return int(json.loads(self._process.ask())["reads"])

    def connections(self) -> int:
        """How many it has accepted so far."""
        return int(json.loads(self._process.ask())["connections"])


@dataclass(frozen=True)
class Wire:
    """An 8N1 line. Its times, in seconds, come from the standard and not from the gateway's code."""

    baudrate: int

    @property
    def silence(self) -> float:
        return 0.00175 if self.baudrate > 19200 else 3.5 * 10 / self.baudrate

    @property
    def read_time(self) -> float:
        """A request of 8 bytes and a reply of 25, each with a silence after it."""
        return (8 + 25) * 10 / self.baudrate + 2 * self.silence


@dataclass(frozen=True)
class WireFigures:
    reads: int
    shortest_silence: float
    lateness: float  # the mean time by which the device overran its hold


class SerialDevice:
    def __init__(self, stage: Stage, wire: Wire, dead_unit: int | None = None,
                 any_count: bool = False) -> None:
        self._process = stage.tool("serial-device", baudrate=wire.baudrate, dead_unit=dead_unit,
                                   any_count=any_count)
        self.wire = wire
        self.path = self._process.read_line()

    def figures(self) -> WireFigures:
        return WireFigures(**json.loads(self._process.ask()))


class Broker:
    def __init__(self, stage: Stage, port: int | None = None) -> None:
        self.port = port or stage.port()
        # Started by root, Mosquitto would become another user, and then outlive a runner that is killed.
        lines = [f"listener {self.port} {HOST}", "allow_anonymous true", "set_tcp_nodelay true", "user root",
                 "log_dest stderr", "log_type error", "log_type subscribe", ""]
        configuration = stage.file("\n".join(lines))
        self.process = stage.start("mosquitto", "mosquitto", "-c", configuration, witness=False)
        self.process.wait_until("the broker's port", lambda: accepts(self.port))

    def wait_for_gateways(self, count: int = 1) -> None:
        self.process.wait_until("a subscription to the request topic",
                                lambda: self.process.log().count("request\n") >= count)

    def wait_for_subscription(self, ending: str) -> None:
        self.process.wait_until(f"a subscription to {ending}", lambda: f"{ending}\n" in self.process.log())
