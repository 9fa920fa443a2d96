"""BACnet/IP. At the end of each test, tshark judges the datagrams that its clients have seen."""
import contextlib
import signal

import pytest

from harness.bacnet import (AI, AO, AV, BI, BO, BV, DEVICE, ENUMERATED, MSI, MSO, MSV, NAME, NULL,
                            OBJECT_LIST, REAL, RELIABILITY, UNSIGNED, VIEW, Capture, Client, Refused, Station,
                            bvlc)
from harness.isolation import ip
from harness.ports import free_port
from harness.program import coilgate
from harness.scripted_device import ignore
from harness.uci import rule, section, unit
from harness.waiting import wait_for

GATEWAY = 900
PRIORITY_ARRAY, RELINQUISH_DEFAULT, REQUIRED_GROUP, PROPERTY_LIST = 87, 104, 105, 371
COMMUNICATION_FAILURE = 12
WHO_IS = bvlc("01 00 10 08", function=0x0B)
I_AM = bvlc("01 00 10 00 c4 02000384 22 05c4 91 03 22 022b")

# Point n is holding register n, and has the instance n.
TYPES = [AI, AV, AO, BI, BV, BO, MSI, MSV, MSO]
PROFILE = "".join(
    f"[{family}_{access}]\ntable = holding\naddress = {3 * row + column}\n"
    f"bacnet_instance = {3 * row + column}\n{conversion}\n{rights}\n"
    for row, (family, conversion) in enumerate([("analog", "scale = 0.5\nunit = kW"),
                                                ("binary", "type = bool"),
                                                ("mode", "states = 0:off, 5:low, 9:high")])
    for column, (access, rights) in enumerate([("in", ""), ("value", "writable = yes"),
                                               ("out", "writable = yes\nverify = yes")]))

# What clause 12 of the standard requires, beside Property_List.
COMMON = {75, 77, 79}
VALUED = COMMON | {85, 111, 36, 81}
COMMANDABLE = {PRIORITY_ARRAY, RELINQUISH_DEFAULT}
REQUIRED = {
    AI: VALUED | {117}, AV: VALUED | {117}, AO: VALUED | {117} | COMMANDABLE,
    BI: VALUED | {84}, BV: VALUED, BO: VALUED | {84} | COMMANDABLE,
    MSI: VALUED | {74}, MSV: VALUED | {74}, MSO: VALUED | {74} | COMMANDABLE,
    VIEW: COMMON | {208, 211},
    DEVICE: COMMON | {112, 121, 120, 70, 44, 12, 98, 139, 97, 96, 76, 62, 107, 11, 73, 30, 155},
}


class Site:
    """A gateway with the devices `pump` and `fan`, each on a link of its own."""

    def __init__(self, gateway, folder, pump, fan):
        self.pump, self.fan = pump, fan
        self.port = free_port()
        self.endpoint = ("127.0.0.1", self.port)
        self.address = {"address": f"127.0.0.1:{self.port}"}
        self._gateway, self._folder = gateway, folder
        for device in pump, fan:
            for address in range(len(TYPES)):
                device.memory[1, address] = 0

    def sections(self, *more, profile=PROFILE, interval=50, **options):
        (self._folder / "plant.ini").write_text(profile)
        common = {"profile": "plant.ini", "interval": interval}
        door = {"host": "127.0.0.1", "port": self.port, "device_instance": GATEWAY, **options}
        return [self.pump.link("east", timeout=5000), self.fan.link("west", timeout=5000),
                unit(1, "east", offline_interval=100), unit(2, "west", physical=1, offline_interval=100),
                section("device", "pump", unit=1, bacnet_block=1, bacnet_device_instance=71, **common),
                section("device", "fan", unit=2, **common), section("bacnet", **door), *more]

    def start(self, *more, **options):
        self.running = self._gateway(*self.sections(*more, **options))

    def reload(self, *more, **options):
        def outcomes():
            return self.running.log.count("reloaded ")
        before = outcomes()
        arguments = self.running.popen.args
        with open(arguments[arguments.index("-c") + 1], "w") as file:
            file.write("".join(self.sections(*more, **options)))
        self.running.popen.send_signal(signal.SIGHUP)
        wait_for(lambda: outcomes() > before, "the reload")

    def writes(self):
        """The address and the value of each write that the pump has had."""
        return [(request.address, int.from_bytes(request.pdu[3:], "big"))
                for request in self.pump.ledger if request.pdu[0] > 4]


