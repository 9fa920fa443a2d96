"""Modbus PDUs, as bytes."""
import struct

ILLEGAL_FUNCTION, ILLEGAL_ADDRESS, ILLEGAL_VALUE, DEVICE_FAILURE = 1, 2, 3, 4
BUSY, PATH_UNAVAILABLE, NO_RESPONSE = 0x06, 0x0A, 0x0B


def words(*values):
    return struct.pack(f">{len(values)}H", *values)


def read(address, count=1, function=3):
    return bytes([function]) + words(address, count)


def registers(*values, function=3):
    """The reply to a read of registers."""
    return bytes([function, 2 * len(values)]) + words(*values)


def write(address, value):
    """Function 6, whose reply is the same."""
    return b"\x06" + words(address, value)


def write_many(address, *values):
    return b"\x10" + words(address, len(values)) + bytes([2 * len(values)]) + words(*values)


def mask_write(address, and_mask, or_mask):
    return b"\x16" + words(address, and_mask, or_mask)


def read_write(read_address, count, write_address, *values):
    return b"\x17" + words(read_address, count) + write_many(write_address, *values)[1:]


def exception(code, function=3):
    return bytes([function | 0x80, code])
