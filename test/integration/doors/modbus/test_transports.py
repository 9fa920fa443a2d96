"""Any listener reaches any link, with our own masters and devices and with those of others."""
import socket
import ssl
from dataclasses import replace

import pytest
from pymodbus.client import ModbusSerialClient, ModbusTcpClient, ModbusTlsClient
from pymodbus.mei_message import ReadDeviceInformationRequest

from harness import pdus
from harness.framing import SERIAL_TYPES, TYPES, Mbap
from harness.mbpoll import mbpoll
from harness.memory import Memory
from harness.pymodbus_device import FRAMERS, SIZE, VENDOR
from harness.scripted_device import ignore
from harness.uci import unit
from harness.waiting import PATIENCE

REQUESTS = [
    *(pdus.read(3, 20, function) for function in (1, 2, 3, 4)), pdus.read(0, 2000, 1), pdus.read(0, 125),
    bytes.fromhex("05 0001 ff00"), pdus.write(1, 0x3A0A), bytes.fromhex("0f 0000 000a 02 ff03"),
    pdus.write_many(0, *range(123)), pdus.mask_write(4, 0x00F2, 0x0025), pdus.read_write(3, 6, 5, 7, 8),
    bytes.fromhex("2b 0e 01 00"), b"\x41", bytes.fromhex("64 01 02 03"), b"\x6e" + bytes(range(252)),
]


@pytest.mark.parametrize("link_type", TYPES)
@pytest.mark.parametrize("listener_type", TYPES)
def test_every_function_passes_unchanged(gateway, make_listener, scripted_device, listener_type, link_type):
    listener, device = make_listener(listener_type), scripted_device(link_type)
    line = {"baudrate": 115200}
    gateway(listener.section(**line if listener_type in SERIAL_TYPES else {}),
            device.link(**line if link_type in SERIAL_TYPES else {}), unit(7, "bus", physical=2))
    master, twin = listener.connect(), Memory()
    for request in REQUESTS:
        assert master.ask(7, request) == twin.execute(2, request), request.hex()
    assert [(request.unit, request.pdu) for request in device.ledger] == [(2, pdu) for pdu in REQUESTS]


def test_exchange_byte_for_byte(proxy, scripted_device):
    device = scripted_device("rtu")
    device.script(ignore)
    master = proxy(device)
    master.stream.sendall(bytes.fromhex("0001 0000 0006 01 04 000A 0001"))
    assert device.request(0).raw == bytes.fromhex("01 04 000A 0001 11C8")
    device.request(0).send(bytes.fromhex("01 04 02 0028 B92E"))
    assert master.stream.recv(100) == bytes.fromhex("0001 0000 0005 01 04 02 0028")


@pytest.fixture
def serve(gateway, make_listener, cable):
    """serve(type, device) starts a pass-through listener that another program can open, and returns it."""
    def start(listener_type, device):
        listener = make_listener(listener_type)
        line = {"device": cable.far} if listener_type in SERIAL_TYPES else {}
        gateway(listener.section(link="bus", **line), device.link())
        return listener
    return start


@pytest.mark.parametrize("listener_type, link_type", [("tcp", "rtu"), ("rtu", "tcp")])
def test_mbpoll_as_master(serve, cable, pymodbus_device, listener_type, link_type):
    device = pymodbus_device(link_type)
    listener = serve(listener_type, device)
    address = {"tcp": ["-p", listener.port, listener.host],
               "rtu": ["-m", "rtu", "-b", 9600, "-P", "none", cable.near]}[listener_type]
    for table, function, values in ((0, 1, [1, 0]), (1, 2, [0, 1]), (4, 3, [7, 8]), (3, 4, [4, 5])):
        device.set(function, 4, values)
        assert mbpoll("-t", table, "-r", 5, "-c", 2, *address) == values
    for table, function, values in ((0, 5, [1]), (0, 15, [0, 1]), (4, 6, [11]), (4, 16, [12, 13])):
        mbpoll("-t", table, "-r", 21, *address, *values)
        assert device.get(function, 20, len(values)) == values


