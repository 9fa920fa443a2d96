"""Devices for the poller, played by the runner itself: they take reads of any length, and writes."""
import os
import select
import socket
import struct
import threading
import time
import tty
from contextlib import suppress
from dataclasses import dataclass

from .devices import Wire
from .process import Failure
from .stage import HOST

READ, WRITE = 3, 6


def _reply(values: list[int]) -> bytes:
    return struct.pack(f">BB{len(values)}H", READ, 2 * len(values), *values)


class RegisterBank:
    """A Modbus TCP device. A cycle begins with each read of address 0, which changes every `stride`th
    register while `changing` is set."""

    def __init__(self, size: int, stride: int | None) -> None:
        self.values = [address * 40503 % 65536 for address in range(size)]
        self.changing = False
        self.cycles: list[int] = []  # the number of reads in each
        self._changed = range(0, size, stride) if stride else range(0)
        self._server = socket.create_server((HOST, 0))
        self.port = int(self._server.getsockname()[1])
        threading.Thread(target=self._serve, daemon=True).start()

    def close(self) -> None:
        self._server.close()

    def _serve(self) -> None:
        with suppress(OSError), self._server.accept()[0] as stream:
            stream.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            while len(frame := stream.recv(12, socket.MSG_WAITALL)) == 12:
                transaction, _, _, unit, function, address, count = struct.unpack(">HHHBBHH", frame)
                pdu = self._read(address, count) if function == READ else bytes([function | 0x80, 1])
                stream.sendall(struct.pack(">HHHB", transaction, 0, len(pdu) + 1, unit) + pdu)

    def _read(self, address: int, count: int) -> bytes:
        if address == 0:
            for each in self._changed if self.changing else ():
                self.values[each] = (self.values[each] + 1) % 65536
            self.cycles.append(0)
        if self.cycles:
            self.cycles[-1] += 1
        return _reply(self.values[address:address + count])


def with_crc(data: bytes) -> bytes:
    crc = 0xFFFF
    for byte in data:
        crc ^= byte
        for _ in range(8):
            crc = crc >> 1 ^ (0xA001 if crc & 1 else 0)
    return data + struct.pack("<H", crc)


@dataclass(frozen=True)
class Exchange:
    unit: int
    function: int
    address: int
    word: int  # the count of a read, or the value of a write
    start: float
    end: float  # when the last byte of the reply would have come over the wire
    reply: bytes


class SteppedLine:
    """RTU devices on a pseudo-terminal, whose caller can act in the middle of an exchange."""

    def __init__(self, wire: Wire) -> None:
        self.wire = wire
        self._near, self._far = os.openpty()
        tty.setraw(self._far)
        self.path = os.ttyname(self._far)

    def close(self) -> None:
        os.close(self._near)
        os.close(self._far)

    def receive(self) -> Exchange:
        frame = b""
        while len(frame) < 8:
            if not select.select([self._near], [], [], 5)[0]:
                raise Failure("the serial line has been silent for 5 s")
            frame += os.read(self._near, 8 - len(frame))
        start = time.monotonic()
        unit, function, address, word = struct.unpack(">BBHH", frame[:6])
        if frame != with_crc(frame[:6]) or function not in (READ, WRITE):
            raise Failure(f"the device got a request that nobody made: {frame.hex(' ')}")
        reply = frame if function == WRITE else with_crc(bytes([unit]) + _reply([0] * word))
        length = (len(frame) + len(reply)) * 10 / self.wire.baudrate + self.wire.silence
        return Exchange(unit, function, address, word, start, start + length, reply)

    def answer(self, exchange: Exchange) -> None:
        time.sleep(max(0, exchange.end - time.monotonic()))
        os.write(self._near, exchange.reply)
