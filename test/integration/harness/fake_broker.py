"""A broker that says only what the test makes it say."""
import socket

from .ports import free_port
from .uci import section
from .waiting import PATIENCE

CONNECT, CONNACK, PUBLISH, PUBACK, PUBREC, PUBREL, PUBCOMP, SUBSCRIBE, SUBACK = range(1, 10)
UNSUBSCRIBE, UNSUBACK, PINGREQ, PINGRESP, DISCONNECT, AUTH = range(10, 16)


class FakeBroker:
    """Connections succeed, and then hear nothing unless the test accepts them and speaks."""

    def __init__(self):
        self.port = free_port()
        self._server = socket.create_server(("127.0.0.1", self.port))
        self._server.settimeout(PATIENCE)
        self.stream = None

    def section(self, **options):
        return section("mqtt", host="127.0.0.1", port=self.port, **options)

    def accept(self):
        self.stream, _ = self._server.accept()
        self.stream.settimeout(PATIENCE)

    def log_in(self, properties=None, granted=b"\0"):
        """Takes the next connection as far as the first SUBACK; on MQTT 5 if there are properties."""
        self.accept()
        hello = self.expect(CONNECT)
        version5 = properties is not None
        self.send(CONNACK, b"\0\0" + (bytes([len(properties)]) + properties if version5 else b""))
        self.send(SUBACK, self.expect(SUBSCRIBE)[:2] + (b"\0" if version5 else b"") + granted)
        return hello

    def expect(self, kind):
        """Reads the next packet, which must be of this kind, and returns its body."""
        first, body = self.packet()
        assert first >> 4 == kind
        return body

    def packet(self):
        """The next packet's first byte, and its body."""
        first = self._read(1)[0]
        length, shift, more = 0, 0, True
        while more:
            more, digit = divmod(self._read(1)[0], 128)
            length, shift = length | digit << shift, shift + 7
        return first, self._read(length)

    def send(self, kind, body, flags=0):
        self.stream.sendall(bytes([kind << 4 | flags, len(body)]) + body)

    def _read(self, size):
        data = b""
        while len(data) < size:
            piece = self.stream.recv(size - len(data))
            assert piece, "the gateway closed the connection"
            data += piece
        return data

    def close(self):
        self._server.close()
        if self.stream:
            self.stream.close()