@pytest.mark.parametrize("transport", TYPES)
def test_pymodbus_as_master_and_device(serve, cable, own, authority, pymodbus_device, transport):
    device = pymodbus_device(transport)
    listener = serve(transport, device)
    options = {"framer": FRAMERS[transport], "timeout": PATIENCE}
    if transport in SERIAL_TYPES:
        client = ModbusSerialClient(str(cable.near), baudrate=9600, **options)
    elif transport == "tls":
        client = ModbusTlsClient(listener.host, listener.port, sslctx=authority.client.client_context(),
                                 server_hostname="localhost", **options)
    else:
        client = ModbusTcpClient(listener.host, listener.port, **options)
    assert own(client).connect()
    if transport in ("tls", "rtu_over_tcp"):
        # pymodbus 3.0 waits in select() for bytes that TLS has already buffered, and without MBAP it waits
        # out its whole timeout after a reply whose length it cannot predict.
        client.recv = lambda size: client.socket.recv(size or 4096)

    device.set(2, 0, [0, 1])
    device.set(4, 0, [1234, 5678])
    client.write_coil(0, True, slave=1)
    client.write_coils(1, [False, True], slave=1)
    client.write_register(0, 0x12, slave=1)
    client.write_registers(1, [2, 3], slave=1)
    client.mask_write_register(address=0, and_mask=0xF2, or_mask=0x25, unit=1)
    assert client.read_coils(0, 3, slave=1).bits[:3] == [True, False, True]
    assert client.read_discrete_inputs(0, 2, slave=1).bits[:2] == [False, True]
    assert client.read_holding_registers(0, 3, slave=1).registers == [0x17, 2, 3]
    assert client.read_input_registers(0, 2, slave=1).registers == [1234, 5678]
    assert client.readwrite_registers(read_address=1, read_count=2, write_address=2, write_registers=[9],
                                      unit=1).registers == [2, 9]
    assert client.read_holding_registers(SIZE, 1, slave=1).exception_code == pdus.ILLEGAL_ADDRESS
    assert client.execute(ReadDeviceInformationRequest(unit=1)).information[0] == VENDOR.encode()


def test_ipv6_listener_and_link(gateway, make_listener, scripted_device):
    listener = make_listener(host="::1")
    gateway(listener.section(link="bus"), scripted_device(host="::1").link())
    assert listener.connect().ask(1, pdus.read(0)) == pdus.registers(100)


@pytest.mark.parametrize("fault", ["no-certificate", "foreign-certificate", "plain", "stalled"])
def test_tls_listener_serves_only_its_own_clients(gateway, make_listener, scripted_device, own, authority,
                                                  other_authority, fault):
    listener, device = make_listener("tls"), scripted_device()
    gateway(listener.section(link="bus"), device.link())
    if fault in ("plain", "stalled"):
        stream = own(socket.create_connection((listener.host, listener.port), PATIENCE))
        stream.sendall(b"\x16\x03\x01" if fault == "stalled" else Mbap.encode(1, pdus.write(0, 1)))
    else:
        context = (ssl.create_default_context(cafile=authority.cert) if fault == "no-certificate"
                   else replace(other_authority.client, ca=authority.cert).client_context())
        with pytest.raises((ssl.SSLError, ConnectionError)):
            listener.connect(context=context).ask(1, pdus.write(0, 1))
    assert listener.connect().ask(1, pdus.read(0)) == pdus.registers(100)
    assert device.pdus == [pdus.read(0)]


@pytest.mark.parametrize("fault", ["foreign-certificate", "wrong-name"])
def test_tls_link_refuses_an_impostor(proxy, scripted_device, authority, other_authority, fault):
    device = scripted_device("tls")
    device.identity = (authority.issue("elsewhere", names="DNS:elsewhere.invalid") if fault == "wrong-name"
                       else replace(other_authority.server, ca=authority.cert))
    assert proxy(device).ask(1, pdus.read(0)) == pdus.exception(pdus.PATH_UNAVAILABLE)
    assert device.connections
    assert device.ledger == []
