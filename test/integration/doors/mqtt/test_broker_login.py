"""The options password_file and alpn."""
import pytest

from harness.fake_broker import FakeBroker
from harness.program import coilgate
from harness.uci import section
from harness.waiting import wait_for

SECRET = "gr\u00fcn #1 "


@pytest.mark.parametrize("content", [SECRET.encode(), f"{SECRET}\nmore\n".encode(),
                                     f"{SECRET}\r\n".encode("utf-8-sig"), f"{SECRET}\r\n".encode("utf-16")],
                         ids=["bare", "lines", "BOM and CRLF", "UTF-16"])
def test_first_line_is_the_password(gateway, make_broker, tmp_path, content):
    (tmp_path / "password").write_bytes(content)
    broker = make_broker(login=("site", SECRET)).start()
    running = gateway(broker.section(username="site", password_file="password"), flags=["-d"])
    running.wait_for_log("connected to the broker")
    assert SECRET not in running.log


def test_file_is_read_at_each_login(gateway, own, tmp_path):
    broker, path = own(FakeBroker()), tmp_path / "password"
    running = gateway(broker.section(username="site", password_file=path))
    running.wait_for_log(f"password_file {path}: cannot read the file: No such file")
    path.write_text("\nsecond line")
    running.wait_for_log("its first line must have")
    for token in ("first", "renewed"):
        path.with_suffix(".new").write_text(token)
        path.with_suffix(".new").replace(path)
        if broker.stream:
            broker.stream.close()
        assert broker.log_in().endswith(bytes([len(token)]) + token.encode())
        wait_for(lambda: running.log.count("connected to") == 1 + (token == "renewed"), "the login")


@pytest.mark.parametrize("alpn", ["x-amzn-mqtt-ca", None])
def test_handshake_names_the_protocol_and_the_host(gateway, own, authority, alpn):
    broker, names = own(FakeBroker()), []
    context = authority.server.server_context()
    context.set_alpn_protocols(["h2", "x-amzn-mqtt-ca"])
    context.sni_callback = lambda _stream, name, _context: names.append(name)
    gateway(section("mqtt", host="localhost", port=broker.port, alpn=alpn, **authority.client.options))
    broker.accept()
    with context.wrap_socket(broker.stream, server_side=True) as stream:
        assert (stream.selected_alpn_protocol(), names) == (alpn, ["localhost"])
        assert stream.recv(1) == b"\x10"


@pytest.mark.parametrize("options, words", [
    ({"alpn": "mqtt"}, "alpn needs TLS"), ({"alpn": "x" * 256, "tls": 1}, "255 bytes"),
    ({"username": "a", "password": "b", "password_file": "c"}, "not both")])
def test_mistakes_are_refused(config_file, options, words):
    result = coilgate("check", "-c", config_file(section("mqtt", host="127.0.0.1", **options)))
    assert result.returncode != 0 and words in result.stdout + result.stderr
