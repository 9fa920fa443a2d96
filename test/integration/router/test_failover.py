"""Failover, and the way back."""
import pytest

from harness import pdus
from harness.scripted_device import answer, hang_up, ignore, refuse
from harness.uci import ALLOW_LINKS, rule, unit
from harness.waiting import BRIEF, wait_for

READ, WRITE = pdus.read(0), pdus.write(0, 7)
FROM_PRIMARY, FROM_BACKUP = pdus.registers(100), pdus.registers(5300)


@pytest.fixture
def primary(scripted_device):
    return scripted_device()


@pytest.fixture
def backup(scripted_device):
    return scripted_device(base=5000)


@pytest.fixture
def pair(primary, backup):
    """pair(**options) gives the sections of unit 1, with those options, and of unit 2, which stands in."""
    return lambda **options: (primary.link("primary", timeout=BRIEF) + backup.link("backup")
                              + unit(1, "primary", failover=2, **options) + unit(2, "backup", physical=3))


@pytest.mark.parametrize("behaviour", [
    ignore, hang_up, refuse(pdus.PATH_UNAVAILABLE), refuse(pdus.NO_RESPONSE),
], ids=["timeout", "hang-up", "0x0A", "0x0B"])
def test_read_fails_over_and_returns(router, pair, primary, behaviour):
    primary.behaviour = behaviour
    master = router(pair())
    assert master.ask(1, READ) == FROM_BACKUP
    primary.behaviour = answer
    assert master.ask(1, READ) == FROM_PRIMARY


def test_offline_primary_is_passed_over_until_it_answers(router, pair, primary, backup):
    primary.stop()
    master = router(pair())
    assert [master.ask(1, READ) for _ in range(6)] == [FROM_BACKUP] * 6
    primary.start()
    wait_for(lambda: master.ask(1, READ) == FROM_PRIMARY, "the way back")
    assert [master.ask(1, READ) for _ in range(3)] == [FROM_PRIMARY] * 3


@pytest.mark.parametrize("same_link", [False, True])
def test_stand_in_is_asked_though_the_timeout_is_longer_than_the_deadline(
        gateway, listener, primary, backup, same_link):
    primary.behaviour = lambda request: request.unit == 1 or request.reply()
    running = gateway(listener.section(deadline=3000), primary.link("primary", timeout=4000),
                      backup.link("backup", timeout=4000), unit(1, "primary", failover=2),
                      unit(2, "primary" if same_link else "backup", physical=3))
    assert listener.connect().ask(1, READ) == (pdus.registers(300) if same_link else FROM_BACKUP)
    assert "do not fit into the deadline of listener 'scada', 3000 ms" in running.log


def test_no_write_is_risked_to_find_that_the_primary_is_back(router, pair, primary, backup):
    primary.behaviour = ignore
    master = router(pair(offline_interval=50))
    assert [master.ask(1, WRITE) for _ in range(3)] == [pdus.exception(pdus.NO_RESPONSE, 6)] * 3

    def writes_until(condition):
        assert master.ask(1, WRITE) == WRITE
        return condition()
    wait_for(lambda: writes_until(lambda: len(primary.ledger) >= 5), "two probes")
    assert primary.pdus.count(WRITE) == 3
    primary.behaviour = answer
    wait_for(lambda: writes_until(lambda: primary.pdus.count(WRITE) > 3), "the way back")


def test_ignored_read_sends_no_write_to_the_stand_in(router, pair, primary, backup, listener):
    primary.behaviour = lambda request: request.address == 999 or request.reply()
    reader = router(pair())
    for _ in range(4):
        reader.ask(1, pdus.read(999))
    assert listener.connect().ask(1, WRITE) == WRITE
    assert WRITE in primary.pdus and WRITE not in backup.pdus


def test_exception_of_the_primary_is_final(router, pair, primary, backup):
    primary.behaviour = refuse(pdus.ILLEGAL_ADDRESS)
    assert router(pair()).ask(1, READ) == pdus.exception(pdus.ILLEGAL_ADDRESS)
    assert backup.ledger == []


def test_chain(router, pair, primary, backup, scripted_device):
    head = scripted_device()
    head.stop()
    primary.stop()
    master = router(head.link("head"), unit(9, "head", failover=1), pair())
    assert master.ask(9, READ) == FROM_BACKUP
    backup.behaviour = refuse(pdus.PATH_UNAVAILABLE)
    assert master.ask(9, READ) == pdus.exception(pdus.PATH_UNAVAILABLE)


@pytest.mark.parametrize("mode, sent, fails_over", [
    ("never", False, False), ("never", True, False), (None, False, True), (None, True, False),
    ("unsent", False, True), ("unsent", True, False), ("always", False, True), ("always", True, True),
])
def test_failover_writes(router, pair, primary, backup, mode, sent, fails_over):
    primary.behaviour = ignore
    if not sent:
        primary.stop()
    failure = pdus.exception(pdus.NO_RESPONSE if sent else pdus.PATH_UNAVAILABLE, 6)
    assert router(pair(failover_writes=mode)).ask(1, WRITE) == (WRITE if fails_over else failure)
    assert (primary.pdus, backup.pdus) == ([WRITE] * sent, [WRITE] * fails_over)


def test_write_that_failed_over_is_read_back(router, pair, primary):
    primary.stop()
    master = router(pair(min_request_interval=60000))
    assert master.ask(1, READ) == FROM_BACKUP
    assert master.ask(1, WRITE) == WRITE
    assert master.ask(1, READ) == pdus.registers(7)


@pytest.mark.parametrize("target", [{"link": "backup"}, {"slave_id": 3}], ids=["link", "slave_id"])
def test_deny_rule_holds_for_the_failover_target(router, pair, primary, backup, target):
    master = router(pair(), rule(action="deny", **target))
    assert master.ask(1, READ) == FROM_PRIMARY
    primary.behaviour = refuse(pdus.NO_RESPONSE)
    assert master.ask(1, READ) == pdus.exception(pdus.ILLEGAL_FUNCTION)
    assert backup.ledger == []


def test_mqtt_fails_over_only_through_the_router(bridge, controller, pair, primary):
    primary.stop()
    bridge(pair(), ALLOW_LINKS)
    assert controller.ask("1 1 router 10 1 3 1 1") == "1 OK 5300"
    assert controller.ask("1 2 primary 10 1 3 1 1") == "2 ERROR: Connection refused"
