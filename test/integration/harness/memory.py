"""The registers of a scripted device, and its correct reply to each request."""
import struct

from . import pdus

IDENTIFICATION = bytes.fromhex("2b 0e 01 01 00 00 02") + b"\x00\x04Acme" + b"\x01\x02M1"


class Memory:
    """Until it is written, a register holds base + 100 * unit + address: a value shows where it came from."""

    def __init__(self, base=0):
        self._base = base
        self._written = {}

    def __getitem__(self, key):
        unit, address = key
        return self._written.get(key, (self._base + 100 * unit + address) & 0xFFFF)

    def __setitem__(self, key, value):
        self._written[key] = value

    def execute(self, unit, pdu):
        """Carries out a request and returns the reply. A vendor function returns its data reversed."""
        function = pdu[0]
        if function == 43:
            return IDENTIFICATION
        if function not in (1, 2, 3, 4, 5, 6, 15, 16, 22, 23):
            return pdu[:1] + pdu[:0:-1]
        address, count = struct.unpack_from(">HH", pdu, 1)
        if function in (1, 2):
            size = (count + 7) // 8
            return bytes([function, size]) + bytes(size)
        if function == 6:
            self[unit, address] = count
        elif function == 16:
            self._store(unit, address, pdu[6:])
        elif function == 22:
            and_mask, or_mask = struct.unpack_from(">HH", pdu, 3)
            self[unit, address] = self[unit, address] & and_mask | or_mask & ~and_mask
            return pdu
        elif function == 23:
            self._store(unit, int.from_bytes(pdu[5:7], "big"), pdu[10:])
        if function in (3, 4, 23):
            return pdus.registers(*(self[unit, address + i] for i in range(count)), function=function)
        return pdu[:5]

    def _store(self, unit, address, data):
        for offset, (value,) in enumerate(struct.iter_unpack(">H", data)):
            self[unit, address + offset] = value
