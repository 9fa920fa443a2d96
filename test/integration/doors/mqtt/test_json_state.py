"""One JSON state for a device: what it holds, and when it goes out."""
import struct
import time

import pytest

from harness.points import LIMIT, registers
from harness.ports import free_port
from harness.reload import reload
from harness.scripted_device import refuse
from harness.states import Rounds, states, wait_for_state
from harness.uci import section, unit
from harness.waiting import BRIEF, wait_for

HOUR = 3_600_000


def polls_go_on(device, count=4):
    device.request(len(device.ledger) + count)


@pytest.fixture
def start(bridge, device, polled):
    def start(profile, **options):
        return bridge(device.link(), unit(1, "bus", offline_interval=100),
                      polled(profile, **{"publish": "json", **options}))
    return start


def test_every_kind_of_point(start, controller, device):
    kinds = {
        "huge": ("type = float64", struct.pack(">d", 1e308), 1e308),
        "tiny": ("type = float64", struct.pack(">d", -5e-324), -5e-324),
        "single": ("type = float32", struct.pack(">f", 230.1), 230.1),
        "minus_zero": ("type = float32", struct.pack(">f", -0.0), 0),
        "infinite": ("type = float32", struct.pack(">f", float("-inf")), "-inf"),
        "nan": ("type = float32", struct.pack(">f", float("nan")), None),
        "most": ("type = uint64", b"\xff" * 8, 2**64 - 1),
        "least": ("type = int64", b"\x80" + bytes(7), -2**63),
        "small": ("type = int16\nscale = 0.001", b"\xff\xff", -0.001),
        "flag": ("bit = 0", b"\0\1", True),
        "mode": ("states = 0:true, 1:on", b"\0\0", "true"),
        "text": ("type = string\nquantity = 4", b'"a\\\n\xff\xc3\xa4}', '"a\\\\x0a\\xff\u00e4}'),
        "digits": ("type = string\nquantity = 1", b"07", "07"),
        "hex": ("type = binary\nquantity = 1", b"\x00\x12", "0012"),
        "time": ("type = timestamp", bytes(4), "1970-01-01T00:00:00Z"),
        "lua_number": ("decode = return raw / 4", b"\0\1", 0.25),
        "lua_text": ("decode = return '0\"' .. raw", b"\0\1", '0"1'),
        "lua_truth": ("decode = return raw > 1", b"\0\1", False),
        "lua_infinite": ("decode = return raw / 0", b"\0\1", "inf"),
        "lua_fault": ("decode = return nil", b"\0\1", None),
        "none": ("unavailable = 0xFFFF", b"\xff\xff", None),
    }
    profile = "[sum]\ncompute = small * 2\n"
    for index, (name, (keys, raw, _)) in enumerate(kinds.items()):
        profile += f"[{name}]\ntable = holding\naddress = {4 * index}\n{keys}\n"
        for offset, (word,) in enumerate(struct.iter_unpack(">H", raw)):
            device.memory[1, 4 * index + offset] = word
    before = time.time()
    start(profile)
    state = wait_for_state(controller, sum=-0.002)
    values = {name: value for name, (_, _, value) in kinds.items() if value is not None}
    assert state["values"] == {**values, "sum": -0.002}
    assert (state["values"]["flag"], state["values"]["lua_truth"]) == (True, False)
    assert state["quality"] == {"nan": "invalid", "lua_fault": "invalid", "none": "unavailable"}
    assert before - 1 <= state["ts"] / 1000 <= time.time()
    assert controller.heard("coilgate/meter/state")[-1].retain
    assert not controller.heard_under("coilgate/meter/points/")


def assert_whole_rounds_follow(controller):
    wait_for(lambda: len(states(controller)) > 8, "more states")
    for state in states(controller):
        assert not state["values"] or (len(set(state["values"].values())), state["quality"]) == (1, {}), state


@pytest.mark.parametrize("interval, cache", [(1, 0), (40, 0), (7, 60)])
def test_a_state_never_mixes_two_cycles(bridge, polled, controller, device, interval, cache):
    rounds = Rounds()
    device.behaviour = lambda request: (time.sleep(0.005), rounds(request))
    bridge(device.link(), unit(1, "bus", min_request_interval=cache),
           polled(registers(0, 200, 400), publish="json", interval=interval))
    assert_whole_rounds_follow(controller)


def test_the_reads_keep_together_after_a_slow_answer(start, controller, device):
    rounds = device.behaviour = Rounds()
    device.script(*[lambda request: (time.sleep(0.07), rounds(request))] * 5)
    start(registers(0, 200, 400), interval=100)
    assert_whole_rounds_follow(controller)


