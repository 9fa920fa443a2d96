"""Clients of the broker: one that sends requests, and one that writes and watches points."""
import asyncio
import itertools
import math
import random
from collections import deque

from runner.stage import HOST

from . import frames
from .door import DEADLINE, UNITS, Answer, Door
from .ledger import Ledger
from .masters import json_answer, json_request

POINTS_UNIT, GAUGE_ADDRESS = 2, 77


def _text(text: str) -> bytes:
    return frames.words(len(text)) + text.encode()


def _packet(first: int, body: bytes) -> bytes:
    high, low = divmod(len(body), 128)
    return bytes([first, low | 128, high] if high else [first, low]) + body


class Controller(Door, asyncio.Protocol):
    """MQTT 3.1.1 at QoS 0. It sends only while the gateway is online at the present broker."""

    # A deadline counts from when the gateway gets the request, which the broker may have held.
    deadline = math.inf
    topics: list[str]

    def __init__(self, name: str, ledger: Ledger, port: int) -> None:
        super().__init__(name, ledger)
        self._port, self._input = port, bytearray()
        self._online = asyncio.Event()
        self._may_leave = False
        self._keys = itertools.count(1)

    async def connect(self) -> None:
        self._input.clear()
        self._transport, _ = await asyncio.get_running_loop().create_connection(
            lambda: self, HOST, self._port)
        filters = b"".join(_text(topic) + b"\0" for topic in [*self.topics, "coilgate/status"])
        self._transport.write(_packet(0x10, _text("MQTT") + b"\4\2\0\0" + _text(self.name))
                              + _packet(0x82, b"\0\1" + filters))

    def disconnect(self) -> None:
        self._online.clear()
        self._transport.abort()
        self.hang_up()

    def expect_absence(self) -> None:
        """The gateway is about to lose the broker, and with it whatever is on its way."""
        self._online.clear()
        self._may_leave = True
        self.hang_up()

    async def ready(self) -> None:
        while not self._online.is_set():
            await self._online.wait()

    def publish(self, topic: str, payload: bytes) -> int:
        self._transport.write(_packet(0x30, _text(topic) + payload))
        return next(self._keys)

    def data_received(self, data: bytes) -> None:
        self._input += data
        while len(self._input) > 2:
            start = 3 if self._input[1] > 127 else 2
            end = start + (self._input[1] & 127) + (self._input[2] << 7 if start == 3 else 0)
            if len(self._input) < end:
                return
            kind, body = self._input[0] >> 4, bytes(self._input[start:end])
            del self._input[:end]
            if kind == 3:
                split = 2 + int.from_bytes(body[:2], "big")
                self._heard(body[2:split].decode(), body[split:])

    def _heard(self, topic: str, payload: bytes) -> None:
        if topic != "coilgate/status":
            self.received(topic, payload)
        elif payload == b"online":
            self._may_leave = False
            self._online.set()
        elif not self._may_leave:
            self.ledger.violation("a connection closed", "the gateway has left the broker")

    def received(self, topic: str, payload: bytes) -> None:
        raise NotImplementedError


class Requester(Controller):
    """Text and JSON in turn. A reply may outlive the broker, and come by the next."""

    topics = ["response"]
    _cookie = _forgiven = 0

    def hang_up(self) -> None:
        self._forgiven = self._cookie
        super().hang_up()

    async def write(self, unit: int, address: int) -> Answer:
        self.deadline = DEADLINE if self._cookie % 2 else math.inf  # the next is JSON, and has not_after
        return await super().write(unit, address)

    def send(self, unit: int, function: int, address: int, count: int, values: list[int]) -> int:
        self._cookie += 1
        data = ",".join(map(str, values))
        text = f"1 {self._cookie} router 1 {unit} {function} {address + 1} {count} {data}"
        self.publish("request", text.encode() if self._cookie % 2
                     else json_request(self._cookie, unit, function, address, count, values))
        return self._cookie

    def received(self, topic: str, payload: bytes) -> None:
        if payload.startswith(b"{"):
            cookie, answer = json_answer(payload)
        else:
            first, verdict, *rest = payload.split()
            cookie, answer = int(first), [int(word) for word in rest] if verdict == b"OK" else None
        if cookie > self._forgiven:
            self.answer(cookie, answer)


class PointSetter(Controller):
    """Only their order matches results to writes, so on a new connection it lets the old ones pass."""

    topics = ["coilgate/meter/points/+", "coilgate/meter/points/setpoint/result"]

    def __init__(self, name: str, ledger: Ledger, port: int) -> None:
        super().__init__(name, ledger, port)
        self._owed: deque[int] = deque()
        self._settled = False

    def hang_up(self) -> None:
        self._owed.clear()
        self._settled = False
        super().hang_up()

    async def ready(self) -> None:
        await super().ready()
        while not self._settled:
            self.publish("coilgate/meter/points/setpoint/set", b"marker")
            await asyncio.sleep(0.1)
            await super().ready()

    async def step(self) -> Answer:
        answer = await self.write(POINTS_UNIT, self.address)
        await asyncio.sleep(random.uniform(0, 0.01))
        return answer

    def send(self, unit: int, function: int, address: int, count: int, values: list[int]) -> int:
        self._owed.append(
            self.publish("coilgate/meter/points/setpoint/set", b"%d" % (values[0] << 16 | values[1])))
        return self._owed[-1]

    def received(self, topic: str, payload: bytes) -> None:
        places = UNITS[POINTS_UNIT]
        if topic.endswith("/gauge"):
            self.ledger.read_gauges(places, GAUGE_ADDRESS, 1, [int(payload)])
        elif topic.endswith("/setpoint"):
            self.counts["reads"] += 1
            self.ledger.read_back(places[0], self.address, int(payload), 0)
        elif b"marker" in payload:
            self._settled = True
        elif topic.endswith("/result") and self._settled:
            self.answer(self._owed.popleft() if self._owed else 0, [] if payload == b"OK" else None)
