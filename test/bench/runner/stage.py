"""The files, ports and processes of one run."""
import itertools
import socket
import tempfile
from contextlib import ExitStack
from pathlib import Path
from types import TracebackType
from typing import Protocol, TypeVar

from .process import Failure, Process
from .settings import Settings

HOST = "127.0.0.1"


class Closable(Protocol):
    def close(self) -> None: ...


C = TypeVar("C", bound=Closable)


def accepts(port: int) -> bool:
    with socket.socket() as probe:
        return probe.connect_ex((HOST, port)) == 0


class Stage:
    """Everything started here is fresh for the run, and ends with it."""

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self._cleanup = ExitStack()
        self._folder = Path(self._cleanup.enter_context(tempfile.TemporaryDirectory(prefix="coilgate-bench")))
        self._numbers = itertools.count()
        self._witnesses: list[Process] = []

    def __enter__(self) -> "Stage":
        return self

    def __exit__(self, kind: object, error: BaseException | None, trace: TracebackType | None) -> None:
        with self._cleanup:
            if isinstance(error, Failure):
                logs = [f"{each.name} logged:\n{each.last_words()}" for each in self._witnesses if each.log()]
                raise Failure("\n".join([str(error), *logs])) from error

    def own(self, thing: C) -> C:
        self._cleanup.callback(thing.close)
        return thing

    def path(self, suffix: str) -> Path:
        return self._folder / f"{next(self._numbers)}.{suffix}"

    def file(self, text: str) -> Path:
        path = self.path("conf")
        path.write_text(text)
        return path

    def port(self) -> int:
        """A port that the kernel gives to nobody else, but that a server with SO_REUSEADDR can bind."""
        holder = self._cleanup.enter_context(socket.socket())
        holder.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        holder.bind((HOST, 0))
        return int(holder.getsockname()[1])

    def start(self, name: str, *command: object, talks: bool = False, witness: bool = True) -> Process:
        """The log of a `witness` is shown if the run fails."""
        process = Process(name, command, self.path("log"), talks)
        self._cleanup.callback(process.kill)
        if witness:
            self._witnesses.append(process)
        return process

    def tool(self, command: str, witness: bool = True, **options: object) -> Process:
        """Starts a command of coilgate-bench. A true option is a switch; None and False are left out."""
        words = [f"--{name.replace('_', '-')}" + ("" if value is True else f"={value}")
                 for name, value in options.items() if value is not None and value is not False]
        return self.start(command, self.settings.tool, command, *words, talks=True, witness=witness)

    def connect_idle_masters(self, port: int, count: int) -> None:
        try:
            for _ in range(count):
                self._cleanup.enter_context(socket.create_connection((HOST, port), timeout=5))
        except OSError as error:
            raise Failure(f"cannot connect {count} masters: {error}") from error
