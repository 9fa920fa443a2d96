"""The limits of docs/limits.md on the web server."""
import contextlib
import os
import socket

from harness.caps import ROUTER_MEMORY, without_quarantine
from harness.limits import KIB, MIB, many, meter, over
from harness.uci import unit
from harness.waiting import PATIENCE
from harness.web import PASSWORD


def test_http_body(gateway, api):
    gateway(api.section())
    assert api.call("/api/rules", b"{}".ljust(MIB)).status == 200
    assert api.call("/api/rules", b"{}".ljust(20 * MIB)).status == 413
    limits = [
        (32, lambda depth: b"[" * depth + b"]" * depth, "nested over 32 deep"),
        (50_000, lambda count: b"[" + b"0," * (min(count, 500_000) - 2) + b"0]", "over 50000 values"),
    ]
    for limit, make, words in limits:
        for size in over(limit):
            reply = api.call("/api/rules", make(size))
            assert reply.status == 400 and words in reply.text
        assert "must be an object" in api.call("/api/rules", make(limit)).text
    assert len(api.call("/api/rules", {"rules": [0] * 10_000}).json["problems"]) == 100


def test_http_headers(gateway, api):
    gateway(api.section())
    for size in over(16 * KIB):
        with contextlib.suppress(ConnectionError):  # the refusal may come while the client still sends
            assert api.call("/healthz", headers={"Padding": "x" * size}).status == 400
    assert api.call("/healthz", headers={"Padding": "x" * 16_000}).status == 200


def test_http_connections(gateway, api, own):
    gateway(api.section())
    streams = []
    for _ in range(160):
        streams.append(own(socket.create_connection(("127.0.0.1", api.port), PATIENCE)))
        streams[-1].sendall(b"HEAD /healthz HTTP/1.1\r\n\r\n")
        assert b" 200 " in streams[-1].recv(4096)
    assert all(stream.recv(1) == b"" for stream in streams[:-16])
    for stream in streams[-16:]:
        stream.sendall(b"HEAD /healthz HTTP/1.1\r\n\r\n")
        assert b" 200 " in stream.recv(4096)


def test_http_replies_that_nobody_reads(gateway, api, device, own, tmp_path):
    (tmp_path / "meter.ini").write_text(many(1000, "[p{0}]\nreference = 4{0:05}\nunit = " + "u" * 900 + "\n"))
    running = gateway(api.section(), device.link(), unit(1, "bus"), many(3, meter(name="d{}")),
                      env=without_quarantine())
    assert len(api.call("/api/points").text) > 3_000_000
    before = running.status_field("VmRSS")
    for _ in range(16):
        with contextlib.suppress(ConnectionError):
            own(api.send("/api/points")).sock.recv(1)
    assert api.call("/healthz").status == 200
    assert (running.status_field("VmRSS") - before) * KIB < ROUTER_MEMORY // 2


def test_http_sessions(gateway, api):
    gateway(api.section())
    form = ("password=" + "".join(f"%{byte:02x}" for byte in PASSWORD.encode())).encode()
    cookies = [api.call("/login", form, password=None).headers["Set-Cookie"].split(";")[0] for _ in range(40)]
    statuses = [api.call("/api/session", headers={"Cookie": each}, password=None).status for each in cookies]
    assert statuses == [401] * 8 + [200] * 32


def test_save_that_would_outgrow_the_file(gateway, api):
    running = gateway(api.section(), "#" * (MIB - KIB) + "\n")
    path = running.popen.args[2]
    size = os.path.getsize(path)
    reply = api.call("/api/rules", {"rules": [{"options": {"address": str(each)}} for each in range(100)]})
    assert reply.status == 400 and "larger than the limit of 1 MiB" in reply.text
    assert os.path.getsize(path) == size
    assert api.get("/api/rules")["rules"] == []
