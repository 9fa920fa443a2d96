"""A request that is not sent yet is judged and routed by the configuration in force."""
import pytest

from harness import pdus
from harness.program import coilgate
from harness.reload import reload
from harness.scripted_device import ignore
from harness.uci import ALLOW_LOOPBACK, rule, unit

READ, WRITE = pdus.read(0), pdus.write(0, 7)
LONG = 60_000
NO_PATH, REFUSED = pdus.exception(pdus.PATH_UNAVAILABLE, 6), pdus.exception(pdus.ILLEGAL_FUNCTION, 6)


@pytest.fixture
def other(scripted_device):
    return scripted_device(base=5000)


@pytest.mark.parametrize("off", ["link", "unit"])
def test_what_is_switched_off_does_not_fall_through(gateway, listener, device, other, off):
    def sections(**enabled):
        return (listener.section(link="other"), other.link("other"),
                device.link("bus", enabled=enabled.get("link")), unit(1, "bus", enabled=enabled.get("unit")))
    running = gateway(*sections())
    assert reload(running, *sections(**{off: 0}))
    assert listener.connect().ask(1, WRITE) == NO_PATH
    assert device.ledger == other.ledger == []
    explained = coilgate("explain", "-c", running.popen.args[2], "--via", "scada", "1 1 router 5 1 6 1 7")
    assert "is switched off" in explained.stdout


def test_unit_of_a_link_that_is_switched_off_gets_its_stand_in(router, device, other):
    master = router(device.link("bus", enabled=0), other.link("other"), unit(1, "bus", failover=2),
                    unit(2, "other", physical=3), link="other")
    assert master.ask(1, WRITE) == WRITE
    assert [request.unit for request in other.ledger] == [3]
    assert device.connections == []


def test_deny_rule_holds_for_the_host_of_a_link_that_is_switched_off(bridge, controller, device):
    bridge(device.link("bus", enabled=0), rule(action="deny", link="bus", function="write"), ALLOW_LOOPBACK)
    assert controller.ask(f"0 1 0 127.0.0.1 {device.port} 5 1 6 1 7") == "1 ERROR: MESSAGE BLOCKED"
    assert controller.ask(f"0 2 0 127.0.0.1 {device.port} 5 1 3 1 1") == "2 OK 100"


@pytest.mark.parametrize("change, reply", [("unit", NO_PATH), ("rule", REFUSED), ("policy", REFUSED),
                                           ("mapping", WRITE), ("listener_link", WRITE)])
def test_queued_write_meets_the_reload(gateway, listener, device, other, change, reply):
    def sections(changed=None):
        through = {"link": "other" if changed else "bus"} if change == "listener_link" else {}
        policy = "deny" if "rule" == change or "policy" == changed else "allow"
        mapped = change != "listener_link" and changed != "unit"
        return (listener.section(deadline=LONG, policy=policy, **through),
                device.link("bus", timeout=LONG), other.link("other"), unit(9, "bus"),
                unit(1, "other" if changed == "mapping" else "bus") if mapped else "",
                rule(via="scada") if change == "rule" and not changed else "")
    device.script(ignore)
    running = gateway(*sections())
    reader = listener.queue(9, READ)
    on_the_wire = device.request(0)
    writer = listener.queue(1, WRITE)
    assert reload(running, *sections(change))
    on_the_wire.reply()
    assert (reader.receive().pdu, writer.receive().pdu) == (pdus.registers(900), reply)
    assert (device.pdus, other.pdus) == ([READ], [WRITE] if reply == WRITE else [])