@pytest.fixture
def capture(own, tmp_path):
    return own(Capture(tmp_path))


@pytest.fixture
def client(own, tmp_path, capture):
    return own(Client(tmp_path, capture))


@pytest.fixture
def station(own, capture):
    return lambda *place: own(Station(capture, *place))


@pytest.fixture
def site(gateway, tmp_path, scripted_device):
    return Site(gateway, tmp_path, scripted_device(), scripted_device())


def find_pump(site, client, virtual):
    """Starts the gateway. Returns the pump's address, its device's instance and its first object's."""
    site.start(virtual_network=50 if virtual else None)
    expected = {GATEWAY, 71, GATEWAY + 2} if virtual else {GATEWAY}
    wait_for(lambda: set(client.who_is(site.address, GATEWAY)) == expected, "all devices to answer")
    instance, base = (71, 0) if virtual else (GATEWAY, 1000)
    address = client.who_is(site.address, GATEWAY)[instance]
    assert (address.get("net"), address.get("adr")) == ((50, [1]) if virtual else (None, None))
    wait_for(lambda: client.read(address, (AI, base), RELIABILITY) == 0, "the first poll")
    return address, instance, base


both_modes = pytest.mark.parametrize("virtual", [False, True], ids=["one_device", "virtual"])


def test_labels_factors_and_computed_points(site, client):
    site.pump.memory[1, 0], site.pump.memory[1, 1] = 108, 1
    site.start(profile="[power]\nlabel = Leistung Süd\nreference = 40001\nscale_from = factor\n"
                       "writable = yes\nbacnet_instance = 0\nbacnet_object = output\n"
                       "[factor]\nreference = 40002\nunavailable = 0x8000\n[half]\ncompute = power / 2\n")
    wait_for(lambda: client.read(site.address, (AI, 1002)) == 540, "the computed point")
    assert client.read(site.address, (AO, 1000), 28) == "Leistung Süd"
    client.write(site.address, (AO, 1000), REAL, 500, 8)
    assert (site.writes(), client.read(site.address, (AO, 1000), RELIABILITY)) == ([(0, 50)], 0)
    site.pump.memory[1, 1] = 0x8000
    wait_for(lambda: client.read(site.address, (AI, 1002), RELIABILITY) == 7, "unreliable-other")


@both_modes
def test_every_object_has_its_required_properties_singly_and_all_at_once(site, client, virtual):
    for address, raw in {0: 43, 3: 1, 6: 9}.items():
        site.pump.memory[1, address] = raw
    pump, instance, base = find_pump(site, client, virtual)
    objects = client.object_list(pump, instance)
    points = [(kind, base + offset) for offset, kind in enumerate(TYPES)]
    assert set(points) < set(objects)
    assert {kind for kind, _ in objects} == set(REQUIRED) - ({VIEW} if virtual else set())
    for identifier in [(DEVICE, instance), *points, *([] if virtual else [(VIEW, base)])]:
        together = client.read_multiple(pump, identifier)
        assert set(client.read_multiple(pump, identifier, REQUIRED_GROUP)) == REQUIRED[identifier[0]]
        assert set(together) == COMMON | set(client.read_all(pump, identifier, PROPERTY_LIST))
        assert set(together) >= REQUIRED[identifier[0]]
        assert {key: client.read_all(pump, identifier, key) for key in together} == together
        assert together[75] == [identifier]
    assert [client.read(pump, points[index]) for index in (0, 3, 6)] == [21.5, 1, 3]
    assert client.read_all(pump, points[6], 110) == ["off", "low", "high"]
    assert [client.read(pump, points[0], key) for key in (NAME, 117)] == ["east|pump|analog_in", 48]
    assert client.read(pump, (DEVICE, 71) if virtual else (VIEW, 1000), NAME) == "east|pump"
    assert [client.read(site.address, each, NAME) for each in [(BI, 2990), (AI, 2991), (AI, 2992)]] == [
        "west|fan|comm|online", "west|fan|comm|update_delay", "west|fan|comm|fail_rate"]


