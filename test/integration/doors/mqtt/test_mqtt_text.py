"""Text requests, formats 0 and 1."""
import pytest

from harness import pdus
from harness.framing import TYPES
from harness.pymodbus_device import SIZE
from harness.scripted_device import answer, ignore, refuse
from harness.uci import ALLOW_LINKS, ALLOW_LOOPBACK, section, unit
from harness.waiting import BRIEF


def joined(values, separator=" "):
    return separator.join(map(str, values))


def assert_eight_functions(controller, device, prefix):
    """Uses each function at its smallest and largest size. `prefix` is a request up to its FUNCTION."""
    bits = [int(index % 3 == 0) for index in range(2000)]
    words = [65535 - 523 * index for index in range(125)]
    for function, values in ((1, bits), (2, bits[::-1]), (3, words), (4, words[::-1])):
        device.set(function, 9, values)
        assert controller.ask(f"{prefix} {function} 10 1") == f"1 OK {values[0]}"
        assert controller.ask(f"{prefix} {function} 10 {len(values)}") == f"1 OK {joined(values)}"
    for function, value in ((5, 1), (5, 0), (6, 65535), (6, 0)):
        assert controller.ask(f"{prefix} {function} 3 {value}") == "1 OK"
        assert device.get(function, 2) == [value]
    for function, values in ((15, [1]), (15, bits[:1968]), (16, [7]), (16, words[:123])):
        assert controller.ask(f"{prefix} {function} 5 {len(values)} {joined(values, ',')}") == "1 OK"
        assert device.get(function, 4, len(values)) == values


@pytest.mark.parametrize("host", ["127.0.0.1", "::1"])
def test_eight_functions_on_a_named_host(bridge, controller, pymodbus_device, host):
    device = pymodbus_device(host=host)
    bridge(ALLOW_LOOPBACK)
    assert_eight_functions(controller, device, device.direct("1"))


@pytest.mark.parametrize("link_type", TYPES)
def test_eight_functions_on_a_link(bridge, controller, pymodbus_device, link_type):
    device = pymodbus_device(link_type)
    bridge(device.link(), ALLOW_LINKS)
    assert_eight_functions(controller, device, "1 1 bus 10 1")


def test_eight_functions_on_a_serial_gateway(bridge, controller, pymodbus_device):
    device = pymodbus_device("rtu")
    bridge(section("serial_gateway", id="line", device=device.path))
    assert_eight_functions(controller, device, "1 1 line 10 1")


def test_ways_to_write_a_host(bridge, controller, scripted_device):
    four = scripted_device()
    scripted_device(host="::1", port=four.port, base=6000)
    bridge(ALLOW_LOOPBACK)
    for host, value in (("1 ::1", 6100), ("1 0000:0000:0000:0000:0000:0000:0000:0001", 6100),
                        ("0 127.0.0.1", 100), ("1 ::ffff:127.0.0.1", 100)):
        assert controller.ask(f"0 1 {host} {four.port} 10 1 3 1 1") == f"1 OK {value}"
    assert len(four.connections) == 1


def test_limits_of_each_field_are_accepted(bridge, controller, scripted_device):
    device = scripted_device()
    bridge(ALLOW_LOOPBACK)
    assert controller.ask(device.direct("0 3 1 1", cookie=0, timeout=999)) == "0 OK 0"
    assert controller.ask(device.direct("255 3 1 1", cookie=2**64 - 1)) == f"{2**64 - 1} OK 25500"
    assert controller.ask(device.direct("1 6 65536 9")) == "1 OK"
    assert controller.ask(device.direct("1 3 65535 2")) == f"1 OK {device.memory[1, 65534]} 9"
    assert device.pdus[2:] == [pdus.write(65535, 9), pdus.read(65534, 2)]


def test_white_space_and_a_trailing_nul(bridge, controller, scripted_device):
    bridge(scripted_device().link(), ALLOW_LINKS)
    request = "1 5 bus 10 1 3 1 1"
    for payload in (f" \t{request} \r\n", request.replace(" ", " \t\n"), f"{request}\0", f"{request}\n\0",
                    request.ljust(16 * 1024)):
        assert controller.ask(payload) == "5 OK 100", repr(payload[:40])


