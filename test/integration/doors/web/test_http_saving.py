"""Changing the configuration through the API."""
import contextlib
import http.client
import os
import random
import socket
import stat
import threading
import time
from pathlib import Path

import pytest

from harness import pdus
from harness.ports import accepts
from harness.process import run
from harness.program import coilgate
from harness.routing import GET, SET, mapping, with_unit
from harness.uci import rule, section, unit
from harness.waiting import wait_for

READ = pdus.read(0)


@pytest.fixture
def sections(api, listener, device):
    return ["# Boiler room\n", api.section(), listener.section(), device.link("plc"), unit(1, "plc"),
            "# Nobody writes\n", rule("no_writes", action="deny", link="plc", function="write")]


@pytest.fixture
def path(gateway, sections):
    return Path(gateway(*sections).popen.args[2])


def test_get_then_post_changes_nothing(api, path):
    before = path.read_bytes(), path.stat().st_ino
    for get, post in ((GET, SET), ("/api/rules", "/api/rules")):
        assert api.call(post, api.get(get)).status == 200
    assert (path.read_bytes(), path.stat().st_ino) == before


def test_save_applies_and_keeps_mode_comments_and_the_old_version(api, path, listener):
    path.chmod(0o640)
    before, master = path.read_text(), listener.connect()
    assert api.call(SET, with_unit(api, 2)).status == 200
    assert master.ask(2, READ) == pdus.registers(200)
    assert [line for line in before.splitlines() if line not in path.read_text()] == []
    assert stat.S_IMODE(path.stat().st_mode) == 0o640
    assert path.with_name(f".{path.name}.bak").read_text() == before


def test_edited_link_keeps_its_rule_and_cannot_be_deleted(api, path, listener, scripted_device):
    other, routing = scripted_device(base=5000), api.get(GET)
    mapping(routing, "plc")["connection"]["port"] = other.port
    assert api.call(SET, routing).status == 200
    master = listener.connect()
    assert master.ask(1, READ) == pdus.registers(5100)
    assert master.ask(1, pdus.write(0, 1)) == pdus.exception(pdus.ILLEGAL_FUNCTION, 6)
    routing["mappings"].remove(mapping(routing, "plc"))
    reply = api.call(SET, routing)
    assert (reply.status, "no_writes" in reply.text) == (400, True)


def test_problem_has_its_path_and_changes_nothing(api, path):
    before, routing = path.read_bytes(), api.get(GET)
    index = routing["mappings"].index(mapping(routing, "plc"))
    for member, value in (("port", 70000), ("host", "a'\n\toption verify '0")):
        routing = api.get(GET)
        routing["mappings"][index]["connection"][member] = value
        reply = api.call(SET, routing)
        assert (reply.status, reply.json["problems"][0]["path"]) == (400,
                                                                     f"mappings[{index}].connection.{member}")
    assert path.read_bytes() == before


def test_port_that_is_taken_changes_nothing(api, path, listener, make_listener, own):
    busy, before, routing = make_listener(), path.read_bytes(), with_unit(api, 2)
    own(socket.create_server((busy.host, busy.port)))
    mapping(routing, "scada")["connection"]["port"] = busy.port
    reply = api.call(SET, routing)
    assert (reply.status, "in use" in reply.json["error"]) == (400, True)
    assert reply.json["problems"][0]["path"].endswith(".connection.port")
    assert listener.connect().ask(2, READ) == pdus.exception(pdus.PATH_UNAVAILABLE)
    assert (path.read_bytes(), list(path.parent.glob(".*"))) == (before, [])


def test_if_match(api, path):
    tag = api.call(GET).headers["ETag"]
    saved = api.call(SET, with_unit(api, 2), {"If-Match": tag})
    assert (saved.status, saved.headers["ETag"]) == (200, api.call(GET).headers["ETag"])
    assert api.call(SET, with_unit(api, 3), {"If-Match": tag}).status == 412


def test_broken_file_on_disk_is_not_overwritten(api, path):
    routing = api.get(GET)
    path.write_text("config nonsense\n")
    assert [api.call(GET).status, api.call(SET, routing).status] == [409, 409]
    assert path.read_text() == "config nonsense\n"


def test_router_is_switched_off_and_on(api, path, listener):
    assert api.call(SET, {**api.get(GET), "enabled": False}).status == 200
    assert not accepts(listener.port)
    assert api.get("/get_routing_diagnostics")["masters"][0]["running"] is False
    assert api.call(SET, {**api.get(GET), "enabled": True}).status == 200
    assert listener.connect().ask(1, READ) == pdus.registers(100)


@pytest.mark.isolated
def test_full_disk_gives_an_error_and_the_old_file(daemon, api, sections, listener, tmp_path):
    disk = tmp_path / "disk"
    disk.mkdir()
    run("mount", "-t", "tmpfs", "-o", "size=64k", "none", disk, check=True)
    path = disk / "coilgate.conf"
    path.write_text("".join(sections))
    with pytest.raises(OSError):
        (disk / "ballast").write_bytes(bytes(100000))
    daemon("-c", path).wait_until_ready()
    reply = api.call(SET, with_unit(api, 2))
    assert (reply.status, "No space left" in reply.json["error"]) == (500, True)
    assert (path.read_text(), sorted(os.listdir(disk))) == ("".join(sections), ["ballast", "coilgate.conf"])
    assert listener.connect().ask(2, READ) == pdus.exception(pdus.PATH_UNAVAILABLE)


def test_kill_during_saves_leaves_a_whole_file(daemon, config_file, api, sections):
    path = config_file(section("gateway", diagnostics=1), *sections, "# Ballast\n" * 20000)
    versions = {path.read_bytes(), path.read_bytes().replace(b"diagnostics '1'", b"diagnostics '0'")}
    dice = random.Random(1)

    def save_until_killed(routing, statuses):
        with contextlib.suppress(OSError, http.client.HTTPException):
            while True:
                routing["diagnostics_enabled"] ^= True
                statuses.append(api.call(SET, routing).status)

    for _ in range(8):
        running, statuses = daemon("-c", path), []
        running.wait_until_ready()
        saver = threading.Thread(target=save_until_killed, args=(api.get(GET), statuses))
        saver.start()
        wait_for(lambda: statuses, "the first save")
        time.sleep(dice.uniform(0, 0.05))
        running.kill()
        saver.join()
        assert (set(statuses), path.read_bytes() in versions) == ({200}, True)
    assert coilgate("check", "-c", path).returncode == 0