@both_modes
def test_writes_and_relinquishes_at_two_priorities(site, client, virtual):
    pump, _, base = find_pump(site, client, virtual)
    for offset, tag, (low, high), (raw_low, raw_high) in [
            (2, REAL, (10.5, 30), (21, 60)), (5, ENUMERATED, (1, 0), (1, 0)), (8, UNSIGNED, (2, 3), (5, 9))]:
        output = (TYPES[offset], base + offset)
        before = len(site.writes())
        client.write(pump, output, tag, low, priority=12)
        client.write(pump, output, tag, high, priority=8)
        client.write(pump, output, tag, low, priority=12)
        assert client.read_all(pump, output, PRIORITY_ARRAY) == [
            {8: high, 12: low}.get(priority) for priority in range(1, 17)]
        assert client.read(pump, output) == high
        client.write(pump, output, NULL, None, priority=8)
        client.write(pump, output, NULL, None, priority=12)
        assert site.writes()[before:] == [(offset, raw_low), (offset, raw_high), (offset, raw_low)]
        assert client.read_all(pump, output, PRIORITY_ARRAY) == [None] * 16
        assert client.read(pump, output) == client.read(pump, output, RELINQUISH_DEFAULT) == low
    client.write(pump, (AV, base + 1), REAL, 4, priority=16)
    assert (site.writes()[-1], client.read(pump, (AV, base + 1))) == ((1, 8), 4)


@both_modes
def test_changes_are_notified_and_a_stopped_device_shows(site, client, virtual):
    pump, _, base = find_pump(site, client, virtual)
    analog, mode, online = (AI, base), (MSI, base + 6), (BI, 1990)
    client.subscribe(pump, analog)
    client.subscribe(pump, mode, confirmed=True)
    client.subscribe(site.address, online)
    wait_for(lambda: client.notified(analog) and client.notified(mode, True), "the first notifications")
    site.pump.memory[1, 0], site.pump.memory[1, 6] = 3, 5
    wait_for(lambda: client.notified(analog) == [(0, False), (1.5, False)], "the analog change")
    wait_for(lambda: client.notified(mode, True) == [(1, False), (2, False)], "the confirmed change")

    site.pump.stop()
    wait_for(lambda: client.notified(online) == [(1, False), (0, False)], "the pump to be offline")
    wait_for(lambda: client.notified(analog)[-1] == (1.5, True), "the fault")
    assert client.read(site.address, (BI, 2990)) == 1
    if virtual:
        assert set(client.who_is(site.address, GATEWAY)) == {GATEWAY, GATEWAY + 2}
    else:
        assert client.read(pump, analog, RELIABILITY) == COMMUNICATION_FAILURE
        assert client.read(pump, (AI, 2000), RELIABILITY) == 0

    site.pump.memory[1, 0] = 8
    site.pump.start()
    wait_for(lambda: client.notified(analog)[-1] == (4, False), "the pump to be back")
    assert (client.read(pump, analog), client.read(site.address, online)) == (4, 1)


def test_2000_objects_are_listed_by_index_and_keep_their_numbers(site, client):
    profile = "".join(f"[p{index}]\ntable = holding\naddress = {index}\n" for index in range(990))
    third = section("device", "third", unit=2, profile="plant.ini", interval=60000)
    options = {"profile": profile, "interval": 60000}
    site.start(third, **options)
    objects = client.object_list(site.address, GATEWAY)
    assert len(set(objects)) == len(objects) == 1 + 3 * (990 + 4)
    with pytest.raises(Refused, match="Abort - Reason:4"):
        client.read_all(site.address, (DEVICE, GATEWAY), OBJECT_LIST)

    def identity():
        revision = client.read(site.address, (DEVICE, GATEWAY), 155)
        return revision, [client.read(site.address, each, NAME) for each in objects[::97]]
    before = identity()
    assert client.read(site.address, (AI, 3989), NAME) == "west|third|p989"
    site.reload(third, **options)
    assert identity() == before
    assert site.running.stop() == 0
    site.start(third, **options)
    assert identity() == before


