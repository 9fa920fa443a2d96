"""The cache, and shared reads."""
import time

import pytest

from harness import pdus
from harness.scripted_device import ignore, refuse
from harness.uci import ALLOW_LINKS, ALLOW_LOOPBACK, unit
from harness.waiting import BRIEF, wait_for

LONG = 60000
READ = pdus.read(0)


def test_identical_reads_are_served_from_the_cache(proxy, device):
    master = proxy(device, unit("1-2", "bus", min_request_interval=LONG))
    reads = [(1, pdus.read(0, function=function)) for function in (1, 2, 3, 4)]
    reads += [(1, pdus.read(0, 2)), (1, pdus.read(1)), (2, READ)]
    for slave, pdu in reads * 2:
        assert master.ask(slave, pdu) == device.memory.execute(slave, pdu)
    assert [(request.unit, request.pdu) for request in device.ledger] == reads


@pytest.mark.parametrize("option, seconds", [(None, 0.5), (900, 0.9)], ids=["default", "900"])
def test_entry_lasts_for_min_request_interval(proxy, device, option, seconds):
    master = proxy(device, unit(1, "bus", min_request_interval=option))
    start = time.monotonic()
    assert master.ask(1, READ) == pdus.registers(100)
    device.memory[1, 0] = 7
    wait_for(lambda: master.ask(1, READ) == pdus.registers(7), "the entry to expire")
    assert device.ledger[1].time - start >= seconds


def test_cache_serves_every_door(bridge, controller, listener, device):
    bridge(listener.section(), device.link(), unit(7, "bus", physical=1, min_request_interval=LONG),
           ALLOW_LINKS)
    assert listener.connect().ask(7, READ) == pdus.registers(100)
    assert controller.ask("1 1 router 10 7 3 1 1") == "1 OK 100"
    assert len(device.ledger) == 1


def test_interval_0_and_pass_through_are_uncached(proxy, device):
    master = proxy(device, unit(1, "bus", min_request_interval=0))
    for slave in (1, 1, 2, 2):
        assert master.ask(slave, READ) == pdus.registers(100 * slave)
    assert len(device.ledger) == 4


def test_exception_is_not_cached(proxy, device):
    device.script(refuse(pdus.DEVICE_FAILURE))
    master = proxy(device, unit(1, "bus", min_request_interval=LONG))
    assert master.ask(1, READ) == pdus.exception(pdus.DEVICE_FAILURE)
    assert master.ask(1, READ) == pdus.registers(100)


def test_anything_that_may_write_empties_the_units_entries(proxy, device):
    master = proxy(device, unit("1-2", "bus", min_request_interval=LONG))
    assert master.ask(2, READ) == pdus.registers(200)
    device.memory[2, 0] = 0
    writes = [pdus.write(50, 1), bytes.fromhex("05 0000 ff00"), pdus.mask_write(50, 0, 0),
              pdus.read_write(50, 1, 50, 1), b"\x41\x01"]
    assert master.ask(1, READ) == pdus.registers(100)
    for value, write in enumerate(writes):
        device.memory[1, 0] = value
        assert master.ask(1, write)[0] == write[0]
        assert master.ask(1, READ) == pdus.registers(value), write.hex()
    assert master.ask(2, READ) == pdus.registers(200)


def test_write_by_any_name_empties_the_cache(bridge, controller, device):
    bridge(device.link(), device.link("alias"), unit(7, "bus", physical=1, min_request_interval=LONG),
           unit(8, "bus", physical=1), ALLOW_LOOPBACK, ALLOW_LINKS)
    assert controller.ask("1 1 router 10 7 3 1 1") == "1 OK 100"
    for value, prefix in enumerate(["1 1 router 10 8", "1 1 bus 10 1", "1 1 alias 10 1", device.direct("1")]):
        assert controller.ask(f"{prefix} 6 1 {value}") == "1 OK"
        assert controller.ask("1 1 router 10 7 3 1 1") == f"1 OK {value}", prefix


@pytest.mark.parametrize("slave", [0, 1], ids=["broadcast", "timed-out"])
def test_unanswered_write_empties_the_cache(router, scripted_device, slave):
    device = scripted_device("rtu")
    master = router(device.link(timeout=BRIEF), unit(1, "bus", min_request_interval=LONG), link="bus",
                    broadcast_reply=1)
    assert master.ask(1, READ) == pdus.registers(100)
    device.script(ignore)
    device.memory[1, 0] = 7
    master.ask(slave, pdus.write(0, 7))
    assert master.ask(1, READ) == pdus.registers(7)


def test_read_under_way_during_a_write_is_not_stored(proxy, listener, device):
    device.script(ignore)
    writer = proxy(device, unit(1, "bus", min_request_interval=LONG), max_in_flight=2)
    reader = listener.queue(1, READ)
    old_reply = device.request(0).frame()
    writer.send(1, pdus.write(0, 7))
    listener.settle()
    device.request(0).send(old_reply)
    assert reader.receive().pdu == pdus.registers(100)
    assert writer.receive().pdu == pdus.write(0, 7)
    assert writer.ask(1, READ) == pdus.registers(7)


def queue_behind_a_read(listener, device, requests):
    """Queues each PDU from a master of its own while the device sits on a read, and returns the replies."""
    device.script(ignore)
    listener.queue(1, READ)
    blocker = device.request(0)
    masters = [listener.queue(1, pdu) for pdu in requests]
    blocker.reply(pdus.registers(0))
    return [master.receive().pdu for master in masters]


@pytest.mark.parametrize("link_type", ["tcp", "rtu"])
@pytest.mark.parametrize("share_reads, sent", [(None, 1), (0, 5)], ids=["shared", "unshared"])
def test_queued_reads_are_shared_but_never_join_a_sent_one(proxy, listener, scripted_device, link_type,
                                                           share_reads, sent):
    device = scripted_device(link_type)
    proxy(device, share_reads=share_reads)
    assert queue_behind_a_read(listener, device, [READ] * 5) == [pdus.registers(100)] * 5
    assert len(device.ledger) == 1 + sent


def test_read_does_not_join_across_a_write(proxy, listener, device):
    writer = proxy(device)
    device.script(ignore)
    listener.queue(1, pdus.read(9))
    reader = listener.queue(1, READ)
    writer.send(1, pdus.write(0, 7))
    writer.send(1, READ)
    listener.settle()
    device.request(0).reply()
    assert [writer.receive().pdu for _ in range(2)] == [pdus.write(0, 7), pdus.registers(7)]
    assert reader.receive().pdu == pdus.registers(100)


def test_writes_are_never_shared(proxy, listener, device):
    proxy(device)
    writes = [pdus.write(0, 7)] * 3
    assert queue_behind_a_read(listener, device, writes) == writes
    assert device.pdus[1:] == writes


def test_shared_read_survives_the_master_that_asked_first(proxy, listener, device):
    proxy(device)
    device.script(ignore)
    listener.queue(1, pdus.read(9))
    first, second = listener.queue(1, READ), listener.queue(1, READ)
    first.close()
    listener.settle()
    device.request(0).reply()
    assert second.receive().pdu == pdus.registers(100)
