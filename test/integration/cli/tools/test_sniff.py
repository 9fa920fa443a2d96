"""coilgate sniff. Each BusyLine checks at its end that not a byte was sent on it."""
import re
import signal

import pytest

from harness import pdus
from harness.busy_line import BusyLine
from harness.process import Process
from harness.program import PROGRAM, coilgate


@pytest.fixture
def line(own, tmp_path):
    return own(BusyLine(tmp_path))


@pytest.fixture
def sniff(daemon):
    def start(line, *options):
        running = daemon("sniff", "--device", line.path, *options)
        running.wait_for_log("^listening on")
        return running
    return start


def frames(running):
    lines = re.findall(r"^\d\d:\d\d:\d\d\.\d{3} (.*)", running.log, re.MULTILINE)
    return [re.sub(r"after \d+ ms", "after N ms", each) for each in lines]


@pytest.mark.parametrize("type, options", [("rtu", []), ("ascii", ["--ascii"])])
def test_it_prints_each_frame_decoded(sniff, own, tmp_path, type, options):
    line = own(BusyLine(tmp_path, type))
    line.switch_echo_on()
    running = sniff(line, "--baudrate", 19200, *options)
    assert line.line_settings().baudrate == 19200
    line.carry(pdus.read(10, 2), pdus.registers(17, 230), pdus.read(0, 3, function=1), b"\x01\x01\x05",
               pdus.write_many(4, 1, 2), b"\x10" + pdus.words(4, 2), pdus.read(99), pdus.exception(2),
               pdus.read_write(0, 1, 5, 6), pdus.registers(8, function=23), b"\x11", b"\x11\x01\x2a",
               pdus.read(1), pdus.read(2), pdus.registers(1), pdus.registers(2), unit=7)
    running.wait_for_log("unpaired")
    running.popen.send_signal(signal.SIGINT)
    assert running.wait() == 0
    assert frames(running) == ["unit 7 " + text for text in [
        "request: function 3, address 10-11", "reply after N ms: values 17 230",
        "request: function 1, address 0-2", "reply after N ms: values 1 0 1",
        "request: function 16, address 4-5, values 1 2", "reply after N ms: done",
        "request: function 3, address 99", "reply after N ms: exception 2 (Illegal data address)",
        "request: function 23, address 0, address 5, value 6", "reply after N ms: values 8",
        "request: function 17: 11", "reply after N ms: 11012a",
        "request: function 3, address 1", "request: function 3, address 2",
        "doubtful reply after N ms: values 1", "unpaired reply: 03020002"]]
    line.carry(pdus.read(0))


def test_wide_registers(sniff, line):
    running = sniff(line, "--quirk", "wide_registers")
    line.carry(pdus.read(0), pdus.registers(1, 2))
    running.wait_for_log("values 65538$")


def test_noise_alone_gets_one_hint(sniff, line):
    running = sniff(line)
    line.sendall(b"\xe0" * 40)
    running.wait_for_log("only noise.*--baudrate, --parity")
    line.sendall(b"\xf8" * 40)
    running.wait_for_log("f8f8")
    running.stop()
    assert running.log.count("only noise") == 1


def test_it_names_what_is_wrong_with_the_port(own, tmp_path, line):
    running = own(Process([PROGRAM, "sniff", "--device", line.path], tmp_path))
    running.wait_for_log("^listening on")
    second = coilgate("sniff", "--device", line.path)
    assert second.returncode == 1 and "another program has" in second.stderr
    line.close()
    assert running.wait() == 1 and "the device has gone" in running.log
    absent = coilgate("sniff", "--device", line.path)
    assert absent.returncode == 1 and "No such file" in absent.stderr
    assert coilgate("sniff").returncode == 2
