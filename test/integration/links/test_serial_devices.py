"""Serial devices as they really behave, and the timing of the line."""
import math
import time

import pytest

from harness import pdus
from harness.framing import Ascii, Rtu
from harness.program import coilgate
from harness.scripted_device import ignore
from harness.uci import unit
from harness.waiting import BRIEF, wait_for
from harness.wires import LineSettings

WITHOUT_TRANSACTION_IDS = ["rtu", "ascii", "rtu_over_tcp"]
READ = pdus.read(0)
NO_RESPONSE = pdus.exception(pdus.NO_RESPONSE)


@pytest.fixture
def device(scripted_device):
    return scripted_device("rtu")


def pieces(data, size):
    return [data[start:start + size] for start in range(0, len(data), size)]


@pytest.mark.parametrize("link_type", WITHOUT_TRANSACTION_IDS)
def test_late_reply_is_not_the_next_reads_value(proxy, listener, scripted_device, link_type):
    device = scripted_device(link_type)
    # Were the second read sent at once, it would hear the late reply before its own.
    device.script(ignore, ignore)
    master = proxy(device, timeout=1000)
    assert master.ask(1, pdus.read(1)) == NO_RESPONSE
    master.send(1, pdus.read(2))
    assert master.hears_nothing()
    device.request(0).reply()
    device.request(1).reply()
    assert master.receive().pdu == pdus.registers(102)


@pytest.mark.parametrize("link_type", WITHOUT_TRANSACTION_IDS)
def test_late_hold_delays_only_its_unit(proxy, listener, scripted_device, link_type):
    device = scripted_device(link_type)
    device.script(ignore)
    master = proxy(device, timeout=BRIEF, late_hold=1500)
    start = time.monotonic()
    assert master.ask(1, pdus.read(1)) == NO_RESPONSE
    held = listener.queue(1, pdus.read(2))
    assert master.ask(2, READ) == pdus.registers(200)
    assert held.receive().pdu == pdus.registers(102)
    assert [request.unit for request in device.ledger] == [1, 2, 1]
    assert device.ledger[2].time - start >= 2


@pytest.mark.parametrize("link_type", WITHOUT_TRANSACTION_IDS)
def test_reply_in_pieces_16_ms_apart(proxy, scripted_device, link_type):
    device = scripted_device(link_type)
    device.behaviour = ignore
    master = proxy(device, timeout=BRIEF)

    def delivered_on_time():
        """A loaded machine may stretch a gap past byte_timeout, and that attempt then shows nothing."""
        index = len(device.ledger)
        master.send(index + 1, pdus.read(0, 10))
        request, times = device.request(index), []
        for piece in pieces(request.frame(), 9):
            time.sleep(0.016)
            request.send(piece)
            times.append(time.monotonic())
        reply = master.receive().pdu
        return max(later - earlier for earlier, later in zip(times, times[1:])) < 0.03 and (request, reply)

    request, reply = wait_for(delivered_on_time, "the machine to keep 16 ms")
    assert reply == device.memory.execute(request.unit, request.pdu)


@pytest.mark.parametrize("link_type", WITHOUT_TRANSACTION_IDS)
@pytest.mark.parametrize("side", ["before", "after"])
def test_stray_byte(proxy, scripted_device, link_type, side):
    device = scripted_device(link_type)
    master = proxy(device, timeout=2000)
    for address, stray in enumerate([b"\x00", b"\xff", b"\x01", b"\x03", b":"]):
        device.script(lambda request: request.send(stray + request.frame() if side == "before"
                                                   else request.frame() + stray))
        assert master.ask(1, pdus.read(address)) == pdus.registers(100 + address), stray
    assert master.ask(1, READ) == pdus.registers(100)


