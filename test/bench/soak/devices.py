"""Devices that enter each write in the ledger, and that can be killed and stalled."""
import asyncio
import os
import random
import time
from collections.abc import Callable
from pathlib import Path
from typing import cast

from runner.stage import HOST

from . import frames
from .ledger import Ledger, gauge

LINE_TIMEOUT, LATE_HOLD = 0.15, 1.0
ECHO = b"\x08\0\0"  # what the gateway probes an offline unit with, when it knows no read


class Device:
    """While it is stalled it still takes each request at once, so the ledger shows when that was sent."""

    def __init__(self, name: str, ledger: Ledger) -> None:
        self.name, self._ledger = name, ledger
        self.stalled = False
        self._holding: dict[tuple[int, int], bytes] = {}

    def execute(self, unit: int, pdu: bytes) -> bytes:
        if pdu.startswith(ECHO):
            return pdu
        address, count = frames.unpack(pdu[1:5])
        if pdu[0] not in (3, 4, 16) or count > 125 or len(pdu) != (10 if pdu[0] == 16 else 5):
            raise ValueError(f"{self.name} got {pdu.hex()} for unit {unit}, which no master has asked for")
        if pdu[0] == 16:
            self._ledger.carried_out((self.name, unit), address, int.from_bytes(pdu[6:], "big"))
            self._holding[unit, address] = pdu[6:]
            return pdu[:5]
        if pdu[0] == 3:
            data = b"".join(self._holding.get((unit, address + i), bytes(4)) for i in range(0, count, 2))
        else:
            data = frames.words(*(gauge((self.name, unit), address + i) for i in range(count)))
        return bytes([pdu[0], len(data)]) + data

    async def start(self) -> None:
        raise NotImplementedError

    def kill(self) -> None:
        raise NotImplementedError


class TcpDevice(Device):
    def __init__(self, name: str, ledger: Ledger, port: int) -> None:
        super().__init__(name, ledger)
        self.port = port
        self.transports: set[asyncio.Transport] = set()

    async def start(self) -> None:
        self._server = await asyncio.get_running_loop().create_server(lambda: _Served(self), HOST, self.port)

    def kill(self) -> None:
        self._server.close()
        for transport in list(self.transports):
            transport.abort()


class _Served(asyncio.Protocol):
    def __init__(self, device: TcpDevice) -> None:
        self._device, self._input = device, bytearray()

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.Transport, transport)
        self._device.transports.add(self._transport)

    def connection_lost(self, error: Exception | None) -> None:
        self._device.transports.discard(self._transport)

    def data_received(self, data: bytes) -> None:
        self._input += data
        replies = b"".join(frames.mbap(transaction, unit, self._device.execute(unit, pdu))
                           for transaction, unit, pdu in frames.take_mbap(self._input))
        if self._device.stalled:
            asyncio.get_running_loop().call_later(random.uniform(0.1, 2), self._send, replies * 2)
        else:
            self._send(replies)

    def _send(self, replies: bytes) -> None:
        if not self._transport.is_closing():
            self._transport.write(replies)


class SerialLine(Device):
    """While it is stalled, each reply is lost, damaged, or late but within the gateway's late_hold."""

    def __init__(self, name: str, ledger: Ledger, path: Path) -> None:
        super().__init__(name, ledger)
        self.path = path
        self._pty: frames.Pty | None = None

    async def start(self) -> None:
        self._pty = frames.Pty(self.path)
        asyncio.get_running_loop().add_reader(self._pty.descriptor, self._read, self._pty, bytearray())

    def kill(self) -> None:
        if self._pty:
            asyncio.get_running_loop().remove_reader(self._pty.descriptor)
            self._pty.close()
            self._pty = None

    def _read(self, pty: frames.Pty, buffer: bytearray) -> None:
        buffer += os.read(pty.descriptor, 4096)
        for unit, pdu in frames.take_rtu(buffer, replies=False):
            send = self._sender(pty)
            reply = frames.rtu(unit, self.execute(unit, pdu))
            if not self.stalled:
                send(reply)
            elif (fate := random.randrange(3)) == 0:
                send(reply[:3] + bytes([reply[3] ^ 1]) + reply[4:])
            elif fate == 1:
                asyncio.get_running_loop().call_later(1.5 * LINE_TIMEOUT, send, reply)

    def _sender(self, pty: frames.Pty) -> Callable[[bytes], None]:
        latest = time.monotonic() + LATE_HOLD / 2

        def send(reply: bytes) -> None:
            if pty is self._pty and time.monotonic() < latest:
                os.write(pty.descriptor, reply)
        return send
