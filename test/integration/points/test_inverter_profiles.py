"""A profile of an inverter, from the files to the broker."""
import pytest

from harness.points import registers, writes
from harness.program import coilgate
from harness.uci import section, unit

INVERTER = """
[device]
unavailable = int16:0x8000
[pv1]
label = Strang Süd #1
table = holding
address = 0
type = int16
scale_from = factor
unit = W
writable = yes
[pv2]
table = holding
address = 300
type = int16
scale_from = factor
[factor]
table = holding
address = 2
type = int16
[sum]
compute = pv1 + pv2
precision = 1
"""


def test_a_sleeping_inverter_leaves_its_values_as_they_were(bridge, device, polled, meter):
    for address, word in ((0, 108), (2, 1), (300, 2)):
        device.memory[1, address] = word
    bridge(device.link(), unit(1, "bus"), polled(INVERTER))
    meter.wait("points/sum", "1100")
    device.memory[1, 2] = 0x8000
    for point in ("pv1", "pv2", "factor", "sum"):
        meter.wait(f"points/{point}/quality", "unavailable")
    assert meter.set("pv1", "5").startswith("ERROR: not written: its factor") and not writes(device)
    assert (meter.history("points/pv1"), meter.history("points/sum")) == (["1080"], ["1100"])
    device.memory[1, 2] = 0xFFFF
    assert meter.set("pv1", "5") == "OK"
    assert writes(device) == [bytes.fromhex("0600000032")]
    meter.wait("points/sum", "5.2")


@pytest.fixture
def run(tmp_path, device):
    """Runs a command on a configuration whose device has the first of these profiles."""
    def run(command, **profiles):
        for name, text in profiles.items():
            (tmp_path / f"{name}.ini").write_text(text, encoding="utf-8")
        path = tmp_path / "site.conf"
        path.write_text(section("gateway", profile_dir=tmp_path) + section("mqtt") + device.link() +
                        unit(1, "bus") + section("device", "meter", unit=1, profile=next(iter(profiles))))
        return coilgate(command, "-c", path)
    return run


def test_the_plan_shows_far_factors_and_computed_points(run):
    _, *lines, traffic = run("plan", inverter=INVERTER).stdout.splitlines()
    assert [" ".join(line.split()) for line in lines] == [
        "1 holding 0 3 1000 meter/pv1 to meter/factor (2)", "1 holding 300 1 1000 meter/pv2",
        "1 holding 2 1 1000 before and after that, for a factor or half", "",
        "4 reads for 3 points.", "1 more is computed."]
    assert traffic.startswith("MQTT traffic")


def extends(name):
    return f"[device]\nextends = {name}\n"


def test_extends_goes_through_several_files(run):
    result = run("check", top=extends("middle") + "[r0]\nenabled = no\n",
                 middle=extends("./base.ini") + registers(5), base=registers(0, 1))
    assert (result.stderr, result.stdout.split(", ")[-1]) == ("", "2 points\n")


def test_a_file_may_take_the_name_of_the_shipped_profile_that_it_extends(run):
    assert "13 points" in run("check", **{"eastron-sdm120": extends("eastron-sdm120") + registers(0)}).stdout


@pytest.mark.parametrize("base, words", [
    (extends("top"), ["base.ini:2", "in a cycle"]),
    (registers(0) + "scale = 0,1\n", ["decimal comma", "inherited from", "base.ini:1"]),
    ("[r0\n", ["base.ini:1", "lacks its ']'"]),
])
def test_a_fault_in_the_other_profile_says_where_it_lies(run, base, words):
    result = run("check", top=extends("base"), base=base)
    assert result.returncode == 1 and "top.ini:2" in result.stderr
    assert all(word in result.stderr for word in words), result.stderr


def test_the_api_says_where_each_value_comes_from(gateway, device, polled, api):
    gateway(device.link(), unit(1, "bus"), polled(INVERTER), api.section())
    points = api.get("/api/points")["devices"][0]["points"]
    assert (points[0]["label"], points[0]["scale_from"]) == ("Strang Süd #1", "factor")
    assert [points[3][name] for name in ("compute", "precision", "address")] == ["pv1 + pv2", 1, None]
