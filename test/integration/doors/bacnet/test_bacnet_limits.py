"""The limits of docs/limits.md on BACnet."""
import socket
from collections import Counter

import pytest

from harness import pdus
from harness.limits import POINT, meter
from harness.ports import free_port
from harness.uci import section, unit
from harness.waiting import PATIENCE

BACNET_POINT = POINT + "writable = yes\nbacnet_instance = 0\n"  # Analog Value 1000


@pytest.fixture
def bacnet(gateway, own, device, tmp_path):
    """bacnet(address, services) sends confirmed requests in hex, one by one, and counts the answers."""
    (tmp_path / "meter.ini").write_text(BACNET_POINT)
    port = free_port()
    gateway(section("bacnet", host="127.0.0.1", port=port, device_instance=1, retry_window=600_000),
            device.link(), unit(1, "bus"), meter(bacnet_block=1))

    def ask(address, services):
        answers = Counter()
        for number, service in enumerate(services):
            invoke_id = number % 256
            if invoke_id == 0:
                client = own(socket.socket(type=socket.SOCK_DGRAM))
                client.bind((address, 0))
                client.settimeout(PATIENCE)
            npdu = bytes.fromhex(f"01 04 00 05 {invoke_id:02x} {service}")
            client.sendto(b"\x81\x0a" + pdus.words(4 + len(npdu)) + npdu, ("127.0.0.1", port))
            while (apdu := client.recv(2048)[6:])[0] == 0x10:  # a notification
                pass
            answers[{0x20: "ack", 0x30: "ack", 0x71: "abort"}.get(apdu[0], apdu[3:].hex())] += 1
        return answers
    return ask


NO_SPACE, DEVICE_BUSY = "91039113", "91009103"


def test_bacnet_subscriptions(bacnet):
    each_process = [f"05 0a {process:04x} 1c 008003e8 29 00 39 00" for process in range(256, 3356)]
    assert bacnet("127.0.0.2", each_process) == {"ack": 3072, NO_SPACE: 28}
    assert bacnet("127.0.0.3", each_process[:1100]) == {"ack": 1024, NO_SPACE: 76}


def test_bacnet_writes_remembered_for_retries(bacnet, device):
    write = ["0f 0c 008003e8 19 55 3e 44 40e00000 3f"]
    for address in ("127.0.0.2", "127.0.0.3"):
        assert bacnet(address, write * 1100) == {"ack": 1024, DEVICE_BUSY: 76}
    assert bacnet("127.0.0.4", write) == {DEVICE_BUSY: 1}
    assert device.pdus.count(pdus.write(0, 7)) == 2048


def test_bacnet_answer(bacnet):
    reads = ["0e 0c 008003e8 1e" + "09 08" * count + "1f" for count in (1, 20, 700)]  # of all its properties
    assert bacnet("127.0.0.2", reads) == {"ack": 1, "abort": 2}
