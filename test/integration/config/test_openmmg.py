"""Files and controllers made for openmmg work unchanged, and its faults do not come along."""
import pytest

from harness import pdus
from harness.scripted_device import slowly

FILE = """\
config mqtt
\toption host '127.0.0.1'
\toption port '{broker}'
\toption client_id 'pumphouse'
\toption keepalive '30'
\toption mqtt_protocol '3.1.1'
\toption qos '1'
\toption retain 'false'
\toption clean_session 'true'
\toption request_topic 'request'
\toption response_topic 'response'

# Measurements
config rule
\toption ip '::ffff:127.0.0.1/120'
\toption port '502, {port}'
\toption slave_id '1'
\toption function '4'
\toption register_address '0-65535'

# Set points, one at a time or several
config rule
\toption ip '::ffff:127.0.0.1/128'
\toption port '{port}'
\toption slave_id '1'
\toption function '6'
\toption register_address '10-19'

config rule
\toption ip '::ffff:127.0.0.1/128'
\toption port '{port}'
\toption slave_id '1'
\toption function '16'
\toption register_address '10-19, 40-49'

config serial_gateway
\toption id 'rs485-a'
\toption device '{line}'
\toption baudrate '19200'
\toption parity 'none'
\toption data_bits '8'
\toption stop_bits '1'
\toption ip '127.0.0.1'
\toption port '1502'
"""


@pytest.fixture
def line(scripted_device):
    return scripted_device("rtu")


@pytest.fixture
def device(scripted_device):
    return scripted_device(max_connections=1)


@pytest.fixture
def start(gateway, broker, controller, line):
    def run(device):
        gateway(FILE.format(broker=broker.port, port=device.port, line=line.path))
        controller.wait_for_status("online")
    return run


def test_documented_exchanges(start, controller, pymodbus_device):
    device = pymodbus_device()
    device.set(4, 0, [1234, 5678, 9101])
    start(device)
    assert (controller.ask(f"0 9958479625634 0 127.0.0.1 {device.port} 5 1 4 1 3")
            == "9958479625634 OK 1234 5678 9101")
    assert (controller.ask(f"0 565842596387 0 127.0.0.1 {device.port} 5 1 16 1 3 1234,5678")
            == "565842596387 ERROR: INVALID REQUEST")


def test_rules_and_serial_gateway_of_the_file(start, controller, device, line):
    start(device)
    assert controller.ask(device.direct("1 6 10 5")) == "1 OK"
    for request in ("1 6 9 5", "2 6 10 5", "1 3 10 1"):
        assert controller.ask(device.direct(request)) == "1 ERROR: MESSAGE BLOCKED"
    assert device.pdus == [pdus.write(9, 5)]
    assert controller.ask("1 2 rs485-a 10 3 3 1 2") == "2 OK 300 301"
    assert line.ledger[0].line.baudrate == 19200


def test_write_that_runs_past_its_rule_is_blocked(start, controller, device):
    start(device)
    assert controller.ask(device.direct("1 16 18 3 1,2,3")) == "1 ERROR: MESSAGE BLOCKED"
    assert controller.ask(device.direct("1 16 18 2 1,2")) == "1 OK"
    assert device.pdus == [pdus.write_many(17, 1, 2)]


def test_value_of_70000_is_not_written(start, controller, device):
    start(device)
    for request in ("1 6 10 70000", "1 16 10 2 1,70000"):
        assert controller.ask(device.direct(request)) == "1 ERROR: INVALID REQUEST"
    assert device.ledger == []


def test_retained_write_does_not_run_at_start(start, controller, device):
    controller.publish(device.direct("1 6 10 5", cookie=9), retain=True, qos=1)
    start(device)
    assert controller.ask(device.direct("1 4 1 1")) == "1 OK 100"
    assert device.pdus == [pdus.read(0, function=4)]


def test_writes_keep_their_order(start, controller, device):
    start(device)
    for value in range(200):
        controller.publish(device.direct(f"1 6 10 {value}", timeout=60))
    assert controller.replies(200) == ["1 OK"] * 200
    assert device.pdus == [pdus.write(9, value) for value in range(200)]


def test_200_requests_at_once_to_a_device_with_one_connection(start, controller, device):
    start(device)
    for index in range(200):
        controller.publish(device.direct(f"1 4 {index + 1} 1", cookie=index, timeout=60))
    assert sorted(controller.replies(200)) == sorted(f"{index} OK {100 + index}" for index in range(200))
    assert (len(device.connections), device.turned_away) == (1, 0)


def test_concurrent_serial_requests_do_not_collide(start, controller, device, line):
    line.behaviour = slowly(0.01)
    start(device)
    slaves = range(1, 31)
    for slave in slaves:
        controller.publish(f"1 {slave} rs485-a 60 {slave} 3 1 1")
    assert sorted(controller.replies(30)) == sorted(f"{slave} OK {100 * slave}" for slave in slaves)
    assert [request.overlapped for request in line.ledger] == [False] * 30


def test_broker_may_start_after_the_gateway(gateway, make_broker, make_controller, device, line):
    broker = make_broker()
    gateway(FILE.format(broker=broker.port, port=device.port, line=line.path)).wait_for_log("refused")
    controller = make_controller(broker.start())
    controller.wait_for_status("online")
    assert controller.ask(device.direct("1 4 1 1")) == "1 OK 100"


def test_without_rules_no_host_is_reached_and_the_log_says_what_to_write(bridge, controller, device):
    running = bridge()
    running.wait_for_log("config rule")
    assert controller.ask(device.direct("1 3 1 1")) == "1 ERROR: MESSAGE BLOCKED"
    assert device.connections == []
