"""Each part fails in its own rhythm, so the faults overlap in every way."""
import asyncio
import itertools
import os
import random
import signal
from collections import Counter
from collections.abc import Awaitable, Callable, Coroutine
from functools import partial

from .devices import Device
from .site import Site

Fault = Callable[[float], Awaitable[None]]

# In seconds. An outage outlasts the deadline and the ledger's slack together.
OUTAGE, CALM = (1.8, 3.0), (4.0, 12.0)


async def kill(device: Device, seconds: float) -> None:
    device.kill()
    await asyncio.sleep(seconds)
    await device.start()


async def stall(device: Device, seconds: float) -> None:
    device.stalled = True
    await asyncio.sleep(seconds)
    device.stalled = False


async def kill_broker(site: Site, seconds: float) -> None:
    site.kill_broker()
    await asyncio.sleep(seconds)
    await site.start_broker()


async def stall_broker(site: Site, seconds: float) -> None:
    os.kill(site.broker.process.pid, signal.SIGSTOP)
    await asyncio.sleep(seconds)
    os.kill(site.broker.process.pid, signal.SIGCONT)


async def slow_uplink(site: Site, seconds: float) -> None:
    site.uplink.slow = True
    await asyncio.sleep(seconds)
    site.uplink.slow = False


async def refuse_login(site: Site, seconds: float) -> None:
    await site.expect_absence()
    site.uplink.refusing = True
    site.uplink.cut()
    await asyncio.sleep(seconds)
    site.uplink.refusing = False
    await site.wait_until_online()


async def reload(site: Site, valid: bool, seconds: float) -> None:
    for _ in range(3):
        site.reload(valid)
        await asyncio.sleep(seconds / 3)


class Faults:
    def __init__(self, site: Site, seed: int) -> None:
        self._site, self._seed = site, seed
        self._parts: list[dict[str, Fault]] = [
            {"broker killed": partial(kill_broker, site), "broker stalled": partial(stall_broker, site),
             "broker refusing": partial(refuse_login, site)},
            {"3 reloads": partial(reload, site, True), "3 bad reloads": partial(reload, site, False)},
            {"uplink slow": partial(slow_uplink, site)}]
        for device in site.devices:
            self._parts.append({f"{device.name} killed": partial(kill, device),
                                f"{device.name} stalled": partial(stall, device)})
        self._locks = [asyncio.Lock() for _ in self._parts]
        self.counts = Counter({name: 0 for part in self._parts for name in part})

    @property
    def rounds(self) -> int:
        """How often the rarest fault has happened."""
        return min(self.counts.values())

    def rhythms(self, stop: asyncio.Event) -> list[Coroutine[None, None, None]]:
        return [self._repeat(part, self._locks[index], random.Random(self._seed * 100 + index), stop)
                for index, part in enumerate(self._parts)]

    async def restart_gateway(self) -> None:
        """Amid the faults of the devices and the uplink, but not those of the broker or a reload."""
        async with self._locks[0], self._locks[1]:
            for name in ("gateway stopped", "gateway killed") * 2:
                await self._site.restart(kill=name.endswith("killed"))
                self.counts[name] += 1
                await asyncio.sleep(OUTAGE[0])

    async def _repeat(self, part: dict[str, Fault], lock: asyncio.Lock, chance: random.Random,
                      stop: asyncio.Event) -> None:
        for name, fault in itertools.cycle(part.items()):
            await asyncio.wait([asyncio.ensure_future(stop.wait())], timeout=chance.uniform(*CALM))
            if stop.is_set():
                return
            async with lock:
                await fault(chance.uniform(*OUTAGE))
            self.counts[name] += 1
