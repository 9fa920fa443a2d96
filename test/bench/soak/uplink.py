"""The gateway's path to its broker."""
import asyncio
from contextlib import suppress

from runner.stage import HOST

SLOW_BYTES_PER_SECOND = 20_000
NOT_AUTHORIZED = b"\x20\x02\x00\x05"  # a CONNACK


class Uplink:
    """While `slow`, it holds back what the gateway sends. While `refusing`, it turns away each login."""

    def __init__(self, port: int, broker_port: int) -> None:
        self.port, self._broker_port = port, broker_port
        self.slow = self.refusing = False
        self._ends: set[asyncio.StreamWriter] = set()

    async def start(self) -> None:
        self._server = await asyncio.start_server(self._serve, HOST, self.port)

    def cut(self) -> None:
        for end in self._ends:
            end.transport.abort()

    async def _serve(self, from_gateway: asyncio.StreamReader, to_gateway: asyncio.StreamWriter) -> None:
        with suppress(OSError, asyncio.CancelledError):
            if self.refusing:
                await from_gateway.read(1024)
                to_gateway.write(NOT_AUTHORIZED)
            else:
                from_broker, to_broker = await asyncio.open_connection(HOST, self._broker_port)
                await asyncio.gather(self._carry(from_gateway, to_broker, up=True),
                                     self._carry(from_broker, to_gateway, up=False))
        to_gateway.close()

    async def _carry(self, source: asyncio.StreamReader, target: asyncio.StreamWriter, up: bool) -> None:
        self._ends.add(target)
        with suppress(OSError):
            while data := await source.read(1000 if up and self.slow else 65536):
                target.write(data)
                await target.drain()
                if up and self.slow:
                    await asyncio.sleep(len(data) / SLOW_BYTES_PER_SECOND)
        self._ends.remove(target)
        target.close()