def test_names_and_the_vendor_are_as_configured(site, client):
    site.start(name="Boiler house", delimiter=" / ", vendor_id=260)
    named = [(DEVICE, GATEWAY), (VIEW, 1000), (AI, 1000), (BI, 1990)]
    assert [client.read(site.address, each, NAME) for each in named] == [
        "Boiler house", "east / pump", "east / pump / analog_in", "east / pump / comm / online"]
    assert client.read(site.address, (DEVICE, GATEWAY), 120) == 260
    client.who_is(site.address, GATEWAY)
    assert {each["payload"]["vendorId"] for each in client.heard["iAm"]} == {260}


def test_a_point_chooses_its_kind_of_object(site, client):
    site.start(profile="".join(
        f"[as_{kind}]\ntable = holding\naddress = {index}\nbacnet_instance = {index}\nwritable = yes\n"
        f"verify = {verify}\nbacnet_object = {kind}\n"
        for index, (kind, verify) in enumerate([("input", "no"), ("value", "yes"), ("output", "no")])))
    objects = client.object_list(site.address, GATEWAY)
    assert {each for each in objects if 1000 <= each[1] < 1990} == {
        (VIEW, 1000), (AI, 1000), (AV, 1001), (AO, 1002)}
    with pytest.raises(Refused, match="Class:2 - Code:40"):
        client.write(site.address, (AI, 1000), REAL, 1, priority=8)
    client.write(site.address, (AV, 1001), REAL, 2, priority=8)
    client.write(site.address, (AO, 1002), REAL, 3, priority=8)
    assert site.writes() == [(1, 2), (2, 3)]


def test_rules_and_read_only_stop_writes_and_a_reload_causes_none(site, client):
    pump, _, _ = find_pump(site, client, virtual=False)

    def refused(identifier, value):
        with pytest.raises(Refused, match="Class:2 - Code:40"):
            client.write(pump, identifier, REAL, value, priority=8)
    refused((AO, 2002), 1)  # the fan's block is not written out
    site.reload(rule(via="bacnet", client="127.0.0.1", value="0-10"), policy="deny")
    client.write(pump, (AO, 1002), REAL, 5, priority=8)
    refused((AO, 1002), 6)
    site.reload()
    assert client.read(pump, (AO, 1002), PRIORITY_ARRAY, arrayIndex=8) == 5
    site.reload(read_only=1)
    refused((AO, 1002), 1)
    assert site.writes() == [(2, 10)]


def test_a_retransmitted_write_is_sent_once(site, station):
    site.start(interval=60000, deadline=10000)
    site.pump.request(0)
    master = station()
    wait_for(lambda: site.pump.ledger[0].replied, "the first poll")
    site.pump.script(ignore)
    write = bvlc("01 04 00 05 21 0f 0c 008003e9 19 55 3e 44 40000000 3f")
    master.socket.sendto(write, site.endpoint)
    held = site.pump.request(1)
    master.socket.sendto(write, site.endpoint)
    assert master.ask(site.endpoint, bvlc("01 00 10 08")) == I_AM
    held.reply()
    assert master.receive() == master.ask(site.endpoint, write) == bvlc("01 00 20 21 0f")
    assert site.writes() == [(1, 4)]


def test_refusals_and_the_other_services_are_sound_on_the_wire(site, station):
    site.start(virtual_network=50)
    master = station()
    for request, answer in [
            (bvlc("01 04 00 05 01 0c 0c 0200"), bvlc("01 00 60 01 05")),
            (bvlc("01 04 00 05 02 14 09 00"), bvlc("01 00 60 02 09")),
            (bvlc("01 04 00 05 03 0c 0c 00000001 19 55"), bvlc("01 00 50 03 0c 91 01 91 1f")),
            (bvlc("01 04 08 05 04 00 01 0c"), bvlc("01 00 71 04 04")),
            (bvlc("003c", function=5), bvlc("0030", function=0)),
            (bvlc("01 80 00"), bvlc("01 80 01 0032")),
            (bvlc("01 20 0033 01 01 ff 10 08"), bvlc("01 80 03 01 0033")),
            (bvlc("01 08 0007 01 2a 10 08"), bvlc("01 20 0007 01 2a ff" + I_AM[6:].hex())),
            (bvlc("01 00 10 07 2c 02000384"),
             bvlc("01 00 10 01 c4 02000384 c4 02000384 75 0d 00" + b"Coilgate 900".hex())),
            (bvlc("01 04 00 05 05 05 09 01 1c 00c007c6 29 00 39 3c"), bvlc("01 00 20 05 05"))]:
        assert master.ask(site.endpoint, request) == answer
    assert master.receive()[6:8] == bytes.fromhex("10 02")
    master.socket.sendto(bvlc("01 04 00 05 06 0c 0c 02000384 19 98"), site.endpoint)
    subscriptions = wait_for(lambda: (each := master.receive())[6] == 0x30 and each, "the subscriptions")
    assert bytes.fromhex("1e 0c 00c007c6 19 55 1f") in subscriptions


