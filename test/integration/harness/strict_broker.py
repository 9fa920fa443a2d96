"""An MQTT 5 broker with limits that Mosquitto cannot be given. It passes nothing on, and keeps a ledger."""
import contextlib
import select
import threading
import time
from typing import NamedTuple

from .fake_broker import (CONNACK, CONNECT, DISCONNECT, PINGREQ, PINGRESP, PUBACK, PUBCOMP, PUBLISH, PUBREC,
                          PUBREL, SUBACK, SUBSCRIBE, UNSUBACK, UNSUBSCRIBE, FakeBroker)
from .waiting import wait_for

NO_WILDCARDS, NO_SHARES = b"\x28\0", b"\x2a\0"
QUOTA_EXCEEDED = 0x97


def receive_maximum(count):
    return b"\x21" + count.to_bytes(2, "big")


def _text(data):
    """The string at the start, and the rest."""
    end = 2 + int.from_bytes(data[:2], "big")
    return data[2:end].decode(), data[end:]


class Message(NamedTuple):
    topic: str
    payload: str
    qos: int
    time: float


class StrictBroker(FakeBroker):
    """Serves one connection. It acknowledges when the gateway falls silent, the newest message first, with
    the code that `verdict(message)` gives."""

    def __init__(self, properties=b""):
        super().__init__()
        self.messages, self.subscriptions = [], []
        self.most_in_flight = self.pings = 0
        self.verdict = lambda message: 0
        self._properties, self._held, self._open = properties, [], set()
        self._sending = threading.Lock()
        threading.Thread(target=self._serve, daemon=True).start()

    def section(self, **options):
        return super().section(mqtt_protocol=5, **options)

    def heard(self, topic):
        return [message.payload for message in self.messages if message.topic == topic]

    def wait(self, topic, payload):
        wait_for(lambda: self.heard(topic)[-1:] == [payload], f"{payload!r} on {topic}")

    def deliver(self, topic, payload):
        self.send(PUBLISH, len(topic).to_bytes(2, "big") + f"{topic}\0{payload}".encode())

    def send(self, *arguments):
        with self._sending:
            super().send(*arguments)

    def _serve(self):
        with contextlib.suppress(OSError, AssertionError):
            self.accept()
            self.expect(CONNECT)
            self.stream.settimeout(None)
            self.send(CONNACK, b"\0\0" + bytes([len(self._properties)]) + self._properties)
            while True:
                if self._held and not select.select([self.stream], [], [], 0.02)[0]:
                    self._acknowledge()
                else:
                    self._take(*self.packet())

    def _acknowledge(self):
        while self._held:
            identifier, message = self._held.pop()
            code = self.verdict(message)
            if message.qos == 1 or code >= 0x80:
                self._open.remove(identifier)
            self.send(PUBACK if message.qos == 1 else PUBREC, identifier + bytes([code]))

    def _take(self, first, body):
        kind, qos = first >> 4, first >> 1 & 3
        if kind == PUBLISH:
            topic, rest = _text(body)
            identifier, rest = (rest[:2], rest[2:]) if qos else (None, rest)
            self.messages.append(Message(topic, rest[1 + rest[0]:].decode(), qos, time.monotonic()))
            if qos:
                self._held.append((identifier, self.messages[-1]))
                self._open.add(identifier)
                self.most_in_flight = max(self.most_in_flight, len(self._open))
        elif kind == PUBREL:
            self._open.remove(body[:2])
            self.send(PUBCOMP, body[:2])
        elif kind == SUBSCRIBE:
            filters, rest = [], body[3:]
            while rest:
                filter, rest = _text(rest)
                filters.append(filter)
                rest = rest[1:]
            self.subscriptions.append(filters)
            self.send(SUBACK, body[:2] + bytes(1 + len(filters)))
        elif kind == UNSUBSCRIBE:
            self.send(UNSUBACK, body[:2] + b"\0\0")
        elif kind == PINGREQ:
            self.pings += 1
            self.send(PINGRESP, b"")
        elif kind == DISCONNECT:
            self.stream.close()
            raise ConnectionAbortedError
