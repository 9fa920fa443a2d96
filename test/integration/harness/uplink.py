"""The path between the gateway and its broker, which a test can stall and break."""
import contextlib
import socket
import threading

from .ports import free_port
from .uci import section


class Uplink:
    """Passes bytes while `up` (to the broker) and `down` are set. The broker never learns that the gateway
    has gone, as after a power cut, until cut()."""

    def __init__(self, broker):
        self.port = free_port()
        self.up, self.down = threading.Event(), threading.Event()
        self.connections = []
        self._broker = broker
        self._server = socket.create_server(("127.0.0.1", self.port))
        self.recover()
        threading.Thread(target=self._accept, daemon=True).start()

    def section(self, **options):
        return section("mqtt", host="127.0.0.1", port=self.port, **options)

    def stall(self):
        self.up.clear()
        self.down.clear()

    def recover(self):
        self.up.set()
        self.down.set()

    def cut(self, index):
        """Ends that connection on both sides."""
        for end in self.connections[index]:
            with contextlib.suppress(OSError):
                end.shutdown(socket.SHUT_RDWR)
            end.close()

    def _accept(self):
        with contextlib.suppress(OSError):
            while True:
                near = self._server.accept()[0]
                far = socket.create_connection((self._broker.host, self._broker.port))
                self.connections.append((near, far))
                for way in ((near, far, self.up), (far, near, self.down)):
                    way[1].setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                    threading.Thread(target=self._carry, args=way, daemon=True).start()

    def _carry(self, source, target, gate):
        with contextlib.suppress(OSError):
            while (data := source.recv(4096)) and gate.wait():
                target.sendall(data)
            if gate is self.down:
                target.shutdown(socket.SHUT_WR)

    def close(self):
        self._server.shutdown(socket.SHUT_RDWR)
        self._server.close()
        for index in range(len(self.connections)):
            self.cut(index)
        self.recover()
