"""What users of each release have stored keeps working, and means the same. See test/releases/README.md."""
import pytest

from harness.program import coilgate
from release_observer import observe
from release_record import RELEASES, configurations, differences, label, read_json, record_path

each_configuration = pytest.mark.parametrize("configuration", configurations(), ids=label)


def test_each_record_has_its_configuration():
    assert configurations()
    assert {record_path(each) for each in configurations()} == set(RELEASES.glob("*/record/*.json"))


@each_configuration
def test_a_stored_configuration_passes_the_check_where_it_lies(configuration, tmp_path):
    coilgate("check", "-c", configuration, cwd=tmp_path, check=True)


@pytest.mark.isolated
@each_configuration
@pytest.mark.native
def test_the_program_keeps_to_the_record(configuration, tmp_path):
    recorded = read_json(record_path(configuration))
    changes = differences(recorded, observe(configuration, tmp_path, recorded))
    assert not changes, "\n".join([f"{record_path(configuration)} is not kept:", *changes])


@pytest.mark.parametrize("recorded, seen, expected", [
    ({"a": {"b": 1}}, {"a": {"b": 1, "c": 2}, "d": 3}, []),
    ({"a": [{"b": 1}]}, {"a": [{"b": 1.0, "c": 2}]}, []),
    ({"doors": ["x"]}, {"doors": ["w", "x"]}, []),
    ({"doors": ["x"]}, {"doors": ["w"]}, ['doors: "x" is gone']),
    ({"a": None}, {}, ['"a" is gone']),
    ({"a": [{"b": 1, "c": 2}]}, {"a": [{"c": 3}]}, ['a > 0: "b" is gone', "a > 0 > c: was 2, is 3"]),
    ({"a": 1}, {"a": True}, ["a: was 1, is true"]),
    ({"a": "1"}, {"a": 1}, ['a: was "1", is 1']),
    ({"a": {}}, {"a": None}, ["a: was {}, is null"]),
    ({"wire": ["x"]}, {"wire": ["x", "x"]}, ['wire: was ["x"], is ["x", "x"]']),
    ({"a": [1, 2]}, {"a": [2, 1]}, ["a > 0: was 1, is 2", "a > 1: was 2, is 1"]),
])
def test_members_may_appear_but_not_go_or_change(recorded, seen, expected):
    assert differences(recorded, seen) == expected
