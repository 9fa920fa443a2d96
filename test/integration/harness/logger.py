"""A data logger that dials in. The test plays it, one step at a time."""
import socket

from .framing import FRAMINGS
from .masters import Master
from .waiting import PATIENCE


class Logger(Master):
    def __init__(self, port, greeting=b"", type="tcp", source="127.0.0.1"):
        stream = socket.create_connection(("127.0.0.1", port), PATIENCE, (source, 0))
        stream.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        super().__init__(stream, FRAMINGS[type])
        stream.sendall(greeting)

    def answer(self, pdu):
        """Waits for a request, answers it, and returns it."""
        request = self.receive()
        self.stream.sendall(self.framing.encode(request.unit, pdu, request.transaction))
        return request
