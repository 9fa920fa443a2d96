"""Modbus masters, and a client of the HTTP API."""
import asyncio
import base64
import itertools
import json
import os
import ssl
import time
from pathlib import Path

from runner.stage import HOST

from . import frames
from .door import DEADLINE, Answer, Door
from .ledger import Ledger

PASSWORD = "soak"


def request_pdu(function: int, address: int, count: int, values: list[int]) -> bytes:
    return bytes([function]) + frames.words(address,
                                            count) + (b"\x04" + frames.words(*values) if values else b"")


def answer_of(pdu: bytes) -> Answer:
    return None if pdu[0] > 127 else [] if pdu[0] == 16 else frames.unpack(pdu[2:])


def json_request(cookie: int, unit: int, function: int, address: int, count: int, values: list[int]) -> bytes:
    request: dict[str, object] = {"values": values} if values else {"count": count}
    request.update(cookie=cookie, unit=unit, function=function, address=address, timeout=1,
                   not_after=round(1000 * (time.time() + DEADLINE)))
    return json.dumps(request).encode()


def json_answer(text: bytes) -> tuple[int, Answer]:
    reply = json.loads(text)
    return reply["cookie"], reply.get("values", []) if reply["ok"] else None


class Stream(Door, asyncio.Protocol):
    """Nothing but a restart is a reason for the gateway to close its connection."""

    def __init__(self, name: str, ledger: Ledger, port: int, tls: ssl.SSLContext | None = None) -> None:
        super().__init__(name, ledger)
        self._port, self._tls = port, tls
        self.input = bytearray()
        self.keys = itertools.count(1)

    async def connect(self) -> None:
        self.transport, _ = await asyncio.get_running_loop().create_connection(
            lambda: self, HOST, self._port, ssl=self._tls)

    async def reconnect(self) -> None:
        self.input.clear()
        await self.connect()

    def connection_lost(self, error: Exception | None) -> None:
        if self.running.is_set():
            self.ledger.violation("a connection closed", (self.name, error))


class TcpMaster(Stream):
    def send(self, unit: int, function: int, address: int, count: int, values: list[int]) -> int:
        key = next(self.keys) & 0xFFFF
        self.transport.write(frames.mbap(key, unit, request_pdu(function, address, count, values)))
        return key

    def data_received(self, data: bytes) -> None:
        self.input += data
        for transaction, _, pdu in frames.take_mbap(self.input):
            self.answer(transaction, answer_of(pdu))


class RtuOverTcpMaster(Stream):
    def send(self, unit: int, function: int, address: int, count: int, values: list[int]) -> int:
        self.transport.write(frames.rtu(unit, request_pdu(function, address, count, values)))
        return unit

    def data_received(self, data: bytes) -> None:
        self.input += data
        for unit, pdu in frames.take_rtu(self.input, replies=True):
            self.answer(unit, answer_of(pdu))


class SerialMaster(Door):
    def __init__(self, name: str, ledger: Ledger, path: Path) -> None:
        super().__init__(name, ledger)
        self._pty, self._input = frames.Pty(path), bytearray()
        asyncio.get_running_loop().add_reader(self._pty.descriptor, self._read)

    async def ready(self) -> None:
        await asyncio.sleep(0.003)  # the silence between frames

    def send(self, unit: int, function: int, address: int, count: int, values: list[int]) -> int:
        os.write(self._pty.descriptor, frames.rtu(unit, request_pdu(function, address, count, values)))
        return unit

    def _read(self) -> None:
        self._input += os.read(self._pty.descriptor, 4096)
        for unit, pdu in frames.take_rtu(self._input, replies=True):
            self.answer(unit, answer_of(pdu))


class WebClient(Stream):
    def send(self, unit: int, function: int, address: int, count: int, values: list[int]) -> int:
        key = next(self.keys)
        body = json_request(key, unit, function, address, count, values)
        login = base64.b64encode(f"admin:{PASSWORD}".encode()).decode()
        self.transport.write(
            f"POST /api/test HTTP/1.1\r\nHost: {HOST}\r\nAuthorization: Basic {login}\r\n"
            f"Content-Type: application/json\r\nContent-Length: {len(body)}\r\n\r\n".encode() + body)
        return key

    def data_received(self, data: bytes) -> None:
        self.input += data
        if self.input.endswith(b"}\n"):
            self.answer(*json_answer(bytes(self.input.partition(b"\r\n\r\n")[2])))
            self.input.clear()