@pytest.mark.parametrize("link_type", ["rtu", "ascii"])
def test_adapter_that_echoes(proxy, scripted_device, link_type):
    device = scripted_device(link_type)
    device.behaviour = lambda request: request.send(request.raw + request.frame())
    master = proxy(device, local_echo=1, timeout=BRIEF)
    assert master.ask(1, READ) == pdus.registers(100)
    for slave, write in ((2, bytes.fromhex("05 0000 ff00")), (3, pdus.write(0, 7))):
        assert master.ask(slave, write) == write
        refusal = pdus.exception(pdus.ILLEGAL_ADDRESS, write[0])
        device.script(lambda request: request.send(request.raw, request.frame(refusal), gap=0.02),
                      lambda request: request.send(request.raw))
        assert master.ask(slave, write) == refusal
        assert master.ask(slave, write) == pdus.exception(pdus.NO_RESPONSE, write[0])


def with_bad_checksum(request):
    """Changes a digit of the value, 0x0064, after the checksum was made."""
    good, bad = (b"0064", b"0065") if request.framing is Ascii else (b"\x00\x64", b"\x00\x65")
    return request.frame().replace(good, bad)


CORRUPTIONS = {
    "checksum": with_bad_checksum,
    "unit": lambda request: request.frame(unit=2),
    "function": lambda request: request.frame(pdus.registers(100, function=4)),
    "exception-of-another-function": lambda request: request.frame(pdus.exception(2, function=4)),
    "longer": lambda request: request.frame(pdus.registers(100, 101)),
    "shorter": lambda request: request.frame(pdus.registers()),
    "cut-off": lambda request: request.frame()[:-3],
}


@pytest.mark.parametrize("link_type, corruption", [
    (link_type, corruption) for link_type in ["tcp", *WITHOUT_TRANSACTION_IDS] for corruption in CORRUPTIONS
    if link_type != "tcp" or corruption not in ("checksum", "cut-off")])
def test_corrupt_reply_is_never_data(proxy, scripted_device, link_type, corruption):
    device = scripted_device(link_type)
    device.script(lambda request: request.send(CORRUPTIONS[corruption](request)))
    master = proxy(device, timeout=BRIEF)
    assert master.ask(1, READ) == NO_RESPONSE
    assert master.ask(3, READ) == pdus.registers(300)


@pytest.mark.parametrize("link_type", ["tcp", "rtu"])
def test_confirmation_of_another_write_is_no_success(proxy, scripted_device, link_type):
    device = scripted_device(link_type)
    device.script(lambda request: request.reply(pdus.write(1, 7)))
    assert proxy(device, timeout=BRIEF).ask(1, pdus.write(0, 7)) == pdus.exception(pdus.NO_RESPONSE, 6)


@pytest.mark.parametrize("link_type", WITHOUT_TRANSACTION_IDS)
@pytest.mark.parametrize("gap", [0, 0.1])
def test_wait_goes_on_after_a_frame_from_another_unit(proxy, scripted_device, link_type, gap):
    device = scripted_device(link_type)
    device.script(lambda request: request.send(request.frame(pdus.registers(9), unit=2), request.frame(),
                                               gap=gap))
    assert proxy(device).ask(1, READ) == pdus.registers(100)


def test_adapter_missing_at_start_then_unplugged_and_back(proxy, device):
    device.stop()
    master = proxy(device)
    for _ in range(2):
        assert [master.ask(1, READ) for _ in range(4)] == [pdus.exception(pdus.PATH_UNAVAILABLE)] * 4
        device.start()
        wait_for(lambda: master.ask(1, READ) == pdus.registers(100), "the line to be opened")
        device.stop()


def test_adapter_unplugged_during_a_request(proxy, device):
    device.script(ignore)
    master = proxy(device, timeout=3000, late_hold=100)
    master.send(1, pdus.write(0, 7))
    device.request(0)
    device.stop()
    assert master.receive().pdu[0] == 0x86
    device.start()
    wait_for(lambda: master.ask(1, READ) == pdus.registers(100), "the line to be opened")
    assert device.pdus == [pdus.write(0, 7), READ]


def test_one_of_five_units_is_off(proxy, device):
    """The others keep their speed, because the dead unit gets the line only for its probes."""
    device.behaviour = lambda request: request.unit == 3 or request.reply()
    master = proxy(device, unit(3, "bus", timeout=100), baudrate=115200)
    start = time.monotonic()
    for slave in [1, 2, 3, 4, 5] * 30:
        assert master.ask(slave, READ) == (NO_RESPONSE if slave == 3 else pdus.registers(100 * slave))
    assert sum(request.unit == 3 for request in device.ledger) <= 3 + math.log2(time.monotonic() - start + 1)


