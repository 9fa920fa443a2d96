"""Each fault of `coilgate simulate`, played against the gateway: right values, or an error with the cause."""
import pytest

from harness.ports import free_port
from harness.uci import ALLOW_LINKS, section
from harness.waiting import BRIEF, PATIENCE, wait_for

# Each register holds 100 plus its address, so a value shows which request it answers.
VALUES = "--size 130 -v --set holding:0=" + ",".join(str(100 + address) for address in range(130))


class Plant:
    """A gateway whose link `bus` leads to a simulator, which prints each request."""

    def __init__(self, simulator, gateway, controller):
        self.simulator, self.gateway, self._controller = simulator, gateway, controller

    def ask(self, **request):
        return self._controller.ask_json(cookie=1, link="bus", unit=1, **request)

    def read(self, address, count=1):
        """Checks the values, if any come, and says whether they did."""
        reply = self.ask(function=3, address=address, count=count)
        assert not reply["ok"] or reply["values"] == list(range(100 + address, 100 + address + count))
        return reply["ok"]

    def write(self):
        return self.ask(function=6, address=129, values=[7])["ok"]

    @property
    def writes(self):
        return self.simulator.log.count("function 6")

    def check_all_kinds_of_request(self):
        assert self.read(0, 2) and self.read(2, 125)
        assert self.ask(function=3, address=130, count=2).get("exception") == 2
        assert self.write()
        assert self.read(5) and self.writes == 1


@pytest.fixture
def plant(simulator, bridge, controller):
    """plant(type, the simulator's options, **link_options) returns a Plant."""
    def start(type, options, **link_options):
        device = simulator(f"{VALUES} {options}", type)
        link = section("link", "bus", type=type, host=device.host, port=device.port,
                       **{"timeout": PATIENCE * 250, **link_options})
        return Plant(device.process, bridge(link, ALLOW_LINKS), controller)
    return start


@pytest.mark.parametrize("type, options", [
    *(("tcp", f"--fault {fault}") for fault in [
        "exception_length:2", "exception_length:4", "exception_length", "length", "padding", "stamp"]),
    ("udp", "--fault length"),
    ("udp", "--fault doubled"),
    ("rtu_over_tcp", "--fault padding:3"),
    ("rtu_over_udp", "--fault padding:3"),
])
def test_a_reply_whose_meaning_is_certain_needs_no_option(plant, type, options):
    plant(type, options).check_all_kinds_of_request()


@pytest.mark.parametrize("type", ["tcp", "rtu_over_tcp"])
def test_heartbeats_need_no_option(plant, type):
    plant(type, "--registration hb --heartbeat hb --heartbeat-every 80").check_all_kinds_of_request()


QUIRKS = [
    ("tcp", "fixed_id:4660", "transaction_id"),
    ("tcp", "swapped_id", "transaction_id"),
    ("udp", "unit_id:9", "unit_id"),
    ("rtu_over_tcp", "unit_id:9", "unit_id"),
    ("rtu_over_tcp", "swapped_crc", "swapped_crc"),
    ("rtu_over_udp", "swapped_crc", "swapped_crc"),
]


@pytest.mark.parametrize("type, fault, quirk", QUIRKS)
def test_a_quirk_gives_right_values(plant, type, fault, quirk):
    plant(type, f"--fault {fault}", quirk=[quirk]).check_all_kinds_of_request()


@pytest.mark.parametrize("type", ["tcp", "rtu_over_tcp"])
def test_wide_registers_come_as_two_words_each(plant, type):
    site = plant(type, "--fault wide_registers --set holding:0=65538", quirk=["wide_registers"])
    assert site.ask(pdu="0300000002")["pdu"] == "03080001000200000065"


@pytest.mark.parametrize("type, fault, quirk", [
    *QUIRKS, ("tcp", "wide_registers", "wide_registers"),
    ("rtu_over_tcp", "wide_registers", "wide_registers"),
])
def test_without_the_quirk_the_error_and_the_log_name_it(plant, type, fault, quirk):
    site = plant(type, f"--fault {fault}", timeout=BRIEF)
    wait_for(lambda: quirk in site.ask(function=3, address=0, count=2)["detail"], "an error with the quirk")
    site.gateway.wait_for_log(quirk)


@pytest.mark.parametrize("type, options", [
    ("tcp", f"--fault stamp --fault late:{BRIEF * 3 // 2}"),
    ("udp", f"--fault stamp --fault late:{BRIEF * 3 // 2}"),
    ("rtu_over_udp", f"--fault late:{BRIEF * 3 // 2}"),
    ("tcp", "--fault behind"),
    ("tcp", "--fault doubled"),
    ("rtu_over_udp", "--fault doubled"),
    ("tcp", "--fault corrupt --heartbeat hb --heartbeat-every 200"),
    ("rtu_over_tcp", "--fault corrupt"),
    ("tcp", "--fault close"),
])
def test_a_mishap_gives_right_values_or_errors_and_then_passes(plant, type, options):
    site = plant(type, f"{options} --fault-every 2 --fault-times 1", timeout=BRIEF)
    for address in range(8):
        site.read(address)
    wait_for(lambda: site.read(8) and site.read(9), "the link to recover")


@pytest.mark.parametrize("type, fault", [
    ("udp", "silence"), ("rtu_over_udp", "lost"), ("tcp", "close"), ("tcp", "exception"),
])
def test_a_write_that_fails_is_not_sent_again(plant, type, fault):
    site = plant(type, f"--fault {fault} --fault-times 1", timeout=BRIEF, retries=2)
    assert not site.write()
    wait_for(lambda: site.read(0), "the link to recover")
    assert site.writes == 1


@pytest.mark.parametrize("type", ["tcp", "rtu_over_tcp"])
def test_a_device_that_dials_in(daemon, bridge, controller, type):
    port = free_port()
    gateway = bridge(section("link", "bus", type=type, accept=1, host="127.0.0.1", port=port,
                             registration="pump7", heartbeat="ping", timeout=PATIENCE * 250), ALLOW_LINKS)
    simulator = daemon("simulate", "--dial", "--type", type, "--port", port, "--registration", "pump7",
                       "--heartbeat", "ping", "--heartbeat-every", 1, *VALUES.split())
    site = Plant(simulator, gateway, controller)
    wait_for(lambda: site.read(0), "the device to dial in")
    site.check_all_kinds_of_request()
