"""The gateway as a process: logging, detaching, privileges and shutdown."""
import contextlib
import fcntl
import os
import pwd
import re
import signal
import socket
import tempfile
from pathlib import Path

import pytest

from harness import pdus
from harness.isolation import replace_file
from harness.ports import accepts, wait_for_port
from harness.program import coilgate
from harness.scripted_device import ignore
from harness.uci import ALLOW_LINKS, rule, section
from harness.waiting import PATIENCE, wait_for


@pytest.mark.parametrize("flags, level, shown", [
    ([], None, False), (["-v"], None, False), (["-d"], None, True), ([], "debug", True),
], ids=["default", "verbose", "debug", "log_level"])
def test_frames_are_logged_only_for_debugging(gateway, listener, scripted_device, flags, level, shown):
    device = scripted_device()
    device.memory[1, 0] = 0xBEEF
    running = gateway(section("gateway", log_level=level), listener.section(link="bus"), device.link(),
                      flags=flags)
    assert listener.connect().ask(1, pdus.read(0)) == pdus.registers(0xBEEF)
    running.stop()
    assert bool(re.search("be ?ef", running.log, re.IGNORECASE)) == shown


def test_writes_and_refusals_are_logged_with_their_origin(gateway, listener, scripted_device):
    running = gateway(listener.section(link="bus"), scripted_device().link(), rule(action="deny", slave_id=2))
    assert listener.connect("127.0.0.21").ask(1, pdus.write(0, 1)) == pdus.write(0, 1)
    assert listener.connect("127.0.0.22").ask(2, pdus.read(0)) == pdus.exception(pdus.ILLEGAL_FUNCTION)
    running.wait_for_log(r"^(?=.*writ).*127\.0\.0\.21")
    running.wait_for_log(r"^(?=.*(refus|den|block)).*127\.0\.0\.22")


def test_log_rate_is_bounded(gateway, listener, scripted_device):
    running = gateway(listener.section(link="bus", policy="deny"), scripted_device().link())
    master = listener.connect()
    for address in range(2000):
        assert master.ask(1, pdus.read(address)) == pdus.exception(pdus.ILLEGAL_FUNCTION)
    running.stop()
    assert len(running.log.splitlines()) < 1000


def test_log_that_nobody_reads_stops_nothing(daemon, config_file, listener, scripted_device):
    path = config_file(listener.section(link="bus"), scripted_device().link())
    reader, writer = os.pipe()
    with open(reader, "rb"), open(writer, "wb", buffering=0) as pipe:
        pipe.write(bytes(fcntl.fcntl(pipe, fcntl.F_GETPIPE_SZ)))
        daemon("-c", path, "-d", stderr=pipe)
        wait_for_port(listener.port)
        master = listener.connect()
        for value in range(500):
            assert master.ask(1, pdus.write(0, value)) == pdus.write(0, value)


def test_disabled_section_is_left_out(gateway, make_listener, scripted_device):
    on, off = make_listener(name="on"), make_listener(name="off")
    gateway(off.section(link="bus", enabled=0), on.section(link="bus"), scripted_device().link())
    assert (accepts(on.port), accepts(off.port)) == (True, False)


def test_disabled_gateway_does_not_run(config_file, listener, scripted_device):
    path = config_file(section("gateway", enabled=0), listener.section(link="bus"), scripted_device().link())
    result = coilgate("-c", path)
    assert result.returncode == 0
    assert "abled" in result.stderr


def test_user_drops_privileges_or_does_not_start(daemon, config_file, listener, scripted_device):
    nobody = pwd.getpwnam("nobody")
    path = config_file(section("gateway", user="nobody"), listener.section(link="bus"),
                       scripted_device().link())
    if os.geteuid() != 0:
        assert coilgate("-c", path).returncode == 1
        return
    running = daemon("-c", path)
    running.wait_until_ready()
    assert (running.status_field("Uid"), running.status_field("Gid")) == (nobody.pw_uid, nobody.pw_gid)
    assert listener.connect().ask(1, pdus.read(0)) == pdus.registers(100)


