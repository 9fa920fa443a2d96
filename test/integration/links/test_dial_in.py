"""Devices that dial in."""
import socket

import pytest

from harness import pdus
from harness.framing import FRAMINGS
from harness.logger import Logger
from harness.ports import accepts, free_port
from harness.program import coilgate
from harness.reload import reload
from harness.uci import ALLOW_LINKS, ALLOW_LOOPBACK, rule, section, unit
from harness.waiting import PATIENCE, wait_for

READ = pdus.read(0)
NO_PATH, NO_RESPONSE = pdus.exception(pdus.PATH_UNAVAILABLE), pdus.exception(pdus.NO_RESPONSE)
both_types = pytest.mark.parametrize("type", ["tcp", "rtu_over_tcp"])


class Site:
    def __init__(self, own, gateway, listener):
        self._own, self._gateway, self._listener = own, gateway, listener
        self.port = free_port()

    def link(self, name="a", registration="LOG1", **options):
        return section("link", name, **{"accept": 1, "host": "127.0.0.1", "port": self.port,
                                        "registration": registration, "timeout": PATIENCE * 250, **options})

    def start(self, *sections):
        self.running = self._gateway(self._listener.section(policy="allow"), *sections)
        self.master = self._listener.connect()

    def reload(self, *sections):
        return reload(self.running, self._listener.section(policy="allow"), *sections)

    def connect(self, *arguments, **options):
        return self._own(Logger(self.port, *arguments, **options))

    def dial(self, *pieces, **options):
        """Returns a logger once the gateway has taken it."""
        before = self.running.log.count("has dialled in from")
        logger = self.connect(**options)
        for piece in pieces:
            self._listener.settle()
            logger.stream.sendall(piece)
        wait_for(lambda: self.running.log.count("has dialled in from") > before, "the logger to be taken")
        return logger

    def assert_reaches(self, logger, number=1):
        self.master.send(number, READ)
        assert logger.answer(pdus.registers(7))[:2] == (number, READ)
        assert self.master.receive().pdu == pdus.registers(7)


@pytest.fixture
def site(own, gateway, listener):
    return Site(own, gateway, listener)


@both_types
@pytest.mark.parametrize("registration, pieces", [(None, []), ("LOG1", [b"LO", b"G1\r\n"]),
                                                  ("hex:00 ff", [b"\0\xff\1\3"])])
def test_service_begins_and_ends_with_the_connection(site, api, type, registration, pieces):
    def dial_in():
        return api.get("/get_routing_diagnostics")["connections"][0]["dial_in"]
    site.start(site.link(type=type, registration=registration), api.section(),
               unit(1, "a", min_request_interval=60000))
    assert [site.master.ask(1, READ) for _ in range(6)] == [NO_PATH] * 6
    logger = site.dial(*pieces, type=type, source="127.0.0.7")
    assert dial_in() == {"connected": True, "from": "127.0.0.7"}
    site.assert_reaches(logger)
    logger.close()
    wait_for(lambda: dial_in() == {"connected": False, "from": None}, "the logger to be missed")
    assert site.master.ask(1, READ) == NO_PATH


def test_links_share_a_port(site):
    site.start(site.link(), site.link("b", "LOG10", type="rtu_over_tcp"), unit(1, "a"), unit(2, "b"))
    longer = site.dial(b"LOG10", type="rtu_over_tcp")
    assert site.master.ask(1, READ) == NO_PATH
    site.assert_reaches(site.dial(b"LOG1"), 1)
    site.assert_reaches(longer, 2)


@both_types
def test_new_connection_replaces_the_old_and_no_write_is_repeated(site, type):
    site.start(site.link(type=type, timeout=1000, late_hold=0, retries=2), unit(1, "a"))
    old = site.dial(b"LOG1", type=type)
    site.master.send(1, pdus.write(0, 5))
    assert old.receive().pdu == pdus.write(0, 5)
    new = site.dial(b"LOG1", type=type)
    assert old.is_dropped()
    assert site.master.receive().pdu == pdus.exception(pdus.NO_RESPONSE, 6)
    site.assert_reaches(new)


