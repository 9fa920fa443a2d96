"""Pseudo-terminals that stand in for serial lines."""
import fcntl
import os
import select
import socket
import struct
import tempfile
import termios
import tty
from pathlib import Path
from typing import NamedTuple

from .process import Process

_TCGETS2 = 0x802C542A  # on x86 and ARM: termios2, which ends with the output's rate as a plain number


class LineSettings(NamedTuple):
    """What a pseudo-terminal keeps of a line's settings: Linux drops the character size and PARENB."""
    baudrate: int
    odd_parity: bool = False
    stop_bits: int = 1


class Pty:
    """A serial port at `path`. The test holds the far end, which it uses as it would a socket."""

    def __init__(self, folder):
        self.path = Path(tempfile.mkdtemp(dir=folder, prefix="line")) / "tty"
        self._timeout = None
        self.plug()

    def plug(self):
        # The port's end stays open here too, or the far end would read EIO until the gateway opens it.
        self._far, self._port = os.openpty()
        tty.setraw(self._port)
        self.path.symlink_to(os.ttyname(self._port))

    def close(self):
        """Unplugs the adapter: the path goes, and whoever has the port open gets errors."""
        if self.path.is_symlink():
            self.path.unlink()
            os.close(self._far)
            os.close(self._port)

    def line_settings(self):
        flags, speed = struct.unpack("8xI28xI", fcntl.ioctl(self._far, _TCGETS2, bytes(44)))
        return LineSettings(speed, bool(flags & termios.PARODD), 2 if flags & termios.CSTOPB else 1)

    def settimeout(self, timeout):
        self._timeout = timeout

    def recv(self, size):
        if not select.select([self._far], [], [], self._timeout)[0]:
            raise socket.timeout("nothing arrived on the line")
        return os.read(self._far, size)

    def sendall(self, data):
        while data:
            data = data[os.write(self._far, data):]


class Cable(Process):
    """Two serial ports, `near` and `far`, wired to each other: for two programs that each open a path."""

    def __init__(self, folder):
        folder = Path(tempfile.mkdtemp(dir=folder, prefix="cable"))
        self.near, self.far = folder / "near", folder / "far"
        ends = [f"pty,raw,echo=0,link={end}" for end in (self.near, self.far)]
        super().__init__(["socat", "-d", "-d", *ends], folder)
        self.wait_for_log("starting data transfer loop")