def test_root_makes_the_key_for_the_user(daemon, config_file, broker):
    with tempfile.TemporaryDirectory() as folder:
        os.chmod(folder, 0o755)
        key = Path(folder) / "keys" / "own.key"
        path = config_file(section("gateway", user="nobody", key_path=key), broker.section(),
                           section("peer", "room", fingerprint="0" * 64))
        if os.geteuid() != 0:
            assert coilgate("-c", path).returncode == 1
            return
        daemon("-c", path).wait_until_ready()
        assert (key.stat().st_uid, key.stat().st_mode & 0o777) == (pwd.getpwnam("nobody").pw_uid, 0o600)


def test_unknown_user_does_not_start(config_file, listener, scripted_device):
    result = coilgate("-c", config_file(section("gateway", user="no_such_user"), listener.section(link="bus"),
                                        scripted_device().link()))
    assert result.returncode == 1
    assert "no_such_user" in result.stderr


def processes_reading(config):
    """The IDs of the processes with this test's own configuration file on their command line."""
    found = []
    for command_line in Path("/proc").glob("[0-9]*/cmdline"):
        with contextlib.suppress(OSError):
            if bytes(config) in command_line.read_bytes().split(b"\0"):
                found.append(int(command_line.parent.name))
    return found


@pytest.fixture
def syslog(own, tmp_path):
    """The receiving end of a /dev/log of the test's own."""
    devices = tmp_path / "dev"
    devices.mkdir()
    for name in ("null", "urandom"):
        (devices / name).touch()
        replace_file(devices / name, f"/dev/{name}")
    replace_file("/dev", devices)
    receiver = own(socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM))
    receiver.bind("/dev/log")
    receiver.settimeout(PATIENCE)
    return receiver


@pytest.mark.isolated
def test_detached_gateway_serves_and_logs_to_syslog(syslog, config_file, listener, scripted_device):
    path = config_file(listener.section(link="bus"), scripted_device("tcp").link())
    try:
        assert coilgate("-c", path, "-D").returncode == 0
        wait_for(lambda: syslog.recv(4096).rstrip(b"\0\n").endswith(b"ready"), "ready in the system log")
        assert listener.connect().ask(1, pdus.read(0)) == pdus.registers(100)
        assert [os.getsid(pid) != os.getsid(0) for pid in processes_reading(path)] == [True]
    finally:
        for pid in processes_reading(path):
            os.kill(pid, signal.SIGTERM)
    wait_for(lambda: not processes_reading(path), "the detached gateway to end")


@pytest.mark.parametrize("link_type", ["tcp", "rtu"])
def test_sigterm_lets_a_pending_request_finish(bridge, controller, listener, scripted_device, link_type):
    device = scripted_device(link_type)
    device.script(ignore)
    running = bridge(listener.section(link="bus"), device.link(), ALLOW_LINKS)
    controller.publish("1 1 bus 30 1 3 1 1")
    pending = device.request(0)
    running.popen.terminate()
    wait_for(lambda: not accepts(listener.port), "the listener to close")
    pending.reply()
    assert controller.reply() == "1 OK 100"
    assert running.wait() == 0


@pytest.mark.parametrize("link_type", ["tcp", "rtu"])
def test_sigterm_answers_every_pending_request_once(bridge, controller, listener, scripted_device, link_type):
    device = scripted_device(link_type)
    device.behaviour = ignore
    running = bridge(listener.section(link="bus"), device.link(), ALLOW_LINKS)
    for cookie in range(1, 6):
        controller.publish(f"1 {cookie} bus 30 1 6 1 {cookie}")
    controller.settle()
    master = listener.queue(1, pdus.read(0))
    assert running.stop() == 0
    assert master.receive().pdu[0] == 0x83
    assert master.is_dropped()
    controller.wait_for_status("offline")
    replies = [message.payload.decode().split()[:2] for message in controller.heard("response")[1:]]
    assert sorted(replies) == [[str(cookie), "ERROR:"] for cookie in range(1, 6)]
    assert device.pdus == [pdus.write(0, 1)]
