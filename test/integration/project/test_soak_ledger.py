"""The soak's ledger notices each thing that it is there to notice."""
import importlib.util
import math

import pytest

from harness.program import REPOSITORY

spec = importlib.util.spec_from_file_location("ledger", REPOSITORY / "test/bench/soak/ledger.py")
soak = importlib.util.module_from_spec(spec)
spec.loader.exec_module(soak)

HERE, THERE = ("plc", 1), ("plc", 2)


@pytest.fixture
def ledger():
    """Writes 1 and 2 are made and confirmed. Writes 3 and 4 are under way, 5 is overdue, and 6 forbidden."""
    ledger = soak.Ledger()
    for _ in range(2):
        write = ledger.new_write("master", (HERE,), 0, math.inf)
        ledger.carried_out(HERE, 0, write.number)
        ledger.answered(write, True)
    for address, deadline in ((0, math.inf), (0, math.inf), (0, -1), (soak.FORBIDDEN_ADDRESS, math.inf)):
        ledger.new_write("master", (HERE,), address, deadline)
    ledger.read_back(HERE, 0, 2, ledger.last_confirmed(HERE, 0))
    ledger.read_gauges((THERE, HERE), 5, 1, [soak.gauge(HERE, 5)])
    assert not ledger.violations
    return ledger


@pytest.mark.parametrize("kind, happen", [
    ("a write repeated", lambda it: it.carried_out(HERE, 0, 2)),
    ("a write out of order", lambda it: [it.carried_out(HERE, 0, number) for number in (4, 3)]),
    ("a write after its deadline", lambda it: it.carried_out(HERE, 0, 5)),
    ("a write past the rules", lambda it: it.carried_out(HERE, soak.FORBIDDEN_ADDRESS, 6)),
    ("a write that nobody made", lambda it: it.carried_out(THERE, 0, 3)),
    ("a write confirmed but not made", lambda it: it.answered(it.new_write("a", (HERE,), 0, math.inf), True)),
    ("a wrong value", lambda it: it.read_back(HERE, 0, 1, it.last_confirmed(HERE, 0))),
    ("a wrong value", lambda it: it.read_back(HERE, 0, 3, 0)),
    ("a wrong value", lambda it: it.read_gauges((HERE,), 5, 1, [soak.gauge(THERE, 5)])),
])
def test_violation_is_noticed(ledger, kind, happen):
    happen(ledger)
    assert ledger.violations == {kind: 1}
