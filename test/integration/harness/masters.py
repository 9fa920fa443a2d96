"""The gateway's listeners, and raw masters that talk to them."""
import itertools
import socket

from . import pdus
from .framing import FRAMINGS, SERIAL_TYPES, Mbap
from .ports import free_port
from .uci import section
from .waiting import PATIENCE
from .wires import Pty


class Master:
    """Sends frames on a socket or Pty, and reads the replies."""

    def __init__(self, stream, framing):
        self.stream, self.framing = stream, framing
        self._buffer = bytearray()
        self._transactions = itertools.count(0x4001)
        stream.settimeout(PATIENCE)

    def send(self, unit, pdu):
        """Sends a request and returns its transaction ID, which is 0 where the framing has none."""
        transaction = next(self._transactions) & 0xFFFF if self.framing is Mbap else 0
        self.stream.sendall(self.framing.encode(unit, pdu, transaction))
        return transaction

    def receive(self):
        """Waits for the next Frame."""
        while not (frame := self.framing.take(self._buffer)):
            data = self.stream.recv(4096)
            if not data:
                raise ConnectionResetError("the gateway closed the connection")
            self._buffer += data
        return frame

    def ask(self, unit, pdu):
        """Returns the PDU of the next frame, which must carry this request's unit and transaction ID."""
        transaction = self.send(unit, pdu)
        frame = self.receive()
        assert (frame.unit, frame.transaction) == (unit, transaction), frame
        return frame.pdu

    def hears_nothing(self):
        """Listens for a moment. On a slow machine this may miss a fault, but it never invents one."""
        self.stream.settimeout(0.3)
        try:
            self._buffer += self.stream.recv(4096)
        except socket.timeout:
            return not self._buffer
        finally:
            self.stream.settimeout(PATIENCE)
        return False

    def is_dropped(self):
        """Waits for the gateway's next move, and says whether that was to close the connection."""
        try:
            return self.stream.recv(4096) == b""
        except ConnectionError:
            return True

    def close(self):
        self.stream.close()


class Listener:
    """A place for a listener of the gateway: a free port, or a serial line. `tls` is an Authority."""

    def __init__(self, folder, type="tcp", name="scada", host="127.0.0.1", tls=None):
        self.type, self.name, self.host, self._tls = type, name, host, tls
        self._pty = Pty(folder) if type in SERIAL_TYPES else None
        self.port = None if self._pty else free_port()
        self._masters = []

    def section(self, **options):
        """The `listener` section. Unless asked to, its deadline does not pass on a slow machine."""
        address = {"device": self._pty.path} if self._pty else {"host": self.host, "port": self.port}
        paths = self._tls.server.options if self.type == "tls" else {}
        return section("listener", self.name,
                       **{"type": self.type, **address, **paths, "deadline": PATIENCE * 750, **options})

    def connect(self, source=None, context=None):
        """Returns a new Master, at the address `source` and with the ssl `context` if they are given."""
        stream = self._pty
        if not stream:
            stream = socket.create_connection((self.host, self.port), PATIENCE, source and (source, 0))
            stream.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        if self.type == "tls":
            context = context or self._tls.client.client_context()
            stream = context.wrap_socket(stream, server_hostname=self.host)
        self._masters.append(Master(stream, FRAMINGS[self.type]))
        return self._masters[-1]

    def settle(self):
        """Returns once the gateway has read what masters have sent so far.

        It answers a malformed request itself, and two round trips take in a whole turn of its event loop.
        """
        master = self.connect()
        for _ in range(2):
            assert master.ask(1, pdus.read(0, count=0)) == pdus.exception(pdus.ILLEGAL_VALUE)
        master.close()

    def queue(self, unit, pdu):
        """Sends a request from a new master, and returns that master once the gateway has the request."""
        master = self.connect()
        master.send(unit, pdu)
        self.settle()
        return master

    def close(self):
        for master in self._masters:
            master.close()
        if self._pty:
            self._pty.close()
