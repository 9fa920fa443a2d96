"""What the clients of all doors have in common."""
import asyncio
import itertools
import random
from collections import Counter

from .ledger import FORBIDDEN_ADDRESS, Ledger, Place

DEADLINE = 1.0
PATIENCE = 20.0

# Where each logical unit is, and then its stand-in.
UNITS: dict[int, tuple[Place, ...]] = {
    1: (("plc", 1),), 2: (("plc", 2),), 3: (("plc", 3), ("spare", 3)), 4: (("spare", 4),),
    5: (("line", 5),), 6: (("line", 6),)}
NETWORK_UNITS = [1, 2, 3, 4]

# The registers that were read, which are none for a write; or None for an error.
Answer = list[int] | None

_addresses = itertools.count(100, 2)


class Gone(Exception):
    """The connection has ended as the soak intended, so no answer is owed."""


class Door:
    """One origin. It alone writes to its `address`."""

    in_flight = 1
    units = NETWORK_UNITS * 20 + [5, 6]  # so that the serial line does not set the pace of the whole
    deadline = DEADLINE

    def __init__(self, name: str, ledger: Ledger) -> None:
        self.name, self.ledger = name, ledger
        self.address = next(_addresses)
        self.counts: Counter[str] = Counter()
        self.running = asyncio.Event()  # cleared while the gateway restarts
        self.running.set()
        self._waiting: dict[int, asyncio.Future[Answer]] = {}

    async def ready(self) -> None:
        """Returns when a request can be sent."""

    async def reconnect(self) -> None:
        """After a restart of the gateway."""

    def send(self, unit: int, function: int, address: int, count: int, values: list[int]) -> int:
        """Returns the key that answer() will get."""
        raise NotImplementedError

    def answer(self, key: int, answer: Answer) -> None:
        if waiting := self._waiting.pop(key, None):
            waiting.set_result(answer)
        else:
            self.ledger.violation("an answer that nobody waits for", (self.name, key, answer))

    def hang_up(self) -> None:
        while self._waiting:
            self._waiting.popitem()[1].set_exception(Gone())

    def _give_up(self, key: int) -> None:
        if waiting := self._waiting.pop(key, None):
            self.ledger.violation("a request unanswered", (self.name, key))
            waiting.set_exception(Gone())

    async def ask(self, unit: int, function: int, address: int, count: int, values: list[int]) -> Answer:
        loop = asyncio.get_running_loop()
        key = self.send(unit, function, address, count, values)
        self._waiting[key] = loop.create_future()
        alarm = loop.call_later(PATIENCE, self._give_up, key)
        try:
            answer = await self._waiting[key]
        finally:
            alarm.cancel()
        self.counts["failed" if answer is None else "writes" if function == 16 else "reads"] += 1
        return answer

    async def write(self, unit: int, address: int) -> Answer:
        write = self.ledger.new_write(self.name, UNITS[unit], address, self.ledger.now() + self.deadline)
        answer = await self.ask(unit, 16, address, 2, list(divmod(write.number, 65536)))
        self.ledger.answered(write, answer is not None)
        return answer

    async def step(self) -> Answer:
        unit, choice = random.choice(self.units), random.random()
        places = UNITS[unit]
        if choice < 0.3:
            return await self.write(unit, self.address if choice > 0.003 else FORBIDDEN_ADDRESS)
        if choice < 0.5 and len(places) == 1:
            at_least = self.ledger.last_confirmed(places[0], self.address)
            if (answer := await self.ask(unit, 3, self.address, 2, [])) is not None:
                self.ledger.read_back(places[0], self.address, answer[0] << 16 | answer[1], at_least)
            return answer
        # A few addresses are asked for by all, so that the cache and shared reads have work.
        address, count = random.randrange(4 if choice < 0.6 else 60000), random.choice([1, 1, 4])
        if (answer := await self.ask(unit, 4, address, count, [])) is not None:
            self.ledger.read_gauges(places, address, count, answer)
        return answer

    async def work(self, stop: asyncio.Event) -> None:
        while not stop.is_set():
            await self.running.wait()
            await self.ready()
            try:
                if await self.step() is None:
                    await asyncio.sleep(0.002)  # or the failures of an offline unit would make up the count
            except Gone:
                self.counts["cut off"] += 1