def test_set_works_and_both_gives_both(start, controller, meter, device, polled, broker):
    running = start(LIMIT)
    meter.set("limit", "7.5")
    wait_for_state(controller, limit=7.5)
    assert meter.history("points/limit") == []

    def switch(mode):
        assert reload(running, broker.section(), device.link(), unit(1, "bus", offline_interval=100),
                      polled(LIMIT, publish=mode))

    switch("both")
    meter.set("limit", "8")
    meter.wait("points/limit", "8")
    wait_for_state(controller, limit=8)
    switch("points")
    meter.wait("state", "")
    switch("json")
    meter.wait("points/limit", "")
    meter.wait("points/limit/quality", "")
    wait_for(lambda: meter.history("state")[-1], "the state")


def test_a_change_within_the_deadband_waits_for_another(start, controller, device):
    start(registers(0) + "deadband = 10\n" + registers(1))
    wait_for_state(controller, r0=100)
    count = len(states(controller))
    device.memory[1, 0] = 109
    polls_go_on(device)
    device.memory[1, 1] = 5
    assert wait_for_state(controller, r1=5)["values"]["r0"] == 109
    assert len(states(controller)) == count + 1


def test_publish_interval_holds_states_back_but_not_availability(start, controller, device, meter):
    device.behaviour = Rounds()
    start(registers(0), publish_interval=HOUR, state_topic="site/telemetry")
    wait_for_state(controller, "site/telemetry", r0=1)
    polls_go_on(device)
    device.stop()
    meter.wait("availability", "offline")
    sent = states(controller, "site/telemetry")
    assert [state["values"] for state in sent if state["values"]] == [{"r0": 1}]
    assert meter.history("state") == []


def test_a_new_connection_gets_the_latest_state_at_once(gateway, uplink, polled, controller, device):
    rounds = Rounds(last=3)
    device.behaviour = lambda request: (time.sleep(0.005), rounds(request))
    gateway(uplink.section(), device.link(), unit(1, "bus"),
            polled(registers(0, 200), publish="json", interval=1, publish_interval=HOUR))
    controller.wait_for_status("online")
    polls_go_on(device)
    rounds.last = 4
    polls_go_on(device, 8)
    uplink.cut(0)
    wait_for_state(controller, r0=4)


def test_the_latest_state_follows_after_publish_interval(start, controller, device):
    device.behaviour = Rounds(last=4)
    start(registers(0), publish_interval=500)
    wait_for_state(controller, r0=4)
    assert states(controller)[-1]["quality"] == {}


def test_republish_interval_gives_the_time_of_the_latest_poll(start, controller):
    start(registers(0), republish_interval=100)
    wait_for(lambda: len({state["ts"] for state in states(controller)}) > 3, "repeated states")
    assert states(controller)[-1]["values"] == {"r0": 100}


def test_a_failing_device_has_only_qualities(start, controller, device):
    start(registers(0, 200))
    wait_for_state(controller, r0=100)
    changes = {"refused": lambda: setattr(device, "behaviour", refuse(4)), "offline": device.stop}
    for quality, change in changes.items():
        change()
        wait_for(lambda: states(controller)[-1]["quality"] == {"r0": quality, "r200": quality}, quality)
        assert states(controller)[-1]["values"] == {}


def test_a_stand_in_is_news_whatever_the_deadband(bridge, controller, device, scripted_device, polled):
    standby = scripted_device(base=5000)
    bridge(device.link(timeout=BRIEF), standby.link("spare"), unit(2, "spare", physical=1),
           unit(1, "bus", failover=2, offline_interval=100),
           polled(registers(0) + "deadband = 60000\n" + registers(200) + "deadband = 60000\n",
                  publish="json"))
    wait_for_state(controller, r0=100, r200=300)
    device.stop()
    wait_for_state(controller, r0=5100, r200=5300)
    device.start()
    wait_for_state(controller, r0=100, r200=300)
    for state in states(controller):
        assert len({value // 1000 for value in state["values"].values()}) <= 1


def test_sunspec(bridge, daemon, controller, meter):
    port = free_port()
    bridge(section("link", "lan", host="127.0.0.1", port=port), unit(1, "lan", offline_interval=100),
           section("device", "meter", unit=1, profile="sunspec", publish="json", publish_interval=HOUR))
    meter.wait("availability", "offline")
    daemon("simulate", "--port", port, "--profile", "sunspec", "--point", "ac_power=1080",
           "--point", "pv2_power=unavailable")
    assert wait_for_state(controller, ac_power=1080)["quality"]["pv2_power"] == "unavailable"
