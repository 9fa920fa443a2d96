"""Quirks and the options for dialling in: their checks, and their place in the routing JSON."""
import pytest

from harness.ports import free_port
from harness.program import coilgate
from harness.uci import section


def link(name="a", **options):
    return section("link", name, **{"host": "127.0.0.1", "port": 5020, **options})


def waiting(name="a", **options):
    return link(name, accept=1, **options)


@pytest.mark.parametrize("sections, said", [
    ([link(registration="X")], "warning: registration has no effect unless"),
    ([waiting(idle_timeout=5)], "warning: idle_timeout has no effect with accept"),
    ([waiting(pool_size=2)], "warning: pool_size is held to 1"),
    ([waiting(type="udp")], "warning: accept has no effect with type 'udp'"),
    ([link(quirk="swapped_crc")], "warning: quirk 'swapped_crc' has no effect with type 'tcp'"),
    ([link(quirk="transaction_id", type="rtu_over_tcp")], "warning: quirk 'transaction_id' has no effect"),
    ([link(quirk="transaction_id", max_in_flight=2)], "warning: max_in_flight is held to 1"),
    ([waiting(registration="X"), waiting("b", registration="X1")], "warning: of the registrations"),
    ([waiting(host="logger.example")], "error: with accept, host is one of this machine's"),
    ([link(quirk="unit_id"), link("b")],
     "error: 'a' and 'b' share 127.0.0.1:5020, so both need the same quirk"),
    ([waiting(registration="X"), waiting("b")], "error: 'a' and 'b' share a port, so each needs"),
    ([waiting(registration="X"), waiting("b", registration="Y", host="0.0.0.0")],
     "error: link 'a' has this port"),
    ([waiting(host="0.0.0.0"), link("b")], "error: link 'b' would dial this port"),
    ([waiting(), section("listener", "l", port=5020)], "error: listener 'l' uses this port"),
    ([waiting(), section("http", port=5020)], "error: the http section uses this port"),
])
def test_check(config_file, sections, said):
    result = coilgate("check", "-c", config_file(*sections))
    assert said in result.stdout + result.stderr
    assert (result.returncode != 0) == said.startswith("error")


def test_routing_json_sets_and_keeps_them(gateway, api):
    port = free_port()
    gateway(api.section(), waiting(port=port, registration="X", quirk=["unit_id", "wide_registers"]),
            waiting("b", port=port, registration="Y"))
    first, second = api.get("/get_routing_config")["mappings"]
    assert first["connection"] == {"host": "127.0.0.1", "port": port, "accept": True, "registration": "X",
                                   "quirk": "unit_id, wide_registers"}
    # Without names, the registration says which link is meant.
    nameless = [{"connection": {"host": "127.0.0.1", "port": port, **more}}
                for more in ({"registration": "Y", "heartbeat": "hex:00"}, {"registration": "X"})]
    assert api.call("/set_routing_config", {"mappings": nameless}).status == 200
    second["connection"]["heartbeat"] = "hex:00"
    assert api.get("/get_routing_config")["mappings"] == [first, second]
