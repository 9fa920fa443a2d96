"""Logins and TLS towards the broker."""
import contextlib
import os
import ssl
from dataclasses import replace

import pytest

from harness.fake_broker import FakeBroker
from harness.uci import ALLOW_LINKS

LOGIN = ("plant", "s3cret pass#word")
CREDENTIALS = {"username": LOGIN[0], "password": LOGIN[1]}


@pytest.fixture
def assert_works(gateway, make_controller, scripted_device):
    """Checks that a gateway with these `mqtt` options serves a request through the broker. Returns it."""
    def check(broker, env=None, **options):
        controller = make_controller(broker.start())
        running = gateway(broker.section(**options), scripted_device().link(), ALLOW_LINKS,
                          flags=["-d"], env=env)
        controller.wait_for_status("online")
        assert controller.ask("1 1 bus 10 1 3 1 1") == "1 OK 100"
        return running
    return check


@pytest.fixture
def assert_refused(gateway):
    """Checks that such a gateway logs `cause`, and that the broker never admits it. Returns it."""
    def check(broker, cause, **options):
        running = gateway(broker.start().section(**options), flags=["-d"])
        running.wait_for_log(cause)
        assert running.stop() == 0
        assert "New client connected" not in broker.process.log
        return running
    return check


@pytest.mark.parametrize("protocol", ["3.1.1", "5"])
def test_password(assert_works, make_broker, protocol):
    running = assert_works(make_broker(login=LOGIN), mqtt_protocol=protocol, **CREDENTIALS)
    running.stop()
    assert "s3cret" not in running.log


@pytest.mark.parametrize("protocol", ["3.1.1", "5"])
def test_wrong_password(assert_refused, make_broker, protocol):
    running = assert_refused(make_broker(login=LOGIN), "not authori[sz]ed", mqtt_protocol=protocol,
                             username=LOGIN[0], password="guessw0rk")
    assert "guessw0rk" not in running.log


def test_needs_no_rights_beyond_its_three_topics(assert_works, make_broker):
    acl = "user plant\ntopic read request\ntopic write response\ntopic write coilgate/status\n"
    broker = make_broker(login=LOGIN, acl=acl)
    assert_works(broker, **CREDENTIALS).stop()
    assert "Denied" not in broker.process.log


@pytest.mark.parametrize("host", ["127.0.0.1", "localhost"])
def test_tls(assert_works, make_broker, authority, host):
    assert_works(make_broker(tls=authority.server), host=host, ca_cert_path=authority.cert)


def test_mutual_tls_with_a_password(assert_works, make_broker, authority):
    broker = make_broker(tls=authority.server, mutual=True, login=LOGIN)
    assert_works(broker, **authority.client.options, **CREDENTIALS)


def test_tls_alone_uses_the_trust_store(assert_works, assert_refused, make_broker, authority):
    assert_refused(make_broker(tls=authority.server), "certificate", tls=1)
    assert_works(make_broker(tls=authority.server), tls=1,
                 env={**os.environ, "SSL_CERT_FILE": str(authority.cert)})


def test_wrong_authority(assert_refused, make_broker, authority, other_authority):
    assert_refused(make_broker(tls=other_authority.server), "certificate", ca_cert_path=authority.cert)


@pytest.mark.parametrize("host", ["127.0.0.1", "localhost"])
def test_wrong_host_name(assert_refused, make_broker, authority, host):
    broker = make_broker(tls=authority.issue("elsewhere", names="DNS:elsewhere.invalid"))
    assert_refused(broker, "host ?name|mismatch", host=host, ca_cert_path=authority.cert)


@pytest.mark.parametrize("offered", ["none", "foreign"])
def test_broker_refuses_the_client_certificate(assert_refused, make_broker, authority, other_authority,
                                               offered):
    options = {"none": {"ca_cert_path": authority.cert},
               "foreign": replace(other_authority.client, ca=authority.cert).options}[offered]
    assert_refused(make_broker(tls=authority.server, mutual=True), "certificate|unknown ca", **options)


def test_tls_path_never_falls_back_to_plain(gateway, broker, authority):
    running = gateway(broker.section(ca_cert_path=authority.cert))
    broker.process.wait_for_log(r"(?s)(New connection from.*){2}")
    running.stop()
    assert "New client connected" not in broker.process.log


@pytest.mark.parametrize("option", ["verify", "verify_ca_cert"])
def test_verification_can_be_turned_off_with_a_warning(assert_works, make_broker, authority, other_authority,
                                                       option):
    broker = make_broker(tls=other_authority.issue("elsewhere"))
    assert_works(broker, ca_cert_path=authority.cert, **{option: 0}).wait_for_log("warn.*verif")


@pytest.mark.parametrize("minimum, newest, agreed", [
    (None, "TLSv1_2", "TLSv1.2"), ("tlsv1.2", "TLSv1_3", "TLSv1.3"), ("tlsv1.1", "TLSv1_2", "TLSv1.2"),
    ("tlsv1.3", "TLSv1_3", "TLSv1.3"), ("tlsv1.3", "TLSv1_2", None),
])
def test_tls_version_is_a_minimum(gateway, own, authority, minimum, newest, agreed):
    broker = own(FakeBroker())
    gateway(broker.section(tls_version=minimum, **authority.client.options))
    context = authority.server.server_context()
    context.maximum_version = ssl.TLSVersion[newest]
    broker.accept()
    version = None
    with contextlib.suppress(ssl.SSLError):
        version = own(context.wrap_socket(broker.stream, server_side=True)).version()
    assert version == agreed


def test_replies_that_the_broker_refuses_do_not_stop_the_others(gateway, make_broker, make_controller):
    broker = make_broker(
        acl="topic read request\ntopic write response\ntopic write coilgate/status\n").start()
    controller = make_controller(broker)
    running = gateway(broker.section(mqtt_protocol=5, qos=2))
    controller.wait_for_status("online")
    for _ in range(300):
        controller.publish("0 1", ResponseTopic="response/me")
    assert controller.ask("0 2") == "2 ERROR: INVALID REQUEST"
    running.wait_for_log("refused a message: not authorized")