def test_tshark_finds_a_malformed_datagram(tmp_path):
    capture = Capture(tmp_path)
    capture.datagrams = [I_AM, bvlc("01 00 30 01 0c 0c 00000001 19 55 3e 44 4000"), b"no BACnet", I_AM]
    assert [line.split()[0] for line in capture.faults()] == ["2", "3"]


@pytest.mark.isolated
@pytest.mark.native
def test_broadcasts_reach_a_host_and_its_port_can_change_hands(site, station, config_file):
    for name, subnet in ("lan", "192.0.2"), ("wan", "198.51.100"):
        ip(f"link add {name} type veth peer name {name}_far")
        ip(f"address add {subnet}.1/24 broadcast + dev {name}")
        ip(f"link set {name} up")
        ip(f"link set {name}_far up")
    ip("address add 192.0.2.2/24 dev lan")
    everyone = station("192.0.2.255", site.port)
    site.start(host="192.0.2.2")
    assert everyone.receive() == bvlc("01 20 ffff 00 ff" + I_AM[6:].hex(), function=0x0B)
    everyone.close()

    inside, outside = station("192.0.2.1"), station("198.51.100.1")
    outside.socket.sendto(WHO_IS, ("255.255.255.255", site.port))
    for address in "192.0.2.255", "255.255.255.255":
        assert (inside.ask((address, site.port), WHO_IS), inside.sender) == (I_AM, ("192.0.2.2", site.port))
    outside.socket.setblocking(False)
    with pytest.raises(BlockingIOError):
        outside.receive()

    site.reload(host=None)
    for address in "192.0.2.1", "192.0.2.2":
        assert (inside.ask((address, site.port), WHO_IS), inside.sender[0]) == (I_AM, address)
    site.reload(host=None, interface="lan")
    assert inside.ask(("192.0.2.255", site.port), WHO_IS) == I_AM
    site.reload(host="192.0.2.1")
    assert (inside.ask(("192.0.2.255", site.port), WHO_IS), inside.sender[0]) == (I_AM, "192.0.2.1")
    second = coilgate("-c", config_file(*site.sections(host="192.0.2.1")))
    assert second.returncode != 0 and "cannot open BACnet/IP on 192.0.2.1" in second.stderr


@pytest.mark.isolated
@pytest.mark.parametrize("place", [{"host": "192.0.2.1"}, {"host": None, "interface": "lan"}], ids=str)
@pytest.mark.native
def test_broadcasts_are_heard_again_after_a_network_restart(site, station, place):
    def make_interface():
        ip("link add lan type veth peer name lan_far")
        ip("address add 192.0.2.1/24 broadcast + dev lan")
        ip("link set lan up")
        ip("link set lan_far up")

    def is_heard():
        with contextlib.suppress(TimeoutError):
            return client.ask(("192.0.2.255", site.port), WHO_IS) == I_AM

    make_interface()
    site.start(**place)
    ip("link delete lan")
    make_interface()
    client = station("192.0.2.1")
    client.socket.settimeout(0.2)
    wait_for(is_heard, "an I-Am")


def test_a_write_that_waits_at_a_stop_is_answered(site, station):
    site.start(deadline=10000)
    site.pump.behaviour = lambda request: request.pdu[0] == 6 or request.reply()
    client = station()
    for invoke_id in 1, 2:
        write = bvlc(f"01 04 0005 0{invoke_id} 0f 0c008003e9 1955 3e 44 4{invoke_id}000000 3f")
        client.socket.sendto(write, site.endpoint)
    wait_for(site.writes, "the first write")
    site.running.popen.terminate()
    site.running.wait_for_log("stopping")
    site.pump.ledger[-1].reply()
    answers = [client.receive()[6:8] for _ in range(2)]
    assert (answers[1], len(site.writes())) == (b"\x50\x02", 1)
