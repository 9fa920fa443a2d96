"""The limits of docs/limits.md on Modbus masters."""
from harness import pdus
from harness.limits import over
from harness.scripted_device import answer, ignore


def test_requests_of_one_master(proxy, listener, device):
    device.behaviour = ignore
    master = proxy(device, max_in_flight=256)
    addresses = {master.send(1, pdus.read(address)): address for address in range(1600)}
    device.request(15)
    listener.settle()
    assert len(device.ledger) == 16
    device.behaviour = answer
    for request in device.ledger[:16]:
        request.reply()
    replies = {frame.transaction: frame.pdu for frame in (master.receive() for _ in range(1600))}
    assert replies == {each: pdus.registers(100 + address) for each, address in addresses.items()}


def test_length_of_a_frame(proxy, listener, device):
    master = proxy(device)
    for size in over(253):
        other = listener.connect()
        other.stream.sendall(pdus.words(1, 0, 1 + size) + b"\1" + b"A" * size)
        assert other.is_dropped()
    assert master.ask(1, b"A" * 253) == b"A" * 253
    assert len(device.ledger) == 1
