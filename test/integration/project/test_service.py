"""The gateway as a system service: OpenWrt's init script under BusyBox, and an account of its own."""
import os
import re
from pathlib import Path

import pytest

from harness import pdus
from harness.account import ACCOUNT, DIALOUT, needs_root
from harness.process import run
from harness.program import PROGRAM, REPOSITORY, coilgate
from harness.uci import rule, section, uci_commit
from harness.waiting import wait_for

FILES = REPOSITORY / "openwrt" / "coilgate" / "files"
SHIPPED = FILES / "coilgate.config"
TRIGGER_ONLY = ["procd_add_reload_trigger coilgate", "update"]


def state_folder(config):
    return config.parent / "lasting" / "state"


def init(action, config, running=None):
    environment = {**os.environ, "COILGATE": str(PROGRAM), "CONFIG": str(config),
                   "STATE_FOLDER": str(state_folder(config)),
                   "PID": str(running.popen.pid) if running else ""}
    return run("busybox", "ash", Path(__file__).with_name("openwrt_rc.sh"), FILES / "coilgate.init", action,
               env=environment)


def arguments_of(started):
    """What procd was told to pass to the program."""
    program, *arguments = re.search(r"^procd_set_param command (.*)", started.stdout, re.MULTILINE)[1].split()
    assert program == str(PROGRAM)
    return arguments


def test_the_shipped_file_starts_nothing():
    started = init("start", SHIPPED)
    assert (started.returncode, started.stdout.splitlines()) == (0, TRIGGER_ONLY)
    assert "not enabled" in started.stderr
    assert not state_folder(SHIPPED).parent.exists()
    assert "no MQTT, 0 listeners, 0 links" in coilgate("check", "-c", SHIPPED).stdout


@pytest.mark.parametrize("enabled", [None, 0])
def test_a_gateway_that_is_switched_off_starts_for_its_web_server(config_file, api, enabled):
    started = init("start", config_file(section("gateway", enabled=0), api.section(enabled=enabled)))
    assert ("procd_open_instance" in started.stdout) == (enabled is None)


def test_the_example_in_the_shipped_file_is_valid(config_file):
    path = config_file(re.sub(r"^#(config|\t)", r"\1", SHIPPED.read_text(), flags=re.MULTILINE))
    assert "1 listener, 1 link" in coilgate("check", "-c", path).stdout


@pytest.mark.parametrize("action", ["start", "reload"])
def test_a_valid_file_is_handed_to_procd(config_file, listener, device, action):
    path = config_file(listener.section(link="bus"), device.link())
    started = init(action, path)
    assert (started.returncode, started.stderr) == (0, "")
    assert arguments_of(started) == ["--syslog", "-c", str(path)]
    assert "procd_set_param respawn" in started.stdout
    assert started.stdout.splitlines()[-2:] == TRIGGER_ONLY


def test_warnings_are_shown_and_stop_nothing(config_file):
    started = init("start", config_file("config rule; option action deny\n"))
    assert (started.returncode, "procd_open_instance" in started.stdout) == (0, True)
    assert ":1: warning: OpenWrt's uci ignores what follows ';'" in started.stderr


@pytest.mark.parametrize("user", [None, "coilgate"])
def test_pages_that_root_serves_get_a_warning(config_file, api, user):
    started = init("start", config_file(section("gateway", user=user), api.section()))
    assert (started.returncode, "runs as root" in started.stderr) == (0, user is None)


def test_an_invalid_file_is_logged_and_waits_for_a_reload(config_file):
    started = init("start", config_file(section("gateway", log_levle="info")))
    assert (started.returncode, started.stdout.splitlines()) == (1, TRIGGER_ONLY)
    assert ":2: error" in started.stderr


@pytest.mark.parametrize("action", ["start", "reload"])
def test_an_invalid_file_leaves_a_running_gateway_alone(gateway, config_file, action):
    running = gateway(section("gateway"))
    result = init(action, config_file(section("gateway", log_levle="info")), running)
    assert (result.returncode, result.stdout) == (1, "")
    assert "log_levle" in result.stderr
    running.stop()
    assert "reloaded" not in running.log


@pytest.mark.parametrize("no", ["0", "false", "No", "OFF", "disabled"])
def test_switching_off_takes_the_instance_from_procd(gateway, config_file, no):
    result = init("reload", config_file(section("gateway", enabled=no)), gateway(section("gateway")))
    assert (result.returncode, result.stdout.splitlines()) == (0, TRIGGER_ONLY)


def owner_and_mode(path):
    return path.stat().st_uid, path.stat().st_mode & 0o7777


@pytest.mark.parametrize("action", ["start", "reload"])
def test_the_state_folder_is_made_and_mended_but_else_not_touched(gateway, config_file, action):
    running = gateway(section("gateway")) if action == "reload" else None
    path = config_file(section("gateway"))
    state = state_folder(path)
    assert init(action, path, running).stderr == ""
    assert owner_and_mode(state) == (os.geteuid(), 0o700)
    assert owner_and_mode(state.parent) == (os.geteuid(), 0o755)

    changed = state.stat().st_ctime_ns
    init(action, path, running)
    assert state.stat().st_ctime_ns == changed

    state.chmod(0o777)
    init(action, path, running)
    assert owner_and_mode(state) == (os.geteuid(), 0o700)


