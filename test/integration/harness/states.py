"""The JSON states of the device `meter`, and its outage buffer."""
import json
import sqlite3
import struct
import zlib
from contextlib import closing

from . import pdus
from .waiting import wait_for


def _no_constant(word):
    raise AssertionError(f"{word} is not JSON")


def states(controller, topic="coilgate/meter/state"):
    return [json.loads(message.payload, parse_constant=_no_constant)
            for message in controller.heard(topic) if message.payload]


def history(controller):
    return states(controller, "coilgate/meter/history")


def wait_for_state(controller, topic="coilgate/meter/state", **values):
    """Waits until the latest state has these values, and returns it."""
    def latest():
        return [each for each in states(controller, topic)[-1:] if values.items() <= each["values"].items()]
    return wait_for(latest, f"a state with {values}")[0]


class Rounds:
    """A device's behaviour: each read of register 0 begins a round, and every register holds its number.

    It stays at round `last`, until that is raised.
    """

    def __init__(self, last=65535):
        self.number, self.last = 0, last

    def __call__(self, request):
        if request.pdu[0] != 3:
            return request.reply()
        if request.address == 0 and self.number < self.last:
            self.number += 1
        request.reply(pdus.registers(*[self.number] * struct.unpack_from(">H", request.pdu, 3)[0]))


def write_buffer(path, bodies, version=1, device="meter", ts=1_790_000_000_000):
    """Writes a buffer as docs/remote.md describes it, with one state a second from an earlier boot."""
    with closing(sqlite3.connect(path)) as file, file:
        file.executescript(f"""
            PRAGMA application_id = {0x43674266}; PRAGMA user_version = {version};
            CREATE TABLE states(id INTEGER PRIMARY KEY AUTOINCREMENT, ts, uptime, boot, crc, device, body);
            CREATE TABLE boots(boot INTEGER PRIMARY KEY, ts, negated);
            INSERT INTO boots VALUES(7, {ts}, -{ts});""")
        for index, body in enumerate(bodies):
            date, uptime = ts + 1000 * index, 1000 * index
            crc = zlib.crc32(f"{device} {date} {uptime} 7 {body}".encode())
            file.execute("INSERT INTO states VALUES(NULL, ?, ?, 7, ?, ?, ?)",
                         (date, uptime, crc, device, body))


def buffered(path, newest=-1):
    """The states in a buffer, with their `ts`: all, or that many."""
    if not path.exists():
        return []
    with closing(sqlite3.connect(f"file:{path}?mode=ro", uri=True)) as file:
        if not file.execute("SELECT count(*) FROM sqlite_master").fetchone()[0]:
            return []
        rows = file.execute("SELECT ts, body FROM states ORDER BY id DESC LIMIT ?", [newest]).fetchall()
    return [{"ts": ts, **json.loads(body)} for ts, body in reversed(rows)]
