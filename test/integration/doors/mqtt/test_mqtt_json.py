"""JSON requests."""
import json

import pytest

from harness import pdus
from harness.scripted_device import ignore, refuse
from harness.uci import ALLOW_LINKS, ALLOW_LOOPBACK, rule, unit

READ = {"link": "bus", "unit": 1, "function": 3, "address": 0, "count": 1}


@pytest.fixture
def device(bridge, scripted_device):
    device = scripted_device()
    bridge(device.link(timeout=60000), unit(7, "bus", physical=2), rule(action="deny", slave_id=9),
           ALLOW_LOOPBACK, ALLOW_LINKS)
    return device


def test_host_link_and_router(controller, device):
    for target, values in (({"host": device.host, "port": device.port}, [705, 706]),
                           ({"link": "bus"}, [705, 706]), ({}, [205, 206])):
        reply = controller.ask_json(cookie=1, **target, unit=7, function=3, address=5, count=2)
        assert reply == {"cookie": 1, "ok": True, "values": values}


def test_cookie_is_echoed_with_its_type(controller, device):
    for cookie in (0, 2**64 - 1, "17", 'a "quoted" Zähler\n'):
        assert controller.ask_json(cookie=cookie, **READ)["cookie"] == cookie


def test_eight_functions(bridge, controller, pymodbus_device):
    device = pymodbus_device()
    bridge(device.link(), ALLOW_LINKS)
    target = {"cookie": 1, "link": "bus", "unit": 1, "address": 4}
    for function, values in ((5, [1]), (6, [65535]), (15, [0, 1, 1]), (16, [1, 2, 3])):
        assert controller.ask_json(**target, function=function, values=values)["ok"] is True
        assert device.get(function, 4, len(values)) == values
    for function, values in ((1, [1, 0, 1]), (2, [0, 0, 1]), (3, [9, 8, 7]), (4, [6, 5, 4])):
        device.set(function, 4, values)
        assert controller.ask_json(**target, function=function, count=3)["values"] == values


def test_pdu_carries_any_function(controller, device):
    reply = controller.ask_json(cookie=1, link="bus", unit=1, pdu="41AB01cd")
    assert reply["ok"] is True
    assert bytes.fromhex(reply["pdu"]) == bytes.fromhex("41cd01ab")
    assert device.pdus == [bytes.fromhex("41ab01cd")]


def test_exception(controller, device):
    device.script(refuse(pdus.ILLEGAL_ADDRESS))
    reply = controller.ask_json(cookie="a", **READ)
    assert isinstance(reply.pop("detail"), str)
    assert reply == {"cookie": "a", "ok": False, "error": "Illegal data address", "exception": 2}


def test_rules_apply_also_to_a_pdu(controller, device):
    for request in ({**READ, "unit": 9}, {"link": "bus", "unit": 9, "pdu": pdus.write(0, 1).hex()}):
        reply = controller.ask_json(cookie=1, **request)
        assert (reply["ok"], reply["error"]) == (False, "MESSAGE BLOCKED")
    assert device.ledger == []


def test_timeout(controller, device):
    device.script(ignore)
    assert controller.ask_json(cookie=1, **READ, timeout=1)["error"] == "Connection timed out"


def test_invalid_request_keeps_its_cookie_and_gives_the_reason(controller, device):
    """In each change, None removes the member."""
    write = {"function": 6, "count": None}
    raw = {"function": None, "address": None, "count": None}
    for change in ({"unit": None}, {"unit": 256}, {"unit": -1}, {"unit": "1"}, {"address": 1.5},
                   {"address": 65536}, {"address": 65535, "count": 2}, {"count": 126}, {"count": None},
                   {"function": 7}, {"timeout": 0}, {"timeout": 1000}, {"link": "nowhere"},
                   {"host": device.host, "port": device.port}, {"link": None, "host": device.host},
                   {**write, "values": [70000]}, {**write, "values": [-1]}, {**write, "values": []},
                   {**write, "values": [1, 2]}, {"pdu": "0300000001"}, {**raw, "pdu": ""},
                   {**raw, "pdu": "03f"}, {**raw, "pdu": "zz"}, {**raw, "pdu": "41" * 254}):
        request = {name: value for name, value in {**READ, **change}.items() if value is not None}
        reply = controller.ask_json(cookie=5, **request)
        assert (reply["cookie"], reply["ok"], reply.get("error")) == (5, False, "INVALID REQUEST"), change
        assert reply["detail"]
    assert device.ledger == []


def test_broken_json_gets_a_json_reply(controller, device):
    for payload in ("{", "{}", '{"cookie":1,}', b'{"cookie":"\xff"}', '{"cookie":' + "[" * 16000,
                    '{"cookie":' + "[" * 8000 + "]" * 8000 + "}"):
        reply = json.loads(controller.ask(payload))
        assert (reply["ok"], reply["error"]) == (False, "INVALID REQUEST"), payload[:20]
