"""Who may use the web server."""
import http.client
import json
import socket
import ssl
import urllib.parse

import pytest

from harness import pdus
from harness.program import coilgate
from harness.scripted_device import ignore
from harness.uci import section, unit
from harness.waiting import PATIENCE, wait_for
from harness.web import PASSWORD

ROUTES = ["/", "/app.js", "/metrics", "/get_routing_config", "/get_routing_diagnostics", "/api/rules",
          "/api/schema", "/api/serial_ports", "/api/session"]
WRITE = {"link": "bus", "unit": 1, "function": 6, "address": 0, "values": [7]}
FORM = {"Content-Type": "application/x-www-form-urlencoded"}


def test_only_healthz_needs_no_password(gateway, api):
    gateway(api.section())
    assert api.call("/healthz", password=None).status == 200
    for path in [*ROUTES, "/nowhere"]:
        reply = api.call(path, password=None)
        assert (reply.status, reply.headers["WWW-Authenticate"][:5]) == (401, "Basic"), path
    for path in ("/set_routing_config", "/api/rules", "/api/test", "/api/explain"):
        assert api.call(path, {}, password=None).status == 401, path
    assert [api.call(path).status for path in ROUTES] == [200] * len(ROUTES)


def test_the_schema_has_each_option_under_its_name(gateway, api):
    gateway(api.section())
    schema = api.call("/api/schema").json
    assert schema == json.loads(coilgate("schema").stdout)
    link, listener, mqtt = (schema["sections"][name]["options"] for name in ("link", "listener", "mqtt"))
    assert [link["retries"][member] for member in ("type", "min", "max", "default")] == ["integer", 0, 10, 0]
    assert link["parity"]["choices"] == ["none", "even", "odd"]
    assert link["parity"]["link_types"] == ["rtu", "ascii"]
    assert (link["port"]["default_by_link_type"]["tls"], link["host"]["required"]) == (802, True)
    assert set(link["type"]["choices"]) - set(listener["type"]["choices"]) == {"peer"}
    assert mqtt["password"]["secret"] and schema["profile"]["point"]["options"]["scale"]["default"] == "1"


def test_passwd_makes_a_salted_hash_that_opens_the_server(gateway, api):
    first, second = (coilgate("passwd", input=PASSWORD + "\n").stdout.strip() for _ in range(2))
    assert first != second
    running = gateway(api.section(password_hash=first), flags=["-d"])
    assert [api.call("/", password=each).status for each in (PASSWORD[:-1], PASSWORD, "")] == [401, 200, 401]
    running.stop()
    assert "s3cret" not in running.log
    assert coilgate("passwd", input="\n").returncode == 2


@pytest.mark.parametrize("options, word", [({"password_hash": "s3cret"}, "coilgate passwd"),
                                           ({"password_hash": None, "host": "0.0.0.0"}, "loopback")])
def test_unsafe_section_is_an_error(config_file, api, options, word):
    result = coilgate("check", "-c", config_file(api.section(**options)))
    assert (result.returncode, word in result.stderr, "s3cret" in result.stderr) == (1, True, False)


def test_without_a_password_it_is_read_only(gateway, api, device):
    gateway(api.section(password_hash=None), device.link())
    routing = api.call("/get_routing_config", password=None).json
    for path, body in (("/set_routing_config", routing), ("/api/rules", {"rules": []}), ("/api/test", WRITE)):
        assert api.call(path, body).status == 403
    assert api.call("/api/test", {"link": "bus", "unit": 1, "pdu": pdus.read(0).hex()}).json["ok"]
    assert device.pdus == [pdus.read(0)]


def test_session_lasts_until_logout(gateway, api):
    gateway(api.section())
    wrong = api.call("/login", b"password=wrong", FORM, password=None)
    assert (wrong.status, "Wrong password" in wrong.text, wrong.headers["Set-Cookie"]) == (401, True, None)
    reply = api.call("/login", urllib.parse.urlencode({"password": PASSWORD}).encode(), FORM, password=None)
    cookie, *attributes = reply.headers["Set-Cookie"].split("; ")
    assert {"HttpOnly", "SameSite=Strict"} <= set(attributes)
    statuses = [api.call(path, body, {"Cookie": sent}, password=None).status for path, body, sent in (
        ("/", None, cookie), ("/", None, cookie + "0"), ("/logout", {}, cookie), ("/", None, cookie))]
    assert statuses == [200, 401, 200, 401]


def test_other_sites_are_refused(gateway, api, device):
    gateway(api.section(allow_host="Plant.example"), device.link())
    for headers, status in (({"Origin": "http://other.example"}, 403), ({"Origin": "null"}, 403),
                            ({"Origin": "http://127.0.0.1:1"}, 403), ({"Sec-Fetch-Site": "cross-site"}, 403),
                            ({"Content-Type": "text/plain"}, 415), (FORM, 415),
                            ({"Host": "other.example", "Origin": "http://other.example"}, 421)):
        assert api.call("/api/test", WRITE, headers).status == status, headers
    assert device.ledger == []
    for host in ("plant.example:80", "localhost", "[::1]:8502"):
        assert api.call("/api/test", WRITE, {"Host": host, "Origin": f"http://{host}"}).json["ok"]


