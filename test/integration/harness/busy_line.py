"""A serial line on which another master polls."""
import select
import termios

from .framing import FRAMINGS
from .uci import section
from .waiting import wait_for
from .wires import Pty


class BusyLine(Pty):
    """At close(), nothing may have been sent on it."""

    def __init__(self, folder, type="rtu"):
        super().__init__(folder)
        self.type = type

    def link(self, name="bus", **options):
        return section("link", name, **{"type": self.type, "device": self.path, "listen_only": 1,
                                        "max_age": 600_000, **options})

    def carry(self, *pdus, unit=1):
        """The frames come joined, so that a slow machine cannot part a reply from its request."""
        self.sendall(b"".join(FRAMINGS[self.type].encode(unit, pdu) for pdu in pdus))

    def repeat_until_heard(self, master, request, reply, unit=1):
        def heard():
            self.carry(request, reply, unit=unit)
            return master.ask(unit, request) == reply
        wait_for(heard, "the gateway to hear the read")

    def switch_echo_on(self):
        """As a port is before any program has set it up."""
        settings = termios.tcgetattr(self._port)
        settings[3] |= termios.ECHO
        termios.tcsetattr(self._port, termios.TCSANOW, settings)

    def close(self):
        sent = self.path.is_symlink() and select.select([self._far], [], [], 0.05)[0] and self.recv(4096)
        super().close()
        assert not sent
