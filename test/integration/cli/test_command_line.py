"""Help, version, and which file is read."""
import re

import pytest

from harness.isolation import replace_file
from harness.program import coilgate
from harness.uci import section


def test_version():
    result = coilgate("--version")
    assert result.returncode == 0
    assert re.match(r"coilgate \d+\.\d+", result.stdout, re.IGNORECASE)


@pytest.mark.parametrize("flag", ["-h", "--help"])
@pytest.mark.parametrize("command, words", [
    ([], ["check", "explain", "simulate", "read", "write", "scan", "sniff", "-c", "-v", "-d", "-D"]),
    (["check"], ["check", "-c"]),
    (["explain"], ["explain", "-c", "--via"]),
], ids=["program", "check", "explain"])
def test_help(flag, command, words):
    result = coilgate(*command, flag)
    assert result.returncode == 0
    assert [word for word in words if word not in result.stdout] == []


@pytest.mark.parametrize("arguments", [["frobnicate"], ["--frobnicate"], ["check", "--frobnicate"]],
                         ids=" ".join)
def test_unknown_argument_is_named(arguments):
    result = coilgate(*arguments)
    assert result.returncode != 0
    assert "frobnicate" in result.stderr


@pytest.mark.parametrize("command", [[], ["check"]], ids=["run", "check"])
def test_missing_file_is_named(tmp_path, command):
    result = coilgate(*command, "-c", tmp_path / "absent.conf")
    assert result.returncode == 1
    assert "absent.conf" in result.stderr


def test_gateway_does_not_start_on_a_file_with_an_error(config_file):
    path = config_file(section("rule", fuction=3))
    result = coilgate("-c", path)
    assert result.returncode == 1
    assert f"{path}:2" in result.stderr


@pytest.mark.isolated
def test_default_files_in_order(tmp_path):
    for folder in ("config", "coilgate"):
        (tmp_path / folder).mkdir()
    replace_file("/etc", tmp_path)
    for name in ("coilgate/coilgate.conf", "config/coilgate"):
        (tmp_path / name).write_text(section("nonsense"))
        assert f"/etc/{name}:1: error" in coilgate("check").stderr
