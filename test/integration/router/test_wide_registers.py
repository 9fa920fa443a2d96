"""A device with 32-bit registers from address 5000 on, through each door."""
import struct

import pytest

from harness import pdus
from harness.uci import ALLOW_LINKS, unit


def longs(*values):
    return struct.pack(f">{len(values)}I", *values)


def wide_write(address, *values):
    return b"\x10" + pdus.words(address, len(values)) + bytes([4 * len(values)]) + longs(*values)


@pytest.fixture
def flow_computer(scripted_device):
    def start(type="tcp"):
        held = {7001: 0x3FC00000, 7002: 70000}

        def behave(request):
            count = int.from_bytes(request.pdu[3:5], "big")
            span = range(request.address, request.address + count)
            if request.address < 5000:
                request.reply()
            elif request.pdu[0] == 16:
                held.update(zip(span, struct.unpack(f">{count}I", request.pdu[6:])))
                request.reply(request.pdu[:5])
            else:
                request.reply(bytes([3, 4 * count]) + longs(*(held.get(each, 0) for each in span)))

        device = scripted_device(type)
        device.behaviour = behave
        return device
    return start


def test_writes_from_a_master_mqtt_and_http(bridge, controller, listener, api, flow_computer):
    device = flow_computer()
    bridge(listener.section(), api.section(), device.link(quirk="wide_registers"), unit(1, "bus"),
           ALLOW_LINKS)
    request = {"unit": 1, "function": 16, "address": 7001, "wide": True}
    assert listener.connect().ask(1, wide_write(7001, 1, 2)) == b"\x10" + pdus.words(7001, 2)
    assert controller.ask("1 7 bus 5 1 16 7002 2 70000,4294967295 wide") == "7 OK"
    assert controller.ask_json(cookie=1, values=[5], **request)["ok"]
    assert api.call("/api/test", {**request, "values": [6] * 61}).json["ok"]
    for wrong, words in (({"values": [6] * 62}, "1 to 61"), ({"values": [1 << 32]}, "4294967295"),
                         ({"values": [70000], "wide": False}, "65535"), ({"values": [1], "wide": 1}, "true"),
                         ({"values": [1], "function": 6}, "function 16")):
        assert words in controller.ask_json(cookie=1, **{**request, **wrong})["detail"]
    assert device.pdus == [wide_write(7001, 1, 2), wide_write(7001, 70000, 0xFFFFFFFF), wide_write(7001, 5),
                           wide_write(7001, *[6] * 61)]


def test_without_the_quirk_a_write_is_refused(bridge, controller, listener, device):
    bridge(listener.section(link="bus"), device.link(), ALLOW_LINKS)
    assert listener.connect().ask(1, wide_write(0, 1)) == pdus.exception(pdus.ILLEGAL_VALUE, 16)
    reply = controller.ask_json(cookie=1, link="bus", unit=1, pdu=wide_write(0, 1).hex())
    assert (reply["error"], "wide_registers" in reply["detail"]) == ("INVALID REQUEST", True)
    assert device.pdus == []


@pytest.mark.parametrize("link_type", ["tcp", "rtu"])
def test_reads_and_points(bridge, controller, listener, flow_computer, polled, meter, link_type):
    device = flow_computer(link_type)
    profile = ("[flow]\ntable = holding\naddress = 7001\ntype = float32\n"
               "[limit]\ntable = holding\naddress = 7002\ntype = int32\nwritable = yes\nverify = yes\n"
               "[short]\ntable = holding\naddress = 5\n[half]\ntable = holding\naddress = 7001\n")
    bridge(listener.section(), device.link(quirk="wide_registers"), unit(1, "bus"), ALLOW_LINKS,
           polled(profile))
    assert listener.connect().ask(1, pdus.read(7001, 2)) == b"\x03\x08" + longs(0x3FC00000, 70000)
    assert controller.ask("1 7 bus 5 1 3 7002 2") == f"7 OK {0x3FC00000} 70000"
    assert controller.ask("1 7 bus 5 1 3 1 2") == "7 OK 100 101"
    assert controller.ask_json(cookie=1, unit=1, function=3, address=7002, count=1) == {
        "cookie": 1, "ok": True, "values": [70000], "wide": True}
    for topic, payload in ("flow", "1.5"), ("limit", "70000"), ("short", "105"), ("half/quality", "invalid"):
        meter.wait(f"points/{topic}", payload)
    assert meter.set("limit", "-2") == "OK"
    meter.wait("points/limit", "-2")
    assert [pdu for pdu in device.pdus if pdu[0] > 4] == [wide_write(7002, 0xFFFFFFFE)]
