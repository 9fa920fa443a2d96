"""The outage buffer's file: its format, and what becomes of a bad file or disk."""
import pytest

from harness.points import registers
from harness.process import run
from harness.states import Rounds, buffered, history, wait_for_state, write_buffer
from harness.uci import unit
from harness.waiting import wait_for

BODIES = ['{"values":{"r0":%d,"text":"\u00e4%s"},"quality":{}}' % (n, "x" * 900) for n in range(1000, 1200)]


class Site:
    def __init__(self, gateway, uplink, controller, device, polled, api, path):
        self.path, self._api, self._controller = path, api, controller
        self.rounds = device.behaviour = Rounds(last=1)
        self.start = lambda points=1: gateway(
            uplink.section(buffer_path=path, buffer_flush=50), api.section(), device.link(), unit(1, "bus"),
            polled(registers(*range(points)), publish="json", interval=10))

    @property
    def status(self):
        return self._api.get("/get_routing_diagnostics")["mqtt"]["buffer"]

    def wait_for_history(self, numbers):
        def arrived():
            every = dict.fromkeys(state["values"]["r0"] for state in history(self._controller))
            return [each for each in every if each in numbers]
        wait_for(lambda: len(arrived()) == len(numbers), "the history")
        assert arrived() == list(numbers)


@pytest.fixture
def site(gateway, uplink, controller, device, polled, api, tmp_path):
    (tmp_path / "disk").mkdir()
    return Site(gateway, uplink, controller, device, polled, api, tmp_path / "disk" / "buffer.db")


def test_a_file_of_version_1_opens_whole(site, controller):
    write_buffer(site.path, BODIES)
    written = buffered(site.path)
    site.start()
    site.wait_for_history(range(1000, 1200))
    assert history(controller)[:200] == written
    wait_for(lambda: not buffered(site.path), "an empty file")
    assert (site.status["dropped"], site.status["error"], site.status["notice"]) == (0, "", "")


def test_a_state_with_a_flipped_bit_is_dropped_and_counted(site, controller):
    write_buffer(site.path, BODIES)
    site.path.write_bytes(site.path.read_bytes().replace(b'"r0":1000', b'"r0":9000'))
    site.start()
    site.wait_for_history(range(1001, 1200))
    assert (history(controller)[0]["values"]["r0"], site.status["dropped"]) == (1001, 1)


@pytest.mark.parametrize("damage", [lambda data: b"rubbish" * 999, lambda data: data[:len(data) // 2]],
                         ids=["rubbish", "cut short"])
def test_a_corrupt_file_is_set_aside(site, uplink, damage):
    write_buffer(site.path, BODIES)
    site.path.write_bytes(damaged := damage(site.path.read_bytes()))
    uplink.stall()
    site.rounds.last = 5
    site.start().wait_for_log("corrupt .* set aside")
    assert site.path.with_suffix(".db.corrupt").read_bytes() == damaged
    wait_for(lambda: len(buffered(site.path)) == 5, "a new file")
    uplink.recover()
    site.wait_for_history(range(1, 5))


def test_a_later_format_is_left_alone(site, uplink, device):
    write_buffer(site.path, BODIES, version=2)
    before = site.path.read_bytes()
    uplink.stall()
    site.rounds.last = 5
    running = site.start()
    running.wait_for_log("format 2 is that of a later release")
    device.request(6)
    uplink.recover()
    site.wait_for_history(range(1, 5))
    running.stop()
    assert site.path.read_bytes() == before


@pytest.mark.isolated
def test_a_read_only_disk_is_named_and_its_states_are_sent(site, controller):
    run("mount", "-t", "tmpfs", "tmpfs", site.path.parent, check=True)
    write_buffer(site.path, BODIES)
    run("mount", "-o", "remount,ro", site.path.parent, check=True)
    site.start().wait_for_log("read-only")
    site.wait_for_history(range(1000, 1200))
    wait_for_state(controller, r0=1)
    run("mount", "-o", "remount,rw", site.path.parent, check=True)
    wait_for(lambda: not buffered(site.path) and not site.status["error"], "the file to work again")
    assert len([state for state in history(controller) if "text" in state["values"]]) == 200


@pytest.mark.isolated
def test_a_disk_that_the_buffer_has_filled_is_freed_after_the_outage(site, uplink):
    run("mount", "-t", "tmpfs", "-o", "size=200k", "tmpfs", site.path.parent, check=True)
    uplink.stall()
    site.rounds.last = 100
    site.start(300).wait_for_log("the disk is full")
    assert site.status["error"] == "the disk is full"
    with pytest.raises(OSError), open(site.path.with_name("log"), "wb", buffering=0) as log:
        while True:
            log.write(bytes(4096))
    wait_for(lambda: site.status["waiting"] >= 100, "the rest of the outage")
    uplink.recover()
    site.wait_for_history(range(1, 100))
    wait_for(lambda: (site.status["waiting"], site.status["error"]) == (0, ""), "the file to work again")
    assert (buffered(site.path), site.status["dropped"]) == ([], 0)
