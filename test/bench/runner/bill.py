"""What one meter costs on a metered link, in bytes of IP in both directions."""
import configparser
import json
import os
import random
import re
import struct
import subprocess
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from . import report
from .devices import Wire
from .polled import SteppedLine, with_crc
from .process import Failure, Process
from .report import Verdict
from .settings import Settings
from .stage import HOST, Stage
from .workload import Workload

EXAMPLE = Path(__file__).resolve().parents[3] / "conf/examples/mobile-link.conf"
MOST_MEGABYTES = 0.12
PROFILE = "eastron-sdm630"
POINTS = 37
SPEED = 12  # then a ping each minute comes each 5 s, which is the least
REAL_TIME = 600  # as --seconds
KEEPALIVE_BYTES = 2 * 52  # TCP's probe after a quiet minute, and its answer
# By unit. None stands for the power factors.
RANGES = {"V": (225, 405), "A": (1, 30), "W": (-7000, 7000), "VA": (200, 7000), "var": (-900, 900),
          "Hz": (49.9, 50.1), "kWh": (10_000, 90_000), "kvarh": (1000, 9000), None: (-1, 1)}


@dataclass(frozen=True)
class Case:
    name: str
    period: int  # seconds from one message on `topic` to the next
    topic: str
    defaults: bool = False  # in place of the example's options for publishing


CASES = (Case("mobile-link.conf", 60, "state"),
         Case("Defaults, polled each minute", 60, "points/voltage_l1", defaults=True),
         Case("Defaults, polled each second", 1, "points/voltage_l1", defaults=True))


def output(*command: object) -> str:
    result = subprocess.run([str(word) for word in command], capture_output=True, text=True)
    if result.returncode != 0:
        raise Failure(f"{command[0]} has failed: {result.stderr.strip()}")
    return result.stdout


class Meter(SteppedLine):
    """An SDM630 whose every value is another at each read, with all the digits of a float32."""

    def __init__(self, profile: str) -> None:
        super().__init__(Wire(9600))
        points = configparser.ConfigParser(interpolation=None)
        points.read_string(profile)
        self._ranges = {int(point["address"], 0): RANGES[point.get("unit")]
                        for point in points.values() if "address" in point}
        threading.Thread(target=self._serve, daemon=True).start()

    def _serve(self) -> None:
        chance = random.Random(630)
        with suppress(OSError):
            while len(frame := os.read(self._near, 8)) == 8:
                unit, function, first, count = struct.unpack(">BBHH", frame[:6])
                values = [chance.uniform(*self._ranges.get(address, (0, 0)))
                          for address in range(first, first + count, 2)]
                reply = struct.pack(f">BBB{len(values)}f", unit, function, 2 * count, *values)
                os.write(self._near, with_crc(reply))


class Network:
    """A namespace whose loopback has Ethernet's MTU, and passes each segment by itself."""

    def __init__(self, stage: Stage) -> None:
        holder = stage.start("unshare", "unshare", "--map-root-user", "--net", "sh", "-c",
                             "ip link set lo mtu 1500 gso_max_segs 1 up && echo made && exec cat")
        holder.wait_until("a network namespace", lambda: "made" in holder.log())
        self._pid = holder.pid
        self.enter = ("nsenter", "--target", holder.pid, "--user", "--net", "--preserve-credentials")

    def bytes(self) -> int:
        lines = Path(f"/proc/{self._pid}/net/netstat").read_text().splitlines()
        names, values = (line.split() for line in lines if line.startswith("IpExt:"))
        return int(values[names.index("OutOctets")])


def start_broker(stage: Stage, network: Network) -> tuple[Path, Process]:
    """Returns its certificate, and a subscriber, which uses a Unix socket and so is not counted."""
    certificate, key, door = stage.path("crt"), stage.path("key"), stage.path("socket")
    output("openssl", "req", "-x509", "-config", "/dev/null", "-newkey", "ec", "-pkeyopt",
           "ec_paramgen_curve:P-256", "-nodes", "-subj", "/CN=broker", "-addext", f"subjectAltName=IP:{HOST}",
           "-out", certificate, "-keyout", key)
    lines = [f"listener 8883 {HOST}", f"certfile {certificate}", f"keyfile {key}", f"listener 0 {door}",
             "allow_anonymous true", "user root", "log_dest stderr", "log_type error", "log_type subscribe",
             ""]
    broker = stage.start("mosquitto", *network.enter, "mosquitto", "-c", stage.file("\n".join(lines)))
    broker.wait_until("the broker's socket", door.exists)
    subscriber = stage.start("mosquitto_sub", "mosquitto_sub", "--unix", door, "-v", "-t", "coilgate/meter/#",
                             witness=False)
    broker.wait_until("the subscription", lambda: "meter/#" in broker.log())
    return certificate, subscriber


