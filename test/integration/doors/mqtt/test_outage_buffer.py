"""States outlast an outage, a kill and a reload."""
import os
import random
import time

import pytest

from harness.points import registers
from harness.program import with_faketime
from harness.reload import reload
from harness.states import Rounds, buffered, history, states, wait_for_state, write_buffer
from harness.uci import unit
from harness.waiting import wait_for


@pytest.fixture
def path(tmp_path):
    return tmp_path / "buffer.db"


@pytest.fixture
def rounds(device):
    device.behaviour = Rounds(last=1)
    return device.behaviour


@pytest.fixture
def sections(uplink, device, polled, path, api, rounds):
    def make(points=1, meter=True, **options):
        return (uplink.section(**{"buffer_path": path, "buffer_flush": 50, **options}), api.section(),
                device.link(), unit(1, "bus"),
                polled(registers(*range(points)), publish="json", interval=10) if meter else "")
    return make


def numbers(some):
    """The rounds, each where it first came."""
    return list(dict.fromkeys(state["values"]["r0"] for state in some if state["values"]))


def keep(rounds, path, last):
    rounds.last = last
    wait_for(lambda: last in numbers(buffered(path)), f"round {last} in the file")


def reconnect(uplink):
    """What was on its way is lost."""
    for index in range(len(uplink.connections)):
        uplink.cut(index)
    uplink.recover()


def wait_until_sent(api):
    wait_for(lambda: api.get("/get_routing_diagnostics")["mqtt"]["buffer"]["waiting"] == 0, "an empty buffer",
             timeout=60)


