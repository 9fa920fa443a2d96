"""TCP ports that no other test, in this process or another, is given."""
import itertools
import os
import socket

from .waiting import wait_for

# Below the kernel's ephemeral range, so that no outgoing connection takes a port before its server starts.
_FIRST, _COUNT = 12000, 18000
_offsets = itertools.count(os.getpid() * 601)
_claims = []


def free_port():
    """Returns a port on which nothing listens, reserved until release_ports()."""
    for offset in itertools.islice(_offsets, _COUNT):
        port = _FIRST + offset % _COUNT
        # An abstract socket is a machine-wide lock that cannot outlive its process.
        claim = socket.socket(socket.AF_UNIX)
        try:
            claim.bind(f"\0coilgate-test-port-{port}")
            with socket.socket() as probe:
                probe.bind(("127.0.0.1", port))
        except OSError:
            claim.close()
            continue
        _claims.append(claim)
        return port
    raise AssertionError("no free port")


def release_ports():
    while _claims:
        _claims.pop().close()


def accepts(port, host="127.0.0.1"):
    """Whether a connection to the port succeeds now."""
    try:
        socket.create_connection((host, port), timeout=5).close()
    except OSError:
        return False
    return True


def wait_for_port(port, host="127.0.0.1"):
    wait_for(lambda: accepts(port, host), f"a server on {host} port {port}")