def test_guessing_is_slowed_for_that_address_alone(gateway, api):
    gateway(api.section())
    assert [api.call("/", password="guess", source="127.0.0.9").status for _ in range(5)] == [401] * 5
    wait_for(lambda: api.call("/", password="guess", source="127.0.0.9").headers["Retry-After"], "a pause")
    assert api.call("/").status == 200
    wait_for(lambda: api.call("/", source="127.0.0.9").status == 200, "the pause to end")


def test_https(gateway, api, authority):
    paths = authority.server.options
    gateway(api.section(cert_path=paths["cert_path"], key_path=paths["key_path"]))
    with pytest.raises(ConnectionError):
        api.call("/healthz")
    api.context = authority.client.client_context()
    assert api.get("/api/session")["read_only"] is False


def response_on(stream):
    response = http.client.HTTPResponse(stream)
    response.begin()
    return response


@pytest.mark.parametrize("size", [2, 5000, 100_000])
def test_https_client_that_does_not_wait_for_100_continue(gateway, api, authority, own, size):
    paths = authority.server.options
    gateway(api.section(cert_path=paths["cert_path"], key_path=paths["key_path"]))
    for _ in range(10):
        stream = own(authority.client.client_context().wrap_socket(
            socket.create_connection(("127.0.0.1", api.port), PATIENCE), server_hostname="127.0.0.1"))
        head = (f"POST /api/explain HTTP/1.1\r\nHost: 127.0.0.1\r\nExpect: 100-continue\r\n"
                f"Content-Length: {size}\r\n\r\n")
        stream.setsockopt(socket.IPPROTO_TCP, socket.TCP_CORK, 1)
        stream.sendall(head.encode())
        stream.sendall(b"{}".ljust(size))
        stream.setsockopt(socket.IPPROTO_TCP, socket.TCP_CORK, 0)
        assert response_on(stream).status == 415


def test_long_answer_reaches_a_client_that_says_no_more(gateway, api, device, own, tmp_path):
    (tmp_path / "meter.ini").write_text(
        "".join(f"[p{each}]\nreference = 4{each + 1:05}\nunit = {'u' * 900}\n" for each in range(1000)))
    gateway(api.section(password_hash=None), device.link(), unit(1, "bus"),
            *(section("device", f"d{each}", unit=1, profile="meter.ini") for each in range(5)))
    stream = own(socket.create_connection(("127.0.0.1", api.port), PATIENCE))
    stream.sendall(b"GET /api/points HTTP/1.0\r\nHost: 127.0.0.1\r\n\r\n")
    stream.shutdown(socket.SHUT_WR)
    response = response_on(stream)
    assert len(response.read()) == int(response.headers["Content-Length"]) > 5_000_000


def test_limits_of_a_body(gateway, api):
    gateway(api.section())
    assert api.call("/set_routing_config", b" " * (1024 * 1024 + 1)).status == 413
    for path in ("/set_routing_config", "/api/rules", "/api/explain", "/api/test"):
        for body in (b'{"a":' + b"[" * 33 + b"]" * 33 + b"}", b"[" * 500000, b"{\xff", b""):
            reply = api.call(path, body)
            assert (reply.status, bool(reply.json["error"])) == (400, True), (path, body[:9])


def test_idle_connections_make_way(gateway, api, own):
    gateway(api.section())
    idle = [own(socket.create_connection(("127.0.0.1", api.port), PATIENCE)) for _ in range(40)]
    assert api.call("/healthz").status == 200
    assert idle[0].recv(1) == b""


@pytest.mark.parametrize("tls", [False, True], ids=["plain", "tls"])
def test_endless_chunk_size_is_cut_off(gateway, api, authority, own, tls):
    paths = {name: authority.server.options[name] for name in ("cert_path", "key_path") if tls}
    gateway(api.section(**paths))
    api.context = authority.client.client_context() if tls else None
    stream = own(socket.create_connection(("127.0.0.1", api.port), PATIENCE))
    stream = own(api.context.wrap_socket(stream, server_hostname="127.0.0.1")) if tls else stream
    stream.sendall(b"POST /x HTTP/1.1\r\nTransfer-Encoding: chunked\r\n\r\n")
    with pytest.raises((ConnectionError, ssl.SSLError)):
        for _ in range(1000):
            stream.sendall(b"1" * 65536)
    assert api.call("/healthz").status == 200


def test_write_of_a_client_that_has_gone_is_not_sent(gateway, api, listener, device):
    device.script(ignore)
    gateway(api.section(), listener.section(link="bus"), device.link())
    master = listener.queue(1, pdus.read(0))
    connection = api.send("/api/test", WRITE)
    wait_for(lambda: api.units()[1]["counters"]["request_count"] == 2, "the write to be queued")
    connection.close()
    listener.settle()
    device.request(0).reply()
    master.receive()
    assert master.ask(1, pdus.read(0)) == pdus.registers(100)


def test_request_under_way_is_answered_at_shutdown(gateway, api, device, own):
    device.script(ignore)
    running = gateway(api.section(), device.link())
    connection = own(api.send("/api/test", WRITE))
    pending = device.request(0)
    running.popen.terminate()
    running.wait_for_log("stopping")
    pending.reply()
    assert b'"ok":true' in connection.getresponse().read()