def test_ledger(gateway, sections, uplink, controller, rounds, path, runtime_folder):
    """COILGATE_LEDGER=1440 makes it a day's states."""
    total = int(os.environ.get("COILGATE_LEDGER", 60))
    chance = random.Random(1)
    config = sections(1000, buffer_size=64 << 20)
    uplink.stall()
    owed, kills = {}, 0

    def cut_power(running):
        running.kill()
        # Or the next run would wait for the reply that this one is owed.
        for note in runtime_folder.iterdir():
            note.unlink()
        os.utime(runtime_folder, (0, 0))

    while rounds.number < total:
        running = gateway(*config)
        first = rounds.number + 1
        rounds.last = total
        safe = min(first + chance.randrange(total // 20, total // 5), total)
        wait_for(lambda: rounds.number >= safe, "the polls")
        wait_for(lambda: numbers(buffered(path, newest=1)) >= [safe], "the file")
        time.sleep(chance.random() * 0.06)
        cut_power(running)
        kills += 1
        owed.update(dict.fromkeys(range(first + 1, safe + 1)))
    reconnect(uplink)
    for share in (0.2, 0.6):
        running = gateway(*config)
        wait_for(lambda: len(controller.heard("coilgate/meter/history")) >= share * len(owed), "some history")
        cut_power(running)
        kills += 1
    gateway(*config)
    wait_for(lambda: not buffered(path, newest=1), "an empty file", timeout=60)
    controller.settle()

    arrived = history(controller)
    print(f"{total} states, {kills} kills, {len(numbers(arrived))} arrived in {len(arrived)} messages")
    assert set(owed) <= set(numbers(arrived))
    assert numbers(arrived) == sorted(numbers(arrived))
    for state in arrived:
        assert state["values"] == {f"r{index}": state["values"]["r0"] for index in range(1000)}
        assert set(state) == {"ts", "values", "quality"}
    times = list(dict.fromkeys(state["ts"] for state in arrived))
    assert times == sorted(times)


@pytest.mark.parametrize("protocol", ["3.1.1", "5"])
def test_states_in_flight_on_a_silent_link_follow_the_present_one(
        gateway, sections, uplink, controller, rounds, path, api, protocol):
    gateway(*sections(mqtt_protocol=protocol))
    wait_for_state(controller, r0=1)
    wait_until_sent(api)
    uplink.stall()
    keep(rounds, path, 80)
    before = len(controller.heard_under("coilgate/meter/"))
    reconnect(uplink)
    wait_for(lambda: 79 in numbers(history(controller)), "the history")
    assert [number for number in numbers(history(controller)) if 1 < number < 80] == list(range(2, 80))
    topics = [message.topic for message in controller.heard_under("coilgate/meter/")[before:]]
    assert topics.index("coilgate/meter/state") < topics.index("coilgate/meter/history")
    assert numbers(states(controller)) == [1, 80]
    assert {(each.qos, each.retain) for each in controller.heard("coilgate/meter/history")} == {(1, False)}
    wait_until_sent(api)


def test_no_file_while_the_broker_is_there(gateway, sections, controller, rounds, path, api):
    running = gateway(*sections(buffer_flush=15000))
    controller.wait_for_status("online")
    rounds.last = 20
    wait_for_state(controller, r0=20)
    wait_until_sent(api)
    running.stop()
    assert not path.exists()


def test_a_stop_writes_what_is_not_due_yet(gateway, sections, uplink, rounds, path, device):
    uplink.stall()
    rounds.last = 5
    running = gateway(*sections(buffer_flush=3_600_000))
    device.request(6)
    running.stop()
    assert numbers(buffered(path)) == [1, 2, 3, 4, 5]


def test_a_reply_goes_ahead_of_the_backlog(
        gateway, sections, uplink, controller, make_controller, broker, path):
    write_buffer(path, ['{"values":{"r0":%d},"quality":{}%s}' % (n, " " * 1000) for n in range(3000)])
    gateway(*sections())
    wait_for(lambda: controller.heard("coilgate/meter/history"), "the first history")
    uplink.down.clear()
    controller.publish("0 1", qos=1)
    make_controller(broker).publish("", topic="mark", qos=1)
    uplink.recover()
    controller.reply()
    controller.take(1, "mark")
    topics = [message.topic for message in controller.heard_under("")]
    assert topics.index("response") < topics.index("mark") + 50


def test_times_are_corrected_once_the_date_is_set(
        gateway, sections, uplink, controller, rounds, path, tmp_path):
    offset = tmp_path / "offset"
    offset.write_text("-3650d")
    uplink.stall()
    began = time.time()
    gateway(*sections(buffer_delay=3_600_000), env=with_faketime(
        FAKETIME_TIMESTAMP_FILE=str(offset), FAKETIME_NO_CACHE="1", FAKETIME_DONT_FAKE_MONOTONIC="1"))
    keep(rounds, path, 5)
    uplink.recover()
    assert wait_for_state(controller, r0=5)["ts_unsure"] is True
    controller.settle()
    assert history(controller) == []
    (tmp_path / "next").write_text("+0")
    (tmp_path / "next").replace(offset)
    wait_for(lambda: 4 in numbers(history(controller)), "the history")
    for state in history(controller):
        assert began - 1 <= state["ts"] / 1000 <= time.time() and "ts_unsure" not in state


def test_reloads_add_move_and_remove_the_buffer_and_its_device(
        gateway, sections, uplink, controller, rounds, path, tmp_path):
    other = tmp_path / "other.db"
    uplink.stall()
    running = gateway(*sections(buffer_path=None, buffer_flush=None))
    assert reload(running, *sections(buffer_path=other))
    keep(rounds, other, 5)
    assert reload(running, *sections())
    running.wait_for_log("states are left behind")
    keep(rounds, path, 10)
    assert reload(running, *sections(buffer_path=None, buffer_flush=None))
    assert reload(running, *sections(meter=False))
    reconnect(uplink)
    wait_for(lambda: 10 in numbers(history(controller)), "the history")
    assert [number for number in numbers(history(controller)) if number != 5] == [6, 7, 8, 9, 10]
    assert numbers(buffered(other))[-4:] == [2, 3, 4, 5]


def test_the_buffer_is_removed_with_a_state_in_flight(gateway, uplink, controller, device, polled, path, api):
    rest = (device.link(), unit(1, "bus"), polled(registers(0) + "writable = yes\n", publish="json",
                                                  interval=3_600_000))
    running = gateway(uplink.section(buffer_path=path, buffer_flush=50), api.section(), *rest)
    wait_for_state(controller, r0=100)
    controller.wait_for_status("online")
    uplink.up.clear()
    controller.publish("7", topic="coilgate/meter/points/r0/set")
    wait_for(lambda: 7 in numbers(buffered(path)), "the state in the file")
    assert reload(running, uplink.section(), api.section(), *rest)
    reconnect(uplink)
    wait_for_state(controller, r0=7)
    controller.wait_for_status("online")