def configuration(case: Case, line: str, certificate: Path, buffer: Path) -> str:
    text = EXAMPLE.read_text()
    changes = {"device": f"'{line}'", "host": f"'{HOST}'\n\toption ca_cert_path '{certificate}'",
               "buffer_path": f"'{buffer}'"}
    if case.defaults:
        # What has to be sped up is spelt out.
        changes |= {"interval": f"'{case.period * 1000}'", "health_interval": "'10000'", "keepalive": "'60'"}
        text = re.sub(r"(?m)^\toption (publish|publish_interval|qos|buffer_delay) .*\n", "", text)
    for option, value in changes.items():
        text, count = re.subn(rf"(?m)^\toption {option} .*", f"\toption {option} {value}", text)
        if count != 1:
            raise Failure(f"{EXAMPLE.name} has the option {option} {count} times")
    return re.sub(r"(?m)^\toption buffer_path .*\n", "", text) if case.defaults else text


def sped_up(text: str, speed: int) -> str:
    """A configuration or a profile, with its intervals and the time between pings cut short."""
    return re.sub(r"((?:interval|keepalive)(?: '| = ))(\d+)",
                  lambda match: f"{match[1]}{int(match[2]) // speed}", text)


def measure(settings: Settings, case: Case) -> tuple[float, float]:
    """MB an hour, as measured and as `coilgate plan` has it. Connecting is left out."""
    real_time = settings.seconds >= REAL_TIME
    speed = 1 if real_time or case.period == 1 else SPEED
    seconds = 600 if real_time else 30 if settings.seconds >= 1 else 10
    beats = seconds * speed // case.period
    with Stage(settings) as stage:
        network = Network(stage)
        certificate, subscriber = start_broker(stage, network)
        profile = output(settings.program, "profiles", PROFILE)
        text = configuration(case, stage.own(Meter(profile)).path, certificate, stage.path("db"))
        path = stage.file(sped_up(text, speed).replace(PROFILE, str(stage.file(sped_up(profile, speed)))))
        gateway = stage.start("coilgate", *network.enter, settings.program, "-c", path)

        def payloads() -> list[str]:
            return re.findall(rf"(?m)^coilgate/meter/{case.topic} (.*)\n", subscriber.log())

        def bytes_after(count: int) -> int:
            deadline = time.monotonic() + 15 + 2 * count * case.period / speed
            while len(payloads()) < count:
                gateway.check_running()
                if time.monotonic() > deadline:
                    raise Failure(f"{case.name}: only {len(payloads())} of {count} messages have come")
                time.sleep(0.05)
            time.sleep(0.5)  # for the rest of the cycle, and delayed acknowledgements
            return network.bytes()

        before = bytes_after(2)
        each = (bytes_after(2 + beats) - before) / beats
        if case.topic == "state":
            states = [json.loads(text)["values"].items() for text in payloads()[1:]]
            if any(len(new - old) != POINTS for old, new in zip(states, states[1:])):
                raise Failure(f"not all {POINTS} values have changed in each state")
            # The kernel's time is not sped up. With `health`, no minute is quiet.
            each += KEEPALIVE_BYTES if speed > 1 else 0
        estimate = re.search(r"([\d.]+) MB an hour", output(settings.program, "plan", "-c", stage.file(text)))
        if estimate is None:
            raise Failure("`coilgate plan` gives no estimate")
        return each * 3600 / case.period / 1e6, float(estimate[1])


def bill(settings: Settings) -> Verdict:
    with ThreadPoolExecutor(len(CASES)) as pool:
        figures = list(pool.map(lambda case: measure(settings, case), CASES))
    report.table(["Configuration", "MB an hour", "`coilgate plan`"],
                 [[case.name, f"{measured:.3f}", f"{estimate:.3f}"]
                  for case, (measured, estimate) in zip(CASES, figures)])
    megabytes = figures[0][0]
    return report.judge(megabytes <= MOST_MEGABYTES, f"at most {MOST_MEGABYTES} MB an hour",
                        f"{megabytes:.3f} MB an hour")


WORKLOADS = [Workload("bill", "the bytes that one meter costs on a mobile link, with TCP and TLS", bill)]
