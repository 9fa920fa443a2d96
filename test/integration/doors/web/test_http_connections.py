"""Taking connections and letting them go: on a busy loop, and with few descriptors."""
import contextlib
import os
import resource
import signal
import socket
import struct
import time
from pathlib import Path

import pytest

from harness import pdus
from harness.program import with_faketime
from harness.scripted_device import ignore
from harness.uci import unit
from harness.waiting import PATIENCE, wait_for

HEALTH = b"GET /healthz HTTP/1.1\r\n\r\n"
READ = pdus.read(0)


def connect(api):
    stream = socket.create_connection(("127.0.0.1", api.port), PATIENCE)
    return api.context.wrap_socket(stream, server_hostname="127.0.0.1") if api.context else stream


def status_on(stream):
    with stream.makefile("rb") as lines:
        return int(lines.readline().split()[1])


def descriptors(running):
    return len(os.listdir(f"/proc/{running.popen.pid}/fd"))


def stat_fields(running):
    """Those of /proc/PID/stat, from the state on."""
    return Path(f"/proc/{running.popen.pid}/stat").read_text().rpartition(")")[2].split()


def processor_seconds(running):
    return sum(map(int, stat_fields(running)[11:13])) / os.sysconf("SC_CLK_TCK")


@contextlib.contextmanager
def stopped(running):
    """All that is sent meanwhile meets the gateway in one turn of its loop."""
    running.popen.send_signal(signal.SIGSTOP)
    try:
        wait_for(lambda: stat_fields(running)[0] == "T", "the gateway to stop")
        yield
    finally:
        running.popen.send_signal(signal.SIGCONT)


def test_request_is_served_while_the_timers_are_behind(gateway, api, listener, own):
    # Each look at the clock takes 3 ms, so a turn of the loop has time for one timer. The masters' answers
    # wait for timers.
    running = gateway(api.section(), listener.section(),
                      env=with_faketime(FAKETIME="@2030-01-01 00:00:00 i0.003"))
    masters = [listener.connect() for _ in range(4)]
    for master in masters:
        master.ask(1, READ)
    with stopped(running):
        for master in masters:
            master.send(1, READ)
        stream = own(connect(api))
        stream.sendall(HEALTH)
    assert status_on(stream) == 200


def test_crowd_that_has_waited_is_served(gateway, api, own):
    running = gateway(api.section())
    with stopped(running):
        streams = [own(connect(api)) for _ in range(60)]
        for stream in streams:
            stream.sendall(HEALTH)
    assert [status_on(stream) for stream in streams] == [200] * 60


@pytest.mark.parametrize("tls", [False, True], ids=["plain", "tls"])
def test_descriptors_stay_flat_however_connections_end(gateway, api, authority, device, listener, tls):
    paths = {name: authority.server.options[name] for name in ("cert_path", "key_path") if tls}
    running = gateway(api.section(**paths), listener.section(), device.link(timeout=60_000),
                      unit(1, "bus"))
    api.context = authority.client.client_context() if tls else None
    master = listener.connect()
    assert master.ask(1, READ) == pdus.registers(100)
    before = descriptors(running)

    def settle(ending):
        assert api.call("/healthz").status == 200  # so all the connections before it have been accepted
        wait_for(lambda: descriptors(running) == before, f"the descriptors of {ending} to be closed")

    for request, status in [
        (b"", None),
        (HEALTH[:10], None),
        (b"POST /x HTTP/1.1\r\nContent-Length: 9\r\n\r\n{", None),
        (HEALTH, None),
        (HEALTH, 200),
        (b"GET /healthz HTTP/1.0\r\n\r\n", 200),
        (b"GET /healthz HTTP/1.1\r\nConnection: close\r\n\r\n", 200),
        (b"PUT /healthz HTTP/1.1\r\n\r\n", 501),
        (b"nonsense\r\n\r\n", 400),
    ]:
        for reset in [False, True] * 3:
            with connect(api) as stream:
                stream.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", reset, 0))
                stream.sendall(request)
                assert status is None or status_on(stream) == status
        settle(request)

    for start in [b"", b"\x16\x03\x01", b"\x16\x03\x01\x00\x02no"]:
        with socket.create_connection(("127.0.0.1", api.port), PATIENCE) as stream:
            stream.sendall(start)
    settle("broken handshakes")

    with contextlib.ExitStack() as stack:
        for _ in range(40):
            stream = stack.enter_context(connect(api))
            stream.sendall(HEALTH)
            assert status_on(stream) == 200
        wait_for(lambda: descriptors(running) == before + 16, "the idlest connections to be closed")
    settle("idle clients")

    assert master.ask(1, READ) == pdus.registers(100)
    device.script(ignore)
    with contextlib.closing(api.send("/api/test", {"unit": 1, "function": 3, "address": 7, "count": 1})):
        assert device.request(2).address == 7
    settle("a client that left before its answer")
    device.request(2).reply()  # or the gateway would wait for it when it stops


def test_listeners_rest_without_descriptors_and_then_accept_again(gateway, api, listener, device, own):
    running = gateway(api.section(), listener.section(), device.link(), unit(1, "bus"))
    assert listener.connect().ask(1, READ) == pdus.registers(100)
    limits = resource.prlimit(running.popen.pid, resource.RLIMIT_NOFILE)
    resource.prlimit(running.popen.pid, resource.RLIMIT_NOFILE, (3, limits[1]))
    try:
        master, stream = listener.connect(), own(connect(api))
        stream.sendall(HEALTH)
        running.wait_for_log("scada: cannot accept a master: too many open files")
        running.wait_for_log("http: cannot accept a client: too many open files")
        before = processor_seconds(running)
        time.sleep(0.7)  # long enough for each to try again, and fail again
        assert processor_seconds(running) - before < 0.1
    finally:
        resource.prlimit(running.popen.pid, resource.RLIMIT_NOFILE, limits)
    assert status_on(stream) == 200
    assert master.ask(1, READ) == pdus.registers(100)
    assert api.call("/healthz").status == 200
