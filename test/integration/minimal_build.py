"""A program without its optional parts. The file's name keeps it to `scripts/test --minimal` and `--feed`."""
from harness import pdus
from harness.points import registers
from harness.ports import accepts, free_port
from harness.program import coilgate
from harness.states import wait_for_state
from harness.uci import section, unit


def test_sections_of_missing_doors_are_named_and_the_rest_works(gateway, listener, device):
    port = free_port()
    running = gateway(listener.section(link="bus"), device.link(), section("http", port=port),
                      section("bacnet", host="127.0.0.1", port=free_port(), device_instance=1))
    assert "this build has no web server" in running.log
    assert "this build has no BACnet" in running.log
    assert not accepts(port)
    assert listener.connect().ask(1, pdus.read(0)) == pdus.registers(100)


def test_a_script_is_an_error_and_not_a_raw_value(config_file, device, tmp_path):
    (tmp_path / "meter.ini").write_text("[power]\nreference = 40003\ndecode = return 1\n")
    meter = section("device", "meter", unit=1, profile="meter.ini")
    result = coilgate("check", "-c", config_file(device.link(), unit(1, "bus"), meter))
    assert (result.returncode, "COILGATE_LUA off" in result.stderr) == (1, True)


def test_yaml_is_refused_with_the_reason(tmp_path):
    (tmp_path / "modbus.yaml").write_text("modbus:\n")
    result = coilgate("import", tmp_path / "modbus.yaml")
    assert (result.returncode, "COILGATE_YAML off" in result.stderr) == (1, True)


def test_a_buffer_is_named_and_the_states_still_go_out(bridge, controller, device, polled, tmp_path):
    running = bridge(device.link(), unit(1, "bus"), polled(registers(0), publish="json"),
                     buffer_path=tmp_path / "buffer.db")
    running.wait_for_log("this build has no SQLite")
    wait_for_state(controller, r0=100)
    assert not (tmp_path / "buffer.db").exists()
