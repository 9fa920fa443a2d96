"""Masters that send datagrams."""
import socket

import pytest
from pymodbus.client import ModbusUdpClient
from pymodbus.framer.rtu_framer import ModbusRtuFramer
from pymodbus.framer.socket_framer import ModbusSocketFramer

from harness import pdus
from harness.framing import Mbap, Rtu
from harness.isolation import ip
from harness.masters import Master
from harness.ports import free_port
from harness.program import coilgate
from harness.reload import reload
from harness.scripted_device import ignore
from harness.uci import rule, section
from harness.waiting import PATIENCE, wait_for

READ, VALUE, WRITE = pdus.read(0), pdus.registers(100), pdus.write(1, 7)
FRAMINGS = {"udp": Mbap, "rtu_over_udp": Rtu}


class Port:
    def __init__(self, own):
        self.number, self._own = free_port(), own

    def section(self, name="scada", **options):
        return section("listener", name, **{"type": "udp", "host": "127.0.0.1", "port": self.number,
                                            "link": "bus", "deadline": PATIENCE * 750, **options})

    def master(self, type="udp", host="127.0.0.1", source=None):
        """Its socket is connected, so it hears only what comes from the address that it has asked."""
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        stream = self._own(socket.socket(family, socket.SOCK_DGRAM))
        if source:
            stream.bind((source, 0))
        stream.connect((host, self.number))
        return Master(stream, FRAMINGS[type])


@pytest.fixture
def port(own):
    return Port(own)


@pytest.mark.parametrize("type, framer", [("udp", ModbusSocketFramer), ("rtu_over_udp", ModbusRtuFramer)])
def test_pymodbus(gateway, port, device, own, type, framer):
    gateway(port.section(type=type), device.link())
    client = own(ModbusUdpClient("127.0.0.1", port.number, framer=framer, timeout=PATIENCE))
    client.connect()
    for value in 1, 0, 1:
        assert not client.write_register(1, value, slave=1).isError()
    assert client.read_holding_registers(0, 2, slave=1).registers == [100, 1]
    assert len(device.pdus) == 4


@pytest.mark.parametrize("type", FRAMINGS)
def test_repeated_write_is_carried_out_once(gateway, port, device, type):
    gateway(port.section(type=type, retry_window=60000), device.link())
    master = port.master(type)
    for _ in range(3):
        master.stream.send(master.framing.encode(1, WRITE, 7))
        assert master.receive().pdu == WRITE
    assert master.ask(1, READ) == VALUE
    assert device.pdus == [WRITE, READ]


@pytest.mark.parametrize("type", FRAMINGS)
def test_what_is_no_request_is_counted_and_not_answered(gateway, port, device, api, type):
    running = gateway(port.section(type=type), device.link(), api.section())
    master = port.master(type)
    good = master.framing.encode(1, WRITE)
    bad = [b"", good[:-1], good + b"\x01", good * 2, good * 500, b"GET / HTTP/1.1\r\n\r\n",
           (Rtu if type == "udp" else Mbap).encode(1, WRITE), master.framing.encode(1, pdus.exception(1))]
    for datagram in bad:
        master.stream.send(datagram)
    assert master.ask(1, READ) == VALUE
    assert device.pdus == [READ]
    running.wait_for_log("needs a listener of type")
    shown, = api.get("/get_routing_diagnostics")["masters"]
    assert (shown["type"], shown["running"], shown["clients"], shown["ignored"]) == (type, True, 1, len(bad))
    assert f'coilgate_listener_ignored_total{{listener="scada"}} {len(bad)}' in api.call("/metrics").text


def test_rules_see_the_source_address(gateway, port, device):
    running = gateway(port.section(policy="deny"), device.link(), rule(via="scada", client="127.0.0.2"))
    assert port.master(source="127.0.0.2").ask(1, READ) == VALUE
    assert port.master().ask(1, READ) == pdus.exception(pdus.ILLEGAL_FUNCTION)
    told = coilgate("explain", "-c", running.popen.args[2], "--via", "scada", "--client", "127.0.0.2",
                    "1 1 router 5 1 3 1 1")
    assert "Allowed" in told.stdout


def test_port_is_shared_with_tcp_only(gateway, port, device, config_file):
    gateway(port.section(), port.section("plain", type="tcp"), device.link())
    assert port.master().ask(1, READ) == VALUE
    with socket.create_connection(("127.0.0.1", port.number)) as stream:
        assert Master(stream, Mbap).ask(1, READ) == VALUE
    both = config_file(port.section(), port.section("other", type="rtu_over_udp"), device.link())
    assert "uses this port already" in coilgate("check", "-c", both).stderr
    assert "Address already in use" in coilgate("-c", config_file(port.section(), device.link())).stderr


def test_reloads(gateway, port, device, own):
    running = gateway(port.section(retry_window=60000), device.link())
    master = port.master()
    for _ in range(2):
        master.stream.send(Mbap.encode(1, WRITE, 7))
        assert master.receive().pdu == WRITE
        assert reload(running, port.section(retry_window=60000, max_clients=9), device.link())
    taken = own(socket.create_server(("127.0.0.1", 0))).getsockname()[1]
    clashing = port.section("tcp", type="tcp", port=taken)
    assert not reload(running, port.section("new"), clashing, device.link())
    device.script(ignore)
    master.send(1, READ)
    pending = device.request(1)
    assert reload(running, port.section("new"), device.link())
    pending.reply()
    assert master.receive().pdu == VALUE
    assert master.ask(1, READ) == VALUE
    assert device.pdus == [WRITE, READ, READ]


@pytest.mark.isolated
def test_reply_leaves_from_the_address_that_was_asked(gateway, port, device, own):
    ip("address add fd00::5/128 dev lo nodad")
    gateway(port.section(host=None), device.link())
    everyone = own(socket.socket(socket.AF_INET, socket.SOCK_DGRAM))
    everyone.setsockopt(socket.SOL_SOCKET, socket.SO_BROADCAST, 1)
    everyone.sendto(Mbap.encode(1, WRITE), ("127.255.255.255", port.number))
    for host, source in ("127.0.0.5", "127.0.0.1"), ("fd00::5", "::1"):
        assert port.master(host=host, source=source).ask(1, READ) == VALUE
    assert device.pdus == [READ, READ]


@pytest.mark.isolated
@pytest.mark.native
def test_interface_is_followed(gateway, port, device):
    def served():
        master = port.master(host="10.9.0.7")
        master.stream.settimeout(0.2)
        try:
            return master.ask(1, READ) == VALUE
        except OSError:
            return False

    def make():
        ip("link add lan type veth peer name far")
        ip("address add 10.9.0.1/24 dev lan")
        ip("link set lan up")
        ip("link set far up")

    make()
    gateway(port.section(host="10.9.0.7", interface="lan"), device.link())
    wait_for(served, "a reply")
    ip("link delete lan")
    make()
    wait_for(served, "a reply on the new interface")
