"""Holding the program to the memory that a router has."""
import functools
import os
import resource

from .program import PROGRAM, coilgate

ROUTER_MEMORY = 64 * 1024 * 1024


@functools.cache
def _fits_no_cap():
    return any(mark in PROGRAM.read_bytes() for mark in (b"__asan_init", b"exec qemu-"))


def _cap():
    resource.setrlimit(resource.RLIMIT_DATA, (ROUTER_MEMORY, ROUTER_MEMORY))


def capped(*arguments, **options):
    """As coilgate(). ASan and qemu need much memory of their own, so there only the timeout holds."""
    return coilgate(*arguments, preexec_fn=None if _fits_no_cap() else _cap, **options)


def without_quarantine():
    """An environment in which ASan holds no freed memory back, so that resident memory can be compared."""
    return {**os.environ, "ASAN_OPTIONS": os.environ.get("ASAN_OPTIONS", "") + ":quarantine_size_mb=0"}