@pytest.mark.parametrize("sent, named", [(b"LOG2", "LOG2"), (b"LOG12", "LOG12"), (b"\n\xff", "hex:0AFF")])
def test_stranger_is_closed_and_named(site, sent, named):
    site.start(site.link(), unit(1, "a"))
    logger = site.dial(b"LOG1")
    assert site.connect(sent, source="127.0.0.9").is_dropped()
    site.running.wait_for_log(f"(?i)closed the connection from 127.0.0.9, which sent '{named}'")
    site.assert_reaches(logger)


def test_silent_strangers_push_out_only_one_another(site):
    site.start(site.link(), unit(1, "a"))
    slow = site.connect(b"LO")
    strangers = [site.connect(source="127.0.0.9") for _ in range(100)]
    assert strangers[35].is_dropped()
    slow.stream.sendall(b"G1")
    site.running.wait_for_log("has dialled in from 127.0.0.1")
    site.assert_reaches(slow)


@both_types
def test_dead_unit_does_not_cost_the_connection(site, type):
    site.start(site.link(type=type), unit(1, "a"), unit(2, "a", timeout=100, offline_after=0))
    logger = site.dial(b"LOG1", type=type)
    for _ in range(7):
        assert site.master.ask(2, READ) == NO_RESPONSE
        assert logger.receive().unit == 2
    site.assert_reaches(logger)


@both_types
def test_what_came_unasked_is_no_reply(site, listener, type):
    site.start(site.link(type=type), unit(1, "a"))
    stale = FRAMINGS[type].encode(1, pdus.registers(666), 1)
    logger = site.dial(b"LOG1" + stale, type=type)
    logger.stream.sendall(stale)
    site.assert_reaches(logger)


def test_reloads(site, own):
    site.start(site.link(), unit(1, "a"))
    logger = site.dial(b"LOG1")
    assert site.reload(site.link(timeout=9000), site.link("b", "LOG2"), unit(1, "a"), unit(2, "b"))
    site.assert_reaches(logger)

    taken = own(socket.create_server(("127.0.0.1", 0)))
    assert not site.reload(site.link(port=taken.getsockname()[1]), unit(1, "a"))
    site.assert_reaches(logger)
    site.assert_reaches(site.dial(b"LOG2"), 2)

    assert site.reload(section("listener", "heir", host="127.0.0.1", port=site.port))
    assert logger.is_dropped()
    assert site.reload(site.link(), unit(1, "a"))
    site.assert_reaches(site.dial(b"LOG1"))
    assert site.reload(site.link(enabled=0))
    assert not accepts(site.port)


@pytest.mark.parametrize("host", ["127.0.0.1", "0.0.0.0"])
def test_request_that_names_the_port_reaches_nobody(site, broker, controller, host):
    site.start(site.link(registration=None, host=host), unit(1, "a"), broker.section(), ALLOW_LOOPBACK)
    controller.wait_for_status("online")
    logger = site.dial()
    request = f"0 1 0 127.0.0.1 {site.port} 5 1 3 1 1"
    assert controller.ask(request).startswith("1 ERROR")
    site.assert_reaches(logger)
    assert site.running.log.count("has dialled in from") == 1
    assert "name the link instead" in coilgate("explain", "-c", site.running.popen.args[2], request).stdout


@pytest.mark.parametrize("denied", [{"link": "a"}, {"ip": "127.0.0.7"}])
def test_deny_rule_holds_for_one_logger_of_a_port(site, denied):
    site.start(site.link(), site.link("b", "LOG2"), unit(1, "a"), unit(2, "b"),
               rule(action="deny", **denied), ALLOW_LINKS)
    first = site.dial(b"LOG1", source="127.0.0.7")
    assert site.master.ask(1, READ)[0] == 0x83
    site.assert_reaches(site.dial(b"LOG2"), 2)
    assert first.hears_nothing()
