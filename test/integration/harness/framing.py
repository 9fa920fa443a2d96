"""MBAP, RTU and ASCII frames.

Each framing has encode(), and take(), which removes the first whole frame from a bytearray, or returns None.
"""
import re
import struct
from typing import NamedTuple


class Frame(NamedTuple):
    unit: int
    pdu: bytes
    transaction: int = 0


class Mbap:
    @staticmethod
    def encode(unit, pdu, transaction=0):
        return struct.pack(">HHHB", transaction, 0, len(pdu) + 1, unit) + pdu

    @staticmethod
    def take(buffer):
        if len(buffer) < 7:
            return None
        transaction, protocol, length, unit = struct.unpack_from(">HHHB", buffer)
        if protocol != 0 or len(buffer) < 6 + length:
            return None
        pdu = bytes(buffer[7:6 + length])
        del buffer[:6 + length]
        return Frame(unit, pdu, transaction)


class Rtu:
    @staticmethod
    def encode(unit, pdu, transaction=0):
        body = bytes([unit]) + pdu
        crc = 0xFFFF
        for byte in body:
            crc ^= byte
            for _ in range(8):
                crc = (crc >> 1) ^ (0xA001 if crc & 1 else 0)
        return body + struct.pack("<H", crc)

    @staticmethod
    def take(buffer):
        """A frame ends at its CRC: that of the whole buffer, or else the first that fits."""
        for end in [len(buffer), *range(4, len(buffer))] if len(buffer) >= 4 else []:
            frame = Frame(buffer[0], bytes(buffer[1:end - 2]))
            if Rtu.encode(*frame) == buffer[:end]:
                del buffer[:end]
                return frame
        return None


class Ascii:
    @staticmethod
    def encode(unit, pdu, transaction=0):
        body = bytes([unit]) + pdu
        return b":" + (body + bytes([-sum(body) & 0xFF])).hex().upper().encode() + b"\r\n"

    @staticmethod
    def take(buffer):
        match = re.match(rb":((?:[0-9A-F]{2}){3,})\r\n", bytes(buffer))
        body = bytes.fromhex(match[1].decode()) if match else b""
        if not body or sum(body) & 0xFF:
            return None
        del buffer[:match.end()]
        return Frame(body[0], body[1:-1])


# By the `type` of a listener or link.
FRAMINGS = {"tcp": Mbap, "tls": Mbap, "rtu": Rtu, "ascii": Ascii, "rtu_over_tcp": Rtu}
TYPES = list(FRAMINGS)
SERIAL_TYPES = ["rtu", "ascii"]
