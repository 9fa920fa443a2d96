"""Where listeners listen. Each test has a network of its own."""
import re

import pytest

from harness import pdus
from harness.isolation import Neighbour, ip
from harness.mbpoll import mbpoll
from harness.ports import accepts
from harness.process import run
from harness.uci import rule, section
from harness.waiting import wait_for

pytestmark = [pytest.mark.isolated, pytest.mark.native]


@pytest.fixture
def wire(own, tmp_path):
    """wire(interface, subnet) makes an interface at 10.SUBNET.0.1 and returns its Neighbour, at .2."""
    def make(interface, subnet):
        neighbour = own(Neighbour(tmp_path, interface, f"10.{subnet}.0.2/24"))
        ip(f"address add 10.{subnet}.0.1/24 dev {interface}")
        return neighbour
    return make


@pytest.fixture
def serve(gateway, scripted_device):
    """serve(*sections, **options) starts the gateway with a listener that has only those options."""
    def start(*sections, **options):
        listener = section("listener", "scada", type="tcp", link="bus", **options)
        return gateway(listener, scripted_device().link(), *sections)
    return start


def addresses(interface):
    return re.findall(r"inet ([\d.]+)", ip(f"address show {interface}"))


def test_default_ports_on_all_addresses(serve, make_listener, authority):
    serve(section("listener", "secure", type="tls", link="bus", **authority.server.options),
          rule(action="deny", client="127.0.0.9"))
    for listener_type, port in (("tcp", 502), ("tls", 802)):
        for host in ("::1", "127.0.0.1"):
            listener = make_listener(listener_type, host=host)
            listener.port = port
            assert listener.connect().ask(1, pdus.read(0)) == pdus.registers(100)
        assert listener.connect("127.0.0.9").ask(1, pdus.read(0)) == pdus.exception(pdus.ILLEGAL_FUNCTION)


@pytest.mark.parametrize("option", ["interface", "default_interface"])
def test_listener_is_bound_to_its_interface(serve, wire, option):
    lan, wan = wire("lan", 1), wire("wan", 2)
    if option == "interface":
        serve(section("gateway", default_interface="wan"), interface="lan")
    else:
        serve(section("gateway", default_interface="lan"))
    assert mbpoll("10.1.0.1", prefix=lan.enter) == [100]
    assert "refused" in run(*wan.enter, "mbpoll", "-1", "10.2.0.1").stderr
    assert not accepts(502)


def test_alias_is_added_and_removed(serve, wire):
    lan = wire("lan", 1)
    running = serve(interface="lan", host="10.1.0.50")
    assert sorted(addresses("lan")) == ["10.1.0.1", "10.1.0.50"]
    assert mbpoll("10.1.0.50", prefix=lan.enter) == [100]
    assert running.stop() == 0
    assert addresses("lan") == ["10.1.0.1"]


def test_address_that_was_there_stays(serve, wire):
    lan = wire("lan", 1)
    running = serve(interface="lan", host="10.1.0.1")
    assert mbpoll("10.1.0.1", prefix=lan.enter) == [100]
    assert running.stop() == 0
    assert addresses("lan") == ["10.1.0.1"]


@pytest.mark.parametrize("host", [None, "10.1.0.1", "10.1.0.50"], ids=["all", "its own", "an alias"])
def test_listener_follows_an_interface_that_is_made_anew(serve, wire, host):
    wire("lan", 1)
    serve(interface="lan", host=host)
    ip("link delete lan")
    neighbour = wire("lan", 1)
    wait_for(lambda: run(*neighbour.enter, "mbpoll", "-1", host or "10.1.0.1").returncode == 0,
             "the listener")