def test_invalid_requests(bridge, controller, scripted_device):
    """There are no rules here, so each reply also shows that a request is parsed before it is judged."""
    device = scripted_device()
    bridge(device.link())
    port = device.port
    from_slave_on = [
        "", "1 3 1", "1 3 1 1 1", "256 3 1 1", "-1 3 1 1", "+1 3 1 1", "1x 3 1 1", "0x1 3 1 1", "1 3 1.0 1",
        "1 0 1 1", "1 7 1 1", "1 23 1 1", "1 259 1 1", "1 3 0 1", "1 3 65537 1", "1 3 65536 2",
        "1 3 4294967297 1", "1 1 1 0", "1 1 1 2001", "1 2 1 2001", "1 3 1 0", "1 3 1 126", "1 4 1 126",
        "1 5 1 2", "1 6 1 65536", "1 6 1 -1", "1 6 1 1 1", "1 15 1 1 2", "1 16 1 1", "1 16 1 0", "1 16 1 2 1",
        "1 16 1 2 1,2,3", "1 16 1 2 1,2,", "1 16 1 2 1,,2", "1 16 1 2 1 2", "1 16 1 1 65536",
        "1 16 65536 2 1,2", "1 3 1 1\0\0", "1 3 1\0 1", f"1 15 1 1969 {joined([1] * 1969, ',')}",
        f"1 16 1 124 {joined([1] * 124, ',')}"]
    requests = [device.direct(rest, cookie=7) for rest in from_slave_on] + [
        f"1 7 bus 10 {rest}" for rest in from_slave_on] + [
        f"0 7 {address} 1 3 1 1" for address in (
            f"3 127.0.0.1 {port} 5", f"0 127.0.0.256 {port} 5", f"0 ::1 {port} 5", f"0 localhost {port} 5",
            f"1 ::1::1 {port} 5", "0 127.0.0.1 0 5", f"0 127.0.0.1 {port + 65536} 5",
            f"0 127.0.0.1 {port} 0", f"0 127.0.0.1 {port} 1000")] + [
        "2 7 bus 10 1 3 1 1", "1 7 nowhere 10 1 3 1 1"]
    replies = {request[:60]: controller.ask(request) for request in requests}
    assert {key: reply for key, reply in replies.items() if reply != "7 ERROR: INVALID REQUEST"} == {}
    assert device.connections == []


def test_unreadable_cookie_is_zero(bridge, controller):
    bridge()
    for payload in ("", " ", "hello", "0", b"\xff\xfe\x00\x01", "1 -7 bus 10 1 3 1 1", "1 7x bus 10 1 3 1 1",
                    f"1 {2**64 + 7} bus 10 1 3 1 1"):
        assert controller.ask(payload) == "0 ERROR: INVALID REQUEST", payload


def test_payload_over_16_kib_is_invalid(bridge, controller, scripted_device):
    device = scripted_device()
    bridge(device.link(), ALLOW_LINKS)
    assert controller.ask("1 5 bus 10 1 6 1 1".ljust(16 * 1024 + 1)).endswith(" ERROR: INVALID REQUEST")
    assert device.ledger == []


def test_log_gives_the_reason_for_an_invalid_request(bridge, controller, scripted_device):
    running = bridge(scripted_device().link())
    assert controller.ask("1 5 bus 10 1 3 1 126") == "5 ERROR: INVALID REQUEST"
    running.wait_for_log("count")


def test_repeated_cookie_is_carried_out_each_time(bridge, controller, scripted_device):
    device = scripted_device()
    bridge(ALLOW_LOOPBACK)
    for _ in range(3):
        controller.publish(device.direct("1 6 1 5"))
    assert controller.replies(3) == ["1 OK"] * 3
    assert device.pdus == [pdus.write(0, 5)] * 3


def test_exception_of_pymodbus(bridge, controller, pymodbus_device):
    bridge(ALLOW_LOOPBACK)
    assert controller.ask(pymodbus_device().direct(f"1 3 {SIZE} 2")) == "1 ERROR: Illegal data address"


def test_exceptions_have_the_texts_of_libmodbus(bridge, controller, scripted_device):
    device = scripted_device()
    bridge(ALLOW_LOOPBACK)
    for code, text in {1: "Illegal function", 2: "Illegal data address", 3: "Illegal data value",
                       4: "Slave device or server failure", 5: "Acknowledge",
                       6: "Slave device or server is busy", 8: "Memory parity error",
                       10: "Gateway path unavailable", 11: "Target device failed to respond"}.items():
        device.script(refuse(code))
        assert controller.ask(device.direct("1 3 1 1")) == f"1 ERROR: {text}"


def test_connection_refused(bridge, controller, scripted_device):
    device = scripted_device()
    device.stop()
    bridge(ALLOW_LOOPBACK)
    assert controller.ask(device.direct("1 3 1 1")) == "1 ERROR: Connection refused"


