"""`coilgate import`."""
import json

import pytest

from harness.program import coilgate

ROUTING = json.dumps({
    "enabled": True,
    "diagnostics_enabled": False,
    "mappings": [
        {"master": True, "connection": {"host": "127.0.0.1", "port": 1502, "interface": "lo"}},
        {"master": True, "connection": {"dev": "/dev/zero", "baudrate": 19200, "parity": "E"}},
        {"connection": {"host": "127.0.0.1", "port": 15020},
         "unit_ids": [{"logical": 4, "physical": 1, "timeout": 800, "min_request_interval": 0}]},
        {"connection": {"dev": "/dev/null", "baudrate": 9600, "parity": "N", "databits": 8, "stopbits": 2},
         "unit_ids": [11, 12, {"logical": 14, "physical": 1}]},
    ],
    "logical_id_failover_mappings": [{"primary": 4, "failover": 14}],
}, indent=2)

MBUSD = "# The boiler room\ndevice = /dev/null\nspeed = 38400\nmode = 8e1\nport = 1502\nretries = 0\n"


@pytest.fixture
def imported(tmp_path):
    def run(content):
        path = tmp_path / "old"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return coilgate("import", path)
    return run


@pytest.mark.parametrize("text, summary", [
    (ROUTING, "2 listeners, 2 links, 4 units"),
    (MBUSD, "1 listener, 1 link, 0 units"),
], ids=["routing", "mbusd"])
def test_check_accepts_the_output(imported, config_file, text, summary):
    result = imported(text)
    assert (result.returncode, result.stderr) == (0, "")
    checked = coilgate("check", "-c", config_file(result.stdout))
    assert (checked.returncode, checked.stderr) == (0, "")
    assert summary in checked.stdout


@pytest.mark.parametrize("text", [ROUTING, MBUSD], ids=["routing", "mbusd"])
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_from_windows_gives_the_same(imported, text, encoding):
    result = imported(text.replace("\n", "\r\n").encode(encoding))
    assert (result.returncode, result.stdout) == (0, imported(text).stdout)


def test_what_is_not_carried_over_is_named(imported):
    result = imported(MBUSD + "logfile = /var/log/mbusd.log\n")
    assert (result.returncode, result.stdout) == (0, imported(MBUSD).stdout)
    assert "warning: line 7: logfile: not carried over" in result.stderr


@pytest.mark.parametrize("text, message", [
    (ROUTING.replace("15020", "150200"), "mappings[2].connection.port: '150200'"),
    (ROUTING[:-1], "not JSON"),
    (MBUSD.replace("8e1", "8x1"), "line 4: mode: '8x1'"),
    ("", "neither"),
    ("abc\0", "NUL"),
], ids=["port", "cut-off", "mode", "empty", "binary"])
def test_an_error_prints_no_configuration(imported, text, message):
    result = imported(text)
    assert (result.returncode, result.stdout) == (1, "")
    assert message in result.stderr


def test_it_needs_one_readable_file(tmp_path):
    assert coilgate("import").returncode == 2
    result = coilgate("import", tmp_path / "absent")
    assert result.returncode == 1
    assert "cannot read the file" in result.stderr
