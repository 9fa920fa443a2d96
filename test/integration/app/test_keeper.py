"""Saving a file of root's from a gateway that has become its user, without giving that user root's rights."""
import os
import signal
from pathlib import Path

import pytest

from harness import pdus
from harness.account import ACCOUNT, needs_root
from harness.program import coilgate
from harness.routing import GET, SET, mapping, with_unit
from harness.uci import rule, section, uci_commit, unit
from harness.waiting import wait_for

pytestmark = [needs_root, pytest.mark.isolated]

GATEWAY = section("gateway", user="coilgate")
PEER = section("peer", "room", fingerprint="0" * 64)


def children_of(running):
    def parent(status):
        try:
            return int(status.read_text().rpartition(")")[2].split()[1])
        except OSError:
            return None

    return [int(each.parent.name) for each in Path("/proc").glob("[0-9]*/stat")
            if parent(each) == running.popen.pid]


def has_ended(pid):
    try:
        return "(zombie)" in Path(f"/proc/{pid}/status").read_text()
    except OSError:
        return True


@pytest.fixture
def site(api, listener, device):
    return GATEWAY + api.section() + listener.section() + device.link("plc") + unit(1, "plc")


@pytest.fixture
def start(etc_config, daemon):
    def start(text):
        uci_commit(etc_config / "coilgate", text)
        running = daemon("-c", etc_config / "coilgate")
        running.wait_until_ready()
        assert running.status_field("Uid") == ACCOUNT
        return running, etc_config / "coilgate"

    return start


def test_pages_save_also_after_a_commit_and_the_file_stays_roots(start, site, api, listener):
    running, path = start(site)
    assert api.call(SET, with_unit(api, 2)).status == 200
    assert listener.connect().ask(2, pdus.read(0)) == pdus.registers(200)

    uci_commit(path, path.read_text() + rule("by_uci", action="deny", function="5 6"))
    committed = path.read_text()
    assert api.call(SET, with_unit(api, 3)).status == 200
    assert "by_uci" in path.read_text() != committed
    assert listener.connect().ask(3, pdus.read(0)) == pdus.registers(300)
    assert (path.parent / ".coilgate.bak").read_text() == committed
    rights = {each.name: (each.stat().st_uid, each.stat().st_mode & 0o777) for each in path.parent.iterdir()}
    assert rights == {"coilgate": (0, 0o600), ".coilgate.bak": (0, 0o600)}
    assert "become root" not in running.log

    [keeper] = children_of(running)
    running.kill()
    wait_for(lambda: has_ended(keeper), "the keeper to end with the gateway")


def test_saves_that_fail_leave_everything_as_it_was(start, site, api, listener):
    running, path = start(site)
    before = path.read_bytes()

    def error_of(**connection):
        routing = with_unit(api, 2)
        mapping(routing, "scada")["connection"].update(connection)
        reply = api.call(SET, routing)
        assert reply.status == 400
        return reply.json["error"]

    assert "only root may give the first listener an 'interface'" in error_of(interface="lo")
    assert "in use" in error_of(port=api.port)
    api.get(GET)  # the keeper takes requests in order, so it has cleaned up by now
    assert (path.read_bytes(), os.listdir(path.parent)) == (before, ["coilgate"])

    [keeper] = children_of(running)
    os.kill(keeper, signal.SIGKILL)
    assert "restart the gateway" in api.call(GET).json["error"]
    running.popen.send_signal(signal.SIGHUP)
    running.wait_for_log("coilgate-keeper has ended")
    assert listener.connect().ask(1, pdus.read(0)) == pdus.registers(100)
    assert listener.connect().ask(2, pdus.read(0)) == pdus.exception(pdus.PATH_UNAVAILABLE)


def test_the_first_peer_gets_its_key_at_a_reload(start, broker):
    running, path = start(GATEWAY + broker.section())
    uci_commit(path, path.read_text() + PEER)
    running.popen.send_signal(signal.SIGHUP)
    running.wait_for_log("peers know this gateway as")
    key = path.with_name("coilgate.key").stat()
    assert (key.st_uid, key.st_mode & 0o777) == (ACCOUNT, 0o600)


def test_a_folder_that_the_account_can_write_gets_a_warning_and_no_keeper(etc_config, daemon, site, api):
    os.chown(etc_config, ACCOUNT, 0)
    (etc_config / "coilgate").write_text(site)
    (etc_config / "coilgate").chmod(0o644)
    running = daemon("-c", etc_config / "coilgate")
    running.wait_until_ready()
    assert "the account 'coilgate' can change this file and so become root" in running.log
    assert children_of(running) == []
    assert api.call(SET, with_unit(api, 2)).status == 200


def test_root_makes_no_key_where_the_files_writer_could_not(etc_config):
    folder = etc_config / "as_on_debian"
    folder.mkdir()
    os.chown(folder, 0, ACCOUNT)
    folder.chmod(0o770)
    path = folder / "coilgate.conf"
    for user in ("coilgate", "root", None):
        path.write_text(section("gateway", user=user, key_path=etc_config / "planted"))
        result = coilgate("fingerprint", "-c", path)
        assert (result.returncode, "Permission denied" in result.stderr) == (1, True)
    assert os.listdir(etc_config) == [folder.name]
    path.write_text(section("gateway"))
    assert coilgate("fingerprint", "-c", path).returncode == 0
    assert (folder / "coilgate.key").stat().st_uid == ACCOUNT