@pytest.mark.parametrize("limit", ["request", "link", "direct_timeout"])
def test_shortest_limit_ends_the_wait(bridge, controller, scripted_device, limit):
    """The other limits are longer than the controller waits."""
    device = scripted_device()
    device.behaviour = ignore
    milliseconds = {"link": 60000, "direct_timeout": 60000, limit: BRIEF}
    bridge(section("gateway", direct_timeout=milliseconds["direct_timeout"]), ALLOW_LOOPBACK, ALLOW_LINKS,
           device.link(timeout=milliseconds["link"]) if limit == "link" else "")
    seconds = 1 if limit == "request" else 999
    request = "1 1 bus 999 1 3 1 1" if limit == "link" else device.direct("1 3 1 1", timeout=seconds)
    assert controller.ask(request) == "1 ERROR: Connection timed out"


def test_timeout_includes_queueing_and_a_late_write_is_dropped(bridge, controller, scripted_device):
    device = scripted_device()
    device.script(ignore)
    bridge(ALLOW_LOOPBACK)
    controller.publish(device.direct("1 3 1 1", cookie=1))
    assert controller.ask(device.direct("1 6 1 5", cookie=2, timeout=1)) == "2 ERROR: Connection timed out"
    device.request(0).reply()
    assert controller.reply() == "1 OK 100"
    assert controller.ask(device.direct("1 3 1 1", cookie=3)) == "3 OK 100"
    assert device.pdus == [pdus.read(0)] * 2


def test_router_maps_a_logical_unit(bridge, controller, scripted_device):
    bridge(scripted_device().link(), unit(7, "bus", physical=2), ALLOW_LINKS)
    assert controller.ask("1 1 router 10 7 3 1 1") == "1 OK 200"
    assert controller.ask("1 2 bus 10 7 3 1 1") == "2 OK 700"
    assert controller.ask("1 3 router 10 8 3 1 1") == "3 ERROR: Gateway path unavailable"


def test_serial_gateway_may_fix_the_unit(bridge, controller, scripted_device):
    path = scripted_device("rtu").path
    bridge(section("serial_gateway", id="fixed", device=path, slave_id=9),
           section("serial_gateway", id="free", device=path, slave_id=0))
    assert controller.ask("1 1 fixed 10 2 3 1 1") == "1 OK 900"
    assert controller.ask("1 2 free 10 2 3 1 1") == "2 OK 200"


def test_named_host_shares_the_connection_of_a_link(bridge, controller, scripted_device):
    device = scripted_device()
    bridge(device.link(), ALLOW_LOOPBACK, ALLOW_LINKS)
    for request in (device.direct("1 3 1 1"), "1 1 bus 10 1 3 1 1") * 2:
        assert controller.ask(request) == "1 OK 100"
    assert len(device.connections) == 1


def test_silent_host_does_not_hold_up_another(bridge, controller, scripted_device):
    silent, healthy = scripted_device(), scripted_device(base=5000)
    silent.script(ignore)
    bridge(ALLOW_LOOPBACK)
    controller.publish(silent.direct("1 3 1 1", cookie=1))
    assert controller.ask(healthy.direct("1 3 1 1", cookie=2)) == "2 OK 5100"
    silent.request(0).reply()
    assert controller.reply() == "1 OK 100"


def test_burst_of_1000_is_queued_and_answered(bridge, controller, scripted_device):
    device = scripted_device()
    device.script(ignore)
    bridge(device.link(), ALLOW_LINKS)
    for index in range(1000):
        controller.publish(f"1 {index} bus 60 1 3 {index + 1} 1")
    controller.settle()
    device.request(0).reply()
    assert sorted(controller.replies(1000)) == sorted(f"{index} OK {100 + index}" for index in range(1000))


def test_full_queue_refuses_and_each_request_gets_one_answer(bridge, controller, scripted_device):
    device = scripted_device()
    device.behaviour = ignore
    bridge(device.link(timeout=60000), ALLOW_LINKS)
    count = 5000
    for cookie in range(count):
        controller.publish(f"1 {cookie} bus 60 1 6 1 {cookie}")
    first = controller.reply()
    assert first.endswith(" ERROR: Too many requests")
    device.behaviour = answer
    device.request(0).reply()
    replies = [reply.split(" ", 1) for reply in [first, *controller.replies(count - 1)]]
    assert sorted(int(cookie) for cookie, _ in replies) == list(range(count))
    assert {text for _, text in replies} == {"OK", "ERROR: Too many requests"}
    assert device.pdus == [pdus.write(0, int(cookie)) for cookie, text in replies if text == "OK"]
