"""Running one test in namespaces of its own, where it may change addresses, routes and /etc/resolv.conf."""
import os
import sys
import tempfile

from .process import Process, run
from .program import PROGRAM
from .waiting import PATIENCE

_MARK = "COILGATE_TEST_ISOLATED"
INSIDE = _MARK in os.environ


def rerun_isolated(item):
    """Runs a test in a second pytest under unshare, and fails if that fails."""
    as_root = [] if os.geteuid() == 0 else ["--map-root-user"]
    environment = {name: value for name, value in os.environ.items() if not name.startswith("PYTEST_")}
    environment.update({_MARK: "1", "COILGATE": str(PROGRAM), "PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1",
                        "PATH": os.environ["PATH"] + ":/usr/sbin:/sbin"})
    with tempfile.TemporaryDirectory() as folder:
        result = run("unshare", *as_root, "--net", "--mount", "sh", "-c", 'ip link set lo up && exec "$@"',
                     "sh", sys.executable, "-m", "pytest", "-q", "--tb=short", "-p", "no:cacheprovider",
                     f"--basetemp={folder}/inside", f"{item.path}::{item.name}",
                     env=environment, timeout=6 * PATIENCE)
    assert result.returncode == 0, result.stdout + result.stderr


def ip(command):
    """Runs `ip` in the test's namespace and returns its output."""
    assert INSIDE, "only a test marked `isolated` may change the network"
    return run("ip", *command.split(), check=True).stdout


def replace_file(path, replacement):
    """Shows another file or folder at `path`, to this test alone."""
    assert INSIDE, "only a test marked `isolated` may mount"
    run("mount", "--rbind", replacement, path, check=True)


class Neighbour(Process):
    """Another machine: a network namespace at `address`, wired to a new `interface` of the test's."""

    def __init__(self, folder, interface, address):
        super().__init__(["unshare", "--net", "sh", "-c", "echo made; exec sleep 600"], folder)
        self.wait_for_log("made")
        self.enter = ["nsenter", "--target", self.popen.pid, "--net"]
        ip(f"link add {interface} type veth peer name uplink netns {self.popen.pid}")
        ip(f"link set {interface} up")
        run(*self.enter, "sh", "-c", f"ip address add {address} dev uplink && ip link set uplink up",
            check=True)
