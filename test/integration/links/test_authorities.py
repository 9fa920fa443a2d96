"""A long list of certificate authorities is parsed once, and again when its file has changed."""
import os
import re
from pathlib import Path

import pytest

from harness import pdus
from harness.waiting import wait_for


def bytes_read(program):
    return int(re.search(r"rchar: (\d+)", Path(f"/proc/{program.popen.pid}/io").read_text())[1])


@pytest.fixture
def bundle(tmp_path, authority, other_authority):
    path = tmp_path / "bundle.pem"
    path.write_text(other_authority.cert.read_text() * 200 + authority.cert.read_text())
    return path


@pytest.mark.parametrize("named_by", ["system", "ca_cert_path"])
def test_link(gateway, listener, scripted_device, bundle, other_authority, named_by):
    device = scripted_device("tls")
    running = gateway(listener.section(link="bus"),
                      device.link(ca_cert_path=bundle if named_by == "ca_cert_path" else None),
                      env={**os.environ, "SSL_CERT_FILE": str(bundle)})
    master = listener.connect()
    before = bytes_read(running)
    for _ in range(2):
        assert master.ask(1, pdus.read(0)) == pdus.registers(100)
        device.connections[-1].hang_up()
    assert len(device.connections) == 2
    assert bytes_read(running) - before < bundle.stat().st_size
    bundle.write_text(other_authority.cert.read_text() * 200)
    assert master.ask(1, pdus.read(0)) == pdus.exception(pdus.PATH_UNAVAILABLE)
    running.wait_for_log("not trusted")


def test_broker(gateway, make_broker, authority, bundle):
    broker = make_broker(tls=authority.server).start()
    running = gateway(broker.section(ca_cert_path=bundle))
    running.wait_for_log("connected to the broker")
    before = bytes_read(running)
    broker.stop()
    broker.start()
    wait_for(lambda: running.log.count("connected to the broker") == 2, "the gateway to come back")
    assert bytes_read(running) - before < bundle.stat().st_size
