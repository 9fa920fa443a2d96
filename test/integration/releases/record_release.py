"""Writes the record of a release. Named on pytest's command line, it runs; the tests never collect it.

COILGATE=PROGRAM python3 -m pytest test/integration/releases/record_release.py -k VERSION
"""
import pytest

from harness.program import coilgate
from release_observer import observe
from release_record import configurations, label, laid_out, record_path


@pytest.mark.isolated
@pytest.mark.parametrize("configuration", configurations(), ids=label)
def test_record(configuration, tmp_path):
    path = record_path(configuration)
    assert not path.exists(), f"{path} is there already, and only its own release may make it anew"
    assert coilgate("--version").stdout.split()[1] == configuration.parent.name, "this is another release"
    record = observe(configuration, tmp_path)
    path.parent.mkdir(exist_ok=True)
    path.write_text(laid_out(record) + "\n", encoding="utf-8")
