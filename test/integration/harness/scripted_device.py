"""Devices that do what a test tells them, and keep a ledger of what they received.

A behaviour is a function of one Request. `device.behaviour` is the standing one, and `device.script()` gives
the next requests their own. To control timing, a test has requests ignored and replies to them itself.
"""
import contextlib
import socket
import threading
import time
from collections import deque

from . import pdus
from .endpoint import Endpoint
from .framing import FRAMINGS, SERIAL_TYPES, Ascii
from .memory import Memory
from .ports import free_port
from .waiting import PATIENCE, wait_for
from .wires import Pty

_POLL = 0.05  # seconds between a thread's looks at whether it should stop


def answer(request):
    request.reply()


def ignore(request):
    """Says nothing. The test may still reply later."""


def hang_up(request):
    request.connection.hang_up()


def refuse(code):
    return lambda request: request.reply(pdus.exception(code, request.pdu[0]))


def slowly(seconds):
    """Answers after a while, and listens meanwhile, so that overlapping requests show in the ledger."""
    return lambda request: threading.Timer(seconds, request.reply).start()


class Connection:
    """One accepted connection, or the serial line."""

    def __init__(self, stream):
        self.stream = stream
        self.opened = time.monotonic()
        self.open = True

    def send(self, data):
        with contextlib.suppress(OSError):  # the gateway may have hung up, as it is free to
            if self.open:
                self.stream.sendall(data)

    def hang_up(self):
        self.open = False
        with contextlib.suppress(OSError):
            self.stream.shutdown(socket.SHUT_RDWR)


class Request:
    """An entry of the ledger. `overlapped` says that an earlier request had not been answered yet."""

    def __init__(self, device, connection, framing, frame):
        self.unit, self.pdu, self.transaction = frame
        self.connection, self.framing = connection, framing
        self.raw = framing.encode(*frame)
        self.time = time.monotonic()
        self.line = connection.stream.line_settings() if device.path else None
        self.overlapped = bool(device.ledger) and device.ledger[-1].replied is None
        self.replied = None
        self._memory = device.memory

    @property
    def address(self):
        return int.from_bytes(self.pdu[1:3], "big")

    def frame(self, pdu=None, unit=None):
        """The reply as it goes on the wire: the correct one, but for what is given."""
        pdu = self._memory.execute(self.unit, self.pdu) if pdu is None else pdu
        return self.framing.encode(self.unit if unit is None else unit, pdu, self.transaction)

    def send(self, *pieces, gap=0.0):
        for index, piece in enumerate(pieces):
            time.sleep(gap if index else 0)
            self.replied = time.monotonic()
            self.connection.send(piece)

    def reply(self, pdu=None, unit=None):
        self.send(self.frame(pdu, unit))


class ScriptedDevice(Endpoint):
    """Answers for every unit ID from a Memory, until told otherwise."""

    def __init__(self, type, base):
        self.type = type
        self.memory = Memory(base)
        self.behaviour = answer
        self.ledger = []
        self.connections = []
        self._script = deque()
        self._threads = []
        self._running = False

    def script(self, *behaviours):
        self._script.extend(behaviours)

    @property
    def pdus(self):
        return [request.pdu for request in self.ledger]

    def request(self, index):
        """Waits until the ledger has an entry at `index`, and returns it."""
        wait_for(lambda: len(self.ledger) > index, f"request {index} to reach the device")
        return self.ledger[index]

    def stop(self):
        self._running = False
        while self._threads:
            self._threads.pop(0).join(PATIENCE)

    def close(self):
        self.stop()

    def _spawn(self, function, *arguments):
        thread = threading.Thread(target=function, args=arguments, daemon=True)
        thread.start()
        self._threads.append(thread)

    def _framing_of(self, buffer):
        return FRAMINGS[self.type]

    def _serve(self, connection):
        buffer = bytearray()
        connection.stream.settimeout(_POLL)
        while self._running and connection.open:
            try:
                data = connection.stream.recv(4096)
            except socket.timeout:
                continue
            except OSError:
                break
            if not data:
                break
            buffer += data
            while frame := (framing := self._framing_of(buffer)).take(buffer):
                request = Request(self, connection, framing, frame)
                behaviour = self._script.popleft() if self._script else self.behaviour
                self.ledger.append(request)
                behaviour(request)
        connection.open = False


class SocketDevice(ScriptedDevice):
    """A tcp, tls or rtu_over_tcp device. It closes at once any connection beyond `max_connections`."""

    def __init__(self, type="tcp", base=0, host="127.0.0.1", port=None, tls=None, max_connections=None):
        super().__init__(type, base)
        self.host, self.port, self.tls = host, port or free_port(), tls
        self.identity = tls.server if tls else None
        self.turned_away = 0
        self._max_connections = max_connections
        self.start()

    @property
    def open_connections(self):
        return [connection for connection in self.connections if connection.open]

    def start(self):
        """Powers the device on, also after stop()."""
        family = socket.AF_INET6 if ":" in self.host else socket.AF_INET
        server = socket.create_server((self.host, self.port), family=family)
        server.settimeout(_POLL)
        self._running = True
        self._spawn(self._accept, server)

    def _accept(self, server):
        with server:
            while self._running:
                try:
                    stream, _ = server.accept()
                except socket.timeout:
                    continue
                if len(self.open_connections) == self._max_connections:
                    self.turned_away += 1
                    stream.close()
                    continue
                stream.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                self.connections.append(Connection(stream))
                self._spawn(self._serve_socket, self.connections[-1])

    def _serve_socket(self, connection):
        with contextlib.suppress(OSError):  # a failed handshake
            if self.type == "tls":
                connection.stream.settimeout(PATIENCE)
                context = self.identity.server_context()
                connection.stream = context.wrap_socket(connection.stream, server_side=True)
            self._serve(connection)
        connection.open = False
        connection.stream.close()


class SerialDevice(ScriptedDevice):
    """All the units of a serial line. Each request is answered in the framing that it came in."""

    def __init__(self, folder, type="rtu", base=0):
        assert type in SERIAL_TYPES
        super().__init__(type, base)
        self._pty = Pty(folder)
        self.path = self._pty.path
        self._listen()

    def start(self):
        """Plugs the adapter back in after stop()."""
        self._pty.plug()
        self._listen()

    def stop(self):
        """Unplugs the adapter."""
        super().stop()
        self._pty.close()

    def _listen(self):
        self._running = True
        self.connections.append(Connection(self._pty))
        self._spawn(self._serve, self.connections[-1])

    def _framing_of(self, buffer):
        return Ascii if buffer.startswith(b":") else FRAMINGS["rtu"]
