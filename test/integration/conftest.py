"""Fixtures. Most are functions that start something, which is then closed when the test ends.

Run with `python3 -m pytest -n 4 test/integration`. COILGATE names the program, by default build/coilgate.
"""
import contextlib
import functools
import itertools
import os
import shutil
import tempfile
from pathlib import Path

import pytest

from harness import isolation
from harness.account import make_account
from harness.broker import Broker
from harness.certificates import Authority
from harness.controller import Controller
from harness.framing import SERIAL_TYPES
from harness.masters import Listener
from harness.points import Meter
from harness.ports import release_ports
from harness.program import Daemon
from harness.pymodbus_device import PymodbusDevice
from harness.scripted_device import SerialDevice, SocketDevice
from harness.tools import Simulator
from harness.uci import section
from harness.uplink import Uplink
from harness.web import Api
from harness.wires import Cable, Pty


def pytest_collection_modifyitems(items):
    """An `isolated` test, with all its fixtures, runs in a second pytest inside the namespaces."""
    for item in items:
        if item.get_closest_marker("isolated") and not isolation.INSIDE:
            item.setup = lambda: None
            item.runtest = functools.partial(isolation.rerun_isolated, item)


@pytest.fixture
def own():
    """own(thing) returns the thing, and calls its close() after the test: the last one first."""
    with contextlib.ExitStack() as stack:
        stack.callback(release_ports)
        yield lambda thing: stack.enter_context(contextlib.closing(thing))


@pytest.fixture(autouse=True)
def runtime_folder(monkeypatch):
    """Where gateways note the replies that they are owed. Each test has its own, as ports are used again."""
    folder = Path(tempfile.mkdtemp(dir="/dev/shm", prefix="coilgate-test-"))
    os.utime(folder, (0, 0))  # in a new folder, notes may have been lost, and serial lines rest first
    monkeypatch.setenv("RUNTIME_DIRECTORY", str(folder))
    yield folder
    shutil.rmtree(folder, ignore_errors=True)


@pytest.fixture
def etc_config(tmp_path):
    """For an `isolated` test: the account coilgate, and a folder that only root may write, as on OpenWrt."""
    make_account(tmp_path)
    with tempfile.TemporaryDirectory() as folder:
        os.chmod(folder, 0o755)
        yield Path(folder)


@pytest.fixture(scope="session")
def authority(tmp_path_factory):
    return Authority(tmp_path_factory.mktemp("authority"))


@pytest.fixture(scope="session")
def other_authority(tmp_path_factory):
    """An authority that nobody trusts."""
    return Authority(tmp_path_factory.mktemp("stranger"))


@pytest.fixture
def config_file(tmp_path):
    """config_file(*sections) writes a new configuration file and returns its path."""
    numbers = itertools.count(1)

    def write(*sections):
        path = tmp_path / f"coilgate{next(numbers)}.conf"
        path.write_text("".join(sections))
        return path
    return write


@pytest.fixture
def daemon(own, tmp_path):
    """daemon(*arguments) starts the program in the background. It must exit 0 on SIGTERM after the test."""
    return lambda *arguments, **options: own(Daemon(arguments, tmp_path, **options))


@pytest.fixture
def gateway(daemon, config_file):
    """gateway(*sections) starts the gateway and waits until its listeners are open."""
    def start(*sections, flags=(), **options):
        started = daemon("-c", config_file(*sections), *flags, **options)
        started.wait_until_ready()
        return started
    return start


@pytest.fixture
def make_broker(own, tmp_path):
    """make_broker(**options) returns a Broker that is not started yet."""
    return lambda **options: own(Broker(tmp_path, **options))


@pytest.fixture
def broker(make_broker):
    return make_broker().start()


@pytest.fixture
def uplink(own, broker):
    return own(Uplink(broker))


@pytest.fixture
def make_controller(own):
    return lambda broker, **options: own(Controller(broker, **options))


@pytest.fixture
def controller(make_controller, broker):
    return make_controller(broker)


@pytest.fixture
def bridge(gateway, broker, controller):
    """bridge(*sections, **mqtt_options) starts the gateway on `broker`, and waits until it has subscribed."""
    def start(*sections, **mqtt_options):
        started = gateway(broker.section(**mqtt_options), *sections)
        controller.wait_for_status("online")
        return started
    return start


@pytest.fixture
def pymodbus_device(own, tmp_path, authority):
    """pymodbus_device(type='tcp', **options) starts a PymodbusDevice."""
    return lambda type="tcp", **options: own(PymodbusDevice(tmp_path, type, tls=authority, **options))


@pytest.fixture
def scripted_device(own, tmp_path, authority):
    """scripted_device(type='tcp', **options) starts a SocketDevice or a SerialDevice."""
    def start(type="tcp", **options):
        if type in SERIAL_TYPES:
            return own(SerialDevice(tmp_path, type, **options))
        return own(SocketDevice(type, tls=authority, **options))
    return start


@pytest.fixture
def device(scripted_device):
    """A scripted TCP device."""
    return scripted_device()


@pytest.fixture
def simulator(daemon, own, tmp_path):
    """simulator(options, type, wire) starts a Simulator."""
    def start(options="", type="tcp", wire=Pty):
        return Simulator(daemon, own, options, type, own(wire(tmp_path)) if type == "rtu" else None)
    return start


@pytest.fixture
def meter(controller):
    return Meter(controller)


@pytest.fixture
def polled(tmp_path):
    """polled(profile, **options) gives the section of the device `meter`, on unit 1."""
    def make(profile, **options):
        (tmp_path / "meter.ini").write_text(profile)
        return section("device", "meter", **{"unit": 1, "profile": "meter.ini", "interval": 50, **options})
    return make


@pytest.fixture
def make_listener(own, tmp_path, authority):
    """make_listener(type='tcp', **options) returns a Listener."""
    return lambda type="tcp", **options: own(Listener(tmp_path, type, tls=authority, **options))


@pytest.fixture
def listener(make_listener):
    """A TCP listener named scada."""
    return make_listener()


@pytest.fixture
def router(gateway, listener):
    """router(*sections, **listener_options) starts the gateway with `listener`, and returns a Master."""
    def start(*sections, **listener_options):
        gateway(listener.section(**listener_options), *sections)
        return listener.connect()
    return start


@pytest.fixture
def proxy(router):
    """proxy(device, *sections, **link_options) is router() with `listener` passing through to the device."""
    def start(device, *sections, **link_options):
        return router(device.link("bus", **link_options), *sections, link="bus")
    return start


@pytest.fixture
def cable(own, tmp_path):
    return own(Cable(tmp_path))


@pytest.fixture
def api(own):
    """A place for the gateway's web server, and its client."""
    return Api()