@needs_root
@pytest.mark.isolated
def test_the_state_folder_belongs_to_the_user(etc_config):
    path = etc_config / "coilgate"
    for user, owner in (("coilgate", ACCOUNT), (None, 0), ("coilgate", ACCOUNT)):
        uci_commit(path, section("gateway", user=user))
        assert init("start", path).stderr == ""
        assert owner_and_mode(state_folder(path)) == (owner, 0o700)
    changed = state_folder(path).stat().st_ctime_ns
    init("start", path)
    assert state_folder(path).stat().st_ctime_ns == changed


@pytest.mark.parametrize("obstacle", ["link", "dangling link", "linked parent", "file"])
def test_what_stands_in_for_the_state_folder_is_named_and_left_alone(config_file, tmp_path, obstacle):
    path = config_file(section("gateway"))
    state, other = state_folder(path), tmp_path / "other"
    other.mkdir()
    other.chmod(0o755)
    if obstacle == "linked parent":
        state.parent.symlink_to(other)
    else:
        state.parent.mkdir()
        if obstacle == "file":
            state.touch()
        else:
            state.symlink_to(other if obstacle == "link" else other / "missing")
    started = init("start", path)
    assert (started.returncode, "procd_open_instance" in started.stdout) == (0, True)
    assert f"cannot give {state} to the gateway" in started.stderr
    assert (owner_and_mode(other), list(other.iterdir())) == ((os.geteuid(), 0o755), [])


def test_systemd_gives_a_state_folder_and_shows_the_boot_id():
    unit = (REPOSITORY / "conf" / "coilgate.service").read_text()
    assert "\nStateDirectory=coilgate\n" in unit
    assert "\nProcSubset=" not in unit


@pytest.mark.parametrize("original", [SHIPPED, *sorted((REPOSITORY / "conf").rglob("*.conf"))],
                         ids=lambda path: path.name)
def test_shipped_files_load_the_same_after_uci_commit(tmp_path, original):
    def understood():
        outputs = [coilgate("check", "-c", path, check=True).stdout]
        outputs += [coilgate("explain", "-c", path, f"1 1 router 5 {request}").stdout
                    for request in ("1 3 1 1", "1 6 1 1", "100 4 1 10")]
        return re.sub(r"(line |:)\d+", "", "".join(outputs))

    path = tmp_path / "coilgate"
    path.write_text(original.read_text())
    before = understood()
    uci_commit(path, original.read_text())
    assert understood() == before


def test_quotes_and_lists_survive_uci_commit(make_broker, make_controller, daemon, device, tmp_path):
    broker = make_broker(login=("me", "it's #1 \\o/")).start()
    controller = make_controller(broker)
    path = tmp_path / "coilgate"
    uci_commit(path, broker.section(username="me") + 'option password "it\'s #1 \\\\o/" # a remark\n' +
               rule(ip="127.0.0.1", function=[3, 4]))
    assert "\toption password 'it'\\''s #1 \\o/'\n" in path.read_text()
    daemon("-c", path)
    controller.wait_for_status("online")
    assert controller.ask(device.direct("1 3 1 1")) == "1 OK 100"
    assert controller.ask(device.direct("1 6 1 1")) == "1 ERROR: MESSAGE BLOCKED"


@needs_root
@pytest.mark.isolated
def test_own_account_with_a_replugged_adapter_and_a_reload(etc_config, daemon, listener, scripted_device):
    device = scripted_device("rtu")
    path, adapter = etc_config / "coilgate", etc_config / "ttyUSB0"

    def hotplug():
        os.chown(device.path, 0, DIALOUT)
        os.chmod(device.path, 0o660)
        adapter.symlink_to(device.path.resolve())

    def commit(port):
        listener.port = port
        uci_commit(path, section("gateway", user="coilgate") + listener.section(link="bus") +
                   device.link(device=adapter))

    def reads():
        return master.ask(1, pdus.read(0)) == pdus.registers(100)

    hotplug()
    commit(port=502)
    running = daemon(*(word for word in arguments_of(init("start", path)) if word != "--syslog"))
    running.wait_until_ready()
    assert running.status_field("Uid") == ACCOUNT
    assert running.status_field("CapEff") == running.status_field("CapPrm") == 400  # in hex: low ports alone
    master = listener.connect()
    assert reads()

    adapter.unlink()
    device.stop()
    assert not reads()
    device.start()
    hotplug()
    wait_for(reads, "the adapter to be opened again")

    commit(port=503)
    assert init("reload", path, running).returncode == 0
    running.wait_for_log(r"reloaded /")
    master = listener.connect()
    assert reads()
    assert (path.stat().st_uid, path.stat().st_gid, path.stat().st_mode & 0o777) == (0, 0, 0o600)