def test_unit_that_is_silent_for_some_addresses_stays_online(proxy, device):
    device.behaviour = lambda request: request.address >= 50 or request.reply()
    master = proxy(device, timeout=BRIEF, late_hold=50)
    assert master.ask(1, READ) == pdus.registers(100)
    assert [master.ask(1, pdus.read(50 + index)) for index in range(4)] == [NO_RESPONSE] * 4
    assert master.ask(1, pdus.read(1)) == pdus.registers(101)
    assert [request.address for request in device.ledger if request.address >= 50] == [50, 51, 52, 53]


def test_line_settings_change_per_unit(proxy, device):
    """Each unit has the physical ID 1, and is a device of its own, with its own value in the cache."""
    units = {1: ({}, LineSettings(9600), Rtu),
             2: ({"baudrate": 19200}, LineSettings(19200), Rtu),
             3: ({"parity": "odd"}, LineSettings(9600, odd_parity=True), Rtu),
             4: ({"baudrate": 4800, "stop_bits": 2}, LineSettings(4800, stop_bits=2), Rtu),
             5: ({"framing": "ascii"}, LineSettings(9600), Ascii)}
    master = proxy(device, *(unit(logical, "bus", physical=1, min_request_interval=60000, **options)
                             for logical, (options, _, _) in units.items()))
    for address in range(2):
        for logical, (_, line, framing) in units.items():
            device.memory[1, address] = logical
            assert master.ask(logical, pdus.read(address)) == pdus.registers(logical)
            request = device.ledger[-1]
            assert (request.unit, request.line, request.framing) == (1, line, framing)


def test_line_options_of_a_link(proxy, device):
    assert proxy(device, baudrate=38400, parity="O", stop_bits=2).ask(1, READ) == pdus.registers(100)
    assert device.ledger[0].line == LineSettings(38400, odd_parity=True, stop_bits=2)


def test_silence_between_frames(proxy, device):
    master = proxy(device, baudrate=1200)
    for address in range(4):
        master.send(1, pdus.read(address))
    assert [master.receive().pdu for _ in range(4)] == [pdus.registers(100 + index) for index in range(4)]
    gaps = [later.time - earlier.replied for earlier, later in zip(device.ledger, device.ledger[1:])]
    assert min(gaps) >= 3.5 * 10 / 1200


def test_timeout_ends_at_the_first_byte_of_a_long_reply(proxy, device):
    device.script(lambda request: request.send(*pieces(request.frame(), 12), gap=0.05))
    master = proxy(device, baudrate=1200, timeout=BRIEF, byte_timeout=1000)
    assert master.ask(1, pdus.read(0, 125)) == pdus.registers(*range(100, 225))


def test_frame_of_known_length_is_complete_at_its_last_byte(router, device):
    master = router(device.link(byte_timeout=5000), link="bus", deadline=4000)
    assert master.ask(1, READ) == pdus.registers(100)


def test_unknown_function_does_not_end_at_a_crc_inside_its_data(proxy, device):
    reply = Rtu.encode(1, b"\x41\x01\x02")[1:] + b"\x03\x04"
    device.script(lambda request: request.reply(reply))
    assert proxy(device).ask(1, b"\x41") == reply


def test_a_line_that_the_gateway_has_open_is_refused_to_others(proxy, gateway, make_listener,
                                                               scripted_device):
    device = scripted_device("rtu")
    assert proxy(device).ask(1, pdus.read(0)) == pdus.registers(100)
    assert "another program has" in coilgate("read", "--device", device.path).stderr
    door = make_listener()
    second = gateway(door.section(link="bus"), device.link())
    assert door.connect().ask(1, pdus.read(0)) == pdus.exception(pdus.PATH_UNAVAILABLE)
    second.wait_for_log("another program has it")
    assert len(device.ledger) == 1
