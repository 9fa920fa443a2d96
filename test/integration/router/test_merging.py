"""`merge_reads`, on each kind of link."""
import socket
import threading

import pytest
from pymodbus.client import ModbusTcpClient

from harness import pdus
from harness.framing import FRAMINGS
from harness.mbpoll import mbpoll
from harness.memory import Memory
from harness.peers import Site
from harness.ports import free_port
from harness.scripted_device import ignore, refuse
from harness.uci import rule, section, unit
from harness.waiting import BRIEF, PATIENCE

LONG = 60000
RUN = range(0, 60, 2)
WRITE = pdus.write(1000, 1)  # empties the cache, so that no test waits for it to run out


def count_of(request):
    return int.from_bytes(request.pdu[3:5], "big")


def cycle(master, slave=1, physical=1):
    """Reads 30 floats one by one, and then writes."""
    for address in RUN:
        assert master.ask(slave, pdus.read(address, 2)) == Memory().execute(physical, pdus.read(address, 2))
    assert master.ask(slave, WRITE) == WRITE


@pytest.mark.parametrize("type, options", [("rtu", {}), ("ascii", {}), ("rtu_over_tcp", {}), ("tcp", {}),
                                           ("tcp", {"max_in_flight": 4})])
def test_run_is_one_read_from_the_second_cycle(gateway, api, listener, scripted_device, type, options):
    device = scripted_device(type)
    gateway(api.section(), listener.section(), device.link(merge_reads=1, **options),
            unit(1, "bus", min_request_interval=LONG))
    master = listener.connect()
    for _ in range(3):
        cycle(master)
    assert device.pdus[len(RUN) + 1:] == [pdus.read(0, 60), WRITE] * 2
    [connection] = api.get("/get_routing_diagnostics")["connections"]
    assert connection["merging"] == {"enabled": True, "reads_saved": 58, "failed_merges": 0,
                                     "mergeable_reads": 0}


def test_pymodbus_and_mbpoll_get_a_pymodbus_devices_values(gateway, api, listener, pymodbus_device, own):
    device = pymodbus_device("rtu")
    gateway(api.section(), listener.section(), device.link(merge_reads=1),
            unit(1, "bus", min_request_interval=LONG))
    client = own(ModbusTcpClient(listener.host, listener.port, timeout=PATIENCE))
    for turn in range(3):
        bits = [(address + turn) % 3 == 0 for address in range(55)]
        device.set(1, 0, bits)
        device.set(4, 0, range(turn, turn + 8))
        assert not client.write_register(0, turn, slave=1).isError()
        for address in range(0, 55, 11):
            assert client.read_coils(address, 11, slave=1).bits[:11] == bits[address:address + 11]
        for address in (0, 4):
            values = mbpoll("-p", listener.port, "-t", "3", "-0", "-r", address, "-c", "4", listener.host)
            assert values == list(range(turn + address, turn + address + 4))
    [connection] = api.get("/get_routing_diagnostics")["connections"]
    assert connection["merging"]["reads_saved"] == 2 * (4 + 1)


@pytest.mark.parametrize("in_flight", [1, 2])
def test_queued_reads_of_an_unmapped_unit_go_as_one(proxy, listener, device, in_flight):
    proxy(device, merge_reads=1, max_in_flight=in_flight)
    device.script(*[ignore] * in_flight)
    for index in range(in_flight):
        listener.queue(2, pdus.read(10 * index))
        device.request(index)
    masters = {address: listener.queue(1, pdus.read(address, 4)) for address in (8, 0, 4, 10)}
    device.request(0).reply()
    for address, master in masters.items():
        assert master.receive().pdu == device.memory.execute(1, pdus.read(address, 4))
    assert device.pdus[in_flight:] == [pdus.read(0, 14)]


@pytest.mark.parametrize("type", ["rtu", "tcp"])
@pytest.mark.parametrize("flaw", [refuse(pdus.ILLEGAL_VALUE), ignore], ids=["refuses", "ignores"])
def test_device_that_takes_no_long_reads_is_asked_once(proxy, scripted_device, type, flaw):
    device = scripted_device(type)
    device.behaviour = lambda request: flaw(request) if count_of(request) > 2 else request.reply()
    master = proxy(device, unit(1, "bus", min_request_interval=LONG, offline_after=1), merge_reads=1,
                   timeout=2000 if flaw is ignore else PATIENCE * 500, late_hold=BRIEF)
    for _ in range(4):
        cycle(master)
    assert [request.pdu for request in device.ledger if count_of(request) > 2] == [pdus.read(0, 60)]


@pytest.mark.parametrize("type, framing", [("udp", "tcp"), ("rtu_over_udp", "rtu")])
def test_run_is_one_datagram(router, own, type, framing):
    device = own(socket.socket(type=socket.SOCK_DGRAM))
    device.bind(("127.0.0.1", free_port()))
    device.settimeout(PATIENCE)
    received = []

    def serve():
        while received.count(WRITE) < 2:
            data, source = device.recvfrom(1500)
            slave, pdu, transaction = FRAMINGS[framing].take(bytearray(data))
            received.append(pdu)
            device.sendto(FRAMINGS[framing].encode(slave, Memory().execute(slave, pdu), transaction), source)

    master = router(section("link", "bus", type=type, host="127.0.0.1", port=device.getsockname()[1],
                            timeout=PATIENCE * 500, merge_reads=1), unit(1, "bus", min_request_interval=LONG))
    threading.Thread(target=serve, daemon=True).start()
    cycle(master)
    cycle(master)
    assert received[len(RUN) + 1:] == [pdus.read(0, 60), WRITE]


@pytest.mark.parametrize("allowed, second_cycle", [
    (["0-59"], [pdus.read(0, 60)]), (["0-29", "30-59"], [pdus.read(address, 2) for address in RUN])],
    ids=["whole", "only-parts"])
def test_peer_gets_a_run_as_one_read_if_its_rules_allow(gateway, broker, listener, device, tmp_path, allowed,
                                                        second_cycle):
    room, site = Site(tmp_path, "room"), Site(tmp_path, "site")
    rules = [rule(via="peer", address=addresses) for addresses in [*allowed, "1000"]]
    for who, sections in [(site, [room.peer(), device.link(), unit(1, "bus", physical=3), *rules]),
                          (room, [listener.section(), site.link(merge_reads=1),
                                  unit(20, "site", physical=1, min_request_interval=LONG)])]:
        gateway(who.gateway(), who.mqtt(broker), *sections).wait_for_log("connected to the broker")
    master = listener.connect()
    cycle(master, 20, 3)
    cycle(master, 20, 3)
    assert device.pdus[len(RUN) + 1:] == [*second_cycle, WRITE]
