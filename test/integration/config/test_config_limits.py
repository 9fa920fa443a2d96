"""The limits of docs/limits.md on configurations and profiles."""
import os
import re
import signal

import pytest

from harness import pdus
from harness.caps import capped
from harness.limits import KIB, MIB, POINT, many, meter, over, table
from harness.uci import rule, section, unit

UNITS = section("link", "bus", host="127.0.0.1") + unit("1-250", "bus")


@pytest.fixture
def check(config_file, tmp_path):
    """check(text) gives the exit status and the output for a configuration, or a profile if it starts so."""
    def run(text):
        if text.startswith("["):
            (tmp_path / "meter.ini").write_text(text)
            text = UNITS + meter()
        result = capped("check", "-c", config_file(text))
        return result.returncode, result.stdout + result.stderr
    return run


def listener_with(option):
    return lambda value: section("listener", "lan", **{option: value})


def link_with(option):
    return lambda value: section("link", "bus", host="127.0.0.1", **{option: value})


@table("limit, make, words", {
    "file": (MIB, lambda size: "#" * min(size, 2 * MIB), "the limit of 1 MiB"),
    "profile": (MIB, lambda size: POINT.ljust(min(size, 2 * MIB), ";"), "the limit of 1 MiB"),
    "topic": (1024, lambda size: section("mqtt", request_topic="t" * size), "1 to 1024 bytes"),
    "levels": (128, lambda count: section("mqtt", request_topic="t/" * (count - 1) + "t"), "128 levels"),
    "host": (253, lambda size: section("mqtt", host=("abcd." * size)[:size]), "or a host name"),
    "time": (86_400_000, link_with("timeout"), "86400000"),
    "sections": (8192, lambda count: "config mqtt\noption enabled 0\n" * min(count, 30_000), "8192 sections"),
    "section_name": (128, lambda size: rule("r" * size), "128 bytes"),
    "retries": (10, link_with("retries"), "0 to 10"),
    "pool_size": (32, link_with("pool_size"), "1 to 32"),
    "max_in_flight": (256, link_with("max_in_flight"), "1 to 256"),
    "max_clients": (65535, listener_with("max_clients"), "1 to 65535"),
    "max_rate": (100_000, lambda rate: rule(max_rate=f"{rate}/h"), "1 to 100000"),
    "point_name": (64, lambda size: POINT.replace("p", "p" * size, 1), "64"),
    "written_registers": (123, lambda count: f"[device]\nmax_batch_registers = 125\n{POINT}type = binary\n"
                                             f"writable = yes\nquantity = {count}\n", "123|2000"),
    "script": (4096, lambda size: f"{POINT}decode = {'raw --'.ljust(size, '-')}\n", "more than 4096 bytes"),
})
def test_value_in_a_file(check, limit, make, words):
    status, output = check(make(limit))
    assert status == 0, output
    for size in over(limit):
        status, output = check(make(size))
        assert status == 1 and re.search(words, output) and len(output) < KIB, output[:KIB]


@table("make", {
    "rules": lambda: many(1000, "config rule\noption address {}\n"),
    "links": lambda: many(1000, "config link l{0}\noption host h{0}\n"),
    "listeners": lambda: many(256, "config listener l{0}\noption port {0}\n"),
    "devices": lambda: UNITS + many(250, meter("eastron-sdm630", "d{0}", unit="{0}")),
    "points": lambda: many(10_000, "[p{0}]\nreference = 4{0:05}\n"),
})
def test_large_site_is_valid(check, make):
    status, output = check(make())
    assert status == 0, output[:KIB]


@table("make, words", {
    "lines": (lambda: "x\n" * 500_000, "a line must start with"),
    "unknown_options": (lambda: "config rule\n" + many(10_000, "option o{} 1\n"), "unknown option"),
    "unknown_keys": (lambda: POINT + many(10_000, "k{} = 1\n"), "unknown option"),
    "repeated_options": (lambda: "config rule\n" + "option port 1\n" * 10_000, "it is repeated"),
    "listeners_on_one_port": (lambda: many(200, "config listener l{}\n"), "uses this port already"),
    "unknown_doors": (lambda: rule(via=many(1000, "x{} ")), "there is no door"),
    "unknown_links": (lambda: UNITS + many(1000, unit(0, "x{}")), "there is no link"),
})
def test_errors_end_at_the_hundredth(check, make, words):
    status, output = check(make())
    assert status == 1 and words in output, output[:KIB]
    count = output.count(": error: ")
    assert count <= 101


def test_listeners_and_points_in_all(check, tmp_path):
    assert "at most 256 listeners" in check(many(257, "config listener l{0}\noption port {0}\n"))[1]
    (tmp_path / "big.ini").write_text(many(10_000, "[p{0}]\nreference = 4{0:05}\n"))
    assert check(UNITS + many(5, meter("big.ini", "d{0}", unit="{0}")))[0] == 0
    assert "at most 50000 points" in check(UNITS + many(6, meter("big.ini", "d{0}", unit="{0}")))[1]


def devices_with_own_names(folder):
    (folder / "big.ini").write_text(many(10_000, "[p{0}]\nreference = 4{0:05}\n"))
    return UNITS + many(50, meter("big.ini", "d{0}", unit="{0}") + "option name n{0}\n")


@table("make", {
    "rules": lambda _: "config rule\n" * (MIB // 12),
    "listeners": lambda _: many(45_000, "config listener l{}\n"),
    "points": devices_with_own_names,
})
def test_densest_file_is_loaded_or_refused_for_a_reason(check, tmp_path, make):
    status, output = check(make(tmp_path))
    assert (" is valid" if status == 0 else ": error: ") in output, output[:KIB]


@table("make, words", {
    "endless": (lambda _: "/dev/zero", "the limit of 1 MiB|not a plain file"),
    "folder": (lambda folder: folder, "Is a directory|not a plain file"),
    "fifo": (lambda folder: os.mkfifo(folder / "fifo") or folder / "fifo", "not a plain file"),
})
def test_profile_that_is_no_file(check, tmp_path, make, words):
    status, output = check(UNITS + meter(make(tmp_path)))
    assert status == 1 and re.search(words, output), output


def test_certificate_that_is_a_fifo_stops_no_master(gateway, listener, make_listener, device, tmp_path):
    running = gateway(listener.section(link="bus"), device.link())
    os.mkfifo(tmp_path / "fifo")
    with open(running.popen.args[2], "a") as file:
        file.write(make_listener("tls", name="secure").section(ca_cert_path=tmp_path / "fifo"))
    running.popen.send_signal(signal.SIGHUP)
    running.wait_for_log("not a plain file")
    assert listener.connect().ask(1, pdus.read(0)) == pdus.registers(100)


@table("make", {
    "client_id": lambda text: section("mqtt", client_id=text),
    "username": lambda text: section("mqtt", username=text),
    "device_name": lambda text: section("mqtt") + UNITS + meter("eastron-sdm120", text),
})
def test_text_that_no_mqtt_packet_holds_is_an_error(check, make):
    status, output = check(make("a" * 65536))
    assert status == 1 and "bytes" in output, output[:KIB]
